"""A report for a terminal, and as Markdown."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace

from simulations._report.document import Block, Format, Item, Report, ReportTable, Section, Text
from simulations._summary.text import aligned, markdown, markdown_table

# ASCII, since a redirected stream may have any encoding. The blank keeps the digits in line.
TERMINAL = Format(
    "terminal",
    str,
    {"best": "%s*", "tied": "%s*", "agrees": "%s ", "differs": "%s*", "unjudged": "%s?"},
)
_MARKDOWN = Format(
    "markdown", markdown, {"best": "**%s**", "tied": "**%s**", "agrees": "%s✓", "differs": "%s✗"}
)
_WIDTH = 100
_MOST_ENTRIES = 160


def as_terminal(report: Report) -> str:
    """Set Table 1, and after it the findings, which are then what stays on the screen."""
    table = report.table
    parts = [_wrapped(f"Table 1. {table.caption}")]
    if len(table.blocks) * len(table.columns) > _MOST_ENTRIES:
        parts.append("It is too large to print here: see report.html or table1.md.")
    else:
        if table.shows_kinds:  # three lines for each scenario would not fit on a screen
            short = [Block(a, [x for x in lines if x.kind != "s.e."]) for a, lines in table.blocks]
            table = replace(table, blocks=short)
        cut = table.parts(lambda whole: (columns_within(whole, _WIDTH), _MOST_ENTRIES))
        parts += [aligned(part.grid(TERMINAL)) for part in cut]
        parts.append(_wrapped(TERMINAL.write(table.note)))
    for item in report.opening:
        if isinstance(item, ReportTable):
            parts += [_wrapped(item.caption), aligned(item.grid(TERMINAL))]
        elif isinstance(item, Text):
            parts.append(_wrapped(item.text))
    return "\n\n".join(filter(None, parts))


def as_markdown(report: Report) -> str:
    """Set the findings and all tables."""
    items = [Section("Table 1", [*report.opening, report.table]), *report.sections]
    return "\n\n".join(filter(None, _markdown(items, "#"))) + "\n"


def columns_within(table: ReportTable, width: int, widest_heading: int = _WIDTH) -> int:
    """Estimate how many of a table's columns fit in so many characters, beside its labels."""
    header, *rows = table.grid(TERMINAL)
    sizes = [[min(len(heading), widest_heading) for heading in header]]
    widths = [max(column) + 2 for column in zip(*sizes, *(map(len, r) for r in rows), strict=True)]
    labels, entries = widths[: -len(table.columns)], widths[-len(table.columns) :]
    if sum(widths) <= width:
        return len(entries)
    return max(2, (width - sum(labels)) // max(entries))


def _markdown(items: Iterable[Item], level: str) -> Iterator[str]:
    for item in items:
        if isinstance(item, Section) and item.items:
            yield f"{level} {markdown(item.title)}"
            yield from _markdown(item.items, f"{level}#")
        elif isinstance(item, ReportTable):
            yield markdown(item.caption)
            yield from (markdown_table(part.grid(_MARKDOWN), escape=False) for part in item.parts())
            yield _MARKDOWN.write(item.note)
        elif isinstance(item, Text):
            yield ("**%s**" if item.style == "headline" else "%s") % markdown(item.text)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)
