"""One sheet of an .xlsx workbook as a grid."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from tclust.io._cells import Row, is_number
from tclust.io._errors import MAX_SHEET_ROWS, TableError, check_bytes, check_shape, listed, quoted
from tclust.io._grid import Grid


def open_workbook(data: bytes, wanted: str | None) -> Grid:
    """Read the sheet with this name or number, or else the first one that shows a table."""
    import openpyxl

    # zipfile never unpacks more than a member declares. Real workbooks grow 5 to 30 times.
    size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    check_bytes(size, "the workbook's unpacked size")
    if size > max(32 * 1024**2, 100 * len(data)):
        raise TableError(
            f"the workbook's unpacked size, {size / 1024**2:,.0f} MiB, is over the limit of "
            "100 times its own. Save the sheet as CSV."
        )
    # openpyxl warns of styles and extensions that it would drop on saving.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        stream = io.BytesIO(data)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet, *others = _choose_sheets(book.worksheets, wanted)
        grid = _read_sheet(sheet)
    grid.notes.append(name := f"sheet {quoted(sheet.title)}")
    if titles := listed([quoted(other.title) for other in others]):
        grid.warnings.append(f"{name} was read, not {titles}. Choose one with --sheet.")
    return grid


def _choose_sheets(sheets: list[Any], wanted: str | None) -> list[Any]:
    for sheet in sheets:
        sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        # A cover page has few rows with numbers.
        tops = [islice(sheet.values, 50) for sheet in visible]
        counts = [min(sum(any(map(is_number, row)) for row in top), 10) for top in tops]
        return [sheet for sheet, n in zip(visible, counts, strict=True) if 2 * n >= max(counts)]
    known = {str(n): s for n, s in enumerate(sheets, 1)} | {s.title.casefold(): s for s in sheets}
    if wanted.casefold() not in known:
        titles = listed([quoted(sheet.title) for sheet in sheets], 20)
        raise TableError(f"there is no sheet {quoted(wanted)}. Give --sheet one of: {titles}.")
    return [known[wanted.casefold()]]


def _read_sheet(sheet: Any) -> Grid:
    cells: list[Row] = []
    formats = []
    distinct: dict[tuple[str, ...], tuple[str, ...]] = {}
    widest = visited = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        if count > MAX_SHEET_ROWS:
            raise TableError(f"the sheet has over {MAX_SHEET_ROWS:,} rows. Save it as CSV.")
        values = ["" if cell.value is None else cell.value for cell in row]
        while values and values[-1] == "":
            values.pop()
        widest, visited = max(widest, len(values)), visited + len(row)
        check_shape(count if values else 1, widest)
        check_shape(visited, 1)  # The empty cells that openpyxl pads rows with cost time too.
        cells.append(values)
        row_formats = tuple(cell.number_format or "General" for cell in row[: len(values)])
        formats.append(distinct.setdefault(row_formats, row_formats))
    while cells and not cells[-1]:
        cells.pop()
    # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
    plain = all(cell.isascii() for row in cells for cell in row if isinstance(cell, str))
    encoding = "utf-8" if plain else "utf-8-sig"
    return Grid(cells=cells, encoding=encoding, sheet_title=sheet.title, number_formats=formats)
