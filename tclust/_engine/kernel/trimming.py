"""Keep the rows of lowest cost, without sorting: the quantile of equation (2.6) and the set H."""

import math

import numpy as np

from tclust._engine.kernel.state import (
    TRIMMED,
    WORD,
    Problem,
    Rows,
    flag_rows,
    get_row,
    place_of,
    set_row,
)
from tclust._numba.jit import kernel
from tclust._numba.lanes import (
    Array,
    bits,
    count_bits,
    load_tile,
    lowest_bit,
    peek,
    poke,
    store,
    tile_of,
    total,
    where,
)

_MAX_PASSES = 12


@kernel
def _count_up_to(costs: Array, limit: float) -> int:
    count = 0
    for t in range(costs.shape[0]):
        count += count_bits(bits(load_tile(costs, t) <= limit))
    return count


@kernel
def _bracket(costs: Array, n_rows: int, rank: int, guess: float) -> tuple[float, float, int]:
    """Find low < (the `rank`-th lowest cost) <= high, and the number of costs up to low.

    Counting is vectorised and selecting is not, so a few counts around the last step's threshold
    come first. They are steered by the logit of the count, which is roughly linear in the cost.
    A poor guess or heavy ties leave a wide bracket, never a wrong one.
    """
    low, high, n_low, n_high = -np.inf, np.inf, 0, n_rows
    logit_low = logit_high = 0.0
    # With so few candidates left, another counting pass costs more than it saves.
    reach, narrow = 4.0, 16 + n_rows // 160
    for _ in range(_MAX_PASSES):
        if n_high - n_low <= narrow or not low < guess < high:
            break
        count = _count_up_to(costs, guess)
        logit = math.log((count + 0.5) / (n_rows - count + 0.5))
        if count < rank:
            low, n_low, logit_low = guess, count, logit
        else:
            high, n_high, logit_high = guess, count, logit
        # Aim a little past the rank, towards the looser end, so that both ends close in.
        aim = rank + narrow // 4 if n_high - rank > rank - n_low else rank - narrow // 4
        aim = min(max(aim, 0), n_rows)
        wanted = math.log((aim + 0.5) / (n_rows - aim + 0.5))
        if low == -np.inf or high == np.inf:
            guess += (wanted - logit) * reach
            reach *= 3.0
        else:
            guess = low + (high - low) * (wanted - logit_low) / (logit_high - logit_low)
    return low, high, n_low


@kernel
def select(values: Array, size: int, position: int) -> float:
    """The value that sorting ``values[:size]`` would put at `position`. Reorders them.

    The partitions have no branch on the data, and each round drops at least the pivot.
    """
    start, stop = 0, size
    while stop - start > 1:
        a, b, c = peek(values, start), peek(values, (start + stop) // 2), peek(values, stop - 1)
        pivot = max(min(a, b), min(max(a, b), c))
        below = start
        for i in range(start, stop):
            value = peek(values, i)
            poke(peek(values, below), values, i)
            poke(value, values, below)
            below += value < pivot
        if position < below:
            stop = below
            continue
        start = below
        for i in range(below, stop):
            value = peek(values, i)
            poke(peek(values, start), values, i)
            poke(value, values, start)
            start += not value > pivot
        if position < start:
            return pivot
    return peek(values, start)


@kernel
def select_between(rows: Rows, low: float, high: float, rank: int) -> tuple[float, int, float]:
    """As `find_threshold`, for the `rank`-th of the costs in (low, high]."""
    costs, candidates, size = rows.costs, rows.scratch, 0
    for t in range(costs.shape[0]):
        cost = load_tile(costs, t)
        flag_rows((cost > low) & (cost <= high), rows, t)
    for w in range(rows.words.size):
        inside = peek(rows.words, w)
        while inside:
            poke(get_row(costs, w * WORD + lowest_bit(inside)), candidates, size)
            size += 1
            inside &= inside - 1
    threshold = select(candidates, size, rank - 1)
    surplus, following = -rank, high
    for i in range(size):
        candidate = peek(candidates, i)
        surplus += candidate <= threshold
        following = min(following, candidate if candidate > threshold else high)
    return threshold, surplus, following


@kernel
def find_threshold(rows: Rows, n_rows: int, rank: int, guess: float) -> tuple[float, int, float]:
    """The `rank`-th lowest cost, the rows tied with it beyond that rank, and at most the next."""
    low, high, n_low = _bracket(rows.costs, n_rows, rank, guess)
    return select_between(rows, low, high, rank - n_low)


@kernel
def keep_best_rows(problem: Problem, rows: Rows) -> None:
    """Step 2.1, second half: set the threshold R of (2.6) so that exactly `n_kept` rows pass."""
    threshold, surplus, _ = find_threshold(rows, problem.n_rows, problem.n_kept, rows.threshold[0])
    set_threshold(problem, rows, threshold, surplus)


@kernel
def set_threshold(problem: Problem, rows: Rows, threshold: float, surplus: int) -> None:
    """Among the rows that tie with the threshold, the last `surplus` go."""
    rows.threshold[0] = threshold
    for i in range(problem.n_rows - 1, -1, -1):
        if surplus <= 0:
            break
        if get_row(rows.costs, place_of(problem, i)) == threshold:
            set_row(np.nextafter(threshold, np.inf), rows.costs, place_of(problem, i))
            surplus -= 1


@kernel
def split_kept_rows(rows: Rows, previous: Array) -> tuple[float, int]:
    """Step 2.2: label the kept rows by cluster.

    Returns n times the L of equation (2.7), and how many labels differ from `previous`. It flags
    those rows.
    """
    threshold = rows.threshold[0]
    kept_cost, n_moved = tile_of(0.0), 0
    for t in range(rows.costs.shape[0]):
        cost = load_tile(rows.costs, t)
        labels = where(cost <= threshold, load_tile(rows.nearest, t), TRIMMED)
        kept_cost = where(cost <= threshold, kept_cost + cost, kept_cost)
        n_moved += flag_rows(labels != load_tile(previous, t), rows, t)
        store(labels, rows.labels, t)
    return -0.5 * total(kept_cost), n_moved
