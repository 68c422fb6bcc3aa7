"""``report.html``: one file that needs no other, and no network."""

import base64
import html
from collections.abc import Iterable, Iterator

import jinja2

from simulations._report.document import Format, Item, Picture, Report, ReportTable, Section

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
_MOST_COLUMNS = 10
_LONG_TABLE = 24  # blocks; the figures then come first


def as_html(report: Report, files: Iterable[str], stamp: str) -> str:
    """Fill in the page, which also holds the report's files and `stamp`. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simulations._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["html"] = lambda items: "\n".join(_items(items))
    figures = [
        Section(picture.title, [picture], folded=True) if picture.folded else picture
        for picture in report.pictures
    ]
    sections = [Section("Table 1", [report.table]), Section("Figures", figures)]
    if len(report.table.blocks) > _LONG_TABLE:
        sections.reverse()
    sections = [s for s in (*sections, *report.sections, report.provenance) if s.items]
    template = environment.get_template("report.html.jinja")
    return template.render(report=report, sections=sections, files=files, stamp=stamp)


def _items(items: Iterable[Item]) -> Iterator[str]:
    text = _HTML.write
    for item in items:
        if isinstance(item, Section):
            yield f"<details{'' if item.folded else ' open'}><summary>{text(item.title)}</summary>"
            yield from _items(item.items)
            yield "</details>"
        elif isinstance(item, Picture):
            source = f"data:image/png;base64,{base64.b64encode(item.png).decode()}"
            caption = f"<strong>{text(item.title)}.</strong> {text(item.caption)}"
            yield f'<figure><div class="scroll"><img alt="{text(item.title)}" src="{source}"></div>'
            yield f"<figcaption>{caption}</figcaption></figure>"
        elif isinstance(item, ReportTable):
            yield f"<p>{text(item.caption)}</p>" if item.caption else ""
            for part in item.parts(lambda whole: (_MOST_COLUMNS, len(whole.blocks))):
                yield from _table(part)
            yield f'<p class="note">{text(item.note)}</p>' if item.note else ""
        else:
            yield f'<p class="{item.style}">{text(item.text)}</p>'


def _table(table: ReportTable) -> Iterator[str]:
    # Not in the template, which is several times slower on a large study.
    header, n_labels = map(_HTML.escape, [*table.headings, *table.columns]), len(table.headings)
    yield f'<div class="scroll" tabindex="0"><table class="{"numbers" if n_labels else "list"}">'
    yield f"<thead><tr><th>{'</th><th>'.join(header)}</th></tr></thead>"
    for labels, rows in table.written(_HTML):
        yield '<tbody class="group">' if any(labels[:-1]) else "<tbody>"
        for row in rows:
            start = "".join(f"<th>{label}</th>" for label in row[:n_labels])
            yield f"<tr>{start}<td>{'</td><td>'.join(row[n_labels:])}</td></tr>"
        yield "</tbody>"
    yield "</table></div>"
