"""Choose the columns to cluster, and read them as numbers."""

from dataclasses import dataclass

import pandas as pd

from tclust.io import _roles
from tclust.io._cells import POINT, is_blank, mostly_numbers
from tclust.io._columns import Numbers, is_parsed, parse_numbers, refuse_two_readings, survey
from tclust.io._decimal import find_decimal
from tclust.io._errors import TableError, listed, shown
from tclust.io._layout import Layout
from tclust.io._rows import refuse_wrong_cells


@dataclass(frozen=True)
class Request:
    """The columns that may be used. If the user `named` them, none is second-guessed."""

    names: list[str]
    candidates: list[int]
    named: bool
    decimal: str | None


@dataclass(frozen=True)
class Selection:
    """The columns in use and the reasons against the other candidates, by position."""

    used: dict[int, Numbers]
    reasons: dict[int, str]
    decimal: str
    warnings: list[str]


def decimal_of_sample(layout: Layout, request: Request, delimiter: str | None) -> str | None:
    """The decimal mark shown by the first rows of the candidates, or else of all columns."""
    for positions in (request.candidates, range(layout.width)):
        columns = (layout.sample_column(position) for position in positions)
        if mark := find_decimal((c for c in columns if mostly_numbers(c[:200])), delimiter):
            return mark
    return None


def select_columns(
    frame: pd.DataFrame, layout: Layout, request: Request, mark: str | None, delimiter: str | None
) -> Selection:
    """Read the candidates that hold measurements. `mark` is the decimal mark, if known."""
    names = request.names
    kinds = {c: _roles.why_not_numbers(names[c], frame[c]) for c in request.candidates}
    reasons = {} if request.named else {c: kind for c, kind in kinds.items() if kind}
    numeric = [c for c in request.candidates if c not in reasons]
    if mark is None:
        unread = (frame[c].tolist() for c in numeric if not is_parsed(frame[c]))
        mark = find_decimal(unread, delimiter)
    used = {}
    for position in numeric:
        name, cells = names[position], frame[position]
        numbers = parse_numbers(cells, mark or POINT)
        if not request.named and (reason := _why_not_measured(position, name, numbers, layout)):
            reasons[position] = reason
            continue
        refuse_wrong_cells(name, cells, numbers, mark or POINT)
        if request.decimal is None:
            refuse_two_readings(name, cells, mark)
        used[position] = numbers
    if not used:
        raise _nothing_to_cluster(frame, names, reasons)
    warnings = [] if request.named else _doubts(frame, names, used, reasons)
    return Selection(used, reasons, mark or POINT, warnings)


def _why_not_measured(position: int, name: str, numbers: Numbers, layout: Layout) -> str | None:
    unnamed_first = position == 0 and layout.header is not None and is_blank(layout.header[0])
    return _roles.why_not_measured(
        name, numbers.values, layout.sample_column(position), unnamed_first=unnamed_first
    )


def _doubts(
    frame: pd.DataFrame, names: list[str], used: dict[int, Numbers], reasons: dict[int, str]
) -> list[str]:
    text = [c for c, reason in reasons.items() if reason == "text"]
    doubts = [doubt for c in text if (doubt := _roles.doubt_about_text(names[c], frame[c]))]
    doubts += [
        f"column {shown(names[c])} counts up like a row number and was passed over. "
        "If it is a measurement, name it in --columns."
        for c, reason in reasons.items()
        if reason == _roles.ROW_NUMBER and is_parsed(frame[c]) and frame[c].min() > 1
    ]
    for looks_like, what in (
        (_roles.may_be_id, "an ID (whole numbers that never repeat)"),
        (_roles.may_be_categories, "coded categories (a few small whole numbers)"),
    ):
        if found := [shown(names[c]) for c, numbers in used.items() if looks_like(numbers.values)]:
            doubts.append(
                f"clustered, but may be {what}: {listed(found)}. Settle it with --exclude or "
                "--columns."
            )
    return doubts


def _nothing_to_cluster(
    frame: pd.DataFrame, names: list[str], reasons: dict[int, str]
) -> TableError:
    if not reasons:
        return TableError("no column is left to cluster. Check --columns and --exclude.")
    found = [
        f"{shown(names[c])} ({reason}{_example(frame[c]) if reason == 'text' else ''})"
        for c, reason in sorted(reasons.items())
    ]
    return TableError(
        f"no column holds measurements: {listed(found, 5)}. Name the columns with --columns, "
        "or correct the layout with --delimiter or --header-row."
    )


def _example(cells: pd.Series) -> str:
    return f" such as {shown(survey(cells)[0])}"
