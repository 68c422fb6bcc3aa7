"""A report as Markdown."""

from collections.abc import Iterable, Iterator

from simulations._report.document import Format, Item, Report, ReportTable, Section, Text
from simulations._summary.text import escape_markdown, markdown_table

_MARKDOWN = Format(
    "markdown",
    escape_markdown,
    {"best": "**%s**", "tied": "**%s**", "agrees": "%s✓", "differs": "%s✗"},
)


def as_markdown(report: Report) -> str:
    """Write the findings and all tables."""
    first = Section("Table 1", [*report.opening, report.table])
    paragraphs = _paragraphs([first, *report.sections], level=1)
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph) + "\n"


def _paragraphs(items: Iterable[Item], level: int) -> Iterator[str]:
    """Yield headings of that level, tables and text. Some paragraphs may be empty."""
    for item in items:
        if isinstance(item, Section) and item.items:
            yield f"{'#' * level} {escape_markdown(item.title)}"
            yield from _paragraphs(item.items, level + 1)
        elif isinstance(item, ReportTable):
            yield escape_markdown(item.caption)
            for part in item.split_by_headings():
                yield markdown_table(part.written_rows(_MARKDOWN), escape=False)
            yield _MARKDOWN.write(item.note)
        elif isinstance(item, Text):
            text = escape_markdown(item.text)
            yield f"**{text}**" if item.style == "headline" else text
