"""How large a table may be. Each limit is checked before the work that it would make costly."""

from tclust.io._errors import TableError

MAX_BYTES = 2 * 1024**3
MAX_COLUMNS = 16_384
MAX_CELLS = 200_000_000
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELL_LENGTH = 32_767

# Real workbooks unpack to 5-30 times their size; small ones may do as they like.
MAX_PACKING_RATIO = 100
FREELY_UNPACKED_BYTES = 32 * 1024**2

_REMEDY = "Use a part of it, or load it yourself and call tclust.TClust from Python."


def check_bytes(size: int, what: str = "the file") -> None:
    """Refuse input that is larger than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise TableError(f"{what} is over the limit of {MAX_BYTES / 1024**3:g} GiB. {_REMEDY}")


def check_unpacked(packed: int, unpacked: int) -> None:
    """Refuse a workbook that unpacks to more than a real one does."""
    check_bytes(unpacked, "the workbook's unpacked size")
    if unpacked > max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * packed):
        raise TableError(
            f"the workbook's unpacked size, {unpacked / 1024**2:,.0f} MiB, is over the limit of "
            f"{MAX_PACKING_RATIO} times its own. Save the sheet as CSV."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise TableError(
            f"the table is over the limit of {MAX_COLUMNS:,} columns. "
            "Each row must be one observation, and each column one variable."
        )
    if rows * columns > MAX_CELLS:
        raise TableError(f"the table is over the limit of {MAX_CELLS:,} cells. {_REMEDY}")
