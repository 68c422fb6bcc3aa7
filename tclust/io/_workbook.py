"""One sheet of an .xlsx workbook as a grid."""

import io
import zipfile
from itertools import chain, islice
from typing import Any

from tclust.io._cells import is_number
from tclust.io._grid import Grid
from tclust.io._limits import MAX_SHEET_ROWS, MIB, check_bytes, check_shape
from tclust.io._messages import Advice, TableError, listed, quoted
from tclust.io._sheet_marks import fill_merged, read_marks

# Real workbooks grow 5 to 30 times when they are unpacked. A small one may grow by any factor.
_MOST_GROWTH = 100
_HARMLESS_SIZE = 32 * MIB

# A cover page has few rows with numbers. A sheet with this many near its top is surely a table.
_TOP_ROWS = 50
_ENOUGH_ROWS_WITH_NUMBERS = 10


def open_workbook(data: bytes, wanted: str | None) -> Grid:
    """Read the sheet with this name or number, or else the first one that shows a table."""
    import openpyxl

    _check_unpacked_size(data)

    stream = io.BytesIO(data)
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The size that a sheet declares is often wrong.

    if wanted is None:
        chosen, *others = _sheets_with_tables(book.worksheets)
    else:
        chosen = _find_sheet(book.worksheets, wanted)
        others = []
    grid = _read_sheet(chosen)

    grid.notes.append(f"sheet {quoted(chosen.title)}")
    if others:
        warning = Advice(
            "sheet {title} was read, not {others}. Choose one with {sheet}.",
            title=quoted(chosen.title),
            others=listed([quoted(other.title) for other in others]),
        )
        grid.warnings.append(warning)
    return grid


def _check_unpacked_size(data: bytes) -> None:
    # zipfile never unpacks more than a member declares.
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    size = sum(member.file_size for member in members)
    check_bytes(size, "the workbook's unpacked size")
    if size > max(_HARMLESS_SIZE, _MOST_GROWTH * len(data)):
        raise TableError(
            f"the workbook's unpacked size, {size / MIB:,.0f} MiB, is over the limit of "
            f"{_MOST_GROWTH} times its own. Save the sheet as CSV."
        )


def _sheets_with_tables(sheets: list[Any]) -> list[Any]:
    """The visible sheets that have at least half as many rows with numbers as the best one."""
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    candidates = visible or sheets
    counts = [_count_rows_with_numbers(sheet) for sheet in candidates]
    needed = max(counts, default=0) / 2
    return [sheet for sheet, count in zip(candidates, counts, strict=True) if count >= needed]


def _count_rows_with_numbers(sheet: Any) -> int:
    top_rows = islice(sheet.values, _TOP_ROWS)
    count = sum(any(map(is_number, row)) for row in top_rows)
    return min(count, _ENOUGH_ROWS_WITH_NUMBERS)


def _find_sheet(sheets: list[Any], wanted: str) -> Any:
    """The sheet with this name, in any letter case, or else with this number from 1."""
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_title = {sheet.title.casefold(): sheet for sheet in sheets}
    known = by_number | by_title
    if wanted.casefold() not in known:
        message = Advice(
            "there is no sheet {wanted}. Give {sheet} one of: {titles}.",
            wanted=quoted(wanted),
            titles=listed([quoted(sheet.title) for sheet in sheets], limit=20),
        )
        raise TableError(message)
    return known[wanted.casefold()]


def _read_sheet(sheet: Any) -> Grid:
    """The sheet's values and number formats, without empty cells at its right and bottom."""
    rows: list[list[Any]] = []
    formats = []
    distinct_formats: dict[tuple[str, ...], tuple[str, ...]] = {}
    widest = 0
    n_cells_visited = 0
    for n_rows, cells in enumerate(sheet.iter_rows(), 1):
        if n_rows > MAX_SHEET_ROWS:
            raise TableError(f"the sheet has over {MAX_SHEET_ROWS:,} rows. Save it as CSV.")
        values = ["" if cell.value is None else cell.value for cell in cells]
        while values and values[-1] == "":
            values.pop()
        rows.append(values)

        # Empty rows do not make the table larger, but the cells that openpyxl pads with cost time.
        widest = max(widest, len(values))
        if values:
            check_shape(n_rows, widest)
        n_cells_visited += len(cells)
        check_shape(n_cells_visited, 1)

        # Rows with the same formats share one tuple, to save memory.
        row_formats = tuple(cell.number_format or "General" for cell in cells[: len(values)])
        formats.append(distinct_formats.setdefault(row_formats, row_formats))

    while rows and not rows[-1]:
        rows.pop()

    with sheet._get_source() as xml:  # openpyxl has no public way to a sheet's XML.
        marks = read_marks(xml)
    return Grid(
        cells=rows,
        encoding=_encoding_for_excel(rows),
        sheet_title=sheet.title,
        number_formats=formats,
        merged_rows=fill_merged(rows, marks.merged),
        hidden_rows=marks.hidden_rows,
        hidden_columns=marks.hidden_columns,
    )


def _encoding_for_excel(rows: list[list[Any]]) -> str:
    """The encoding for writing the rows as CSV. Excel needs a byte-order mark to see UTF-8."""
    for cell in chain.from_iterable(rows):
        if isinstance(cell, str) and not cell.isascii():
            return "utf-8-sig"
    return "utf-8"
