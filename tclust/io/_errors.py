"""The error that reading and writing tables raises, and the limits on a table's size."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_BYTES = 2 * 1024**3
MAX_COLUMNS = 16_384
MAX_CELLS = 200_000_000
MAX_SHEET_ROWS = 1_048_576

_TOO_LARGE = "Use a part of it, or load it yourself and call tclust.TClust from Python."


class TableError(ValueError):
    """A table cannot be read or written. The message names the cause and the remedy."""


def quoted(cell: object, limit: int = 40) -> str:
    """Quote a cell for a message: on one line, short, and free of control characters."""
    text = str(cell)
    return repr(text if len(text) <= limit else text[:limit] + "...")


def listed(items: Sequence[object], limit: int = 8) -> str:
    """Join the first few items, and count the others."""
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + rest


def flag(name: str, items: Sequence[str], ending: str = "") -> str:
    """An option with a list as it can be typed, where possible in a Windows shell too."""
    if len(items) > 1 and any("," in item for item in items):
        return " ".join(flag(name, [item], ending) for item in items)
    if re.search(r'["$`!]', value := ",".join(items) + ending):
        return f"--{name} {shlex.quote(value)}"
    return f"--{name} {value}" if re.fullmatch(r"[\w.,=+-]+", value) else f'--{name} "{value}"'


@contextmanager
def unreadable(what: str) -> Iterator[None]:
    """Report a library's failure. A damaged file raises anything from KeyError to zlib.error."""
    try:
        yield
    except (TableError, MemoryError):
        raise
    except Exception as error:
        raise TableError(
            f"this is not a readable {what} ({quoted(error, 100)}). Save it again, or as CSV."
        ) from None


def check_bytes(size: int, what: str = "the input") -> None:
    """Refuse more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise TableError(f"{what} is over the limit of {MAX_BYTES / 1024**3:g} GiB. {_TOO_LARGE}")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise TableError(
            f"the table is over the limit of {MAX_COLUMNS:,} columns. "
            "Each row must be one observation, and each column one variable."
        )
    if rows * columns > MAX_CELLS:
        raise TableError(f"the table is over the limit of {MAX_CELLS:,} cells. {_TOO_LARGE}")
