"""Write a table's rows back as they were typed, with new columns after them."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import count, islice, zip_longest
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tclust.io import _limits
from tclust.io._cells import COMMA, POINT, split_symbol, spreadsheet_safe, to_number
from tclust.io._errors import TableError
from tclust.io._grid import WHITESPACE, Dialect
from tclust.io._names import clean_name, column_names
from tclust.io._table import Origin, Table
from tclust.io._workbook import SheetGrid

NewColumns = Mapping[str, NDArray[Any]]
"""For each new column's name, one value per row of `Table.values`."""

# Numbers that a spreadsheet shows as they were typed: no leading zero, at most 15 digits.
_PLAIN_NUMBER = re.compile(r"-?(?=.{1,15}$)(?:0|[1-9]\d*)(?:([.,])(\d+))?", re.A)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class _Line(NamedTuple):
    number: int | None
    cells: list[Any]
    added: list[Any]


def free_names(table: Table, names: list[str]) -> list[str]:
    """The names, all with ``_2`` or a later ending if the table already has one of them."""
    taken = {clean_name(cell).casefold() for cell in table.origin.layout.header or ()}
    endings = ("" if number == 1 else f"_{number}" for number in count(1))
    ending = next(end for end in endings if taken.isdisjoint(name + end for name in names))
    return [name + ending for name in names]


def check_fits_sheet(table: Table, added: int) -> None:
    """Refuse, before any work is done, a table that a sheet cannot hold."""
    too_wide = table.origin.layout.width + added > _limits.MAX_COLUMNS
    if too_wide or len(table.complete) >= _limits.MAX_SHEET_ROWS:
        raise TableError(
            f"a sheet holds at most {_limits.MAX_SHEET_ROWS:,} rows and {_limits.MAX_COLUMNS:,} "
            "columns. Write a .csv file instead."
        )
    longest = max(len(str(cell)) for row in table.origin.grid.rows() for cell in (*row, ""))
    if longest > _limits.MAX_SHEET_CELL_LENGTH:
        raise TableError(
            f"a sheet's cell holds at most {_limits.MAX_SHEET_CELL_LENGTH:,} characters, and one "
            f"has {longest:,}. Write a .csv file instead."
        )


def write_rows(table: Table, added: NewColumns, stream: BinaryIO, suffix: str) -> None:
    """Write the header and the data rows in the format that a file name's suffix asks for."""
    if suffix.lower() == ".xlsx":
        _write_sheet(table, added, stream)
    else:
        _write_text(table, added, stream, _output_dialect(table.origin, suffix.lower()))


def _lines(table: Table, added: NewColumns) -> Iterator[_Line]:
    """The header, then each data row; a row that was left out gets None for its new cells."""
    origin, layout = table.origin, table.origin.layout
    header = layout.header or column_names(None, layout.width)
    yield _Line(None, list(header), list(added))
    results = zip(*(column.tolist() for column in added.values()), strict=True)
    rows = iter(origin.grid.rows())
    skips = np.diff(origin.rows, prepend=-1) - 1
    for number, skip, complete in zip(origin.rows, skips.tolist(), table.complete, strict=True):
        row = next(islice(rows, skip, None))
        cells = [*row[: layout.width], *[""] * (layout.width - len(row))]
        yield _Line(number, cells, list(next(results)) if complete else [None] * len(added))


def _output_dialect(origin: Origin, suffix: str) -> Dialect:
    """The input's own, unless the suffix promises another or it cannot show an empty cell."""
    dialect = origin.grid.dialect
    delimiter = dialect.delimiter
    if suffix in (".tsv", ".tab"):
        delimiter = "\t"
    elif delimiter is None or (suffix == ".csv" and delimiter in ("\t", WHITESPACE)):
        delimiter = ";" if origin.decimal == COMMA else COMMA
    elif delimiter == WHITESPACE:
        delimiter = "\t"
    declared = dialect.declares_delimiter and delimiter == dialect.delimiter
    return replace(dialect, delimiter=delimiter, declares_delimiter=declared)


