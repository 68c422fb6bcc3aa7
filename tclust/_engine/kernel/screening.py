"""Assign the rows in single precision, which is twice as fast, and check the doubtful in double.

A row is doubtful if rounding could decide which cluster is its best, or whether it is kept. The
rounding error has a bound, so the labels are the same as in double precision. The costs, and so
the objective, have only about six digits. The package's introduction explains tiles and costs.

The bound is found in three stages, with u for the error of one operation:

1. Take a row at the radius r = |W(x - mean)|. In column a, |x - mean| is at most r times the length
   of line a of W's inverse. That bounds the error of each column's term, in units of u.
2. Entry a of W(x - mean) adds up those errors, times |W|. The length of the vector of these sums
   bounds the error of r. It is at most e max(r, 1), for an e that depends on the cluster alone.
3. So r² is wrong by at most 2e (r² + 1). With r² = cost - offset, that is linear in the cost.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import evaluate_best_clusters, rank_clusters, with_constant_p
from tclust._engine.kernel.state import SPHERICAL, Parameters, Problem, Screen, Workspace
from tclust._engine.kernel.tiles import copy, exclude_padding
from tclust._engine.kernel.trimming import find_threshold, select_between, set_threshold
from tclust._numba.jit import kernel
from tclust._numba.lanes import TILE, Array, count_bits, fabs, fma, load_tile, store, to_bits

_SLACK = 1.1  # room for the products of two errors, which the bounds leave out
_ROUNDING = _SLACK * 2.0**-24  # the relative error of one operation in single precision
_MAX_ERROR = 3e-4  # With a larger relative error, too many rows would be doubtful.
_CLOSE = 2.5  # Two costs may swap places if they are within two errors. A half is added as slack.
# This is added to every mean. A W above 1e12 then exceeds `_MAX_ERROR`, even if the mean is 0. So
# it is never screened, and no square of it can overflow single precision.
_MIN_MEAN = 1e-9
_BITS_OF_A_TILE = 2**TILE - 1

# The entries of `Screen.error`.
_RELATIVE = 0
_ABSOLUTE = 1
# The lines of `Screen.lines`.
_INVERSE = 0  # one line of W's inverse
_RECIPROCALS = 1  # of W's diagonal
_COLUMN_ERRORS = 2  # in units of `_ROUNDING`


@kernel
def screen_rows(problem: Problem, work: Workspace) -> bool:
    """Step 2.1, with the right labels but rough costs. Returns False if it cannot be done."""
    screen = work.screen
    rows = work.rows
    if not _bound_error(work.theta, screen):
        return False

    copy(work.theta.packed, screen.theta.packed)
    _evaluate_roughly(problem, work, 0, problem.singles.shape[0])
    _evaluate_doubtful_tiles(problem, work)

    # `surplus` counts the rows that tie with the threshold, beyond those that can be kept.
    threshold, surplus, next_cost = find_threshold(
        rows, problem.n_rows, problem.n_kept, rows.threshold[0]
    )

    # If a trimmed row might belong among the kept, settle the costs near the threshold exactly.
    # The true threshold is within one error of the rough one. A row whose true cost is that near
    # has a rough cost within two errors.
    error = _SLACK * (screen.error[_RELATIVE] * threshold + screen.error[_ABSOLUTE])
    if surplus or next_cost <= threshold + 2.0 * error:
        low = threshold - error
        high = threshold + error
        n_low = 0
        for t in range(rows.costs.shape[0]):
            if to_bits(fabs(load_tile(rows.costs, t) - threshold) <= 2.0 * error):
                evaluate_best_clusters(problem, work, t, t + 1)
            n_low += count_bits(to_bits(load_tile(rows.costs, t) <= low))
        threshold, surplus, _ = select_between(rows, low, high, problem.n_kept - n_low)

    set_threshold(problem, rows, threshold, surplus)
    return True


@with_constant_p
def _evaluate_roughly(p: int, problem: Problem, work: Workspace, first: int, stop: int) -> None:
    """As `evaluate_best_clusters` in single precision. Flags rows where two clusters come close."""
    singles = problem.singles
    screen = work.screen
    spherical = screen.theta.summary[SPHERICAL] > 0.0
    factor = 1.0 + _CLOSE * screen.error[_RELATIVE]
    margin = _CLOSE * screen.error[_ABSOLUTE]

    # A tile of singles holds the rows of a pair of ordinary tiles.
    for pair in range(first, stop):
        lowest, second, nearest = rank_clusters(singles, pair, p, screen.theta, spherical)
        store(lowest, screen.costs, pair)
        store(nearest, screen.nearest, pair)
        screen.doubtful[pair] = to_bits(second <= fma(lowest, factor, margin))


@kernel
def _evaluate_doubtful_tiles(problem: Problem, work: Workspace) -> None:
    for pair in range(problem.singles.shape[0]):
        doubtful = work.screen.doubtful[pair]
        t = 2 * pair
        while doubtful and t < problem.tiles.shape[0]:
            if doubtful & _BITS_OF_A_TILE:
                evaluate_best_clusters(problem, work, t, t + 1)
            doubtful >>= TILE
            t += 1
    exclude_padding(work.rows.costs, problem.n_rows)


@kernel
def _bound_error(theta: Parameters, screen: Screen) -> bool:
    """Set the screen's `error`. False if it is too large, as for a flat cluster."""
    k, p = theta.means.shape
    summing_error = (p + 2.0) * _ROUNDING  # from adding up the p squares and the offset

    relative = summing_error
    lowest_offset = np.inf
    largest_offset = 0.0
    for j in range(k):
        if theta.weights[j] > 0.0:
            # Squaring doubles a relative error.
            error = 2.0 * _radius_error(theta, j, screen.lines) + summing_error
            if not error < _MAX_ERROR:
                return False
            relative = max(relative, error)
            lowest_offset = min(lowest_offset, theta.offsets[j])
            largest_offset = max(largest_offset, abs(theta.offsets[j]))

    # Stage 3: the error is relative * (cost - offset + 1).
    screen.error[_RELATIVE] = relative
    screen.error[_ABSOLUTE] = relative * (1.0 - lowest_offset) + summing_error * largest_offset
    return True


@kernel
def _radius_error(theta: Parameters, j: int, lines: Array) -> float:
    """An e such that rounding changes r = |W(x - mean)| in cluster `j` by at most e max(r, 1)."""
    whiteners = theta.whiteners
    p = lines.shape[1]
    sum_of_squares = 0.0
    for a in range(p - 1, -1, -1):
        # Stage 1: solve for line a of W's inverse.
        lines[_RECIPROCALS, a] = 1.0 / whiteners[j, a, a]
        squared_length = 0.0
        for b in range(a, p):
            entry = 1.0 if a == b else 0.0
            for c in range(a, b):
                entry -= lines[_INVERSE, c] * whiteners[j, c, b]
            entry *= lines[_RECIPROCALS, b]
            lines[_INVERSE, b] = entry
            squared_length += entry * entry

        # x - mean goes through p + 3 roundings, and both x and the mean were rounded.
        mean = abs(theta.means[j, a]) + _MIN_MEAN
        lines[_COLUMN_ERRORS, a] = (p + 3.0) * math.sqrt(squared_length) + 2.0 * mean

        # Stage 2: at worst, all the columns' errors add up in entry a of W(x - mean).
        error = 0.0
        for b in range(a, p):
            error += abs(whiteners[j, a, b]) * lines[_COLUMN_ERRORS, b]
        sum_of_squares += error * error
    return _ROUNDING * math.sqrt(sum_of_squares)
