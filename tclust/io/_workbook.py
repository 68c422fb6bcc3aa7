"""One sheet of an .xlsx workbook as a grid."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from tclust.io import _limits
from tclust.io._cells import is_number
from tclust.io._errors import TableError, listed, shown
from tclust.io._grid import Body, Dialect, Row, frame_from_rows

ZIP_MAGIC = b"PK\x03\x04"

_ROWS_PREVIEWED = 50


@dataclass(frozen=True)
class SheetGrid:
    """A sheet's values, with each cell's number format for writing it back."""

    title: str
    cells: list[Row]
    formats: list[tuple[str, ...]]
    other_tables: list[str]
    dialect: Dialect

    def rows(self) -> Iterator[Row]:
        """Every row."""
        return iter(self.cells)

    def pick(self, numbers: Iterable[int]) -> dict[int, Row]:
        """The rows with these numbers."""
        return {number: self.cells[number] for number in numbers}

    def frame(self, body: Body) -> pd.DataFrame:
        """The body, indexed by row number. A sheet's cells are never out of line."""
        return frame_from_rows((row[: body.width] for row in self.cells), body)


def open_workbook(data: bytes, sheet: str | None) -> SheetGrid:
    """Read the sheet with this name or number, or else the first one that shows a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares, so the declared sizes bind.
            _limits.check_unpacked(len(data), sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would drop on saving.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _read_sheet(*_choose_sheet(book.worksheets, sheet))
    except (TableError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises anything from KeyError to zlib.error.
        raise TableError(
            f"this is not a readable .xlsx workbook ({shown(error, 80)}). "
            "Save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: list[Any], wanted: str | None) -> tuple[Any, list[str]]:
    for sheet in sheets:
        # The size that a sheet declares is often wrong, and openpyxl would cut or pad to it.
        sheet.reset_dimensions()
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        counts = [_rows_with_numbers(sheet) for sheet in visible]
        tables = [s for s, n in zip(visible, counts, strict=True) if 2 * n >= max(counts)]
        return tables[0], [sheet.title for sheet in tables[1:]]
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    known = by_number | {sheet.title.casefold(): sheet for sheet in sheets}
    if wanted.casefold() not in known:
        titles = listed([shown(sheet.title) for sheet in sheets], 20)
        raise TableError(f"there is no sheet {shown(wanted)}. Give --sheet one of: {titles}.")
    return known[wanted.casefold()], []


def _rows_with_numbers(sheet: Any) -> int:
    """How much the sheet's top looks like a table and not a cover page, from 0 to 10."""
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_PREVIEWED)
    return min(sum(any(map(is_number, row)) for row in rows), 10)


def _read_sheet(sheet: Any, other_tables: list[str]) -> SheetGrid:
    cells: list[Row] = []
    formats = []
    shared: dict[tuple[str, ...], tuple[str, ...]] = {}
    widest = walked = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        if count > _limits.MAX_SHEET_ROWS:
            raise TableError(
                f"the sheet is over the limit of {_limits.MAX_SHEET_ROWS:,} rows. Save it as CSV."
            )
        values = ["" if cell.value is None else cell.value for cell in row]
        while values and values[-1] == "":
            values.pop()
        widest, walked = max(widest, len(values)), walked + len(row)
        # Both the table's rectangle and the empty cells that openpyxl pads rows with cost time.
        _limits.check_shape(count if values else 1, widest)
        _limits.check_shape(walked, 1)
        cells.append(values)
        row_formats = tuple(cell.number_format or "General" for cell in row[: len(values)])
        formats.append(shared.setdefault(row_formats, row_formats))
    while cells and not cells[-1]:
        cells.pop()
    plain = all(cell.isascii() for row in cells for cell in row if isinstance(cell, str))
    # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
    dialect = Dialect(encoding="utf-8" if plain else "utf-8-sig")
    return SheetGrid(sheet.title, cells, formats, other_tables, dialect)
