"""What a reader must know first: the agreement with the paper, and what qualifies it."""

from __future__ import annotations

from typing import NamedTuple

from simulations._summary import MEASURES, Summary, paper
from simulations._summary.agreement import Agreement
from simulations._summary.text import counted, listed, rate

_FEW_REPLICATES = 10
_DIFFERENCES = ("Scenario", "Method", "Ours", "Paper", "Allowed", "R tclust", "Known", "Number")


class Verdict(NamedTuple):
    """The verdict in plain text.

    Attributes
    ----------
    headline : str
    warnings : list of str
        What makes the run less than a complete one with the paper's settings.
    differences : list of tuple of str
        A table of the numbers that differ, header first; empty if none does.
    notes : list of str
    """

    headline: str
    warnings: list[str]
    differences: list[tuple[str, ...]]
    notes: list[str]


def reach_verdict(summary: Summary) -> Verdict:
    """Put a run's verdict into words."""
    differing = [item for item in summary.agreements if item.agrees is False]
    reasons = list(dict.fromkeys(filter(None, (item.printed.departure for item in differing))))
    rows = [_difference(summary, item, reasons) for item in differing]
    notes = [f"({number}) Known: {reason}." for number, reason in enumerate(reasons, 1)]
    return Verdict(
        _headline(summary),
        _warnings(summary),
        [_DIFFERENCES, *rows] if rows else [],
        notes + _not_compared(summary),
    )


def _headline(summary: Summary) -> str:
    if not summary.agreements:
        return "Nothing is compared with the paper: no cell has both its scenario and its method."
    judged = [item for item in summary.agreements if item.agrees is not None]
    if not judged:
        return "There is no verdict on the paper's numbers: that takes two successful fits a cell."
    parts = []
    for measure, name in MEASURES.items():
        verdicts = [item.agrees is True for item in judged if item.measure == measure]
        parts.append(f"{sum(verdicts)} of {counted(len(verdicts), name)}")
    agreeing = sum(item.agrees is True for item in judged)
    return f"{agreeing} of {len(judged)} numbers agree with the paper: {' and '.join(parts)}."


def _warnings(summary: Summary) -> list[str]:
    cells = summary.cells.values()
    planned = counted(len(cells) * summary.run.replicates, "fit")
    warnings = []
    if missing := sum(cell.missing for cell in cells):
        warnings.append(
            f"The run is unfinished: it lacks {missing:,} of {planned}. "
            "Repeat its command to finish it."
        )
    if failed := sum(cell.failed for cell in cells):
        warnings.append(f"{failed:,} of {planned} failed. The means leave them out.")
    if summary.agreements and 1 < summary.run.replicates < _FEW_REPLICATES:
        warnings.append(
            f"{summary.run.replicates} replicates estimate the spread poorly, so numbers can "
            f"differ from the paper's by chance. Run {_FEW_REPLICATES} or more for a fair verdict."
        )
    for name, changes in summary.changes.items():
        warnings.append(
            f"The method {name} is set beside the paper's numbers but was not run with the "
            f"paper's settings: {'; '.join(changes)}."
        )
    return warnings


def _not_compared(summary: Summary) -> list[str]:
    notes = []
    unjudged = sum(item.agrees is None for item in summary.agreements)
    if 0 < unjudged < len(summary.agreements):
        notes.append(f"{unjudged} more numbers have no verdict, for want of two successful fits.")
    if others := [s.name for s in summary.run.scenarios if paper.counterpart(s) is None]:
        notes.append(f"Not the paper's scenarios, by their parameters: {listed(others)}.")
    return notes


def _difference(summary: Summary, item: Agreement, reasons: list[str]) -> tuple[str, ...]:
    reason = item.printed.departure
    return (
        item.cell.scenario.name,
        summary.labels[item.cell.method],
        rate(item.ours) + (f" ({item.cell.shortfall})" if item.cell.shortfall else ""),
        f"{item.printed.value:.3f}",
        rate(item.tolerance),
        rate(item.printed.r_package.mean),
        f"({reasons.index(reason) + 1})" if reason else "no",
        MEASURES[item.measure],
    )
