"""The tables over all scenarios and methods: summaries, paired differences and times."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simulations._report.document import Block, Line, ReportTable, RichText, Span
from simulations._summary.labels import capitalised, concatenate, with_latex
from simulations._summary.measure_summary import MeasureSummary
from simulations._summary.statistics import summary_name
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, listed, number_text
from simulations.protocols import Measure

RATE_DECIMALS = 4
MOST_COLUMNS_WITH_ERRORS_BESIDE = 5  # with more, standard errors go on a line of their own

_SMALLEST_RATE = 0.001  # below this, a rate's decimals would show only one digit
_SIGNIFICANT_DIGITS = 3  # for what is not a rate


class Number(NamedTuple):
    """An entry of a table, written out. `error` is empty if there is no standard error."""

    value: Span
    error: str = ""


NOT_APPLICABLE = Number(Span("n/a"))


def decimals(summary: Summary, column: str) -> int:
    """Choose a measure's decimals: 4 for a rate, and otherwise about 3 significant digits."""
    sizes = np.abs(summary.compare(column).value)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    typical = np.median(sizes) if sizes.size else 1
    if _SMALLEST_RATE <= typical <= 1:
        return RATE_DECIMALS
    exponent = math.floor(math.log10(typical))
    return max(0, _SIGNIFICANT_DIGITS - 1 - exponent)


def block_of(labels: Mapping[str, str], lines: Iterable[Line]) -> Block:
    """Make a block from those of the lines that have any entry."""
    return Block(labels, [line for line in lines if any(line.entries)])


def lacking_fits_line(texts: Iterable[str]) -> Line:
    """Make the line that says which fits the means of a scenario lack."""
    return Line("fits", [(Span(text, "flaw"),) if text else "" for text in texts])


def means_table(
    summary: Summary, measure: Measure, digits: int, warnings: Sequence[str]
) -> ReportTable:
    """Tabulate the summaries and their errors. The best and those tied with it stand out."""
    stats = summary.compare(measure.name)
    lacking = summary.lacking_fits(measure.name)
    errors_are_beside = len(summary.labels) <= MOST_COLUMNS_WITH_ERRORS_BESIDE
    blocks = []
    for s, labels in summary.scenario_labels.items():
        numbers = []
        for m, applies in enumerate(summary.applies[s]):
            numbers.append(number_of(stats, s, m, digits) if applies else NOT_APPLICABLE)
        lines = [*number_lines(numbers, errors_are_beside), lacking_fits_line(lacking[s])]
        blocks.append(block_of(labels, lines))
    caption = _means_caption(measure, stats.count.max())
    return ReportTable(summary.labels, blocks, caption, _means_note(summary, stats, warnings))


def number_of(stats: MeasureSummary, s: int, m: int, digits: int) -> Number:
    """Write the summary of method `m` in scenario `s`."""
    style = ""
    if stats.top[s, m]:
        style = "best" if stats.best[s, m] else "tied"
    value = Span(number_text(stats.value[s, m], digits), style)
    if stats.count[s, m] < 2:
        return Number(value)
    return Number(value, number_text(stats.value_se[s, m], digits))


def number_lines(numbers: Sequence[Number], errors_are_beside: bool) -> list[Line]:
    """Return a row of numbers, with their standard errors beside them or on a second line."""
    space = " " if errors_are_beside else ""
    values: list[tuple[Span, ...]] = [(number.value,) for number in numbers]
    errors: list[tuple[Span, ...]] = []
    for number in numbers:
        errors.append((Span(f"{space}({number.error})", "error"),) if number.error else ())

    if errors_are_beside:
        return [Line("mean", [value + error for value, error in zip(values, errors, strict=True)])]
    return [Line("mean", values), Line("s.e.", errors)]


