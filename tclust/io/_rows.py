"""Which rows of the body are data, and the refusal of their wrong and missing cells by place."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust.io._cells import POINT, is_blank, is_missing, is_number, split_symbol, tidy
from tclust.io._columns import Numbers, is_parsed
from tclust.io._errors import TableError, listed, shown
from tclust.io._grid import WHITESPACE, Grid, is_empty

_PLACES_LISTED = 5
_MOST_FOOTNOTES = 20
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.I)


class DataRows(NamedTuple):
    """The body without empty rows, and the numbers of the footnotes that were below it."""

    frame: pd.DataFrame
    footnotes: list[int]


def data_rows(frame: pd.DataFrame, grid: Grid) -> DataRows:
    """Drop empty rows and footnotes. A row of NA is neither: it is data that are missing."""
    suspects = frame.index.to_numpy()
    # A column of numbers rules out nearly every row at once, so those come first.
    for column in sorted((column for _, column in frame.items()), key=is_parsed, reverse=True):
        cells = column if len(suspects) == len(frame) else column.loc[suspects]
        nothing = cells.isna().to_numpy()
        if not is_parsed(cells):
            nothing = nothing | np.array([is_blank(cell) for cell in cells], dtype=bool)
        suspects = suspects[nothing]
    empty = [number for number, row in grid.pick(suspects.tolist()).items() if is_empty(row)]
    if empty:
        frame = frame.drop(index=empty)
    footnotes = _footnotes(frame)
    return DataRows(frame.iloc[: len(frame) - len(footnotes)], footnotes)


def _footnotes(frame: pd.DataFrame) -> list[int]:
    """The last rows, if each is one piece of text and an empty row parts them from the table."""
    if frame.shape[1] == 1:
        return []
    found = 0
    for count in range(1, min(len(frame) - 1, _MOST_FOOTNOTES) + 1):
        first, *rest = frame.iloc[-count].tolist()
        if not isinstance(first, str) or is_number(first) or not pd.isna(rest).all():
            break
        if frame.index[-count] > frame.index[-count - 1] + 1:
            found = count
    return frame.index[len(frame) - found :].tolist()


def doubt_about_totals(frame: pd.DataFrame) -> list[str]:
    """A warning if the last row calls itself a total."""
    words = [tidy(cell) for cell in frame.iloc[-1] if isinstance(cell, str)]
    return [
        f"row {frame.index[-1] + 1} says {shown(word)} and is clustered like any other. "
        "Delete it if it sums up the table."
        for word in words
        if _TOTAL.fullmatch(word)
    ][:1]


def doubt_about_quotes(frame: pd.DataFrame, grid: Grid) -> list[str]:
    """A warning if a cell seems to hold whole rows, as it does between two stray quotes."""
    delimiter, width = grid.dialect.delimiter, frame.shape[1]
    if delimiter in (None, WHITESPACE) or width == 1:
        return []
    for position in range(width):
        if is_parsed(frame[position]):
            continue
        for cell in frame[position].unique():
            if isinstance(cell, str) and "\n" in cell and _holds_rows(cell, str(delimiter), width):
                row = frame.index[frame[position] == cell][0]
                return [
                    f"a quoted cell in row {row + 1} seems to hold other rows. "
                    'Check it for a stray quote (").'
                ]
    return []


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    pieces = re.split(f"[\n{re.escape(delimiter)}]", cell)
    return (
        len(pieces) % width == 1
        and cell.count(delimiter) >= width - 1
        and any(map(is_number, pieces))
    )


def refuse_wrong_cells(name: str, cells: pd.Series, numbers: Numbers, decimal: str) -> None:
    """Name the cells of a column in use that are not finite numbers."""
    faults = np.flatnonzero(numbers.wrong | np.isinf(numbers.values))
    if not len(faults):
        return
    cell = cells.iloc[faults[0]]
    if not numbers.wrong[faults[0]]:
        problem = "is infinite. Correct it, make it a missing value"
    elif is_number(cell) and split_symbol(cell)[1] != numbers.symbol:
        problem = "is not in the unit of the column's other cells. Correct it"
    elif is_number(cell):
        mark = "point" if decimal == POINT else "comma"
        problem = f"is not a number with a decimal {mark}. Correct it, or set --decimal"
    else:
        problem = "is not a number. Correct it"
    others = [str(row + 1) for row in cells.index[faults[1:]]]
    also = f" Other such rows: {listed(others, _PLACES_LISTED)}." if others else ""
    raise TableError(
        f"row {cells.index[faults[0]] + 1}, column {shown(name)}: {shown(cell)} {problem}, "
        f"or leave the column out with --exclude or --columns.{also}"
    )


def read_labels(cells: pd.Series) -> NDArray[np.object_]:
    """The text of each label, "" where it is missing. ``None`` and ``-`` may well be labels."""
    texts = [str(cell).strip() for cell in cells.to_numpy(object, na_value="")]
    absent = {text for text in set(texts) if is_missing(text) and text.lower() not in ("none", "-")}
    return np.array(["" if text in absent else text for text in texts], dtype=object)


def complete_rows(
    missing: dict[str, NDArray[np.bool_]], rows: pd.Index, *, drop_missing: bool
) -> NDArray[np.bool_]:
    """Mark the rows that lack no value; unless those may be dropped, name the gaps."""
    incomplete = np.logical_or.reduce(list(missing.values()))
    if incomplete.any() and not drop_missing:
        places = [
            f"row {rows[index] + 1}, column {shown(name)}"
            for index in np.flatnonzero(incomplete)[:_PLACES_LISTED]
            for name, gaps in missing.items()
            if gaps[index]
        ][:_PLACES_LISTED]
        total = sum(int(gaps.sum()) for gaps in missing.values())
        count = "a value is" if total == 1 else f"{total:,} values are"
        raise TableError(
            f"{count} missing: {'; '.join(places)}{'; ...' if total > len(places) else '.'} "
            "Pass --drop-missing to leave such rows out, or --exclude to leave a column out."
        )
    if incomplete.all():
        worst = max(missing, key=lambda name: missing[name].sum())
        raise TableError(
            f"every row has a missing value, most often in column {shown(worst)}. "
            "Leave it out with --exclude."
        )
    return ~incomplete
