"""Patterns in a column's numbers that measurements rarely have.

They only lead to warnings. The thresholds are rules of thumb: the tests check that they find
counters, IDs and classes, and that they raise no false alarm on public data sets.
"""

from collections import defaultdict

import numpy as np

from tclust._messages import OptionValues
from tclust.io._messages import Advice, listed, quoted
from tclust.io._numbers import Column, finite
from tclust.io._scales import robust_spread

FEWEST_ROWS = 15  # Fewer measurements show patterns by chance.

_COUNTER = "a counter or a time (it changes steadily from row to row)"
_ID = "an ID (large whole numbers that rarely repeat)"
_CLASSES = "class numbers or coded categories (a few whole numbers)"
_MOST_NAMES_IN_ADVICE = 8  # As many as `listed` shows.

_LARGEST_WHOLE_NUMBER = 1e20  # Longer than any ID. Every float this large is whole anyway.

# Counters.
_ROWS_EXAMINED = 10_000
_SHARE_OF_EQUAL_STEPS = 0.7  # The other steps may be restarts or gaps.
_JUMP = 30  # Times the usual step. Random waiting times are hardly ever this long.
_STRAIGHT_LINE = (0.006, 0.012)  # The range for 1 - correlation. Sorted normal values have 0.02.

# IDs.
_SMALLEST_LONG_ID = 10_000
_SHARE_OF_DISTINCT_IDS = 0.8  # A few subjects may have several rows.
_SPREAD_OF_IDS = 100  # Times that of the other columns.


def is_whole(values: np.ndarray) -> bool:
    """Whether there are values, and all are whole and small enough to tell."""
    if not len(values):
        return False
    return bool((np.floor(values) == values).all() and abs(values).max() < _LARGEST_WHOLE_NUMBER)


def find_suspects(columns: list[Column]) -> dict[str, str]:
    """The names of the columns that may be no measurements, and what each may be."""
    samples = [column.sampled_values() for column in columns]
    if min(map(len, samples), default=0) == 0:
        return {}

    # A column is judged beside the others.
    spreads = np.array([robust_spread(values[:, np.newaxis])[0] for values in samples])
    whole = {position: values for position, values in enumerate(samples) if is_whole(values)}
    top_score = _top_score(whole, len(columns))
    usual_for_classes = _usual_positions_of_classes(whole, len(columns))

    suspects = {}
    for position, column in enumerate(columns):
        values = samples[position]
        if len(values) < FEWEST_ROWS or spreads[position] == 0:
            continue
        if is_counter(column.values) or _follows_row_order(values):
            suspects[column.name] = _COUNTER
        elif position not in whole:
            continue
        elif _may_be_id(values, spreads, position):
            suspects[column.name] = _ID
        elif _may_be_classes(values, position in usual_for_classes, top_score):
            suspects[column.name] = _CLASSES
    return suspects


def warnings_on_suspects(suspects: dict[str, str]) -> list[str]:
    """One warning for each kind of suspect."""
    names_by_kind = defaultdict(list)
    for name, kind in suspects.items():
        names_by_kind[kind].append(name)

    warnings: list[str] = []
    for kind, names in names_by_kind.items():
        to_exclude = names if len(names) <= _MOST_NAMES_IN_ADVICE else None
        warning = Advice(
            "clustered, but may be {kind}: {names}. If so, pass {fix}. "
            "Columns named in {columns} are taken as measurements.",
            kind=kind,
            names=listed([quoted(name) for name in names]),
            fix=OptionValues(exclude=to_exclude),
        )
        warnings.append(warning)
    return warnings


def is_counter(values: np.ndarray) -> bool:
    """Whether most rows add the same step to the row above, with restarts or gaps between."""
    values = finite(values[:_ROWS_EXAMINED])
    if len(values) < FEWEST_ROWS:
        return False

    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(values)
        usual_step = np.median(steps)
        # Times are rounded, so let their steps differ by 1%.
        is_usual = abs(steps - usual_step) < abs(usual_step) / 100
    return bool(is_usual.mean() > _SHARE_OF_EQUAL_STEPS)


def _follows_row_order(values: np.ndarray) -> bool:
    """Whether the values rise or fall in a straight line, between any restarts or jumps.

    A measurement that the rows are sorted by rises too, but faster in its tails.
    """
    scaled = values / abs(values).max()  # Then nothing below can overflow.
    if is_whole(values) and (np.diff(scaled) > 0).all():
        return True

    run = _longest_steady_run(scaled)
    if len(np.unique(run)) < FEWEST_ROWS:
        return False

    # The longer the column, the straighter its line must be.
    correlation = abs(np.corrcoef(run, np.arange(len(run)))[0, 1])
    tolerance = np.clip(1 / len(values), *_STRAIGHT_LINE)
    return bool(1 - correlation < tolerance)


