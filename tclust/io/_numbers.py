"""Find a table's decimal mark, and read a column's cells as numbers."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tclust._messages import OptionValues
from tclust.io._cells import is_missing, is_number, split_symbol, to_number
from tclust.io._messages import Advice, TableError, listed, quoted

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}

# 1,234 is 1234 or 1.234.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}", re.ASCII)

# One typing error must not decide how hundreds of ambiguous cells are read.
_CELLS_SETTLED_BY_ONE_VOTE = 20

# The checks of a long column look at a sample, which is smaller where they loop in Python.
_CELLS_IN_SAMPLE = 2000
_VALUES_IN_SAMPLE = 10_000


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
    only_whole_columns_are_ambiguous = True
    for cells in columns:
        texts = [_number_text(cell) for cell in cells if _is_text(cell)]
        votes += _votes_for_decimal(texts)
        ambiguous_here = list(filter(_AMBIGUOUS.fullmatch, texts))
        ambiguous += ambiguous_here
        if 0 < len(ambiguous_here) < len(texts):
            only_whole_columns_are_ambiguous = False

    if votes["."] != votes[","]:
        winner, n_votes = votes.most_common(1)[0]
        if n_votes * _CELLS_SETTLED_BY_ONE_VOTE >= len(ambiguous):
            return winner

    # The votes do not decide. No convention says what 1,234 is.
    if any("," in text for text in ambiguous):
        return None

    # Between commas, 1.234 is a decimal by convention. So it is where whole columns have three
    # places, unless semicolons suggest a country with decimal commas.
    if delimiter == ",":
        return "."
    if ambiguous and only_whole_columns_are_ambiguous and delimiter != ";":
        return "."
    return None


def _votes_for_decimal(texts: list[str]) -> Counter[str]:
    """Count, for each decimal mark, the texts that are numbers only with that mark."""
    votes: Counter[str] = Counter()
    for text in filter(_count_marks, texts):
        possible = [mark for mark in ".," if to_number(text, mark) is not None]
        if len(possible) != 1:
            continue

        # A text with several marks, such as 1.234,5, is hardly a typing error. It counts for more.
        weight = 1 if _count_marks(text) == 1 else _CELLS_SETTLED_BY_ONE_VOTE
        votes[possible[0]] += weight
    return votes


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and not is_missing(cell)


def _number_text(cell: object) -> str:
    """A text cell without its currency or per cent sign, and "" for any other cell."""
    if not isinstance(cell, str):
        return ""
    text, _ = split_symbol(cell)
    return text


def _count_marks(text: str) -> int:
    return text.count(".") + text.count(",")


class Column:
    """One column of a table.

    Parameters
    ----------
    name : str
    cells : Series
        Indexed by the rows' numbers in the grid.

    Attributes
    ----------
    values : ndarray of shape (n_rows,)
        NaN where a cell is missing or is no number. It is set by `parse`, as are the others.
    symbol : str
        The currency or per cent sign of most cells, or "".
    has_thousands_marks : bool
        Whether points or commas separate its thousands.
    """

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name = name
        self.cells = cells
        self.symbol = ""
        self.has_thousands_marks = False

    def sampled_cells(self) -> list[object]:
        """Some cells that hold a value, spread evenly over the column."""
        present = self.cells.dropna()
        step = max(len(present) // _CELLS_IN_SAMPLE, 1)
        return [cell for cell in present.iloc[::step] if not is_missing(cell)]

    def sampled_values(self) -> np.ndarray:
        """Some of the parsed values, in order and without the missing ones."""
        step = 1 + len(self.values) // _VALUES_IN_SAMPLE
        return finite(self.values[::step])

    def parse(self, decimal: str) -> None:
        """Read the cells as numbers with this decimal mark."""
        if is_parsed(self.cells):
            self.values = self.cells.to_numpy(dtype=np.float64)
            self._is_invalid = np.zeros(len(self.cells), dtype=bool)
            return

        self.symbol = self._most_common_symbol()
        cells = self.cells.to_numpy(object, na_value="")
        values = [self._parse_cell(cell, decimal) for cell in cells]
        self._is_invalid = np.array([value is None for value in values], dtype=bool)
        self.values = np.array(values, dtype=np.float64)

        thousands = _OTHER_MARK[decimal]
        self.has_thousands_marks = any(
            isinstance(cell, str) and thousands in cell and is_number(cell) for cell in cells
        )

    def check_finite(self, decimal: str) -> None:
        """Refuse cells that are neither missing nor finite numbers."""
        positions = np.flatnonzero(self._is_invalid | np.isinf(self.values))
        if not len(positions):
            return

        first_row, *other_rows = self.cells.index[positions] + 1
        others = f" Other such rows: {listed(other_rows, limit=5)}." if other_rows else ""
        message = Advice(
            "row {row}, column {name}: {cell} {problem}, "
            "or leave the column out with {exclude} or {columns}.{others}",
            row=first_row,
            name=quoted(self.name),
            cell=quoted(self.cells.iloc[positions[0]]),
            problem=self._problem_at(positions[0], decimal),
            others=others,
        )
        raise TableError(message)

    def check_unambiguous(self, decimal: str | None) -> None:
        """Ask about a cell like ``1,234`` unless the table shows which number it is."""
        if is_parsed(self.cells):
            return
        texts = self.cells.map(_number_text)

        # If the mark in such a cell is the table's decimal mark, there is no doubt.
        matches = filter(None, map(_AMBIGUOUS.fullmatch, texts))
        doubtful = next((match for match in matches if match["mark"] != decimal), None)
        if doubtful is None:
            return
        if decimal and self._may_have_thousands_marks(texts, decimal):
            return

        text = doubtful[0]
        mark = doubtful["mark"]
        message = Advice(
            "row {row}, column {name}: is {cell} a decimal, or the whole number {whole}? "
            "Pass {if_decimal} if it is a decimal, or {if_whole} if it is whole.",
            row=texts.index[texts == text][0] + 1,
            name=quoted(self.name),
            cell=quoted(text),
            whole=text.replace(mark, ""),
            if_decimal=OptionValues(decimal=mark),
            if_whole=OptionValues(decimal=_OTHER_MARK[mark]),
        )
        raise TableError(message)

    def _most_common_symbol(self) -> str:
        texts = [cell for cell in self.sampled_cells() if isinstance(cell, str)]
        counts = Counter(symbol for _, symbol in map(split_symbol, texts))
        return max(counts, key=lambda symbol: counts[symbol], default="")

    def _parse_cell(self, cell: object, decimal: str) -> float | None:
        """The cell's value: NaN if it is missing, and None if it is invalid."""
        value: float | None
        if isinstance(cell, float):
            value = cell
            symbol = ""
        else:
            text, symbol = split_symbol(cell)
            value = to_number(text, decimal)
        if value is None:
            return np.nan if is_missing(cell) else None
        if symbol == self.symbol:
            return value

        # A currency may be left out. But among percentages, 0.5 may be a half or half a per cent.
        if not symbol and self.symbol != "%":
            return value
        return None

    def _problem_at(self, position: int, decimal: str) -> str:
        """What is wrong with a cell, and the first things to try."""
        if not self._is_invalid[position]:
            return "is infinite. Correct it, make it a missing value"
        cell = self.cells.iloc[position]
        if not is_number(cell):
            return Advice("is not a number. Correct it, declare it with {missing}")
        _, symbol = split_symbol(cell)
        if symbol != self.symbol:
            return "is not in the unit of the column's other cells. Correct it"
        return Advice(
            "is not a number with a decimal {mark}. Correct it, or set {decimal}",
            mark=_MARK_NAMES[decimal],
        )

    def _may_have_thousands_marks(self, texts: pd.Series, decimal: str) -> bool:
        """Whether ``1,234`` is plausible as a whole number, and not a typing error for 1.234."""
        has_parsed_fractions = any(isinstance(cell, float) and cell % 1 > 0 for cell in self.cells)
        if not has_parsed_fractions and not any(decimal in text for text in texts):
            return True

        # Among fractions, it takes another cell such as 1,234.5 to show that digits are grouped.
        return any(_count_marks(text) > 1 and is_number(text) for text in texts)
