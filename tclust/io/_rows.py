"""Which rows below the header are data, and which of them look wrong."""

import re

import numpy as np
import pandas as pd

from tclust._messages import OptionValues
from tclust.io._cells import is_blank_or_comment, is_number, tidy
from tclust.io._delimiters import NO_DELIMITER, WHITESPACE
from tclust.io._grid import Grid
from tclust.io._messages import Advice, listed, quoted
from tclust.io._numbers import Column, is_parsed

_TOTAL = re.compile(r"(.+ |sub-?)?totals?( .+)?:?|sum|summe|gesamt", re.IGNORECASE)
# These may also be the values of a column, such as a rating. Then they occur more than once.
_SUMMARY = re.compile(r"mean|average|median|sd|std|st\.? ?dev\.?|min|max", re.IGNORECASE)
_ROWS_SEARCHED = 1000  # at each end: a table with totals inside it is made by hand, and short
_MOST_TOTALS = 0.2  # of the rows: a label that is more common is a category
_LONGEST_LABEL = 40
_FEWEST_SUMMED = 5  # Fewer values may add up by chance.

_MOST_FOOTNOTES = 20  # More rows of only text are data with missing values.

# The first row is compared with the rows below it. Among fewer, it may be extreme by chance.
_FEWEST_ROWS_COMPARED = 20
_MOST_ROWS_COMPARED = 1000


def drop_blank_rows_and_comments(frame: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Drop blank rows and comments. A row of NA is data, though the frame shows no difference."""
    # Reading rows as they were typed is slow, so first rule out those in which pandas has a number.
    positions = np.arange(len(frame))
    for _, cells in frame.items():
        if is_parsed(cells):
            positions = positions[pd.isna(cells.to_numpy()[positions])]

    typed_rows = grid.rows_at(frame.index[positions].tolist())
    dropped = [number for number, row in typed_rows if is_blank_or_comment(row)]
    return frame.drop(index=dropped) if dropped else frame


def split_off_footnotes(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """The frame without its footnotes, and their rows' numbers.

    Footnotes are the last rows, if each is one piece of text and they follow a blank row.
    """
    end = len(frame)
    earliest = max(len(frame) - _MOST_FOOTNOTES, 1)
    for position in reversed(range(earliest, len(frame))):
        if not _is_one_piece_of_text(frame.iloc[position].tolist()):
            break
        follows_blank_row = frame.index[position] > frame.index[position - 1] + 1
        if follows_blank_row:
            end = position
    return frame.iloc[:end], frame.index[end:].tolist()


def _is_one_piece_of_text(row: list[object]) -> bool:
    first, *others = row
    if not others or not isinstance(first, str) or is_number(first):
        return False
    return bool(pd.isna(others).all())


def warnings_on_totals(frame: pd.DataFrame, columns: list[Column]) -> list[str]:
    """Warn of rows that seem to sum up others, by their labels or by their values."""
    found = _labelled_totals(frame)
    last = frame.index[-1]
    if last not in found and _last_is_sum(columns):
        found[last] = "equals the sum of those above"
    if not found:
        return []
    rows = listed([f"row {number + 1} {sign}" for number, sign in sorted(found.items())])
    return [f"{rows}. Such a row is clustered like any other. Delete it if it sums up others."]


def _labelled_totals(frame: pd.DataFrame) -> dict[int, str]:
    """What each such row says, by its number."""
    if len(frame) > 2 * _ROWS_SEARCHED:
        frame = pd.concat([frame.iloc[:_ROWS_SEARCHED], frame.iloc[-_ROWS_SEARCHED:]])
    found: dict[int, str] = {}
    for _, cells in frame.items():
        if is_parsed(cells):
            continue
        for cell, count in cells.value_counts().items():
            if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL:
                continue
            text = tidy(cell)
            is_total = _TOTAL.fullmatch(text) and count <= max(1, _MOST_TOTALS * len(cells))
            if is_total or (_SUMMARY.fullmatch(text) and count == 1):
                found |= dict.fromkeys(cells.index[cells == cell], f"says {quoted(text)}")
    return found


def _last_is_sum(columns: list[Column]) -> bool:
    """Whether the last value of every column is the sum of the others, which are not all 0."""
    for column in columns:
        last = column.values[-1]
        above = column.values[:-1]
        with np.errstate(all="ignore"):
            if (
                len(above) < _FEWEST_SUMMED
                or last == 0
                or not np.isclose(np.nansum(above), last, atol=0)
            ):
                return False
    return True


def warnings_on_stray_quotes(frame: pd.DataFrame, delimiter: str) -> list[str]:
    """Warn if two stray quotes have joined the rows between them into one cell."""
    if delimiter in (NO_DELIMITER, WHITESPACE):
        return []
    for _, cells in frame.items():
        if is_parsed(cells):
            continue
        multiline = [cell for cell in cells.unique() if isinstance(cell, str) and "\n" in cell]
        for cell in multiline:
            if _holds_rows(cell, delimiter, width=frame.shape[1]):
                row = cells.index[cells == cell][0] + 1
                return [
                    f"a quoted cell in row {row} seems to hold other rows. "
                    'Check it for a stray quote (").'
                ]
    return []


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether the text runs from a cell of one row to the same column of a later row."""
    if cell.count(delimiter) < width - 1:
        return False
    parts = cell.replace("\n", delimiter).split(delimiter)
    # From one cell to the same column, r rows further down, there are r * width + 1 cells.
    return len(parts) % width == 1 and any(map(is_number, parts))


def warnings_on_first_row(values: np.ndarray, row: int) -> list[str]:
    """Warn if a table without a header starts with what may be wavelengths or times."""
    n_rows, n_columns = values.shape
    if n_rows < _FEWEST_ROWS_COMPARED or n_columns < 2:
        return []

    first = values[0]
    below = values[1:_MOST_ROWS_COMPARED]
    is_extreme = (first > below.max(axis=0)) | (first < below.min(axis=0))
    rises = first[1:] > first[:-1]
    if not (is_extreme.all() and rises.all()):
        return []

    warning = Advice(
        "row {row} was taken for data, but its numbers rise in order and lie beyond those below. "
        "If it is the header, pass {fix}.",
        row=row,
        fix=OptionValues(header_row=row),
    )
    return [warning]
