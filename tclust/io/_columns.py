"""Choose the columns to cluster, and read them. A column is known by its position."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tclust.io._cells import is_blank, is_missing
from tclust.io._grid import Grid
from tclust.io._layout import TableLayout
from tclust.io._messages import Advice, TableError, listed, quoted
from tclust.io._names import find_column, find_columns
from tclust.io._numbers import Column, find_decimal, is_parsed
from tclust.io._roles import warnings_on_skipping, why_not_measured, why_not_numbers

_LABELS_THAT_LOOK_MISSING = ("none", "-")  # Such as a treatment "None", or a test result "-".


@dataclass(frozen=True)
class ColumnChoice:
    """The columns that the user's options point to.

    Attributes
    ----------
    names : list of str
        The names of all the table's columns.
    candidates : list of int
        The columns that may be clustered, in order. The response is the last.
    label, response : int or None
    is_explicit : bool
        Whether the user listed the columns.
    """

    names: list[str]
    candidates: list[int]
    label: int | None
    response: int | None
    is_explicit: bool

    def is_required(self, position: int) -> bool:
        """Whether the user named this candidate, so that it is used whatever it looks like."""
        return self.is_explicit or position == self.response


@dataclass(frozen=True)
class Measurements:
    """The `used` candidates, why the others are `skipped`, the decimal mark, and any warnings."""

    used: dict[int, Column]
    skipped: dict[int, str]
    decimal: str
    warnings: list[str]


def choose_columns(
    names: list[str],
    columns: Sequence[str | int] | None,
    exclude: Sequence[str | int],
    label_column: str | int | None,
    response_column: str | int | None,
) -> ColumnChoice:
    """Look up the options of `read_table` among the table's `names`."""
    label = None if label_column is None else find_column(label_column, names)
    wanted = range(len(names)) if columns is None else find_columns(columns, names)
    response = None if response_column is None else find_column(response_column, names)
    if response is not None and response == label:
        raise TableError("the response cannot also be the label column. Name another.")

    left_out = {label, response, *find_columns(exclude, names)}
    candidates = [position for position in wanted if position not in left_out]
    if response is not None:
        candidates.append(response)
    return ColumnChoice(names, candidates, label, response, is_explicit=bool(columns))


def read_measurements(
    frame: pd.DataFrame,
    grid: Grid,
    layout: TableLayout,
    choice: ColumnChoice,
    *,
    decimal: str | None,
    decimal_is_certain: bool,
) -> Measurements:
    """Parse and check the candidates that hold measurements, and those that are required."""
    if not choice.candidates:
        raise TableError(Advice("no column is left to cluster. Check {columns} and {exclude}."))
    columns = {c: Column(choice.names[c], frame[c]) for c in choice.candidates}

    # Skip the columns that hold no numbers.
    declared = grid.declared or {}
    skipped = {}
    for position in sorted(columns):
        if choice.is_required(position):
            continue
        if reason := declared.get(position) or why_not_numbers(columns[position]):
            skipped[position] = reason
    numeric = [position for position in columns if position not in skipped]

    # If the first rows did not show the decimal mark, later ones may.
    if decimal is None:
        unparsed = [frame[position] for position in numeric if not is_parsed(frame[position])]
        decimal = find_decimal(unparsed, grid.delimiter)
    mark = decimal or "."

    # Skip the numbers that are no measurements, and check the others.
    used = {}
    for position in numeric:
        column = columns[position]
        column.parse(mark)
        if not choice.is_required(position):
            is_unnamed_first = position == 0 and bool(layout.header) and is_blank(layout.header[0])
            if reason := why_not_measured(column, layout.first_cells[position], is_unnamed_first):
                skipped[position] = reason
                continue
        column.check_finite(mark)
        if not decimal_is_certain:
            column.check_unambiguous(decimal)
        used[position] = column

    if not used:
        raise _no_measurements_error(columns, skipped)
    warnings = []
    for position, reason in skipped.items():
        warnings += warnings_on_skipping(columns[position], reason)
    return Measurements(used, skipped, mark, warnings)


def _no_measurements_error(columns: dict[int, Column], reasons: dict[int, str]) -> TableError:
    descriptions = []
    for position, column in columns.items():
        reason = reasons[position]
        if reason == "text":
            reason += f" such as {quoted(column.sampled_cells()[0])}"
        descriptions.append(f"{quoted(column.name)} ({reason})")

    message = Advice(
        "no column holds measurements: {found}. Name the columns with {columns}, "
        "or correct the layout with {delimiter} or {header_row}.",
        found=listed(descriptions, limit=5),
    )
    return TableError(message)


def list_passed_over(
    layout: TableLayout, choice: ColumnChoice, measurements: Measurements
) -> list[tuple[str, str]]:
    """The name of every column that is not used, and the reason."""
    passed_over = []
    for position, name in enumerate(choice.names):
        if position in measurements.used:
            continue
        if position == choice.label:
            reason = "labels"
        elif position in measurements.skipped:
            reason = measurements.skipped[position]
        elif choice.is_explicit:
            reason = "not asked for"
        else:
            reason = "excluded"

        # A margin, or the space after a last delimiter, is no column to the user.
        has_name = bool(layout.header and layout.header[position])
        if reason != "empty" or has_name:
            passed_over.append((name, reason))
    return passed_over


def read_labels(cells: pd.Series) -> np.ndarray:
    """The text of each label, and "" where it is missing."""
    texts = [str(cell).strip() for cell in cells.to_numpy(object, na_value="")]
    missing = set()
    for text in set(texts):
        if is_missing(text) and text.lower() not in _LABELS_THAT_LOOK_MISSING:
            missing.add(text)
    return np.array(["" if text in missing else text for text in texts], dtype=object)
