"""The tables of one measure: its means, and its paired differences."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simulations._report.document import Block, Line, ReportTable, Span, Words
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


def means_table(
    summary: Summary, measure: Measure, digits: int, notes: Sequence[str]
) -> ReportTable:
    """Tabulate the means and their standard errors. The best and those tied with it stand out."""
    found = summary.compare(measure.name)
    beneath = summary.shape[1] > _MOST_BESIDE

    def error(se: float, count: int) -> tuple[Span, ...]:
        text = f"{'' if beneath else ' '}({rate(se, '', digits)})"
        return (Span(text, "error"),) if count > 1 else ()

    def mean(value: float, top: bool, first: bool, se: tuple[Span, ...]) -> Words:
        number = Span(rate(value, "", digits), ("best" if first else "tied") * top)
        return (number,) if beneath else (number, *se)

    errors = _each(error, found.se, found.count)
    lines = {
        "mean": _each(mean, found.mean, found.top, found.is_first, errors),
        **({"s.e.": errors} if beneath else {}),
        "fits": _each(
            lambda text: text and (Span(text, "flaw"),), summary.shortfalls(measure.name)
        ),
    }
    caption = f"Mean {measure.label} over {counted(found.count.max(), 'replicate')}"
    if measure.better:
        direction = "nearer to zero" if measure.better == "zero" else measure.better
        caption += f" ({direction} is better)"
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
    return _table(summary, lines, caption=f"{caption}.", note=tuple(note))


def differences_table(summary: Summary, measure: Measure, digits: int) -> ReportTable:
    """Tabulate each method minus the best, or minus the first if neither direction is better."""
    found = summary.compare(measure.name)
    base = "best" if measure.better else "first"

    def difference(value: float, first: bool, count: int) -> Words:
        return base if first and count else rate(value, "+", digits)

    def reach(width: float, first: bool) -> Words:
        return () if first or math.isnan(width) else (Span(f"±{rate(width, '', digits)}", "error"),)

    lines = {
        "difference": _each(difference, found.behind, found.is_first, found.count),
        "interval": _each(reach, found.behind_reach, found.is_first),
    }
    caption = (
        f"Paired differences: each method minus the {base}, on the same data. The intervals of a "
        "row hold together with 95% confidence."
    )
    if measure.better == "zero":
        caption += " They are of the means' distances from zero."
    return _table(summary, lines, caption=caption)


def times_table(summary: Summary, seconds: np.ndarray) -> ReportTable:
    """Tabulate the median time of a fit."""

    def duration(time: float) -> Words:
        if math.isnan(time):
            return NO_ESTIMATE
        return f"{time:,.1f} s" if time >= 1 else f"{1000 * time:.1f} ms"

    return _table(summary, {"time": _each(duration, seconds)}, caption="The median time of a fit.")


@np.errstate(invalid="ignore")  # comparing with NaN sets that flag
def _each(entry: Callable[..., Words], *arrays: np.ndarray) -> np.ndarray:
    return np.frompyfunc(entry, len(arrays), 1)(*arrays)


def _table(summary: Summary, lines: Mapping[str, np.ndarray], **words: Any) -> ReportTable:
    """Make a block for each scenario, from those of the lines that have an entry."""
    blocks = [
        Block(
            labels,
            [Line(kind, cells[s].tolist()) for kind, cells in lines.items() if any(cells[s])],
        )
        for s, labels in summary.scenario_labels.items()
    ]
    return ReportTable(summary.labels, blocks, **words)
