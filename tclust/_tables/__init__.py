"""Tables as people really save them: reading their numbers, and writing their rows back."""

from tclust._tables._cells import spreadsheet_safe
from tclust._tables._errors import TableError
from tclust._tables._reader import read_table
from tclust._tables._table import Table

__all__ = ["Table", "TableError", "read_table", "spreadsheet_safe"]
