"""The one error that reading and writing tables raises."""


class TableError(ValueError):
    """A table cannot be read or written; the message names the cause and the remedy."""


def shown(cell: object, limit: int = 40) -> str:
    """Quote a cell for a message: on one line, short, and free of control characters."""
    text = str(cell)
    return repr(text if len(text) <= limit else text[:limit] + "...")


def listed(items: list[str], limit: int = 8) -> str:
    """Join the first few items, and count the others."""
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest
