"""Tables as people really save them: reading their numbers, and writing their rows back."""

from tclust.io._cells import spreadsheet_safe
from tclust.io._errors import TableError
from tclust.io._reader import read_table
from tclust.io._table import Table
from tclust.io._writer import check_fits_sheet, free_names, write_rows

__all__ = [
    "Table",
    "TableError",
    "check_fits_sheet",
    "free_names",
    "read_table",
    "spreadsheet_safe",
    "write_rows",
]
