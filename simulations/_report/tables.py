"""The tables over all scenarios and methods: means, paired differences and times."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from simulations._report.document import Block, Line, ReportTable, RichText, Span
from simulations._summary.measure_summary import MeasureSummary
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, listed, number_text
from simulations.protocols import Measure

RATE_DECIMALS = 4

_SMALLEST_RATE = 0.001  # below this, a rate's decimals would show only one digit
_SIGNIFICANT_DIGITS = 3  # for what is not a rate
_MOST_METHODS_WITH_ERRORS_BESIDE = 5  # with more, standard errors go on a line of their own
_BOLD_AND_UNDERLINED = "Bold marks the best method in a row, which is also underlined,"
_HOW_THE_BEST_IS_MARKED = Span(
    "Bold marks the best method in a row,",
    variants={
        "terminal": "A star marks the best method in a row,",
        "html": _BOLD_AND_UNDERLINED,
        "latex": _BOLD_AND_UNDERLINED,
    },
)


def decimals(summary: Summary, column: str) -> int:
    """Choose a measure's decimals: 4 for a rate, and otherwise about 3 significant digits."""
    sizes = np.abs(summary.compare(column).mean)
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
    """Tabulate the means and their standard errors. The best and those tied with it stand out."""
    stats = summary.compare(measure.name)
    lacking = summary.lacking_fits(measure.name)
    blocks = []
    for s, labels in summary.scenario_labels.items():
        lines = [*_mean_lines(stats, s, digits), lacking_fits_line(lacking[s])]
        blocks.append(block_of(labels, lines))
    caption = _means_caption(measure, stats.count.max())
    return ReportTable(summary.labels, blocks, caption, _means_note(summary, stats, warnings))


def _mean_lines(stats: MeasureSummary, s: int, digits: int) -> list[Line]:
    """Return a scenario's means, with the standard errors beside them or on a second line."""
    styles = np.where(stats.top[s], "tied", "")
    styles[stats.top[s] & stats.is_first[s]] = "best"
    errors_are_beside = len(styles) <= _MOST_METHODS_WITH_ERRORS_BESIDE
    space = " " if errors_are_beside else ""

    means = []
    for mean, style in zip(stats.mean[s].tolist(), styles.tolist(), strict=True):
        means.append((Span(number_text(mean, digits), style),))

    errors: list[tuple[Span, ...]] = []
    for se, count in zip(stats.se[s].tolist(), stats.count[s].tolist(), strict=True):
        if count > 1:
            errors.append((Span(f"{space}({number_text(se, digits)})", "error"),))
        else:
            errors.append(())

    if errors_are_beside:
        return [Line("mean", [mean + error for mean, error in zip(means, errors, strict=True)])]
    return [Line("mean", means), Line("s.e.", errors)]


def _means_caption(measure: Measure, replicates: int) -> str:
    caption = f"Mean {measure.label} over {counted(replicates, 'replicate')}"
    if measure.better:
        direction = "nearer to zero" if measure.better == "zero" else measure.better
        caption += f" ({direction} is better)"
    if replicates > 1:
        caption += ", with Monte Carlo standard errors in parentheses"
    return f"{caption}."


def _means_note(summary: Summary, stats: MeasureSummary, warnings: Sequence[str]) -> RichText:
    """Explain the marks, if there are any, and repeat the warnings."""
    # In a terminal, the warnings follow the table anyway.
    repeated = Span(" ".join(warnings), variants={"terminal": ""})
    if not stats.top.any():
        return (repeated,)

    meaning = (
        " and those that are not shown to be worse by paired differences, with 95% confidence "
        "for the row. "
    )
    unranked = [summary.labels[m] for m in np.flatnonzero(~summary.ranked)]
    if unranked:
        meaning += f"Not ranked: {listed(unranked)}. "
    return _HOW_THE_BEST_IS_MARKED, Span(meaning), repeated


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
        caption += " They are of the means' distances from zero."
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
