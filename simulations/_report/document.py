"""What a report holds, before it is set in any format."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self, TypeVar

T = TypeVar("T")


class Span(NamedTuple):
    """A piece of plain text, in a style that a `Format` may show."""

    text: str
    style: str = ""
    variants: Mapping[str, str] | None = None  # what these formats show instead, not escaped


Words = str | tuple[Span, ...]


class Format:
    """How one kind of file escapes text, and its ``%s`` template for each style that it shows."""

    def __init__(self, name: str, escape: Callable[[str], str], styles: Mapping[str, str]) -> None:
        self.name, self.styles = name, styles
        # Most of a large table is numbers, which need no escaping, and much of it repeats.
        self.escape = lru_cache(2**14)(lambda t: escape(t) if t.strip("0123456789.() +") else t)

    def write(self, words: Words) -> str:
        """Return text in this format."""
        if isinstance(words, str):
            return self.escape(words)
        written = ""
        for text, style, variants in words:
            if variants and self.name in variants:
                written += variants[self.name]
            else:
                written += self.styles.get(style, "%s") % self.escape(text)
        return written


class Line(NamedTuple):
    """One entry for each column. `kind` says what they are, such as "s.e."."""

    kind: str
    entries: Sequence[Words]


class Block(NamedTuple):
    """The lines that belong to one scenario, or to one method, and its labels by their headings."""

    labels: Mapping[str, str]
    lines: Sequence[Line]


@dataclass(frozen=True)
class ReportTable:
    """A table whose first columns hold the labels of its blocks. Set it by its `parts`."""

    columns: Sequence[str]
    blocks: Sequence[Block]
    caption: str = ""
    note: Words = ""
    key: str = ""  # its label in LaTeX
    shows_kinds: bool = False  # whether the lines' kinds get a column
    page_lines: int = 42  # how many lines fit on a page of LaTeX

    @classmethod
    def of(cls, header: Sequence[str], rows: Sequence[Sequence[Words]], caption: str = "") -> Self:
        """Make a table with one line for each row."""
        return cls(header, [Block({}, [Line("", row)]) for row in rows], caption)

    @property
    def headings(self) -> list[str]:
        """The headings of the labels, and a blank one if the lines' kinds are shown."""
        return [*self.blocks[0].labels, *[""] * self.shows_kinds]

    def grid(self, form: Format) -> list[list[str]]:
        """Return the header and the lines. Labels that repeat those above are left blank."""
        header = list(map(form.escape, [*self.headings, *self.columns]))
        return [header, *(row for _, rows in self.written(form) for row in rows)]

    def written(self, form: Format) -> Iterator[tuple[list[str], list[list[str]]]]:
        """Yield each block's labels and its rows of `grid`."""
        above: list[str] = []
        for block in self.blocks:
            labels = list(block.labels.values())
            shown = ["" if labels[:i] == above[:i] else a for i, a in enumerate(labels, 1)]
            above, start, rows = labels, shown, []
            for kind, entries in block.lines:
                rows.append(list(map(form.write, [*start, *[kind] * self.shows_kinds, *entries])))
                start = [""] * len(start)
            yield shown, rows

    def parts(self, limits: Callable[[Self], tuple[int, int]] | None = None) -> Iterator[Self]:
        """Cut the table where its headings change, and by `limits` on its columns and blocks."""
        for _, group in itertools.groupby(self.blocks, lambda block: list(block.labels)):
            whole = replace(self, blocks=list(group))
            across, down = limits(whole) if limits else (len(self.columns), len(self.blocks))
            for columns in split(range(len(self.columns)), across):
                part = slice(columns[0], columns[-1] + 1)
                for blocks in split(whole.blocks, down):
                    cut = [Block(a, [Line(k, e[part]) for k, e in lines]) for a, lines in blocks]
                    yield replace(self, columns=self.columns[part], blocks=cut)


class Text(NamedTuple):
    """A paragraph, whose `style` is "", "headline", "warning", "note" or "code"."""

    text: str
    style: str = ""


class Picture(NamedTuple):
    """A figure: the stem of its two files' names, its words, and the contents of those files."""

    name: str
    title: str
    caption: str
    png: bytes
    pdf: bytes
    folded: bool = False


class Section(NamedTuple):
    """A heading and what stands under it. On the page, a `folded` one opens on a click."""

    title: str
    items: "Sequence[Item]"
    folded: bool = False


Item = Text | ReportTable | Picture | Section


@dataclass
class Report:
    """All that is said about a run."""

    title: str
    subtitle: str
    findings: list[Item]  # the first is the headline
    warnings: list[str]
    table: ReportTable  # Table 1
    sections: list[Section]
    provenance: Section  # only the page shows it
    files: dict[str, str]  # the text of further files, by their path in the folder
    pictures: list[Picture] = field(default_factory=list)

    @property
    def opening(self) -> list[Item]:
        """The findings, with the warnings straight after the headline."""
        warnings = [Text(warning, "warning") for warning in self.warnings]
        return [self.findings[0], *warnings, *self.findings[1:]]


def split(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """Cut `items` into runs of at most `most`, of about equal length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]
