"""Numbers, counts and small tables as plain text and as Markdown."""

import math
import re
import textwrap
from collections.abc import Sequence

NO_ESTIMATE = "-"
TERMINAL_WIDTH = 100

TextRows = Sequence[Sequence[str]]
"""The entries of a table, row by row. The first row is the header."""

_SCIENTIFIC_FROM = 1e7  # a larger number would make its column too wide
_SPECIAL_IN_MARKDOWN = re.compile(r"[\\`*_\[\]|$~#]")


def number_text(value: float, digits: int = 4, sign: str = "") -> str:
    """Write a number with `digits` decimals; `sign` is "+" for a difference."""
    if math.isnan(value):
        return NO_ESTIMATE
    if abs(value) >= _SCIENTIFIC_FROM:
        return f"{value:{sign}.2e}"
    return f"{value:{sign}z.{digits}f}"


def counted(count: int, noun: str) -> str:
    """Write "1 fit" or "2,000 fits"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def listed(names: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    """Join the first few names, and count the rest."""
    text = separator.join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text


def wrapped(text: str, indent: str = "") -> str:
    """Break a paragraph into lines for a terminal, keeping names and paths whole."""
    return textwrap.fill(
        text,
        TERMINAL_WIDTH,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def aligned(table: TextRows) -> str:
    """Write a table in columns, for a terminal."""
    header, *body = table
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rule = ["-" * width for width in widths]

    lines = []
    for row in [header, rule, *body]:
        padded = [entry.ljust(width) for entry, width in zip(row, widths, strict=True)]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def escape_markdown(text: str) -> str:
    """Escape what Markdown would take for emphasis, code, links, HTML, maths or a column."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    text = text.replace("\n", " ")
    return _SPECIAL_IN_MARKDOWN.sub(r"\\\g<0>", text)


def markdown_table(table: TextRows, escape: bool = True) -> str:
    """Write a table in Markdown. Without `escape`, its entries are Markdown already."""
    if escape:
        table = [list(map(escape_markdown, row)) for row in table]
    header, *body = table
    rule = ["---"] * len(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])
