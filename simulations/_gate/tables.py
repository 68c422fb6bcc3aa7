"""The gate's full tables, for ``--verbose`` and Markdown."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from simulations._gate.decision import Comparison
from simulations._gate.findings import GateFindings
from simulations._gate.wording import (
    POOLED,
    explain,
    label_of,
    number,
    suits_four_decimals,
    worst_first,
)
from simulations._summary.text import TextRows, aligned, escape_markdown, markdown_table

_NUMBER_HEADINGS = ("Run", "Reference", "Change", "Worse by at most", "Tolerance")


def as_text(result: GateFindings) -> Iterator[str]:
    """Yield each caption and table, for a terminal."""
    for caption, rows in _tables(result):
        yield caption
        yield aligned(rows)


def as_markdown(result: GateFindings) -> Iterator[str]:
    """Yield each caption and table in Markdown."""
    for caption, rows in _tables(result):
        yield escape_markdown(caption)
        yield markdown_table(rows)


def _tables(result: GateFindings) -> Iterator[tuple[str, TextRows]]:
    """Yield the caption and rows of each table that is not empty."""
    if result.comparisons:
        caption = "Means over each method's cells, with the largest bound and tolerance:"
        yield caption, _means(result)

    moved = worst_first(result.comparisons)
    moved += [item for item in result.comparisons if item.outcome == "better"]
    if moved:
        yield "Comparisons that are worse, undecided or better:", _comparisons(result, moved)

    known = [item for item in result.comparisons if item.departure]
    if known:
        yield "Known departures from the printed number:", _comparisons(result, known)

    if result.left_out:
        yield "Left out:", [("Scenario", "Method", "Reason"), *result.left_out]


def _means(result: GateFindings) -> TextRows:
    groups: dict[tuple[str, str], list[Comparison]] = {}
    for item in result.comparisons:
        if item.scenario is not None:  # not pooled
            groups.setdefault((item.method, item.measure), []).append(item)

    rows = [("Method", "Measure", *_NUMBER_HEADINGS)]
    for (method, measure), items in groups.items():
        numbers = _numbers(
            fmean(item.value for item in items),
            fmean(item.reference for item in items),
            max(item.bound for item in items),
            max(item.tolerance for item in items),
        )
        rows.append((method, label_of(result, measure), *numbers))
    return rows


def _comparisons(result: GateFindings, comparisons: Sequence[Comparison]) -> TextRows:
    rows = [("Outcome", "Scenario", "Method", "Measure", *_NUMBER_HEADINGS, "Remark")]
    for item in comparisons:
        names = item.scenario or POOLED, item.method, label_of(result, item.measure)
        numbers = _numbers(item.value, item.reference, item.bound, item.tolerance)
        remark = f"Printed: {item.printed:.3f}." if item.departure else explain(item)
        rows.append((item.outcome, *names, *numbers, remark))
    return rows


def _numbers(
    value: float, reference: float, bound: float, tolerance: float
) -> tuple[str, str, str, str, str]:
    """Write a row's numbers in one style, so that a change of 1e-17 in a rate shows as zero."""
    is_ordinary = suits_four_decimals(max(abs(value), abs(reference), tolerance))

    def write(x: float, sign: str = "") -> str:
        return f"{x:{sign}z.4f}" if is_ordinary else number(x, sign)

    change = write(value - reference, "+")
    return write(value), write(reference), change, write(max(bound, 0)), write(tolerance)
