"""Assign the rows in single precision, which is twice as fast, and check the doubtful in double.

The rounding error is bounded, so the labels are the same as in double precision. The costs, and so
the objective, have only about six digits.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import assign_tile, exclude_padding, rank_clusters, unrolled
from tclust._engine.kernel.state import SPHERICAL, Parameters, Problem, Screen, Workspace, copy
from tclust._engine.kernel.trimming import find_threshold, select_between, set_threshold
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    bits,
    count_bits,
    fabs,
    fma,
    load_tile,
    peek,
    poke,
    store,
)

_ROUNDING = 1.1 * 2.0**-24  # of one operation, with room for the products of errors
_MOST_ERROR = 3e-4  # With more, too many rows would be doubtful.
_SMALL = 1e-9  # Counting every mean as this much larger rules out a W whose square overflows.
_INVERSE, _RECIPROCALS, _SPREADS = range(3)  # the lines of `Screen.lines`


@kernel
def _distance_error(theta: Parameters, j: int, lines: Array) -> float:
    """An e such that rounding changes r = |W(x - mean)| in cluster `j` by at most e max(r, 1)."""
    whiteners, p, squares = theta.whiteners, lines.shape[1], 0.0
    for a in range(p - 1, -1, -1):
        poke(1.0 / peek(whiteners, j, a, a), lines, _RECIPROCALS, a)
        # Line a of W's inverse. Its length times r bounds |x - mean| in column a.
        length = 0.0
        for b in range(a, p):
            entry = 1.0 if a == b else 0.0
            for c in range(a, b):
                entry -= peek(lines, _INVERSE, c) * peek(whiteners, j, c, b)
            entry *= peek(lines, _RECIPROCALS, b)
            poke(entry, lines, _INVERSE, b)
            length += entry * entry
        centre = abs(peek(theta.means, j, a)) + _SMALL
        poke((p + 3.0) * math.sqrt(length) + 2.0 * centre, lines, _SPREADS, a)
        error = 0.0
        for b in range(a, p):
            error += abs(peek(whiteners, j, a, b)) * peek(lines, _SPREADS, b)
        squares += error * error
    return _ROUNDING * math.sqrt(squares)


@kernel
def _bound_error(theta: Parameters, screen: Screen) -> bool:
    """Set the screen's `error`. False if it is too large, as for a flat cluster."""
    k, p = theta.means.shape
    summing = (p + 2.0) * _ROUNDING
    slope, lowest, largest = summing, np.inf, 0.0
    for j in range(k):
        if theta.weights[j] > 0.0:
            error = 2.0 * _distance_error(theta, j, screen.lines) + summing
            if not error < _MOST_ERROR:
                return False
            slope, offset = max(slope, error), theta.offsets[j]
            lowest, largest = min(lowest, offset), max(largest, abs(offset))
    screen.error[0], screen.error[1] = slope, slope * (1.0 - lowest) + summing * largest
    return True


@unrolled
@inlined
def _evaluate_roughly(p: int, problem: Problem, work: Workspace) -> None:
    """As `evaluate_discriminants`, in double precision only where two clusters come close."""
    singles, screen = problem.singles, work.screen
    spherical = screen.theta.summary[SPHERICAL] > 0.0
    slope, base = 1.0 + 2.5 * screen.error[0], 2.5 * screen.error[1]
    for t in range(singles.shape[0]):
        lowest, second, nearest = rank_clusters(singles, t, p, screen.theta, spherical)
        store(lowest, screen.costs, t)
        store(nearest, screen.nearest, t)
        poke(bits(second <= fma(lowest, slope, base)), screen.doubtful, t)
    for pair in range(singles.shape[0]):
        doubtful, t = peek(screen.doubtful, pair), 2 * pair
        while doubtful and t < problem.tiles.shape[0]:
            if doubtful % 2**TILE:
                assign_tile(problem.tiles, t, work.theta, work.rows)
            doubtful, t = doubtful >> TILE, t + 1


@kernel
def screen_rows(problem: Problem, work: Workspace) -> bool:
    """Step 2.1, with the right labels but rough costs. Returns False if it cannot be done."""
    theta, screen, rows = work.theta, work.screen, work.rows
    if not (problem.singles.size and _bound_error(theta, screen)):
        return False
    copy(theta.packed, screen.theta.packed)
    _evaluate_roughly(problem, work)
    n_rows, n_kept = problem.n_rows, problem.n_kept
    last, surplus, following = find_threshold(rows, n_rows, n_kept, rows.threshold[0])
    error = 1.1 * (screen.error[0] * last + screen.error[1])
    if surplus or following <= last + 2.0 * error:  # A trimmed row might belong among the kept.
        low, high, n_low = last - error, last + error, 0
        for t in range(rows.costs.shape[0]):
            if bits(fabs(load_tile(rows.costs, t) - last) <= 2.0 * error):
                assign_tile(problem.tiles, t, theta, rows)
                exclude_padding(rows.costs, n_rows)
            n_low += count_bits(bits(load_tile(rows.costs, t) <= low))
        last, surplus, _ = select_between(rows, low, high, n_kept - n_low)
    set_threshold(problem, rows, last, surplus)
    return True
