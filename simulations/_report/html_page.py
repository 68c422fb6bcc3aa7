"""``report.html``: one file that needs no other, and no network."""

import base64
import html
from collections.abc import Iterable, Iterator, Sequence

import jinja2

from simulations._report.document import Block, Format, Item, Picture, Report, ReportTable, Section

_HTML = Format(
    "html",
    html.escape,
    {
        "best": '<strong class="best">%s</strong>',
        "tied": "<strong>%s</strong>",
        "error": "<small>%s</small>",
        "flaw": '<span class="flaw">%s</span>',
        "agrees": "%s✓",
        "differs": "<mark>%s✗</mark>",
    },
)
_MOST_COLUMNS = 10  # more would not fit the width of the page
_MOST_LABELS_ON_PHONE = 2  # columns; more would leave no room for the numbers
_LONGEST_LABELS_ON_PHONE = 20  # characters; longer ones would be broken at every word
_WIDTH_OF_PHONE = 4  # inches; a wider figure scrolls there, so that its type stays legible
_LONG_TABLE = 24  # blocks; a longer Table 1 would hide the figures, so they come before it


def as_html(report: Report, files: Iterable[str], stamp: str) -> str:
    """Fill in the page, which also records the report's `files` and `stamp`. Text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simulations._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["html"] = lambda items: "\n".join(_lines(items))
    template = environment.get_template("report.html.jinja")
    return template.render(report=report, sections=_sections(report), files=files, stamp=stamp)


def _sections(report: Report) -> list[Section]:
    """Return the sections of the page in their order, without the empty ones."""
    pictures: list[Item] = []
    for picture in report.pictures:
        if picture.folded:
            pictures.append(Section(picture.title, [picture], folded=True))
        else:
            pictures.append(picture)

    sections = [Section("Table 1", [report.table]), Section("Figures", pictures)]
    if len(report.table.blocks) > _LONG_TABLE:
        sections.reverse()
    sections += [*report.sections, report.provenance]
    return [section for section in sections if section.items]


def _lines(items: Iterable[Item]) -> Iterator[str]:
    """Yield the HTML of some items, line by line."""
    for item in items:
        if isinstance(item, Section):
            yield from _section_lines(item)
        elif isinstance(item, Picture):
            yield from _picture_lines(item)
        elif isinstance(item, ReportTable):
            yield from _table_lines(item)
        else:
            yield f'<p class="{item.style}">{_HTML.write(item.text)}</p>'


def _section_lines(section: Section) -> Iterator[str]:
    opening = "<details>" if section.folded else "<details open>"
    yield f"{opening}<summary>{_HTML.write(section.title)}</summary>"
    yield from _lines(section.items)
    yield "</details>"


def _picture_lines(picture: Picture) -> Iterator[str]:
    title = _HTML.write(picture.title)
    caption = _HTML.write(picture.caption)
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    yield f'<figure style="--inches: {picture.width:g}">'
    if picture.width > _WIDTH_OF_PHONE:
        yield '<label><input type="checkbox"> Fit this figure to the screen</label>'
    yield f'<div class="scroll" tabindex="0"><img alt="{title}" src="{source}"></div>'
    yield f"<figcaption><strong>{title}.</strong> {caption}</figcaption></figure>"


def _table_lines(table: ReportTable) -> Iterator[str]:
    yield f"<p>{_HTML.write(table.caption)}</p>" if table.caption else ""
    for group in table.split_by_headings():
        for part in group.split_by_size(_MOST_COLUMNS):
            yield from _table_part_lines(part)
    yield f'<p class="note">{_HTML.write(table.note)}</p>' if table.note else ""


def _table_part_lines(table: ReportTable) -> Iterator[str]:
    # Not in the template, which is several times slower on a large study.
    n_labels = len(table.label_headings)
    css_class = "numbers" if n_labels else "list"
    yield f'<div class="scroll" tabindex="0"><table class="{css_class}">'

    # On a phone, the page hides the columns of many or long labels, and shows a row of them
    # instead.
    n_hidden = len(table.blocks[0].labels)
    longest = max(len("".join(block.labels.values())) for block in table.blocks)
    if n_hidden <= _MOST_LABELS_ON_PHONE and longest <= _LONGEST_LABELS_ON_PHONE:
        n_hidden = 0
    header = table.written_header(_HTML)
    yield f"<thead><tr>{_heading_cells(header, n_hidden)}</tr></thead>"

    for block, written in zip(table.blocks, table.written_blocks(_HTML), strict=True):
        # A darker rule shows where any label but the last one changes.
        starts_group = any(written.labels[:-1])
        yield '<tbody class="group">' if starts_group else "<tbody>"
        if n_hidden:
            yield _row_of_labels(block, n_columns=len(header) - n_hidden)
        for row in written.rows:
            labels = _heading_cells(row[:n_labels], n_hidden)
            entries = "</td><td>".join(row[n_labels:])
            yield f"<tr>{labels}<td>{entries}</td></tr>"
        yield "</tbody>"
    yield "</table></div>"


def _heading_cells(texts: Sequence[str], n_hidden: int) -> str:
    hidden = [f'<th class="label">{text}</th>' for text in texts[:n_hidden]]
    shown = [f"<th>{text}</th>" for text in texts[n_hidden:]]
    return "".join(hidden + shown)


def _row_of_labels(block: Block, n_columns: int) -> str:
    parts = []
    for heading, label in block.labels.items():
        if label:
            parts.append(f"{_HTML.write(heading)}: {_HTML.write(label)}")
    return f'<tr class="labels"><th colspan="{n_columns}">{", ".join(parts)}</th></tr>'
