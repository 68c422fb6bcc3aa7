"""Patterns in a column's numbers that measurements rarely have."""

import numpy as np

from tclust.io._errors import flag, listed, quoted
from tclust.io._numbers import Column, finite
from tclust.io._scales import robust_spread

FEWEST_ROWS = 15  # Fewer measurements show patterns by chance.

_COUNTER = "a counter or a time (it changes steadily from row to row)"
_ID = "an ID (large whole numbers that rarely repeat)"
_CLASS = "class numbers or coded categories (a few whole numbers)"


def find_suspects(columns: list[Column]) -> dict[str, str]:
    """The names of the columns that may be no measurements, and what each may be."""
    samples = [column.sampled_values() for column in columns]
    if min(map(len, samples), default=0) == 0:
        return {}
    spreads = np.array([robust_spread(values[:, None])[0] for values in samples])
    whole = {c: values.max() for c, values in enumerate(samples) if is_whole(values)}
    # In a table of scores or pixels, small whole numbers are the measurements.
    tops = [top for top in whole.values() if 3 < top < 256]
    top_score = np.median(tops) if 2 * len(tops) > len(columns) > 3 else None
    # Classes usually stand first or last, or are the only whole numbers. Counts start from 0.
    likely = {0, len(columns) - 1, *(c for c in whole if len(whole) == 1 == samples[c].min())}
    found = {}
    for c, (column, values) in enumerate(zip(columns, samples, strict=True)):
        if len(values) < FEWEST_ROWS or not spreads[c]:
            continue
        if is_counter(column.values) or _follows_rows(values):
            found[column.name] = _COUNTER
        elif c in whole and _may_be_id(values, spreads, c):
            found[column.name] = _ID
        elif c in whole and _may_be_classes(values, c in likely, top_score):
            found[column.name] = _CLASS
    return found


def warnings_on_suspects(suspects: dict[str, str]) -> list[str]:
    """One warning for each kind of suspect."""
    kinds = {what: [n for n in suspects if suspects[n] == what] for what in suspects.values()}
    return [
        f"clustered, but may be {what}: {listed([quoted(name) for name in names])}. If so, pass "
        f"{flag('exclude', names) if len(names) <= 8 else '--exclude'}. "
        "Columns named in --columns are taken as measurements."
        for what, names in kinds.items()
    ]


def is_counter(values: np.ndarray) -> bool:
    """Whether most rows add the same step to the row above, with restarts or gaps between."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(finite(values[:10_000]))
        if len(steps) < FEWEST_ROWS - 1:
            return False
        step = np.median(steps)
        return bool(step and np.mean(abs(steps - step) < abs(step) / 100) > 0.7)


def _follows_rows(values: np.ndarray) -> bool:
    """Whether the values rise or fall in a straight line, between any restarts or jumps.

    A measurement that the rows are sorted by rises too, but faster in its tails.
    """
    scaled = values / abs(values).max()
    steps = np.diff(scaled)
    if is_whole(values) and (steps > 0).all():
        return True
    steps *= np.sign(np.sign(steps).sum())
    if 10 * (steps < 0).sum() < (steps > 0).sum():
        breaks = np.flatnonzero((steps < 0) | (steps > 30 * np.median(steps[steps > 0])))
        scaled = max(np.split(scaled, breaks + 1), key=len)
    if len(np.unique(scaled)) < FEWEST_ROWS:
        return False
    correlation = abs(np.corrcoef(scaled, np.arange(len(scaled)))[0, 1])
    return bool(1 - correlation < np.clip(1 / len(values), 0.006, 0.012))


def _may_be_id(whole: np.ndarray, spreads: np.ndarray, position: int) -> bool:
    """Whether the numbers rarely repeat, and are equally long or dwarf the other columns."""
    distinct = len(np.unique(whole)) / len(whole)
    if distinct == 1 and whole.min() >= 1e4 and np.ptp(np.floor(np.log10(whole))) == 0:
        return True
    if distinct < 0.8 or len(spreads) == 1 or (position > 0 and np.median(whole) < 1e4):
        return False
    others = np.sort(np.delete(spreads, position))
    return bool(spreads[position] / 100 > others[-2 if len(others) > 2 else -1])  # Two may be IDs.


def _may_be_classes(whole: np.ndarray, likely: bool, top_score: float | None) -> bool:
    """Whether equal numbers stand in blocks of rows, or are few and have no thin tails."""
    levels, counts = np.unique(whole, return_counts=True)
    if levels[0] < -1:
        return False
    runs = 1 + np.count_nonzero(np.diff(whole))
    runs_by_chance = len(whole) - counts @ counts / len(whole)
    if runs <= min(5 * len(levels), len(whole) / 4, runs_by_chance / 3):
        return True
    numbered = likely and levels[-1] <= len(levels) + 1 <= min(len(whole) / 4, 50)
    numbered = numbered and (counts == 1).sum() <= (levels[0] == 1)  # Counts have a thin tail.
    few = len(levels) <= 4 and levels[-1] <= 9
    # Few measurements have the lowest or the highest value. Codes are about equally common.
    no_tails = min(counts[0], counts[-1]) > max(counts.max() / 5, 2)
    no_tails = no_tails and len(levels) <= (30 if levels[0] <= 1 else 12)  # Not ages, for example.
    coded = no_tails or numbered or (few and (likely or not top_score))
    return bool(coded and (not top_score or levels[-1] < 0.7 * top_score))


def is_whole(values: np.ndarray) -> bool:
    """Whether there are values, and all are whole and small enough to tell."""
    return bool(len(values) and (np.floor(values) == values).all() and abs(values).max() < 1e20)
