"""Warn of values that may be codes for "not measured", such as -999, that nobody declared.

Such a code repeats, and lies far from the column's other values. Below, the "levels" of a column
are its distinct values.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from tclust._messages import OptionValues
from tclust.io._messages import Advice, comma_lists, listed, quoted
from tclust.io._numbers import Column

_MOST_WARNINGS = 3  # Files use few codes. More warnings would be about true values.

# Chance gives a few repeats and, between a few levels, wide gaps.
_REPEATS_BY_CHANCE = 3
_FEW_LEVELS = 15

# Among outliers, a code is this many times the range of the middle levels beyond them. In a long
# column, it must also fill a share of the rows.
_OUTLIER_DISTANCE = 4
_SHARE_OF_ROWS = 0.01

# At one end of a column there may be several codes, such as 97, 98 and 99. They can be judged only
# in a column with enough values, and enough of them that are no codes.
_MOST_CODES_AT_ONE_END = 3
_FEWEST_VALUES = 15
_FEWEST_OTHER_VALUES = 5

# How wide the gap between the codes and the other values must be, in ranges of the other values.
# These were tuned on the test files. A value that is rare, or in a column of few levels, needs the
# widest gap, since chance gives those. A -1 below ages or weights needs little, since its sign
# gives it away.
_GAP_FOR_RARE_VALUE = 3
_GAP_FOR_COMMON_VALUE = 1.2
_GAP_BELOW_POSITIVE_VALUES = 0.15


def warnings_on_codes(columns: list[Column]) -> list[str]:
    """Warn of values that repeat far from all the others."""
    suspected = {column.name: _suspected_codes(column.sampled_values()) for column in columns}

    # If there are too many, take the most frequent.
    counts: Counter[float] = Counter()
    for column in columns:
        for value in set(suspected[column.name]):
            counts[value] += int(np.count_nonzero(column.values == value))
    values = sorted(value for value, _ in counts.most_common(_MOST_WARNINGS))
    return [_warning(value, columns, suspected) for value in values]


def _warning(value: float, columns: list[Column], suspected: Mapping[str, list[float]]) -> str:
    # Show 999.0 as 999, but lose no digit.
    text = f"{value:.15g}"
    if float(text) != value:
        text = repr(value)

    # A code for the whole table is the lowest or the highest value of each column that has it.
    # Zero, or a value inside some column's range, may be a true value there.
    holders = [column for column in columns if (column.values == value).any()]
    is_code_everywhere = value != 0 and all(
        value in suspected[column.name] or _is_extreme(value, column) for column in holders
    )
    if is_code_everywhere:
        codes = [text]
        caution = ""
    else:
        holders = [column for column in holders if value in suspected[column.name]]
        lists_of_names = comma_lists([column.name for column in holders])
        codes = [f"{names}={text}" for names in lists_of_names]
        caution = " Check the other columns for it too."

    counts = []
    for column in holders:
        counts.append(f"{quoted(column.name)} ({np.count_nonzero(column.values == value):,})")
    return Advice(
        "the value {value} repeats far from the others in {counts}. "
        "If it stands for a missing value, pass {fix}.{caution}",
        value=text,
        counts=listed(counts),
        fix=OptionValues(missing=codes, drop_missing=True),
        caution=caution,
    )


def _is_extreme(value: float, column: Column) -> bool:
    return value in (np.nanmin(column.values), np.nanmax(column.values))


def _suspected_codes(values: np.ndarray) -> list[float]:
    levels, counts = np.unique(values, return_counts=True)
    among_outliers = _repeated_outliers(levels, counts)
    at_bottom = _levels_before_gap(levels, counts)
    at_top = _levels_before_gap(levels[::-1], counts[::-1])
    return among_outliers + at_bottom + at_top


def _repeated_outliers(levels: np.ndarray, counts: np.ndarray) -> list[float]:
    """The levels that are far from the middle ones, and repeat more than chance would have it."""
    if len(levels) <= _FEW_LEVELS:
        return []

    # The middle levels are those between the quantiles 0.2 and 0.8.
    low = float(levels[len(levels) * 2 // 10])
    high = float(levels[len(levels) * 8 // 10])
    margin = _OUTLIER_DISTANCE * (high - low)
    is_far = (levels < low - margin) | (levels > high + margin)
    repeats = counts > max(_REPEATS_BY_CHANCE, _SHARE_OF_ROWS * counts.sum())
    return levels[is_far & repeats].tolist()


def _levels_before_gap(levels: np.ndarray, counts: np.ndarray) -> list[float]:
    """The first few levels, if each repeats and a wide gap follows. The levels rise or fall."""
    if counts.sum() < _FEWEST_VALUES:
        return []

    # Try one code, then two, and so on. Codes are always fewer than half of the levels.
    most_codes = min(_MOST_CODES_AT_ONE_END, len(levels) // 2 - 1)
    for n_codes in range(1, most_codes + 1):
        if counts[n_codes - 1] < 2 or counts[n_codes:].sum() < _FEWEST_OTHER_VALUES:
            break
        if _is_wide_gap(levels, counts, n_codes):
            return levels[:n_codes].tolist()
    return []


def _is_wide_gap(levels: np.ndarray, counts: np.ndarray, n_codes: int) -> bool:
    """Whether the first `n_codes` levels are far enough from the others to be codes."""
    last_code = levels[n_codes - 1]
    others = np.repeat(levels[n_codes:], counts[n_codes:])
    with np.errstate(over="ignore"):
        gap = float(abs(others[0] - last_code))
        # The last 2% may be outliers at the other end, so they do not count towards the range.
        others_range = float(abs(others[len(others) * 98 // 100] - others[0]))

    is_beyond_chance = counts[:n_codes].sum() > _REPEATS_BY_CHANCE and len(levels) > _FEW_LEVELS
    if not is_beyond_chance:
        return gap > _GAP_FOR_RARE_VALUE * others_range
    if _is_below_positive_values(last_code, counts[n_codes - 1], others, gap):
        return gap > _GAP_BELOW_POSITIVE_VALUES * others_range
    return gap > _GAP_FOR_COMMON_VALUE * others_range


def _is_below_positive_values(code: float, count: int, others: np.ndarray, gap: float) -> bool:
    """Whether the code is 0 or negative, while the measurements are clearly positive."""
    if code > 0 or others.min() < 0:
        return False
    if code == 0 and count >= len(others) / 3:  # So many zeros are true values.
        return False
    return bool(gap > np.median(others) / 4)
