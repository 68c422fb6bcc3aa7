"""What a report holds, before it is written in any format."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, NamedTuple, Self, TypeVar

from simulations._summary.labels import Label

T = TypeVar("T")

_SAFE_IN_EVERY_FORMAT = "0123456789.() +"

FormatName = Literal["terminal", "markdown", "html", "latex"]


class Span(NamedTuple):
    """A piece of plain text, in a style that a `Format` may show.

    The styles are "best", "tied", "error" and "flaw", and for the paper's numbers "agrees",
    "differs" and "unjudged".

    Every format shows `text`, so it must suit a format that is added later. There are two
    exceptions. `variants` holds, by the name of a format, what that format shows instead. A
    variant is not escaped. With `only_in`, all formats but that one show nothing.
    """

    text: str
    style: str = ""
    variants: Mapping[FormatName, str] | None = None
    only_in: FormatName | None = None


RichText = str | tuple[Span, ...]


class Format:
    """How one kind of file escapes text, and its ``%s`` template for each style that it shows."""

    def __init__(
        self, name: FormatName, escape: Callable[[str], str], styles: Mapping[str, str]
    ) -> None:
        self.name = name
        self.styles = styles

        # Most of a large table is numbers, which need no escaping, and much of it repeats.
        @lru_cache(2**14)
        def quick_escape(text: str) -> str:
            is_number = not text.strip(_SAFE_IN_EVERY_FORMAT)
            return text if is_number else escape(text)

        self.escape = quick_escape

    def write(self, content: RichText) -> str:
        """Return text in this format."""
        if isinstance(content, Label) and self.name == "latex":
            return "".join(latex or self.escape(text) for text, latex in content.pieces)
        if isinstance(content, str):
            return self.escape(content)
        written = ""
        for text, style, variants, only_in in content:
            if only_in is not None and only_in != self.name:
                continue
            if variants and self.name in variants:
                written += variants[self.name]
            else:
                template = self.styles.get(style, "%s")
                written += template % self.escape(text)
        return written


class Line(NamedTuple):
    """One entry for each column. `kind` says what they are, such as "s.e."."""

    kind: str
    entries: Sequence[RichText]


class Block(NamedTuple):
    """The lines of one scenario or method. `labels` maps a heading to the text under it."""

    labels: Mapping[str, str]
    lines: Sequence[Line]


class WrittenBlock(NamedTuple):
    """A block in some format: the labels that it shows, not escaped, and its complete rows."""

    labels: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class ReportTable:
    """A table whose first columns hold the labels of its blocks.

    Blocks may have different headings, so call `split_by_headings` before a table is written.

    Attributes
    ----------
    columns : sequence of str
        The headings of the columns that follow the labels.
    column_groups : sequence of str
        If given, an upper heading for each of `columns`. LaTeX joins those that are equal.
    blocks : sequence of Block
    caption, note
        What stands above and below the table.
    key : str
        Its label in LaTeX.
    shows_kinds : bool
        Whether the kinds of the lines get a column.
    page_lines : int
        How many of its lines fit on a page of LaTeX. The default leaves room for caption and note.
    """

    columns: Sequence[str]
    blocks: Sequence[Block]
    caption: str = ""
    note: RichText = ""
    key: str = ""
    shows_kinds: bool = False
    page_lines: int = 42
    column_groups: Sequence[str] = ()

    @classmethod
    def from_rows(
        cls, header: Sequence[str], rows: Sequence[Sequence[RichText]], caption: str = ""
    ) -> Self:
        """Make a table without labels, with one line for each row."""
        blocks = [Block({}, [Line("", row)]) for row in rows]
        return cls(header, blocks, caption)

    @property
    def label_headings(self) -> list[str]:
        """The headings of the labels, and a blank one if the kinds of the lines are shown."""
        headings = list(self.blocks[0].labels)
        if self.shows_kinds:
            headings.append("")
        return headings

    def written_header(self, form: Format) -> list[str]:
        """Return the headings of all columns."""
        columns = self.columns
        if self.column_groups:
            pairs = zip(self.column_groups, columns, strict=True)
            columns = [
                f"{group}: {name}" if group and name else group or name for group, name in pairs
            ]
        return [form.write(heading) for heading in [*self.label_headings, *columns]]

    def written_blocks(self, form: Format) -> Iterator[WrittenBlock]:
        """Yield each block. Labels that repeat those above are left blank."""
        labels_above: list[str] = []
        for block in self.blocks:
            labels = list(block.labels.values())
            shown = _without_repeats(labels, labels_above)
            labels_above = labels

            # Only the first line of a block shows its labels.
            rows = []
            start = shown
            for line in block.lines:
                if self.shows_kinds:
                    start = [*start, line.kind]
                rows.append(list(map(form.write, [*start, *line.entries])))
                start = [""] * len(labels)
            yield WrittenBlock(shown, rows)

    def written_rows(self, form: Format) -> list[list[str]]:
        """Return the header, and then the rows of all blocks."""
        rows = [self.written_header(form)]
        for block in self.written_blocks(form):
            rows += block.rows
        return rows

    def split_by_headings(self) -> Iterator[Self]:
        """Start a new table wherever the headings of the labels change."""
        for _, blocks in itertools.groupby(self.blocks, lambda block: list(block.labels)):
            yield replace(self, blocks=list(blocks))

    def split_by_size(self, most_columns: int, most_blocks: int | None = None) -> Iterator[Self]:
        """Cut the table into parts that have at most so many columns and blocks."""
        for columns in split_evenly(range(len(self.columns)), most_columns):
            kept = slice(columns[0], columns[-1] + 1)
            for blocks in split_evenly(self.blocks, most_blocks or len(self.blocks)):
                narrow_blocks = [_keep_columns(block, kept) for block in blocks]
                yield replace(
                    self,
                    columns=self.columns[kept],
                    column_groups=self.column_groups[kept],
                    blocks=narrow_blocks,
                )


def _without_repeats(labels: list[str], labels_above: list[str]) -> list[str]:
    """Blank the first labels, as far as they equal those of the block above."""
    shown = list(labels)
    for i, (label, above) in enumerate(zip(labels, labels_above, strict=False)):
        if label != above:
            break
        shown[i] = ""
    return shown


def _keep_columns(block: Block, kept: slice) -> Block:
    return Block(block.labels, [Line(line.kind, line.entries[kept]) for line in block.lines])


class Text(NamedTuple):
    """A paragraph, whose `style` is "", "headline", "warning", "note" or "code"."""

    text: str
    style: str = ""


class Picture(NamedTuple):
    """A rendered figure. `png` is for the page, and `files` has the contents by suffix."""

    name: str
    title: str
    caption: str
    png: bytes
    files: Mapping[str, bytes]
    width: float  # in inches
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
    table: ReportTable  # the means of the main measure, which the files call Table 1
    sections: list[Section]
    provenance: Section  # only the HTML page shows it
    files: dict[str, str]  # the text of further files, by their path in the folder
    pictures: list[Picture] = field(default_factory=list)

    @property
    def opening(self) -> list[Item]:
        """The findings, with the warnings straight after the headline."""
        headline, *others = self.findings
        warnings = [Text(warning, "warning") for warning in self.warnings]
        return [headline, *warnings, *others]


def split_evenly(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """Cut `items` into the fewest parts of at most `most`. Only the last may be shorter."""
    size = even_size(len(items), most)
    return [items[start : start + size] for start in range(0, len(items), size)]


def even_size(n_items: int, most: int) -> int:
    """Return the length of the parts that `split_evenly` makes. The last may be shorter."""
    n_parts = math.ceil(n_items / most)
    return math.ceil(n_items / n_parts)
