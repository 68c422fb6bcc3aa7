"""Tables as people really save them: reading their numbers, and writing their rows back."""

from tclust._tables._cells import spreadsheet_safe
from tclust._tables._errors import TableError
from tclust._tables._reader import read_table
from tclust._tables._table import Table
from tclust._tables._writer import check_fits_sheet, free_names, write_rows

__all__ = [
    "Table",
    "TableError",
    "check_fits_sheet",
    "free_names",
    "read_table",
    "spreadsheet_safe",
    "write_rows",
]
