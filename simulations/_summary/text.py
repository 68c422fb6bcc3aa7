"""Numbers, counts and small tables as plain text and as Markdown."""

import math
import re
from collections.abc import Sequence

NO_ESTIMATE = "-"

Grid = Sequence[Sequence[str]]
"""Rows of cells. The first row is the header."""


def rate(value: float, sign: str = "", digits: int = 4) -> str:
    """Write a number with `digits` decimals; `sign` is "+" for a difference."""
    if math.isnan(value):
        return NO_ESTIMATE
    return f"{value:{sign}z.{digits}f}" if abs(value) < 1e7 else f"{value:{sign}.2e}"


def counted(count: int, noun: str) -> str:
    """Write "1 fit" or "2,000 fits"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    """Join the first few names, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest


def aligned(grid: Grid) -> str:
    """Set a table in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    rows = [grid[0], ["-" * width for width in widths], *grid[1:]]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def markdown(text: str) -> str:
    """Escape what Markdown would take for emphasis, code, links, HTML, maths or a column."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", " ")
    return re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", text)


def markdown_table(grid: Grid, escape: bool = True) -> str:
    """Set a table in Markdown."""
    rows = [list(map(markdown, row)) if escape else row for row in grid]
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )
