"""The agreement with the paper in words, and Table 1 in the paper's layout."""

from collections.abc import Mapping, Sequence

from simulations._paper import numbers
from simulations._paper.agreement import Agreement
from simulations._report.document import Item, Line, ReportTable, RichText, Span, Text
from simulations._report.tables import block_of, lacking_fits_line
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, number_text

_RULE = (
    "s.e. is the Monte Carlo standard error. Ours agrees with a number marked {yes} and not with "
    "one marked {no}. A number agrees with the paper when it lies within {tolerance} of it, where "
    "{s} is the standard deviation over our {B} successful replicates. "
)
_LEGEND = Span(
    _RULE.format(yes="✓", no="✗", tolerance="0.0005 + 3 s sqrt(1/B + 1/100)", s="s", B="B"),
    variants={
        "latex": _RULE.format(
            yes=r"$\checkmark$",
            no=r"$\times$",
            tolerance=r"$0.0005+3s\sqrt{1/B+1/100}$",
            s="$s$",
            B="$B$",
        ),
        "terminal": "The paper's number has a * if ours differs from it, and a ? if that is open.",
    },
)
_LINES_OF_TABLE_1 = 60  # three for each of the 20 scenarios, so that it stays on one page


def headline(items: Sequence[Agreement]) -> str:
    """Count the numbers that agree."""
    judged = [item for item in items if item.verdict != "unjudged"]
    if not judged:
        return "There is no verdict on the paper's numbers: that takes two successful fits a cell."
    agreeing = [item for item in judged if item.verdict == "agrees"]

    parts = []
    for measure, name in numbers.MEASURES.items():
        n_judged = sum(item.measure == measure for item in judged)
        n_agreeing = sum(item.measure == measure for item in agreeing)
        parts.append(f"{n_agreeing} of {counted(n_judged, name)}")
    return f"{len(agreeing)} of {len(judged)} numbers agree with the paper: {' and '.join(parts)}."


def details(summary: Summary, items: Sequence[Agreement]) -> list[Item]:
    """List the numbers that differ, with the reasons that are known."""
    differing = [item for item in items if item.verdict == "differs"]

    # Each known reason is a footnote, with a mark such as "(1)".
    marks: dict[str, str] = {}
    for item in differing:
        reason = item.printed.departure
        if reason and reason not in marks:
            marks[reason] = f"({len(marks) + 1})"

    shown: list[Item] = []
    if differing:
        shown.append(_table_of_differing(summary, differing, marks))
    for reason, mark in marks.items():
        shown.append(Text(f"{mark} Known: {reason}.", "note"))

    # If no number has a verdict, the headline has said so.
    n_unjudged = sum(item.verdict == "unjudged" for item in items)
    if 0 < n_unjudged < len(items):
        note = f"{n_unjudged} more numbers have no verdict: fewer than two fits succeeded."
        shown.append(Text(note, "note"))
    return shown


def _table_of_differing(
    summary: Summary, items: Sequence[Agreement], marks: Mapping[str, str]
) -> ReportTable:
    header = ["Scenario", "Method", "Ours", "Paper", "Allowed", "R tclust", "Known", "Number"]
    rows = []
    for item in items:
        ours = number_text(item.ours)
        lacking = summary.lacking_fits(item.measure)[item.scenario_position, item.method_position]
        if lacking:
            ours += f" ({lacking})"
        row = [
            summary.run.scenarios[item.scenario_position].name,
            summary.labels[item.method_position],
            ours,
            f"{item.printed.value:.3f}",
            number_text(item.tolerance),
            number_text(item.printed.r_mean),
            marks.get(item.printed.departure, "no"),
            numbers.MEASURES[item.measure],
        ]
        rows.append(row)
    caption = "These differ by more than the rule of agreement allows:"
    return ReportTable.from_rows(header, rows, caption)


def table1(summary: Summary, items: Sequence[Agreement], digits: int, note: str) -> ReportTable:
    """Tabulate our means and their errors above the paper's numbers.

    Only LaTeX shows `note`, since there the table stands without the rest of the report.
    """
    # The paper's two numbers for each cell, marked with their verdicts.
    printed: dict[tuple[int, int], list[Span]] = {}
    for item in items:
        span = Span(f"{item.printed.value:.3f}", style=item.verdict)
        printed.setdefault((item.scenario_position, item.method_position), []).append(span)

    methods = range(len(summary.labels))
    lacking = summary.lacking_fits(numbers.MAIN_MEASURE)
    blocks = []
    for s, scenario in enumerate(summary.run.scenarios):
        labels = {
            "Weights": scenario.weights.capitalize(),
            "Dimen.": f"p = {scenario.dimension}",
            "Model": scenario.label,
        }
        lines = [
            Line("ours", [_means_entry(summary, s, m, digits) for m in methods]),
            lacking_fits_line(lacking[s]),
            Line("s.e.", [_errors_entry(summary, s, m, digits) for m in methods]),
            Line("paper", [_entry(printed.get((s, m), [])) for m in methods]),
        ]
        blocks.append(block_of(labels, lines))

    caption = (
        f"Misclassification rates over {counted(summary.replicates, 'replicate')}, with the "
        "outlier error in parentheses: the share of rows whose outlier status is wrong."
    )
    latex_note = Span(note, only_in="latex")
    return ReportTable(
        summary.labels,
        blocks,
        caption,
        note=(_LEGEND, latex_note),
        key="table1",
        shows_kinds=True,
        page_lines=_LINES_OF_TABLE_1,
    )


def _means_entry(summary: Summary, s: int, m: int, digits: int) -> RichText:
    if summary.fits[s, m] == 0:
        return NO_ESTIMATE
    means = [summary.compare(measure, "mean").mean[s, m] for measure in numbers.MEASURES]
    return _entry([Span(number_text(mean, digits)) for mean in means])


def _errors_entry(summary: Summary, s: int, m: int, digits: int) -> RichText:
    if summary.fits[s, m] < 2:
        return ""
    errors = [summary.compare(measure, "mean").se[s, m] for measure in numbers.MEASURES]
    return _entry([Span(number_text(error, digits), "error") for error in errors])


def _entry(spans: Sequence[Span]) -> RichText:
    """Write the two measures as the paper does, as in "0.012 (0.010)", or nothing for none."""
    if not spans:
        return ""
    rate, outlier_error = spans
    return rate, Span(" ("), outlier_error, Span(")")
