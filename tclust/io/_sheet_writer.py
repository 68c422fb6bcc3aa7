"""Write rows as an .xlsx workbook with one sheet."""

import io
import math
import re
from collections.abc import Iterable
from contextlib import closing
from typing import Any, BinaryIO, NamedTuple

from tclust.io._cells import Row, split_symbol, to_number

# Numbers that a spreadsheet can show as they were typed.
_PLAIN_NUMBER = re.compile(
    r"""
    -? (?= .{1,15} $ )                       # it keeps 15 digits
    (0 | [1-9]\d*)                           # it drops leading zeros
    ( (?P<mark> [.,] ) (?P<fraction> \d+ ) )?
    """,
    re.ASCII | re.VERBOSE,
)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class SheetCell(NamedTuple):
    """A value, and how the spreadsheet shows it."""

    value: object
    number_format: str | None = None


def text_to_sheet_cell(text: str, decimal: str, is_used: bool) -> SheetCell:
    """Convert a cell of a text file. ``1.50`` is a number with two places, and ``007`` is text."""
    plain = _PLAIN_NUMBER.fullmatch(text.strip())
    if plain and plain["mark"] in (None, decimal):
        n_places = len(plain["fraction"] or "")
        number_format = f"{0:.{n_places}f}"  # Such as 0.00.
        return SheetCell(to_number(plain[0], decimal), number_format)

    # Any other number may be a code, unless it was clustered or is a negative fraction.
    bare, symbol = split_symbol(text)
    value = to_number(bare, decimal)
    is_measurement = is_used or (bare.startswith("-") and decimal in bare)
    if is_measurement and value is not None and not symbol:
        return SheetCell(value)
    return SheetCell(text)


def write_sheet(
    header: Row, rows: Iterable[list[SheetCell]], stream: BinaryIO, title: str | None
) -> None:
    """Write the workbook to the stream."""
    import openpyxl

    # openpyxl leaves its files open after a failure, and they then complain at exit. So the
    # sheet is always closed, and the archive is made in memory, where the disk cannot be full.
    book = openpyxl.Workbook(write_only=True)
    with closing(book.create_sheet(title)) as sheet:
        sheet.append([_openpyxl_cell(sheet, SheetCell(name)) for name in header])
        for row in rows:
            sheet.append([_openpyxl_cell(sheet, cell) for cell in row])
    archive = io.BytesIO()
    book.save(archive)
    stream.write(archive.getbuffer())


def _openpyxl_cell(sheet: Any, cell: SheetCell) -> Any:
    import openpyxl

    value = cell.value
    if value is None or value == "":
        return None
    if isinstance(value, float) and not math.isfinite(value):  # A sheet has no such numbers.
        value = str(value)
    if isinstance(value, str):
        value = _NOT_IN_XML.sub(_escaped_for_excel, value)

    result = openpyxl.cell.WriteOnlyCell(sheet, value)
    if result.data_type == "f":  # openpyxl takes text that begins with "=" for a formula.
        result.data_type = "s"
    if cell.number_format not in (None, "General"):
        result.number_format = cell.number_format
    return result


def _escaped_for_excel(character: re.Match[str]) -> str:
    return f"_x{ord(character[0]):04X}_"
