"""Table 1 in the paper's layout, before it is set in any format."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from simulations._scenarios import LabelledFile, Scenario
from simulations._summary import MEASURES, Cell, Summary
from simulations._summary.agreement import RULE, agreement
from simulations._summary.text import NO_ESTIMATE, counted, rate

T = TypeVar("T")

Marks = Mapping[bool | None, str]
"""A format's templates for a number that agrees, differs, or has no verdict."""


class Entry(NamedTuple):
    """A misclassification rate and an outlier error, or one remark that stands for both.

    It never holds a user's text, so it needs no escaping.
    """

    texts: tuple[str, ...] = ()
    verdicts: tuple[bool | None, ...] = ()

    def written(self, marks: Marks) -> str:
        """Write the entry as the paper does, with the second number in parentheses."""
        templates = [marks[verdict] for verdict in self.verdicts] or ["%s"] * len(self.texts)
        parts = [template % text for template, text in zip(templates, self.texts, strict=True)]
        return "{} ({})".format(*parts) if len(parts) == 2 else "".join(parts)


class Line(NamedTuple):
    """One entry for each method. `kind` is "ours", "s.e.", "paper" or "fits"."""

    kind: str
    entries: tuple[Entry, ...]


class Block(NamedTuple):
    """A scenario's lines. Labels that repeat those of the block above are blank."""

    labels: tuple[str, ...]
    lines: tuple[Line, ...]

    @property
    def opens_group(self) -> bool:
        """Whether the weights or the dimension change here."""
        return bool(self.labels[1])


class Table(NamedTuple):
    """Some or all of a run's scenarios and methods."""

    headings: tuple[str, ...]
    methods: tuple[str, ...]
    blocks: tuple[Block, ...]

    def grid(self, marks: Marks) -> list[list[str]]:
        """Return the header and every line as rows of text."""
        rows = [[*self.headings, "", *self.methods]]
        for labels, lines in self.blocks:
            for i, (kind, entries) in enumerate(lines):
                start = [label if i == 0 else "" for label in labels]
                rows.append([*start, kind, *(entry.written(marks) for entry in entries)])
        return rows


def lay_out(
    summary: Summary, most_methods: int | None = None, most_scenarios: int | None = None
) -> Iterator[Table]:
    """Yield the table in as few parts of about equal size as the limits allow."""
    run = summary.run
    headings = _headings(run.scenarios)
    for methods in split([method.name for method in run.methods], most_methods):
        for scenarios in split(run.scenarios, most_scenarios):
            labels = _without_repeats([tuple(_labels(s)[h] for h in headings) for s in scenarios])
            lines = [_lines([summary.cells[s.name, name] for name in methods]) for s in scenarios]
            columns = tuple(summary.labels[name] for name in methods)
            yield Table(headings, columns, tuple(map(Block, labels, lines)))


def caption(summary: Summary) -> str:
    """Say what the table holds."""
    return (
        f"Misclassification rates over {counted(summary.run.replicates, 'replicate')}, with the "
        "outlier error in parentheses: the share of rows whose outlier status is wrong."
    )


def legend(summary: Summary) -> str:
    """Explain the lines, and the signs on the paper's numbers."""
    text = "s.e. is the Monte Carlo standard error."
    if summary.agreements:
        text += f" Ours agrees with a number marked ✓ and not with one marked ✗. {RULE}"
    return text


def split(items: Sequence[T], most: int | None) -> list[Sequence[T]]:
    """Cut `items` into runs of at most `most`, of about equal length."""
    size = math.ceil(len(items) / math.ceil(len(items) / (most or len(items))))
    return [items[start : start + size] for start in range(0, len(items), size)]


def _contamination(scenario: Scenario) -> str:
    """Name a scenario's outliers, as in "10% uniform"."""
    outliers, source = scenario.outliers, scenario.source
    own = source.n_outliers if isinstance(source, LabelledFile) else 0
    parts = [f"{own:,} in the file"] if own else []
    parts += [f"{100 * outliers.share:g}% {outliers.kind}"] if outliers.share else []
    return " + ".join(parts) or "none"


def _labels(scenario: Scenario) -> dict[str, str]:
    return {
        "Weights": scenario.weights.capitalize(),
        "Dimen.": f"p = {scenario.dimension}",
        "Model": scenario.model,
        "n": str(scenario.n),
        "Outliers": _contamination(scenario),
    }


def _headings(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """The paper's three columns, and whatever else tells this run's scenarios apart."""
    varied = [name for name in ("n", "Outliers") if len({_labels(s)[name] for s in scenarios}) > 1]
    return ("Weights", "Dimen.", "Model", *varied)


def _without_repeats(rows: list[tuple[str, ...]]) -> Iterator[tuple[str, ...]]:
    for row, above in zip(rows, [(), *rows], strict=False):
        yield tuple("" if row[: i + 1] == above[: i + 1] else label for i, label in enumerate(row))


def _lines(cells: Sequence[Cell]) -> tuple[Line, ...]:
    entries = {"ours": _means, "fits": _shortfall, "s.e.": _errors, "paper": _printed}
    lines = (Line(kind, tuple(map(entry, cells))) for kind, entry in entries.items())
    return tuple(line for line in lines if any(entry.texts for entry in line.entries))


def _means(cell: Cell) -> Entry:
    if not cell.size:
        return Entry((NO_ESTIMATE,))
    return Entry(tuple(rate(cell.moments(measure).mean) for measure in MEASURES))


def _shortfall(cell: Cell) -> Entry:
    return Entry((cell.shortfall,)) if cell.shortfall else Entry()


def _errors(cell: Cell) -> Entry:
    if cell.size < 2:
        return Entry()
    return Entry(tuple(rate(cell.moments(measure).se) for measure in MEASURES))


def _printed(cell: Cell) -> Entry:
    found = [item for measure in MEASURES if (item := agreement(cell, measure))]
    return Entry(tuple(f"{i.printed.value:.3f}" for i in found), tuple(i.agrees for i in found))
