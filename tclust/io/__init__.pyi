from ._cells import spreadsheet_safe as spreadsheet_safe
from ._messages import TableError as TableError
from ._reader import read_table as read_table
from ._scales import robust_scale as robust_scale
from ._scales import scale_warnings as scale_warnings
from ._table import Table as Table
