"""The agreement with the paper in words, and Table 1 in the paper's layout."""

from collections.abc import Iterable, Sequence

from simulations._paper import numbers
from simulations._paper.agreement import Agreement
from simulations._report.document import Block, Item, Line, ReportTable, Span, Text, Words
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, rate

_RULE = (
    "s.e. is the Monte Carlo standard error. Ours agrees with a number marked {} and not with one "
    "marked {}. A number agrees with the paper when it lies within {} of it, where {} is the "
    "standard deviation over our {} successful replicates. "
)
_LATEX = r"$\checkmark$ $\times$ $0.0005+3s\sqrt{1/B+1/100}$ $s$ $B$"
_LEGEND = Span(
    _RULE.format("✓", "✗", "0.0005 + 3 s sqrt(1/B + 1/100)", "s", "B"),
    variants={
        "latex": _RULE.format(*_LATEX.split()),
        "terminal": "A number of the paper's is marked * if ours differs, and ? without a verdict.",
    },
)
_STYLES = {True: "agrees", False: "differs", None: "unjudged"}
_DIFFERENCES = ("Scenario", "Method", "Ours", "Paper", "Allowed", "R tclust", "Known", "Number")


def headline(items: Sequence[Agreement]) -> str:
    """Count the numbers that agree."""
    judged = [item for item in items if item.agrees is not None]
    if not judged:
        return "There is no verdict on the paper's numbers: that takes two successful fits a cell."
    parts = []
    for measure, name in numbers.MEASURES.items():
        verdicts = [item.agrees is True for item in judged if item.measure == measure]
        parts.append(f"{sum(verdicts)} of {counted(len(verdicts), name)}")
    agreeing = sum(item.agrees is True for item in judged)
    return f"{agreeing} of {len(judged)} numbers agree with the paper: {' and '.join(parts)}."


def details(summary: Summary, items: Sequence[Agreement]) -> list[Item]:
    """List the numbers that differ, with the reasons that are known."""
    differing = [item for item in items if item.agrees is False]
    reasons = list(dict.fromkeys(filter(None, (item.printed.departure for item in differing))))
    rows = [
        (
            summary.run.scenarios[s].name,
            summary.labels[m],
            rate(ours) + (f" ({lack})" if (lack := summary.shortfalls(measure)[s, m]) else ""),
            f"{printed.value:.3f}",
            rate(tolerance),
            rate(printed.r_mean),
            f"({reasons.index(printed.departure) + 1})" if printed.departure else "no",
            numbers.MEASURES[measure],
        )
        for s, m, measure, ours, tolerance, printed in differing
    ]
    notes = [f"({number}) Known: {reason}." for number, reason in enumerate(reasons, 1)]
    if 0 < (unjudged := sum(item.agrees is None for item in items)) < len(items):
        notes.append(f"{unjudged} more numbers have no verdict: fewer than two fits succeeded.")
    table = ReportTable.of(
        _DIFFERENCES, rows, "These differ by more than the rule of agreement allows:"
    )
    return [*[table] * bool(rows), *(Text(note, "note") for note in notes)]


def table1(summary: Summary, items: Sequence[Agreement], digits: int, note: str) -> ReportTable:
    """Set our means and their errors above the paper's numbers."""
    found = [summary.compare(measure) for measure in numbers.MEASURES]
    lack = summary.shortfalls(next(iter(numbers.MEASURES)))
    printed: dict[tuple[int, int], list[Span]] = {}
    for item in items:
        span = Span(f"{item.printed.value:.3f}", _STYLES[item.agrees])
        printed.setdefault((item.s, item.m), []).append(span)

    def entries(s: int, m: int) -> dict[str, Words]:
        means = _pair(Span(rate(f.mean[s, m], "", digits)) for f in found)
        errors = _pair(Span(rate(f.se[s, m], "", digits), "error") for f in found)
        return {
            "ours": means if summary.fits[s, m] else NO_ESTIMATE,
            "fits": lack[s, m] and (Span(lack[s, m], "flaw"),),
            "s.e.": errors if summary.fits[s, m] > 1 else "",
            "paper": _pair(printed[s, m]) if (s, m) in printed else "",
        }

    blocks = []
    for s, scenario in enumerate(summary.run.scenarios):
        row = [entries(s, m) for m in range(summary.shape[1])]
        lines = [Line(kind, [cell[kind] for cell in row]) for kind in row[0]]
        labels = {
            "Weights": scenario.weights.capitalize(),
            "Dimen.": f"p = {scenario.dimension}",
            "Model": scenario.label,
        }
        blocks.append(Block(labels, [line for line in lines if any(line.entries)]))
    return ReportTable(
        summary.labels,
        blocks,
        f"Misclassification rates over {counted(summary.replicates, 'replicate')}, with the "
        "outlier error in parentheses: the share of rows whose outlier status is wrong.",
        (_LEGEND, Span(note, variants={"terminal": "", "html": "", "markdown": ""})),
        key="table1",
        shows_kinds=True,
        page_lines=60,
    )


def _pair(spans: Iterable[Span]) -> Words:
    first, second = spans
    return first, Span(" ("), second, Span(")")
