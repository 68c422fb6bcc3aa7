"""Numbers, counts and small tables as plain text and as Markdown."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

NO_ESTIMATE = "-"

Grid = Sequence[Sequence[str]]
"""Rows of cells. The first row is the header."""


def rate(value: float, sign: str = "") -> str:
    """Write a rate to four decimals; `sign` is "+" for a difference."""
    return NO_ESTIMATE if math.isnan(value) else f"{value:{sign}z.4f}"


def counted(count: int, noun: str) -> str:
    """Write "1 fit" or "2,000 fits"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join the first few names, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def aligned(grid: Grid) -> str:
    """Set a table in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    rows = [grid[0], ["-" * width for width in widths], *grid[1:]]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def markdown(text: str) -> str:
    """Escape what Markdown would take for emphasis, code, links, HTML, maths or a column."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", text)


def markdown_table(grid: Grid) -> str:
    """Set a table in Markdown, with every cell escaped."""
    rows = [[markdown(cell) for cell in row] for row in grid]
    rows.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
