"""A report for a terminal."""

from dataclasses import replace

from simulations._report.document import Block, Format, Report, ReportTable, Text
from simulations._summary.text import TERMINAL_WIDTH, aligned, wrapped

# ASCII, since a redirected stream may have any encoding. The blank keeps the digits in line.
_TERMINAL = Format(
    "terminal",
    str,
    {"best": "%s*", "tied": "%s*", "agrees": "%s ", "differs": "%s*", "unjudged": "%s?"},
)
_MOST_CELLS = 160  # a larger table would fill several screens
_COLUMN_GAP = 2  # characters, as `aligned` leaves them
_FEWEST_COLUMNS = 2  # or there would be nothing to compare


def as_terminal(report: Report) -> str:
    """Write Table 1, and after it the findings, so that they stay on the screen."""
    paragraphs = [wrapped(f"Table 1. {report.table.caption}")]
    paragraphs += _table1(report.table)
    for item in report.opening:
        if isinstance(item, ReportTable):
            paragraphs.append(wrapped(item.caption))
            paragraphs.append(aligned(item.written_rows(_TERMINAL)))
        elif isinstance(item, Text):
            paragraphs.append(wrapped(item.text))
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def columns_that_fit(table: ReportTable, width: int, widest_heading: int = TERMINAL_WIDTH) -> int:
    """Estimate how many of a table's columns fit in `width` characters, beside its labels.

    A heading that is longer than `widest_heading` is assumed to be broken over lines.
    """
    widths = []
    for heading, *entries in zip(*table.written_rows(_TERMINAL), strict=True):
        heading_width = min(len(heading), widest_heading)
        widths.append(max([heading_width, *map(len, entries)]) + _COLUMN_GAP)
    if sum(widths) <= width:
        return len(table.columns)

    n_labels = len(table.label_headings)
    room = width - sum(widths[:n_labels])
    return max(_FEWEST_COLUMNS, room // max(widths[n_labels:]))


def _table1(table: ReportTable) -> list[str]:
    """Write the table in parts that fit the screen, and then its note."""
    if len(table.blocks) * len(table.columns) > _MOST_CELLS:
        return ["It is too large to print here: see report.html or table1.md."]

    if table.shows_kinds:  # three lines for each scenario would not fit on a screen
        table = replace(table, blocks=[_without_errors(block) for block in table.blocks])

    paragraphs = []
    for group in table.split_by_headings():
        for part in group.split_by_size(columns_that_fit(group, TERMINAL_WIDTH)):
            paragraphs.append(aligned(part.written_rows(_TERMINAL)))
    paragraphs.append(wrapped(_TERMINAL.write(table.note)))
    return paragraphs


def _without_errors(block: Block) -> Block:
    return Block(block.labels, [line for line in block.lines if line.kind != "s.e."])
