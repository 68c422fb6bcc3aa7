"""Write a table's rows back as they were typed, with new columns after them."""

import codecs
import csv
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from tclust.io._cells import Row, is_number, spreadsheet_safe
from tclust.io._delimiters import NO_DELIMITER, WHITESPACE
from tclust.io._grid import Grid, items_at, padded
from tclust.io._layout import TableLayout
from tclust.io._limits import MAX_CELL_LENGTH, MAX_COLUMNS, MAX_SHEET_ROWS
from tclust.io._messages import TableError
from tclust.io._names import clean_name, column_names
from tclust.io._sheet_writer import SheetCell, text_to_sheet_cell, write_sheet


class _OutputRow(NamedTuple):
    """A row's number in the grid, its cells as they were typed, and its new values."""

    number: int
    cells: list[object]
    added: Row


@dataclass(frozen=True)
class TypedRows:
    """A table's data rows as they were typed.

    Attributes
    ----------
    grid : Grid
    layout : TableLayout
    decimal : str
    row_numbers : Index
        The rows' numbers in the grid.
    complete : ndarray of bool
        Whether each row is in the table's values.
    used : set of int
        The columns that are in the table's values.
    parsed : set of int
        The columns that hold nothing but plain numbers.
    id_column : int or None
        The column that tells the rows apart, if there is one.
    """

    grid: Grid
    layout: TableLayout
    decimal: str
    row_numbers: pd.Index
    complete: np.ndarray
    used: set[int]
    parsed: set[int]
    id_column: int | None

    def free_names(self, names: list[str]) -> list[str]:
        """The names, all with ``_2`` or a later ending if the table already has one of them."""
        taken = {clean_name(cell).casefold() for cell in self.layout.header}
        free = list(names)
        number = 1
        while taken.intersection(free):
            number += 1
            free = [f"{name}_{number}" for name in names]
        return free

    def identify(self, positions: list[int]) -> list[tuple[int, str]]:
        """For these rows of the table's values: the number in the grid, and the ID or ""."""
        numbers = self.row_numbers[self.complete][positions].tolist()
        if self.id_column is None:
            return [(number, "") for number in numbers]

        name = column_names(self.layout.header, self.layout.width)[self.id_column]
        ids = {}
        for number, row in self.grid.rows_at(sorted(numbers)):
            text = clean_name(padded(row, self.layout.width)[self.id_column])
            ids[number] = f"{name} {text}" if is_number(text) else text
        return [(number, ids[number]) for number in numbers]

    def check_fits_sheet(self, n_added: int) -> None:
        """Refuse a table that a sheet cannot hold with this many more columns."""
        too_wide = self.layout.width + n_added > MAX_COLUMNS
        too_long = len(self.row_numbers) + 1 > MAX_SHEET_ROWS  # The header takes a row too.
        if too_wide or too_long or any(map(_has_too_long_cell, self.grid.rows())):
            raise TableError(
                f"a sheet holds at most {MAX_SHEET_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
                f"{MAX_CELL_LENGTH:,} characters in a cell. Write a .csv file instead."
            )

    def write(self, added: Mapping[str, np.ndarray], stream: BinaryIO, suffix: str) -> None:
        """Write the header and the rows. `added` has a value for each complete row."""
        old_header = self.layout.header or column_names([], self.layout.width)
        header = [*old_header, *added]
        rows = self._output_rows(added)
        if suffix == ".xlsx":
            write_sheet(header, map(self._sheet_row, rows), stream, self.grid.sheet_title)
        else:
            self._write_text(header, rows, stream, self._output_delimiter(suffix))

    def _output_rows(self, added: Mapping[str, np.ndarray]) -> Iterator[_OutputRow]:
        added_columns = [column.tolist() for column in added.values()]
        added_rows = zip(*added_columns, strict=True)
        no_values = [None] * len(added)

        typed_rows = items_at(self.grid.rows(), self.row_numbers)
        for (number, row), is_complete in zip(typed_rows, self.complete, strict=True):
            values = next(added_rows) if is_complete else no_values
            yield _OutputRow(number, padded(row, self.layout.width), values)

    def _sheet_row(self, row: _OutputRow) -> list[SheetCell]:
        if self.grid.delimiter != NO_DELIMITER:
            cells = [
                text_to_sheet_cell(str(text), self.decimal, is_used=position in self.used)
                for position, text in enumerate(row.cells)
            ]
        else:
            # The cells come from a sheet, and keep their formats.
            formats = self.grid.number_formats[row.number][: len(row.cells)]
            cells = [SheetCell(*pair) for pair in zip_longest(row.cells, formats)]
        return cells + [SheetCell(value) for value in row.added]

    def _output_delimiter(self, suffix: str) -> str:
        """The input's delimiter, unless the name of the output promises another."""
        delimiter = self.grid.delimiter
        if suffix in (".tsv", ".tab"):
            return "\t"
        if delimiter == NO_DELIMITER or (suffix == ".csv" and delimiter in ("\t", WHITESPACE)):
            return ";" if self.decimal == "," else ","
        if delimiter == WHITESPACE:  # Spaces cannot show an empty cell.
            return "\t"
        return delimiter

    def _write_text(
        self, header: Row, rows: Iterable[_OutputRow], stream: BinaryIO, delimiter: str
    ) -> None:
        lines = _LineWriter(stream, self.grid.encoding, self.grid.line_end)
        if self.grid.declares_delimiter and delimiter == self.grid.delimiter:
            lines.write(f"sep={delimiter}\r\n")
        writer = csv.writer(lines, delimiter=delimiter)
        writer.writerow(map(self._as_text, header))

        # Plain numbers can be written as they are, which saves most of the work.
        unparsed = set(range(self.layout.width)) - self.parsed
        for _, cells, added in rows:
            for position in unparsed:
                cells[position] = self._as_text(cells[position])
            writer.writerow([*cells, *map(self._as_text, added)])

    def _as_text(self, cell: object) -> str:
        if isinstance(cell, str):
            return spreadsheet_safe(cell)
        if isinstance(cell, float):
            return repr(cell).replace(".", self.decimal)
        if isinstance(cell, bool):
            return str(cell).upper()
        if cell is None:
            return ""
        return str(cell).removesuffix(" 00:00:00")  # openpyxl gives every date a time.


class _LineWriter:
    """Takes lines that end in CR LF, and writes them with the input's line end and encoding.

    Before Python 3.13, the csv module quotes only the characters of its own line end. So it must
    keep its default, CR LF, to quote both.
    """

    def __init__(self, stream: BinaryIO, encoding: str, line_end: str) -> None:
        # A pipe cannot seek, and TextIOWrapper would then leave out UTF-16's byte-order mark.
        self._text = codecs.getwriter(encoding)(stream)
        self._line_end = line_end

    def write(self, line: str) -> None:
        self._text.write(line.removesuffix("\r\n") + self._line_end)


def _has_too_long_cell(row: Row) -> bool:
    return any(len(str(cell)) > MAX_CELL_LENGTH for cell in row)
