"""Write a table's rows back as they were typed, with new columns after them."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import count, zip_longest
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from tclust.io._cells import Row, split_symbol, spreadsheet_safe, to_number
from tclust.io._errors import MAX_COLUMNS, MAX_SHEET_ROWS, TableError
from tclust.io._grid import Grid, padded, pick
from tclust.io._layout import Layout
from tclust.io._names import clean_name, column_names

# Numbers that a spreadsheet shows as they were typed: no leading zero, at most 15 digits.
_PLAIN_NUMBER = re.compile(r"-?(?=.{1,15}$)(?:0|[1-9]\d*)(?:([.,])(\d+))?", re.A)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MAX_CELL_LENGTH = 32_767


@dataclass(frozen=True)
class TypedRows:
    """A table's data rows as they were typed."""

    grid: Grid
    layout: Layout
    decimal: str
    numbers: pd.Index  # Their numbers in the grid.
    complete: np.ndarray  # Whether each is in the table's values.
    used: set[int]  # The columns in the table's values.
    parsed: set[int]  # The columns that hold nothing but plain numbers.

    def free_names(self, names: list[str]) -> list[str]:
        """The names, all with ``_2`` or a later ending if the table already has one of them."""
        taken = {clean_name(cell).casefold() for cell in self.layout.header}
        endings = ("" if number == 1 else f"_{number}" for number in count(1))
        ending = next(end for end in endings if taken.isdisjoint(name + end for name in names))
        return [name + ending for name in names]

    def check_fits_sheet(self, added: int) -> None:
        """Refuse a table that a sheet cannot hold with this many more columns."""
        if (
            self.layout.width + added > MAX_COLUMNS
            or len(self.numbers) >= MAX_SHEET_ROWS
            or any(len(str(cell)) > _MAX_CELL_LENGTH for row in self.grid.rows() for cell in row)
        ):
            raise TableError(
                f"a sheet holds at most {MAX_SHEET_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
                f"{_MAX_CELL_LENGTH:,} characters in a cell. Write a .csv file instead."
            )

    def write(self, added: Mapping[str, np.ndarray], stream: BinaryIO, suffix: str) -> None:
        """Write the header and the rows. `added` has a value for each complete row."""
        header = [*(self.layout.header or column_names([], self.layout.width)), *added]
        results = zip(*(column.tolist() for column in added.values()), strict=True)
        width, nothing = self.layout.width, [None] * len(added)
        typed = zip(pick(self.grid.rows(), self.numbers), self.complete, strict=True)
        rows = ((n, padded(row, width), next(results) if ok else nothing) for (n, row), ok in typed)
        if suffix == ".xlsx":
            self._write_sheet(header, rows, stream)
        else:
            self._write_text(header, rows, stream, suffix)

    def _write_text(self, header: Row, rows: Iterator[Any], stream: BinaryIO, suffix: str) -> None:
        grid, delimiter = self.grid, self.grid.delimiter
        if not delimiter or (suffix == ".csv" and delimiter in "\t "):
            delimiter = ";" if self.decimal == "," else ","
        if suffix in (".tsv", ".tab") or delimiter == " ":  # Spaces cannot show an empty cell.
            delimiter = "\t"
        # A pipe cannot seek, and TextIOWrapper would then leave out UTF-16's byte-order mark.
        text = codecs.getwriter(grid.encoding)(stream)
        if grid.declares_delimiter and delimiter == grid.delimiter:
            text.write(f"sep={delimiter}{grid.line_end}")
        # Before Python 3.13, csv quotes only the characters of its own line end. So it keeps
        # CR LF, which is replaced afterwards.
        lines = SimpleNamespace(write=lambda line: text.write(line[:-2] + grid.line_end))
        writer = csv.writer(lines, delimiter=delimiter)
        writer.writerow(map(self._as_text, header))
        unparsed = set(range(self.layout.width)) - self.parsed
        for _, cells, new in rows:
            for position in unparsed:
                cells[position] = self._as_text(cells[position])
            writer.writerow([*cells, *map(self._as_text, new)])

    def _as_text(self, cell: object) -> str:
        if isinstance(cell, str):
            return spreadsheet_safe(cell)
        if isinstance(cell, float):
            return repr(cell).replace(".", self.decimal)
        if isinstance(cell, bool):
            return str(cell).upper()
        return "" if cell is None else str(cell).removesuffix(" 00:00:00")

    def _write_sheet(self, header: Row, rows: Iterator[Any], stream: BinaryIO) -> None:
        import openpyxl

        def cell(value: object, number_format: str | None = None) -> Any:
            if value is None or value == "":
                return None
            if isinstance(value, str) or (isinstance(value, float) and not np.isfinite(value)):
                value = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
            made = openpyxl.cell.WriteOnlyCell(sheet, value)
            if made.data_type == "f":  # openpyxl takes text that begins with "=" for a formula.
                made.data_type = "s"
            if number_format not in (None, "General"):
                made.number_format = number_format
            return made

        book, formats = openpyxl.Workbook(write_only=True), self.grid.number_formats
        # openpyxl leaves its files open after a failure, and they then complain at exit. So the
        # sheet is always closed, and the archive is made in memory, where the disk cannot be full.
        with closing(book.create_sheet(self.grid.sheet_title)) as sheet:
            sheet.append([*map(cell, header)])
            for number, cells, new in rows:
                pairs: Iterator[Any]
                if self.grid.delimiter:
                    pairs = (self._for_sheet(text, c in self.used) for c, text in enumerate(cells))
                else:
                    pairs = zip_longest(cells, formats[number][: len(cells)])
                sheet.append([*(cell(*pair) for pair in pairs), *map(cell, new)])
        book.save(archive := io.BytesIO())
        stream.write(archive.getbuffer())

    def _for_sheet(self, text: str, used: bool) -> tuple[object, str | None]:
        """A cell's value and number format. ``1.50`` is a number shown so; ``007`` is text."""
        plain = _PLAIN_NUMBER.fullmatch(text.strip())
        if plain and plain[1] in (None, self.decimal):
            return to_number(plain[0], self.decimal), f"{0:.{len(plain[2] or '')}f}"
        bare, symbol = split_symbol(text)
        value = to_number(bare, self.decimal)
        measured = used or (bare.startswith("-") and self.decimal in bare)
        return (value if measured and value is not None and not symbol else text), None
