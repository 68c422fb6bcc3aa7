"""Table 1 and the verdict for a terminal, and as Markdown."""

from __future__ import annotations

import textwrap

from simulations._report.table import Marks, Table, caption, lay_out, legend
from simulations._report.verdict import Verdict
from simulations._summary import Summary
from simulations._summary.text import aligned, markdown, markdown_table

_TICKS: Marks = {True: "%s✓", False: "%s✗", None: "%s"}
# ASCII, since a redirected stream may have any encoding. The blank keeps the digits in line.
_STARS: Marks = {True: "%s ", False: "%s*", None: "%s?"}
_WIDTH = 96


def as_terminal(summary: Summary, verdict: Verdict) -> str:
    """Set the table, and after it the verdict, which is then what stays on the screen."""
    tables = [aligned(_compact(table).grid(_STARS)) for table in lay_out(summary, most_methods=4)]
    parts = [_wrapped(f"Table 1. {caption(summary)}"), *tables]
    if summary.agreements:
        parts.append(
            "A number of the paper's is marked * if ours differs, and ? without a verdict."
        )
    parts.append(_wrapped(verdict.headline))
    if verdict.differences:
        parts.append(aligned(verdict.differences))
    if remarks := verdict.notes + verdict.warnings:
        parts.append("\n".join(map(_wrapped, remarks)))
    return "\n\n".join(parts)


def as_markdown(summary: Summary, verdict: Verdict) -> str:
    """Set the verdict and the whole table."""
    parts = ["# Table 1", f"**{markdown(verdict.headline)}**", *map(markdown, verdict.warnings)]
    parts.append(markdown(caption(summary)))
    parts += [markdown_table(table.grid(_TICKS)) for table in lay_out(summary)]
    parts.append(markdown(legend(summary)))
    if verdict.differences:
        parts += ["## Numbers that differ", markdown_table(verdict.differences)]
    return "\n\n".join([*parts, *map(markdown, verdict.notes)]) + "\n"


def _compact(table: Table) -> Table:
    """Leave out the standard errors where the paper's numbers stand in their place."""
    blocks = [
        block._replace(lines=tuple(line for line in block.lines if line.kind != "s.e."))
        if block.lines[-1].kind == "paper"
        else block
        for block in table.blocks
    ]
    return table._replace(blocks=tuple(blocks))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)
