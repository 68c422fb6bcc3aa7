"""Keep the rows of lowest cost, without sorting: the quantile of equation (2.6) and the set H."""

import math

import numpy as np

from tclust._engine.kernel.state import ROWS_PER_WORD, TRIMMED, Problem, Rows
from tclust._engine.kernel.tiles import flag_rows, locate, place_of
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    Array,
    LabelArray,
    count_bits,
    load_tile,
    lowest_bit,
    store,
    sum_lanes,
    tile_of,
    to_bits,
    where,
)
from tclust._numba.separate import separate

_MAX_PASSES = 12  # Tied costs can keep a bracket wide for ever.
# Until the threshold has been passed, a guess moves by this much for each unit of the logit that it
# missed by. The stride grows with each guess that falls short.
_FIRST_STRIDE = 4.0
_STRIDE_GROWTH = 3.0


@kernel
def keep_best_rows(problem: Problem, rows: Rows) -> None:
    """Step 2.1, second half: set the threshold R of (2.6) so that exactly `n_kept` rows pass."""
    last_threshold = rows.threshold[0]
    threshold, surplus, _ = find_threshold(rows, problem.n_rows, problem.n_kept, last_threshold)
    set_threshold(problem, rows, threshold, surplus)


@kernel
def label_kept_rows(rows: Rows, previous_labels: LabelArray) -> tuple[float, int]:
    """Step 2.2: label the kept rows by cluster, and flag those whose label has changed.

    Returns the objective, which is n times the L of equation (2.7), and the number flagged.
    """
    threshold = rows.threshold[0]
    kept_cost = tile_of(0.0)
    n_moved = 0
    for t in range(rows.costs.shape[0]):
        cost = load_tile(rows.costs, t)
        is_kept = cost <= threshold
        labels = where(is_kept, load_tile(rows.nearest, t), TRIMMED)
        kept_cost = where(is_kept, kept_cost + cost, kept_cost)
        n_moved += flag_rows(labels != load_tile(previous_labels, t), rows, t)
        store(labels, rows.labels, t)
    return -0.5 * sum_lanes(kept_cost), n_moved


@kernel
def set_threshold(problem: Problem, rows: Rows, threshold: float, surplus: int) -> None:
    """Set the threshold, and push just above it the last `surplus` rows that tie with it."""
    rows.threshold[0] = threshold
    for i in range(problem.n_rows - 1, -1, -1):
        if surplus <= 0:
            break
        place = locate(place_of(problem, i))
        if rows.costs[place] == threshold:
            rows.costs[place] = np.nextafter(threshold, np.inf)
            surplus -= 1


@separate
def find_threshold(rows: Rows, n_rows: int, rank: int, guess: float) -> tuple[float, int, float]:
    """Find the `rank`-th lowest cost, counting from 1. It is quickest if `guess` is near.

    Returns that cost, the *surplus* of rows that tie with it beyond that rank, and a lower bound on
    the next higher cost.
    """
    low, high, n_low = _bracket(rows.costs, n_rows, rank, guess)
    return select_between(rows, low, high, rank - n_low)


@kernel
def _count_up_to(costs: Array, limit: float) -> int:
    count = 0
    for t in range(costs.shape[0]):
        count += count_bits(to_bits(load_tile(costs, t) <= limit))
    return count


@inlined
def _logit(count: int, n_rows: int) -> float:
    """The log odds of `count` in `n_rows`, kept finite at both ends."""
    return math.log((count + 0.5) / (n_rows - count + 0.5))


@kernel
def _bracket(costs: Array, n_rows: int, rank: int, guess: float) -> tuple[float, float, int]:
    """Find low < (the `rank`-th lowest cost) <= high, and the number of costs up to low.

    Counting is vectorised and selecting is not, so it pays to count the costs below a few guesses.
    The next guess is interpolated by the logit of the count, which is roughly linear in the cost.
    """
    low = -np.inf
    high = np.inf
    n_low = 0
    n_high = n_rows
    logit_low = 0.0
    logit_high = 0.0
    stride = _FIRST_STRIDE
    # With so few costs left in the bracket, selecting takes less time than another pass.
    narrow = 16 + n_rows // 160

    for _ in range(_MAX_PASSES):
        if n_high - n_low <= narrow or not low < guess < high:
            break

        # The guess becomes one end of the bracket.
        count = _count_up_to(costs, guess)
        logit = _logit(count, n_rows)
        if count < rank:
            low = guess
            n_low = count
            logit_low = logit
        else:
            high = guess
            n_high = count
            logit_high = logit

        # Aim a little past the rank, towards the looser end, so that both ends close in.
        if n_high - rank > rank - n_low:
            aim = min(rank + narrow // 4, n_rows)
        else:
            aim = max(rank - narrow // 4, 0)
        wanted = _logit(aim, n_rows)

        if low == -np.inf or high == np.inf:
            guess += (wanted - logit) * stride
            stride *= _STRIDE_GROWTH
        else:
            guess = low + (high - low) * (wanted - logit_low) / (logit_high - logit_low)
    return low, high, n_low


@separate
def select_between(rows: Rows, low: float, high: float, rank: int) -> tuple[float, int, float]:
    """As `find_threshold`, for the `rank`-th of the costs in (low, high]."""
    costs = rows.costs
    candidates = rows.candidates

    # Collect the costs in the bracket.
    for t in range(costs.shape[0]):
        cost = load_tile(costs, t)
        flag_rows((cost > low) & (cost <= high), rows, t)
    n_candidates = 0
    for w in range(rows.words.size):
        flags = rows.words[w]
        while flags:
            i = w * ROWS_PER_WORD + lowest_bit(flags)
            candidates[n_candidates] = costs[locate(i)]
            n_candidates += 1
            flags &= flags - 1  # clears the lowest bit

    threshold = select(candidates, n_candidates, rank - 1)

    # Count the ties, and find the next higher cost.
    n_up_to_threshold = 0
    next_cost = high
    for i in range(n_candidates):
        candidate = candidates[i]
        n_up_to_threshold += candidate <= threshold
        next_cost = min(next_cost, candidate if candidate > threshold else high)
    return threshold, n_up_to_threshold - rank, next_cost


@kernel
def select(values: Array, size: int, position: int) -> float:
    """The value that sorting ``values[:size]`` would put at `position`. It reorders them.

    This is quickselect. Its loops swap every value and then advance by a truth value, since the
    processor cannot predict a branch on the data. Each round drops at least the pivot.
    """
    start = 0
    stop = size
    while stop - start > 1:
        # The pivot is the median of three.
        first = values[start]
        middle = values[(start + stop) // 2]
        last = values[stop - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))

        # Bring the smaller values to the front.
        end_of_smaller = start
        for i in range(start, stop):
            value = values[i]
            values[i] = values[end_of_smaller]
            values[end_of_smaller] = value
            end_of_smaller += value < pivot
        if position < end_of_smaller:
            stop = end_of_smaller
            continue

        # Bring the values that equal the pivot next.
        end_of_equal = end_of_smaller
        for i in range(end_of_smaller, stop):
            value = values[i]
            values[i] = values[end_of_equal]
            values[end_of_equal] = value
            end_of_equal += not value > pivot
        if position < end_of_equal:
            return pivot
        start = end_of_equal
    return values[start]
