"""Find a table's decimal mark, and read a column's cells as numbers."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tclust.io._cells import is_missing, is_number, split_symbol, to_number
from tclust.io._errors import TableError, listed, quoted

_OTHER_MARK = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)  # 1,234 is 1234 or 1.234.
_CELLS_SETTLED_BY_ONE = 20  # One typing error must not decide how hundreds of those are read.


def is_parsed(cells: pd.Series) -> bool:
    """Whether pandas has already read the whole column as numbers."""
    return cells.dtype.kind in "iuf"


def finite(values: np.ndarray) -> np.ndarray:
    """The values without the missing and infinite ones."""
    return values[np.isfinite(values)]


def find_decimal(columns: Iterable[Iterable[object]], delimiter: str) -> str | None:
    """The decimal mark that the text cells of these columns show, or None if they do not."""
    votes: Counter[str] = Counter()
    ambiguous: list[str] = []
    fixed_places = True
    for cells in columns:
        texts = [split_symbol(c)[0] for c in cells if isinstance(c, str) and not is_missing(c)]
        ambiguous += (found := list(filter(_AMBIGUOUS.fullmatch, texts)))
        fixed_places &= len(found) in (0, len(texts))
        for text in filter(_count_marks, texts):
            marks = [mark for mark in ".," if to_number(text, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1 if _count_marks(text) == 1 else _CELLS_SETTLED_BY_ONE
    if votes["."] != votes[","] and max(votes.values()) * _CELLS_SETTLED_BY_ONE >= len(ambiguous):
        return votes.most_common(1)[0][0]
    # Between commas, 1.234 is a decimal by convention. So it is where whole columns have three
    # places, unless semicolons suggest a country with decimal commas.
    usual = delimiter == "," or (ambiguous and fixed_places and delimiter != ";")
    return "." if usual and not any("," in text for text in ambiguous) else None


def _count_marks(text: str) -> int:
    return text.count(".") + text.count(",")


class Column:
    """A column's cells, indexed by row number, and after `parse` their `values`."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.cells = name, cells
        self.symbol = ""  # Its currency or per cent sign.
        self.grouped = False  # Whether points or commas separate its thousands.

    def sample(self) -> list[object]:
        """About 2,000 cells that hold a value, spread evenly over the column."""
        present = self.cells.dropna()
        return [c for c in present.iloc[:: max(len(present) // 2000, 1)] if not is_missing(c)]

    def sampled_values(self) -> np.ndarray:
        """At most 10,000 of the parsed values, in order and without the missing ones."""
        return finite(self.values[:: 1 + len(self.values) // 10_000])

    def parse(self, decimal: str) -> None:
        """Set `values`, with NaN where a cell is missing or is no number."""
        self._wrong = np.zeros(len(self.cells), dtype=bool)
        if is_parsed(self.cells):
            self.values = self.cells.to_numpy(dtype=np.float64)
            return
        symbols = Counter(split_symbol(c)[1] for c in self.sample() if isinstance(c, str))
        self.symbol = symbols.most_common(1)[0][0] if symbols else ""
        cells = self.cells.to_numpy(object, na_value="")
        values = [self._parse_cell(cell, decimal) for cell in cells]
        self._wrong[:] = [value is None for value in values]
        self.values = np.array(values, dtype=np.float64)
        group = _OTHER_MARK[decimal]
        self.grouped = any(isinstance(c, str) and group in c and is_number(c) for c in cells)

    def _parse_cell(self, cell: object, decimal: str) -> float | None:
        text, symbol = ("", "") if isinstance(cell, float) else split_symbol(cell)
        value = cell if isinstance(cell, float) else to_number(text, decimal)
        if value is None:
            return np.nan if is_missing(cell) else None
        # Among percentages, a bare 0.5 may be a half or half a per cent.
        return value if symbol == self.symbol or (not symbol and self.symbol != "%") else None

    def check_finite(self, decimal: str) -> None:
        """Refuse cells that are neither missing nor finite numbers."""
        faults = np.flatnonzero(self._wrong | np.isinf(self.values))
        if not len(faults):
            return
        cell, (row, *others) = self.cells.iloc[faults[0]], self.cells.index[faults] + 1
        if not self._wrong[faults[0]]:
            problem = "is infinite. Correct it, make it a missing value"
        elif not is_number(cell):
            problem = "is not a number. Correct it, declare it with --missing"
        elif split_symbol(cell)[1] != self.symbol:
            problem = "is not in the unit of the column's other cells. Correct it"
        else:
            mark = "point" if decimal == "." else "comma"
            problem = f"is not a number with a decimal {mark}. Correct it, or set --decimal"
        also = f" Other such rows: {listed(others, 5)}." if others else ""
        raise TableError(
            f"row {row}, column {quoted(self.name)}: {quoted(cell)} {problem}, "
            f"or leave the column out with --exclude or --columns.{also}"
        )

    def check_unambiguous(self, decimal: str | None) -> None:
        """Ask about a cell like ``1,234`` unless the table shows which number it is."""
        if is_parsed(self.cells):
            return
        texts = self.cells.map(lambda c: split_symbol(c)[0] if isinstance(c, str) else "")
        texts_in_doubt = (t for t in texts if _AMBIGUOUS.fullmatch(t) and (decimal or "?") not in t)
        if not (text := next(texts_in_doubt, None)):
            return
        # Among fractions, and with no other sign of grouped digits, it may be an error for 1.234.
        if decimal:
            fractions = any(isinstance(cell, float) and cell % 1 > 0 for cell in self.cells)
            whole = not fractions and not any(decimal in t for t in texts)
            if whole or any(_count_marks(t) > 1 and is_number(t) for t in texts):
                return
        mark, row = text[-4], texts.index[texts == text][0] + 1
        raise TableError(
            f"row {row}, column {quoted(self.name)}: is {quoted(text)} a decimal, or the whole "
            f"number {text.replace(mark, '')}? Pass --decimal '{mark}' if it is a decimal, "
            f"or --decimal '{_OTHER_MARK[mark]}' if it is whole."
        )
