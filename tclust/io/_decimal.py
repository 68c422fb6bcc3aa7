"""Whether a table's decimal mark is the point or the comma."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tclust.io._cells import COMMA, POINT, is_missing, split_symbol, to_number

_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)

# One typing slip must not decide how hundreds of cells such as 1,234 are read.
_MOST_CELLS_SETTLED_BY_ONE = 20


def has_two_readings(text: str) -> bool:
    """Whether the text, like ``1,234``, is a different number under each decimal mark."""
    return bool(_TWO_READINGS.fullmatch(text))


def count_marks(text: str) -> int:
    """The points and commas in the text; a number with two shows how it groups digits."""
    return text.count(POINT) + text.count(COMMA)


def find_decimal(columns: Iterable[Sequence[object]], delimiter: str | None) -> str | None:
    """The decimal mark that the text cells of these columns show, or None if they do not."""
    votes: Counter[str] = Counter()
    open_cells: list[str] = []
    fixed_places = True
    for cells in columns:
        texts = [split_symbol(c)[0] for c in cells if isinstance(c, str) and not is_missing(c)]
        unclear = [text for text in texts if has_two_readings(text)]
        open_cells += unclear
        fixed_places &= len(unclear) in (0, len(texts))
        votes += _votes(texts)
    if votes[POINT] != votes[COMMA]:
        mark, count = votes.most_common(1)[0]
        if count * _MOST_CELLS_SETTLED_BY_ONE >= len(open_cells):
            return mark
    if any(COMMA in text for text in open_cells):
        return None
    # Where commas part the columns, 1.234 is a decimal by convention. So it is where whole
    # columns have three places, unless semicolons point to a country of decimal commas.
    if delimiter == COMMA or (open_cells and fixed_places and delimiter != ";"):
        return POINT
    return None


def _votes(texts: list[str]) -> Counter[str]:
    votes: Counter[str] = Counter()
    for text in texts:
        if marks := count_marks(text):
            readings = [mark for mark in (POINT, COMMA) if to_number(text, mark) is not None]
            if len(readings) == 1:
                votes[readings[0]] += 1 if marks == 1 else _MOST_CELLS_SETTLED_BY_ONE
    return votes