def _longest_steady_run(values: np.ndarray) -> np.ndarray:
    """The longest stretch without a restart or a jump, or all values if they have no direction."""
    # Count steps as positive in the direction that most of them take.
    steps = np.diff(values)
    steps *= np.sign(np.sign(steps).sum())
    forward = steps > 0
    backward = steps < 0
    if backward.sum() >= forward.sum() / 10:  # These are too many to be restarts.
        return values

    jumps = steps > _JUMP * np.median(steps[forward])
    starts = np.flatnonzero(backward | jumps) + 1
    return max(np.split(values, starts), key=len)


def _may_be_id(values: np.ndarray, spreads: np.ndarray, position: int) -> bool:
    """Whether whole numbers rarely repeat, and are equally long or dwarf the other columns."""
    share_distinct = len(np.unique(values)) / len(values)
    if share_distinct == 1 and values.min() >= _SMALLEST_LONG_ID:
        n_digits = np.floor(np.log10(values)) + 1
        if n_digits.min() == n_digits.max():
            return True

    if share_distinct < _SHARE_OF_DISTINCT_IDS or len(spreads) == 1:
        return False
    if position > 0 and np.median(values) < _SMALLEST_LONG_ID:  # Short IDs come first.
        return False

    # The widest of the other columns may be a second ID, so leave it out if enough remain.
    other_spreads = np.sort(np.delete(spreads, position))
    if len(other_spreads) > 2:
        other_spreads = other_spreads[:-1]
    return bool(spreads[position] / _SPREAD_OF_IDS > other_spreads[-1])


def _top_score(whole: dict[int, np.ndarray], n_columns: int) -> float | None:
    """The usual highest value in a table of scores or pixels, and None for any other table.

    In such a table, small whole numbers are the measurements.
    """
    # A scale has more steps than a code for yes or no, and a pixel is at most 255.
    highest = [values.max() for values in whole.values()]
    top_scores = [top for top in highest if 3 < top <= 255]

    # Most columns must be such, in a table with enough of them to tell.
    if n_columns > 3 and len(top_scores) > n_columns / 2:
        return float(np.median(top_scores))
    return None


def _usual_positions_of_classes(whole: dict[int, np.ndarray], n_columns: int) -> set[int]:
    """Classes usually stand first or last, or are the only column of whole numbers."""
    positions = {0, n_columns - 1}
    if len(whole) == 1:
        [(position, values)] = whole.items()
        if values.min() == 1:  # A column that starts from 0 is more likely to hold counts.
            positions.add(position)
    return positions


def _may_be_classes(values: np.ndarray, in_usual_position: bool, top_score: float | None) -> bool:
    """Whether whole numbers look like codes. `levels`, here and below, are the distinct ones."""
    levels, counts = np.unique(values, return_counts=True)
    if levels[0] < -1:  # Only outliers get a negative label.
        return False
    if _stand_in_blocks(values, counts):
        return True

    # Among scores, a column must stay well below the top of their scale to stand out.
    if top_score is not None and levels[-1] >= 0.7 * top_score:
        return False
    if _have_no_tails(levels, counts):
        return True
    if in_usual_position and _are_numbered_in_order(levels, counts):
        return True
    are_a_few_digits = len(levels) <= 4 and levels[-1] <= 9
    return bool(are_a_few_digits and (in_usual_position or top_score is None))


def _stand_in_blocks(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether equal numbers follow each other, as in a table that is sorted by class."""
    n_blocks = 1 + np.count_nonzero(np.diff(values))
    # Shuffled, two neighbours are equal with a chance of about Σ(count / n)². All others start a
    # new block.
    n_blocks_if_shuffled = len(values) - counts @ counts / len(values)

    few_for_each_level = n_blocks <= 5 * len(counts)
    several_rows_each = n_blocks <= len(values) / 4
    fewer_than_by_chance = n_blocks <= n_blocks_if_shuffled / 3
    return bool(few_for_each_level and several_rows_each and fewer_than_by_chance)


def _have_no_tails(levels: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the lowest and the highest level are common. For a measurement, they are rare."""
    # Ages have no tails either. So allow many levels only if they start as class numbers do.
    most_levels = 30 if levels[0] <= 1 else 12
    if len(levels) > most_levels:
        return False
    rarer_end = min(counts[0], counts[-1])
    return bool(rarer_end > 2 and rarer_end > counts.max() / 5)


def _are_numbered_in_order(levels: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the levels are 0, 1, 2, ... or 1, 2, 3, ..., with hardly any left out."""
    highest_allowed = len(levels) + 1
    if levels[-1] > highest_allowed:
        return False

    # Classes have several rows each, and there are at most a few dozen of them.
    if highest_allowed > min(counts.sum() / 4, 50):
        return False

    # Counts also look like this, but they start from 0 and their highest values occur only once.
    n_single = np.count_nonzero(counts == 1)
    n_single_allowed = 1 if levels[0] == 1 else 0
    return bool(n_single <= n_single_allowed)
