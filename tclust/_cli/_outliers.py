"""Why rows were trimmed, in words and in the file's units."""

from typing import Any, NamedTuple

import numpy as np

from tclust._cli._data import Data
from tclust._cli._summary import counted, field, rounded
from tclust._explain import describe_clusters, find_odd_cells

_ROWS_SHOWN = 3
_USUAL = 2  # standard deviations to each side
_LONGEST_ID = 30


class Reason(NamedTuple):
    """The nearest cluster of a trimmed row, and what is unusual for it."""

    cluster: int
    text: str


def find_reasons(model: Any, data: Data) -> dict[int, Reason]:
    """By the rows' positions, with the most extreme row first."""
    labels = model.labels_
    if labels.min() >= 0:
        return {}
    table = find_odd_cells(data.values, labels, describe_clusters(model, data.values, labels))

    has_negatives = np.asarray((data.table.values < 0).any(axis=0))
    reasons: dict[int, Reason] = {}
    for cell in table.to_dict("records"):
        row = cell["row"]
        text = _describe_cell(cell, data, has_negatives)
        if row in reasons:
            text = f"{reasons[row].text}; {text}"
        elif not cell["stands_out"]:
            text = f"only at the edge of the cluster, mostly as {text}"
        reasons[row] = Reason(cell["cluster"], text)
    return reasons


def _describe_cell(cell: dict[Any, Any], data: Data, has_negatives: np.ndarray) -> str:
    """A text such as ``mass is 37500 (usual: 3100 to 4300)``."""
    position = cell["column"]
    value = data.table.values[cell["row"], position]
    expected = cell["expected"] * data.unit[position] + data.centre[position]
    margin = _USUAL * cell["sd"] * data.unit[position]
    limits = np.array([expected - margin, expected + margin])
    if not has_negatives[position]:  # It may be a length or a count.
        limits = limits.clip(min=0)
    low, high = (rounded(limit, margin, digits=2) for limit in limits)
    shown = min(f"{value:.12g}", rounded(value, margin, digits=4), key=len)
    return f"{data.table.columns[position]} is {shown} (usual: {low} to {high})"


def reason_column(reasons: dict[int, Reason], labels: np.ndarray) -> np.ndarray:
    """A text for each trimmed row, and None for the others."""
    column = np.full(len(labels), None, object)
    column[labels < 0] = "far from every cluster"  # if no column has a spread to compare with
    for row, reason in reasons.items():
        column[row] = f"for cluster {reason.cluster}, {reason.text}"
    return column


def describe_outliers(reasons: dict[int, Reason], data: Data) -> list[str]:
    """The summary's lines on the most extreme rows."""
    if not reasons:
        return []
    shown = list(reasons)[:_ROWS_SHOWN]
    heading = "What is unusual, given the rest of the row"
    if len(reasons) > len(shown):
        heading += f" (--output has all {counted(len(reasons), 'row')})"

    lines = [field("Trimmed", f"{heading}:")]
    for row, name in zip(shown, _name_rows(shown, data), strict=True):
        cluster, text = reasons[row]
        lines.append(field("", f"{name}, nearest to cluster {cluster}: {text}"))
    return lines


def _name_rows(rows: list[int], data: Data) -> list[str]:
    """Each row's number in the file, and its ID if a column has them."""
    names = []
    for number, label in data.table.typed.identify(rows):
        label = label[:_LONGEST_ID]
        names.append(f"row {number + 1} ({label})" if label else f"row {number + 1}")
    return names
