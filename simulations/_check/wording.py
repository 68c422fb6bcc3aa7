"""The gate's findings for a terminal and as Markdown."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from simulations._check.decision import Comparison
from simulations._check.findings import Findings
from simulations._summary import MEASURES
from simulations._summary.text import (
    Grid,
    aligned,
    counted,
    listed,
    markdown,
    markdown_table,
    rate,
)

POOLED = "all cells"
_STATUSES = ("PASSED", "FAILED", "COULD NOT COMPARE")
_HEADER = ("Outcome", "Scenario", "Method", "Number", "Run", "Reference", "Change", "Limit")
_MOST_IN_A_TERMINAL = 20


def as_text(result: Findings) -> str:
    """Set the report for a terminal, with only the first of a long list of changes."""
    return "\n\n".join(
        textwrap.fill(part, 100, break_on_hyphens=False, break_long_words=False)
        if isinstance(part, str)
        else aligned(part)
        for part in (headline(result), *_body(result, _MOST_IN_A_TERMINAL))
    )


def as_markdown(result: Findings) -> str:
    """Set the whole report in Markdown."""
    parts = [
        markdown(part) if isinstance(part, str) else markdown_table(part)
        for part in _body(result, len(result.comparisons) + len(result.left_out))
    ]
    return "\n\n".join([f"### {markdown(headline(result))}", *parts]) + "\n"


def headline(result: Findings) -> str:
    """Give the outcome in one line."""
    return f"{_STATUSES[result.exit_code]}: {result.run} against {result.against}"


def _body(result: Findings, most: int) -> Iterator[str | Grid]:
    """Yield paragraphs and tables."""
    yield from result.failures + result.obstacles
    yield _scope(result)
    moved = [item for item in result.comparisons if item.outcome != "unchanged"]
    moved.sort(key=_urgency)
    if moved:
        counts = Counter(item.outcome for item in moved)
        undecided = f", {counts['undecided']} undecided" if counts["undecided"] else ""
        shown = f" These are the first {most}:" if len(moved) > most else ""
        yield f"Moved: {counts['worse']} worse{undecided} and {counts['better']} better.{shown}"
        yield _table(moved[:most])
    elif result.comparisons:
        yield "No rate moved beyond its limit."
    yield from _departures(result)
    yield from _left_out(result, most)


def _scope(result: Findings) -> str:
    cells = [c for c in result.comparisons if c.scenario and c.measure == "misclassification"]
    bases = ", ".join(f"{n} {basis}" for basis, n in Counter(c.basis for c in cells).items())
    if not cells:
        return f"Compared 0 cells and left out {len(result.left_out)}."
    limits = [cell.limit for cell in cells]
    return (
        f"Compared {counted(len(cells), 'cell')} ({bases}) and left out {len(result.left_out)}. "
        f"A rate's limit is the margin of {result.margin:g} plus Monte Carlo error, for at most "
        f"{100 * result.false_alarm_rate:g}% of false alarms over all cells: "
        f"{rate(median(limits))} in the median cell and {rate(max(limits))} at most."
    )


def _urgency(item: Comparison) -> tuple[bool, bool, float]:
    return item.outcome == "better", item.scenario is not None, -abs(item.value - item.reference)


def _table(comparisons: Sequence[Comparison]) -> Grid:
    rows = [
        (
            item.outcome,
            item.scenario or POOLED,
            item.method,
            MEASURES[item.measure],
            rate(item.value),
            rate(item.reference),
            rate(item.value - item.reference, "+"),
            rate(item.limit),
        )
        for item in comparisons
    ]
    return [_HEADER, *rows]


def _departures(result: Findings) -> Iterator[str | Grid]:
    for reason in dict.fromkeys(item.departure for item in result.comparisons if item.departure):
        known = [item for item in result.comparisons if item.departure == reason]
        header, *rows = _table(known)
        yield f"Known departures, not held to the paper's number: {reason}."
        printed = [f"{item.printed:.3f}" for item in known]
        yield [(*header, "Paper"), *((*row, p) for row, p in zip(rows, printed, strict=True))]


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
