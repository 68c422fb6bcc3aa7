"""Assign the rows in single precision, which is twice as fast, and check the doubtful in double.

The rounding error is bounded, so the labels are the same as in double precision. The costs, and so
the objective, have only about six digits.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import assign_tile, exclude_padding, rank_clusters, unrolled
from tclust._engine.kernel.state import SPHERICAL, Parameters, Problem, Rows, Screen, copy
from tclust._engine.kernel.trimming import keep_best_rows
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    Array,
    bits,
    count_bits,
    fabs,
    fma,
    load_tile,
    peek,
    poke,
    store,
    where,
)

_ROUNDING = 1.1 * 2.0**-24  # of one operation, with room for the products of errors
_MOST_ERROR = 3e-4  # With more, too many rows would be doubtful.
_SMALL = 1e-9  # Counting every mean as this much larger rules out a W whose square overflows.
_DOUBTFUL = -2.0  # in place of the nearest cluster


@kernel
def _distance_error(theta: Parameters, j: int, line: Array, spreads: Array) -> float:
    """An e such that rounding changes r = |W(x - mean)| in cluster `j` by at most e max(r, 1)."""
    whiteners, p, squares = theta.whiteners, line.size, 0.0
    for a in range(p - 1, -1, -1):
        # Line a of W's inverse. Its length times r bounds |x - mean| in column a.
        length = 0.0
        for b in range(a, p):
            entry = 1.0 if a == b else 0.0
            for c in range(a, b):
                entry -= peek(line, c) * peek(whiteners, j, c, b)
            poke(entry / peek(whiteners, j, b, b), line, b)
            length += peek(line, b) ** 2
        centre = abs(peek(theta.means, j, a)) + _SMALL
        poke((p + 3.0) * math.sqrt(length) + 2.0 * centre, spreads, a)
        error = 0.0
        for b in range(a, p):
            error += abs(peek(whiteners, j, a, b)) * peek(spreads, b)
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
            error = 2.0 * _distance_error(theta, j, screen.line, screen.spreads) + summing
            if not error < _MOST_ERROR:
                return False
            slope, offset = max(slope, error), theta.offsets[j]
            lowest, largest = min(lowest, offset), max(largest, abs(offset))
    screen.error[0], screen.error[1] = slope, slope * (1.0 - lowest) + summing * largest
    return True


@inlined
def _rough_costs(singles: Array, p: int, theta: Parameters, screen: Screen) -> None:
    spherical = theta.summary[SPHERICAL] > 0.0
    slope, base = 1.0 + 2.5 * screen.error[0], 2.5 * screen.error[1]
    for t in range(singles.shape[0]):
        lowest, second, nearest = rank_clusters(singles, t, p, theta, spherical)
        store(lowest, screen.costs, t)
        store(where(second > fma(lowest, slope, base), nearest, _DOUBTFUL), screen.nearest, t)


_evaluate_roughly = unrolled(_rough_costs)


@kernel
def screen_rows(problem: Problem, theta: Parameters, screen: Screen, rows: Rows) -> bool:
    """Step 2.1, with the right labels but rough costs. Returns False if it cannot be done."""
    if not (problem.singles.size and _bound_error(theta, screen)):
        return False
    copy(theta.packed, screen.theta.packed)
    _evaluate_roughly(problem.singles, screen.theta, screen)
    exclude_padding(rows.costs, problem.n_rows)
    keep_best_rows(problem, rows)
    threshold, n_close = rows.threshold[0], 0
    error = 1.1 * (screen.error[0] * threshold + screen.error[1])
    for t in range(rows.costs.shape[0]):
        cost = load_tile(rows.costs, t)
        close = bits(fabs(cost - threshold) <= 2.0 * error)
        if close | bits((load_tile(rows.nearest, t) < 0.0) & (cost <= threshold)):
            assign_tile(problem.tiles, t, theta, rows)
            n_close += count_bits(close)
    exclude_padding(rows.costs, problem.n_rows)
    rows.threshold[0] = threshold + error  # That will do if only the last kept row was close.
    if n_close != 1:
        keep_best_rows(problem, rows)
    return True
