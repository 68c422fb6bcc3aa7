"""The gate's findings for a terminal and as Markdown."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean, median

from simulations._check.decision import Comparison
from simulations._check.findings import Findings
from simulations._summary.text import Grid, aligned, counted, listed, markdown, markdown_table

POOLED = "all cells"
_STATUSES = ("PASSED", "FAILED", "COULD NOT COMPARE")
_HEADER = ("Outcome", "Scenario", "Method", "Measure", "Run", "Reference", "Change", "Limit")
_OUTCOMES = ("worse", "undecided", "better")
_REASONS = {
    "collapsed": "Far worse than the reference in",
    "lost": "No value in",
    "moved": "Worse by more than the limit, most of all in",
    "uncertain": "Too variable to rule out a change of {}, mostly because of",
}
_MOST_IN_A_TERMINAL = 20


def as_text(result: Findings) -> str:
    """Write the report for a terminal, with only the start of a long list of changes."""
    return "\n\n".join(
        textwrap.fill(part, 100, break_on_hyphens=False, break_long_words=False)
        if isinstance(part, str)
        else aligned(part)
        for part in (headline(result), *_body(result, _MOST_IN_A_TERMINAL))
    )


def as_markdown(result: Findings) -> str:
    """Write the whole report in Markdown."""
    parts = [
        markdown(part) if isinstance(part, str) else markdown_table(part)
        for part in _body(result, len(result.comparisons) + len(result.left_out))
    ]
    return "\n\n".join([f"### {markdown(headline(result))}", *parts]) + "\n"


def headline(result: Findings) -> str:
    """Give the outcome in one line."""
    undecided = result.exit_code == 2 and any(c.outcome == "undecided" for c in result.comparisons)
    status = "UNDECIDED" if undecided else _STATUSES[result.exit_code]
    return f"{status}: {result.run} against {result.against}"


def number(value: float, sign: str = "") -> str:
    """Write four decimals, or four digits if the value is very large or small."""
    return f"{value:{sign}z.4{'f' if value == 0 or 5e-4 <= abs(value) < 1e5 else 'g'}}"


def explain(item: Comparison) -> str:
    """Say why a comparison did not pass, and which replicates are responsible."""
    if not item.reason:
        return ""
    by_scenario: dict[str, list[str]] = {}
    for scenario, replicate in item.replicates:
        by_scenario.setdefault(scenario, []).append(str(replicate))
    places = [
        f"replicate{'s' * (len(found) > 1)} {listed(found, 10)} of {scenario}"
        for scenario, found in by_scenario.items()
    ]
    start = _REASONS[item.reason].format(number(item.tolerance))
    return f"{start} {listed(places, 10, '; ') or 'the variation in the reference'}."


def _body(result: Findings, most: int) -> Iterator[str | Grid]:
    """Yield paragraphs and tables."""
    yield from result.failures + result.obstacles
    yield _scope(result)
    if result.comparisons:
        yield _means(result)
    moved = [item for item in result.comparisons if item.outcome != "unchanged"]
    moved.sort(key=lambda item: (_OUTCOMES.index(item.outcome), item.scenario is not None))
    if moved:
        counts = Counter(item.outcome for item in moved)
        undecided = f", {counts['undecided']} undecided" if counts["undecided"] else ""
        shown = f" These are the first {most}:" if len(moved) > most else ""
        yield f"Moved: {counts['worse']} worse{undecided} and {counts['better']} better.{shown}"
        yield _table(result, moved[:most])
        yield from _responsible(result, moved, most)
    elif result.comparisons:
        yield "No mean moved beyond its limit."
    if result.passed and moved:
        yield "To hold later runs to this improvement, make this run the reference with --update."
    yield from _departures(result)
    yield from _left_out(result, most)
    yield from result.notes


def _scope(result: Findings) -> str:
    cells = {(c.scenario, c.method): c.basis for c in result.comparisons if c.scenario}
    bases = ", ".join(f"{n} {basis}" for basis, n in Counter(cells.values()).items())
    if not cells:
        return f"Compared 0 cells and left out {len(result.left_out)}."
    return (
        f"Compared {counted(len(cells), 'cell')} ({bases}) and left out {len(result.left_out)}, "
        f"with a margin of {result.margin:g} and at most {100 * result.false_alarm_rate:g}% of "
        "false alarms. These are the means over each method's cells. To pass, a change for the "
        "worse must be within the limit, and be shown to be below the tolerance. Both are given "
        "for the median cell."
    )


def _means(result: Findings) -> Grid:
    groups: dict[tuple[str, str], list[Comparison]] = {}
    for item in result.comparisons:
        if item.scenario:
            groups.setdefault((item.method, item.measure), []).append(item)
    rows = []
    for (method, measure), items in groups.items():
        means = fmean(c.value for c in items), fmean(c.reference for c in items)
        limit = median(item.limit for item in items)
        tolerance = number(median(item.tolerance for item in items))
        rows.append((method, _label(result, measure), *_numbers(*means, limit), tolerance))
    return [(*_HEADER[2:], "Tolerance"), *rows]


def _numbers(value: float, reference: float, limit: float) -> list[str]:
    """Write a row's numbers in one style, so that a change of 1e-17 in a rate shows as zero."""
    numbers = (value, ""), (reference, ""), (value - reference, "+"), (limit, "")
    if 5e-4 <= max(abs(value), abs(reference), limit) < 1e5:
        return [f"{x:{sign}z.4f}" for x, sign in numbers]
    return [number(x, sign) for x, sign in numbers]


def _label(result: Findings, measure: str) -> str:
    return dict(result.labels).get(measure, measure)


def _table(result: Findings, comparisons: Sequence[Comparison]) -> Grid:
    rows = [
        (
            item.outcome,
            item.scenario or POOLED,
            item.method,
            _label(result, item.measure),
            *_numbers(item.value, item.reference, item.limit),
        )
        for item in comparisons
    ]
    return [_HEADER, *rows]


def _responsible(result: Findings, moved: Sequence[Comparison], most: int) -> Iterator[str]:
    """Name the replicates that kept a method from passing, each under the first reason found."""
    named: set[tuple[str, tuple[str, int] | None]] = set()
    lines = []
    for item in moved:
        fits = {(item.method, fit) for fit in item.replicates or [None]}
        if item.reason and not fits <= named:
            lines.append(f"{item.method}, {_label(result, item.measure)}: {explain(item)}")
            named |= fits
    yield from lines[:most]


def _departures(result: Findings) -> Iterator[str | Grid]:
    for reason in dict.fromkeys(item.departure for item in result.comparisons if item.departure):
        known = [item for item in result.comparisons if item.departure == reason]
        header, *rows = _table(result, known)
        yield f"Known departures, not held to {result.against}'s number: {reason}."
        printed = [f"{item.printed:.3f}" for item in known]
        yield [(*header, "Printed"), *((*row, p) for row, p in zip(rows, printed, strict=True))]


def _left_out(result: Findings, most: int) -> Iterator[str]:
    """Name the cells left out, together where methods lack the same scenarios for one reason."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for item in result.left_out:
        scenarios.setdefault((item.reason, item.method), []).append(item.scenario)
    methods: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (reason, method), names in scenarios.items():
        methods.setdefault((reason, tuple(names)), []).append(method)
    for (reason, where), who in methods.items():
        yield f"Left out ({reason}): {listed(who, most)} in {listed(where, most)}."
