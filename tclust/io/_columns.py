"""Turn one column of a frame into numbers, keeping track of the cells that are none."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust.io._cells import COMMA, POINT, is_missing, is_number, split_symbol, to_number
from tclust.io._decimal import count_marks, has_two_readings
from tclust.io._errors import TableError, shown

_CELLS_SURVEYED = 2000


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is missing or `wrong`.

    `symbol` is its currency or per cent sign; `grouped`, whether points or commas part thousands.
    """

    values: NDArray[np.float64]
    wrong: NDArray[np.bool_]
    symbol: str = ""
    grouped: bool = False


def is_parsed(cells: pd.Series) -> bool:
    """Whether pandas has already read the whole column as numbers."""
    return cells.dtype.kind in "iuf"


def survey(cells: pd.Series) -> list[object]:
    """Cells that hold a value, spread evenly over the column."""
    present = cells.dropna()
    spread = present.iloc[:: max(len(present) // _CELLS_SURVEYED, 1)].tolist()
    return [cell for cell in spread if not is_missing(cell)]


def parse_numbers(cells: pd.Series, decimal: str) -> Numbers:
    """Read a column under the given decimal mark."""
    if is_parsed(cells):
        return Numbers(cells.to_numpy(dtype=np.float64), np.zeros(len(cells), dtype=bool))
    symbols = Counter(split_symbol(cell)[1] for cell in survey(cells) if isinstance(cell, str))
    symbol = symbols.most_common(1)[0][0] if symbols else ""
    read = [_parse_cell(cell, decimal, symbol) for cell in cells.to_numpy(object, na_value="")]
    wrong = np.array([value is None for value in read], dtype=bool)
    group = COMMA if decimal == POINT else POINT
    grouped = any(isinstance(cell, str) and group in cell and is_number(cell) for cell in cells)
    return Numbers(np.array(read, dtype=np.float64), wrong, symbol, grouped)


def _parse_cell(cell: object, decimal: str, symbol: str) -> float | None:
    if isinstance(cell, float):
        return None if symbol == "%" else cell
    text, own_symbol = split_symbol(cell)
    value = to_number(text, decimal)
    if value is None:
        return np.nan if is_missing(cell) else None
    # Among percentages, a bare 0.5 may be a half or half a per cent.
    return value if own_symbol == symbol or (not own_symbol and symbol != "%") else None


def refuse_two_readings(name: str, cells: pd.Series, decimal: str | None) -> None:
    """Ask about a cell like ``1,234`` unless the table shows which number it is.

    A known decimal mark is not enough where the column has fractions and no other sign of
    grouped digits: there, ``1,234`` is more likely a slip for ``1.234``.
    """
    if is_parsed(cells):
        return
    texts = {row: split_symbol(cell)[0] for row, cell in cells.items() if isinstance(cell, str)}
    unclear = [
        row
        for row, text in texts.items()
        if has_two_readings(text) and (decimal is None or decimal not in text)
    ]
    if not unclear or (decimal and _groups_digits(cells, list(texts.values()), decimal)):
        return
    text = texts[unclear[0]]
    mark, other = (COMMA, POINT) if COMMA in text else (POINT, COMMA)
    raise TableError(
        f"row {int(str(unclear[0])) + 1}, column {shown(name)}: is {shown(text)} a decimal, or the "
        f"whole number {text.replace(mark, '')}? Pass --decimal '{mark}' if it is a decimal, "
        f"or --decimal '{other}' if it is whole."
    )


def _groups_digits(cells: pd.Series, texts: list[str], decimal: str) -> bool:
    if any(count_marks(text) > 1 and is_number(text) for text in texts):
        return True
    fractions = any(isinstance(cell, float) and cell % 1 > 0 for cell in cells)
    return not fractions and not any(decimal in text for text in texts)
