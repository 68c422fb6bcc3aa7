"""Which rows below the header are data, and which of them look wrong."""

import re

import numpy as np
import pandas as pd

from tclust.io._cells import is_empty, is_missing, is_number, tidy
from tclust.io._errors import quoted
from tclust.io._grid import Grid
from tclust.io._numbers import is_parsed

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.I)


def data_rows(frame: pd.DataFrame, grid: Grid) -> tuple[pd.DataFrame, list[int]]:
    """Drop empty rows and footnotes, and list the latter. A row of NA is data, not empty."""
    no_numbers = frame.index.to_numpy()
    for _, cells in frame.items():
        if is_parsed(cells):
            no_numbers = no_numbers[pd.isna(cells.to_numpy()[no_numbers - frame.index[0]])]
    if empty := [number for number, row in grid.pick(no_numbers.tolist()) if is_empty(row)]:
        frame = frame.drop(index=empty)
    # Footnotes are the last rows, if each is one piece of text and they follow an empty row.
    end = len(frame)
    for position in range(end - 1, max(end - 21, 0), -1):
        first, *rest = frame.iloc[position].tolist()
        if not (rest and isinstance(first, str) and pd.isna(rest).all()) or is_number(first):
            break
        if frame.index[position] > frame.index[position - 1] + 1:
            end = position
    return frame.iloc[:end], frame.index[end:].tolist()


def warnings_on_rows(frame: pd.DataFrame, delimiter: str) -> list[str]:
    """Warn of a row of totals, and of rows that two stray quotes have joined into one cell."""
    totals = [
        f"row {frame.index[-1] + 1} says {quoted(tidy(cell))} and is clustered like any other. "
        "Delete it if it sums up the table."
        for cell in frame.iloc[-1]
        if _TOTAL.fullmatch(tidy(cell))
    ]
    width = frame.shape[1]
    joined = [
        f"a quoted cell in row {cells.index[cells == cell][0] + 1} seems to hold other rows. "
        'Check it for a stray quote (").'
        for _, cells in frame.items()
        if delimiter not in ("", " ") and not is_parsed(cells)
        for cell in cells.unique()
        if isinstance(cell, str) and "\n" in cell and cell.count(delimiter) >= width - 1
        if len(parts := cell.replace("\n", delimiter).split(delimiter)) % width == 1
        if any(map(is_number, parts))
    ]
    return totals[:1] + joined[:1]


def warnings_on_first_row(values: np.ndarray, row: int) -> list[str]:
    """Warn if a table without a header starts with what may be wavelengths or times."""
    if len(values) < 20 or values.shape[1] < 2:
        return []
    first, rest = values[0], values[1:1000]
    beyond = (first > rest.max(axis=0)) | (first < rest.min(axis=0))
    if not (beyond.all() and (first[1:] > first[:-1]).all()):
        return []
    return [
        f"row {row} was taken for data, but its numbers rise in order and lie beyond those below. "
        f"If it is the header, pass --header-row {row}."
    ]


def read_labels(cells: pd.Series) -> np.ndarray:
    """The text of each label, "" where it is missing. ``None`` and ``-`` may well be labels."""
    texts = [str(cell).strip() for cell in cells.to_numpy(object, na_value="")]
    absent = {text for text in set(texts) if is_missing(text) and text.lower() not in ("none", "-")}
    return np.array(["" if text in absent else text for text in texts], dtype=object)
