"""Limits on a table's size, so that a huge or damaged file does not use up all memory."""

from tclust.io._messages import TableError

MIB = 1024**2
GIB = 1024**3

# The whole file is held in memory, and its cells beside it: 1.6 GB at this limit, as float64.
MAX_BYTES = 2 * GIB
MAX_CELLS = 200_000_000

# The size of a sheet in Excel.
MAX_COLUMNS = 16_384
MAX_SHEET_ROWS = 1_048_576
MAX_CELL_LENGTH = 32_767

_TOO_LARGE = "Use a part of it, or load it yourself and call tclust from Python."


def check_bytes(size: int, what: str = "the input") -> None:
    """Refuse more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise TableError(f"{what} is over the limit of {MAX_BYTES / GIB:g} GiB. {_TOO_LARGE}")


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    if n_columns > MAX_COLUMNS:
        raise TableError(
            f"the table is over the limit of {MAX_COLUMNS:,} columns. "
            "Each row must be one observation, and each column one variable."
        )
    if n_rows * n_columns > MAX_CELLS:
        raise TableError(f"the table is over the limit of {MAX_CELLS:,} cells. {_TOO_LARGE}")
