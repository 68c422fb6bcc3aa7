"""Which rows below the header are data, and which of them look wrong."""

import re

import numpy as np
import pandas as pd

from tclust._messages import OptionValues
from tclust.io._cells import is_blank_or_comment, is_number, tidy
from tclust.io._delimiters import NO_DELIMITER, WHITESPACE
from tclust.io._grid import Grid
from tclust.io._messages import Advice, quoted
from tclust.io._numbers import is_parsed

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)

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


def warnings_on_totals(frame: pd.DataFrame) -> list[str]:
    """Warn if the last row seems to sum up the others."""
    for text in map(tidy, frame.iloc[-1]):
        if _TOTAL.fullmatch(text):
            return [
                f"row {frame.index[-1] + 1} says {quoted(text)} and is clustered like any other. "
                "Delete it if it sums up the table."
            ]
    return []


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