class _LineEnds:
    """Give csv's rows the file's line end.

    Before Python 3.13 the csv module quotes only the line breaks of its own terminator, so it
    is left with CR LF, which has both.
    """

    def __init__(self, text: codecs.StreamWriter, line_end: str) -> None:
        self._text, self._line_end = text, line_end

    def write(self, line: str) -> None:
        self._text.write(line[:-2] + self._line_end)


def _write_text(table: Table, added: NewColumns, stream: BinaryIO, dialect: Dialect) -> None:
    origin = table.origin
    # A pipe cannot seek, and TextIOWrapper would then leave out UTF-16's byte-order mark.
    text = codecs.getwriter(dialect.encoding)(stream)
    if dialect.declares_delimiter:
        text.write(f"sep={dialect.delimiter}{dialect.line_end}")
    writer = csv.writer(_LineEnds(text, dialect.line_end), delimiter=dialect.delimiter or COMMA)
    everything = range(origin.layout.width)
    unparsed = [position for position in everything if position not in origin.parsed]
    for number, cells, new in _lines(table, added):
        for position in everything if number is None else unparsed:
            cells[position] = _as_text(cells[position], origin.decimal)
        writer.writerow(cells + [_as_text(value, origin.decimal) for value in new])


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, str):
        return spreadsheet_safe(cell)
    if isinstance(cell, float):
        return repr(cell).replace(POINT, decimal)
    if isinstance(cell, bool):
        return str(cell).upper()
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _write_sheet(table: Table, added: NewColumns, stream: BinaryIO) -> None:
    import openpyxl

    grid = table.origin.grid
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(grid.title if isinstance(grid, SheetGrid) else None)
    # openpyxl leaves its files open after a failure, and they then complain at exit. So the
    # sheet is always closed, and the archive is made where it cannot meet a full disk.
    with closing(sheet):
        _fill_sheet(sheet, table, added)
    book.save(archive := io.BytesIO())
    stream.write(archive.getbuffer())


def _fill_sheet(sheet: Any, table: Table, added: NewColumns) -> None:
    origin, grid = table.origin, table.origin.grid
    used = set(origin.used)
    typed: list[tuple[object, str | None]]
    for number, cells, new in _lines(table, added):
        if number is None:
            typed = [(cell, None) for cell in cells]
        elif isinstance(grid, SheetGrid):
            typed = list(zip_longest(cells, grid.formats[number][: len(cells)]))
        else:
            typed = [_typed(cell, origin.decimal, c in used) for c, cell in enumerate(cells)]
        typed += [(value, None) for value in new]
        sheet.append([_sheet_cell(sheet, value, style) for value, style in typed])


def _typed(text: str, decimal: str, used: bool) -> tuple[object, str | None]:
    """A text cell's value and number format. ``1.50`` is a number shown so; ``007`` is text."""
    plain = _PLAIN_NUMBER.fullmatch(text.strip())
    if plain and plain[1] in (None, decimal):
        return to_number(plain[0], decimal), "0." + "0" * len(plain[2]) if plain[2] else "0"
    bare, symbol = split_symbol(text)
    value = to_number(bare, decimal)
    measured = used or (bare.startswith("-") and decimal in bare)
    return (value if measured and value is not None and not symbol else text), None


def _sheet_cell(sheet: Any, value: object, number_format: str | None) -> object:
    from openpyxl.cell import WriteOnlyCell

    if value is None or value == "":
        return None
    if isinstance(value, float) and not np.isfinite(value):
        value = str(value)
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        # openpyxl takes text that begins with "=" for a formula.
        if cell.data_type == "f":
            cell.data_type = "s"
    else:
        cell = WriteOnlyCell(sheet, value)
    if number_format not in (None, "General"):
        cell.number_format = number_format
    return cell