def _means_caption(measure: Measure, replicates: int) -> str:
    label = with_latex(measure.label, measure.latex)
    if measure.summary == "mean":
        opening = concatenate("Mean ", label)
    else:
        name = summary_name(measure.summary, spelled_out=True)
        opening = concatenate(capitalised(label), f": the {name}")

    rest = f" over {counted(replicates, 'replicate')}"
    if measure.better:
        direction = "nearer to zero" if measure.better == "zero" else measure.better
        rest += f" ({direction} is better)"
    if replicates > 1:
        rest += ", with Monte Carlo standard errors in parentheses"
    return concatenate(opening, rest, ".")


def how_the_best_is_marked(where: str) -> Span:
    """Begin the sentence that explains the marks, in the words that suit each format."""
    underlined = f"The best method {where} is underlined. Bold marks that method,"
    star = f"A star marks the best method {where},"
    return Span(
        f"Bold marks the best method {where},",
        variants={"terminal": star, "html": underlined, "latex": underlined},
    )


def unranked_remark(summary: Summary, is_shown: np.ndarray) -> str:
    """Name those of a table's methods that do not compete, or return ""."""
    unranked = [summary.labels[m] for m in np.flatnonzero(is_shown & ~summary.ranked)]
    return f"Not ranked: {listed(unranked)}. " if unranked else ""


def _means_note(summary: Summary, stats: MeasureSummary, warnings: Sequence[str]) -> RichText:
    """Explain the marks, if there are any, and repeat the warnings."""
    spans = []
    if stats.top.any():
        meaning = (
            " and those that are not shown to be worse by paired differences, with 95% confidence "
            "for the row. "
        )
        meaning += unranked_remark(summary, is_shown=np.ones_like(summary.ranked))
        spans += [how_the_best_is_marked("in a row"), Span(meaning)]
    if not summary.applies.all():
        spans.append(Span("n/a: the method is not applicable to that scenario. "))

    # In a terminal, the warnings follow the table anyway.
    return (*spans, Span(" ".join(warnings), variants={"terminal": ""}))


def differences_table(summary: Summary, measure: Measure, digits: int) -> ReportTable:
    """Tabulate each method minus the best, or minus the first if neither direction is better."""
    stats = summary.compare(measure.name)
    base = "best" if measure.better else "first"
    blocks = []
    for s, labels in summary.scenario_labels.items():
        blocks.append(block_of(labels, _difference_lines(stats, s, digits, base)))

    caption = (
        f"Paired differences: each method minus the {base}, on the same data. The intervals of a "
        "row hold together with 95% confidence."
    )
    if measure.better == "zero":
        caption += f" They are of the {summary.summary_name(measure.name)}s' distances from zero."
    return ReportTable(summary.labels, blocks, caption)


def _difference_lines(stats: MeasureSummary, s: int, digits: int, base: str) -> list[Line]:
    """Return a scenario's differences from its first method, called `base`, and their intervals."""
    differences = [number_text(value, digits, sign="+") for value in stats.from_first[s].tolist()]
    intervals: list[RichText] = []
    for half_width in stats.from_first_half_width[s].tolist():
        if math.isnan(half_width):
            intervals.append("")
        else:
            intervals.append((Span(f"±{number_text(half_width, digits)}", "error"),))

    # The first method is not compared with itself.
    first = stats.order[s, 0]
    intervals[first] = ""
    if stats.count[s, first]:
        differences[first] = base
    return [Line("difference", differences), Line("interval", intervals)]


def times_table(summary: Summary, seconds: np.ndarray) -> ReportTable:
    """Tabulate the median time of a fit, which `seconds` gives for each cell."""
    blocks = []
    for s, labels in summary.scenario_labels.items():
        durations = [_duration(time) for time in seconds[s].tolist()]
        blocks.append(Block(labels, [Line("time", durations)]))
    return ReportTable(summary.labels, blocks, "The median time of a fit.")


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return NO_ESTIMATE
    if seconds >= 1:
        return f"{seconds:,.1f} s"
    return f"{1000 * seconds:.1f} ms"
