"""The tables of one measure: its means, and its paired differences."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simulations._report.document import Block, Line, Span, Table, Words
from simulations._summary.design import scenario_labels
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, listed, rate
from simulations.protocols import Measure

_MOST_BESIDE = 5  # with more methods, standard errors go on a line of their own
_MARKS = Span(
    "Bold marks the best method in a row, which is also underlined,",
    variants={
        "terminal": "A star marks the best method in a row,",
        "markdown": "Bold marks the best method in a row,",
    },
)


def decimals(summary: Summary, column: str) -> int:
    """Choose a measure's decimals: 4 for a rate, and otherwise about 3 significant digits."""
    sizes = abs(summary.compare(column).mean)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    typical = np.median(sizes) if sizes.size else 1
    return 4 if 0.001 <= typical <= 1 else max(0, 2 - math.floor(math.log10(typical)))


def means_table(summary: Summary, measure: Measure, digits: int, notes: Sequence[str]) -> Table:
    """Tabulate the means and their standard errors. The best and those tied with it stand out."""
    found = summary.compare(measure.name)
    beneath = summary.shape[1] > _MOST_BESIDE

    def error(s: int, m: int) -> tuple[Span, ...]:
        text = f"{'' if beneath else ' '}({rate(found.se[s, m], '', digits)})"
        return (Span(text, "error"),) if found.count[s, m] > 1 else ()

    def mean(s: int, m: int) -> Words:
        style = "best" if m == found.order[s, 0] else "tied"
        number = Span(rate(found.mean[s, m], "", digits), style * int(found.top[s, m]))
        return (number,) if beneath else (number, *error(s, m))

    def shortfall(s: int, m: int) -> Words:
        return (Span(text, "flaw"),) if (text := summary.shortfall(s, m, measure.name)) else ()

    caption = f"Mean {measure.label} over {counted(found.count.max(), 'replicate')}"
    caption += f" ({measure.better} is better)" if measure.better else ""
    caption += ", with Monte Carlo standard errors in parentheses" * int(found.count.max() > 1)
    note = [Span(" ".join(notes), variants={"terminal": ""})]  # there they follow anyway
    if found.top.any():
        meaning = (
            " and those that are not shown to be worse by paired "
            "differences, with 95% confidence for the row. "
        )
        if not summary.ranked.all():
            others = np.array(summary.labels)[~summary.ranked].tolist()
            meaning += f"Not ranked: {listed(others)}. "
        note = [_MARKS, Span(meaning), *note]
    lines = {"mean": mean, **({"s.e.": error} if beneath else {}), "fits": shortfall}
    return _table(summary, lines, caption=f"{caption}.", note=tuple(note))


def differences_table(summary: Summary, measure: Measure, digits: int) -> Table:
    """Tabulate each method minus the best, or minus the first if neither direction is better."""
    found = summary.compare(measure.name)
    base = "best" if measure.better else "first"

    def difference(s: int, m: int) -> Words:
        if m == (first := found.order[s, 0]) and found.count[s, m]:
            return base
        return rate(found.difference[s, m, first], "+", digits)

    def reach(s: int, m: int) -> Words:
        first = found.order[s, 0]
        if m == first or math.isnan(width := found.reach[s, m, first]):
            return ()
        return (Span(f"±{rate(width, '', digits)}", "error"),)

    caption = (
        f"Paired differences: each method minus the {base}, on the same data. The intervals of a "
        "row hold together with 95% confidence."
    )
    return _table(summary, {"difference": difference, "interval": reach}, caption=caption)


def times_table(summary: Summary, seconds: np.ndarray) -> Table:
    """Tabulate the median time of a fit."""

    def duration(s: int, m: int) -> Words:
        if math.isnan(time := seconds[s, m]):
            return NO_ESTIMATE
        return f"{time:,.1f} s" if time >= 1 else f"{1000 * time:.1f} ms"

    return _table(summary, {"time": duration}, caption="The median time of a fit.")


def _table(
    summary: Summary, lines: Mapping[str, Callable[[int, int], Words]], **words: Any
) -> Table:
    """Make a block for each scenario, from those of the lines that have an entry."""
    methods = range(summary.shape[1])
    blocks = []
    for s, own in scenario_labels(summary.run.scenarios).items():
        filled = (Line(kind, [entry(s, m) for m in methods]) for kind, entry in lines.items())
        blocks.append(Block(own, [line for line in filled if any(line.entries)]))
    return Table(summary.labels, blocks, **words)
