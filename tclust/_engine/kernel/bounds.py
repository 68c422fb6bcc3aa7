"""With many clusters, skip those that are too far from a tile to keep any of its rows.

For each tile and cluster we keep a lower bound on the *radius* |W(x - mean)| of the tile's rows.
As in Elkan's k-means (2003), the bound is lowered when the cluster changes, and is made exact when
it no longer shows that the cluster is far. Far means that every row would cost more than the
*ceiling*, which is a little above the threshold.

So kept rows get the same costs and labels as without the bounds. A trimmed row's cost may come out
too high, which changes nothing.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import tile_costs
from tclust._engine.kernel.state import SPHERICAL, Bounds, Parameters, Problem, Rows
from tclust._engine.kernel.tiles import copy, exclude_padding, locate
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    labels_like,
    load_tile,
    lowest_bit,
    maximum,
    min_lane,
    minimum,
    store,
    tile_of,
    to_bits,
    where,
)
from tclust._numba.separate import separate

_SAFETY = 1e-6  # for rounding error in the bounds
_HEADROOM = 2.0  # how far the ceiling lies above the threshold, which seldom rises more in a step
_MAX_SQUARE = 1e300  # An infinite radius would become NaN when it is multiplied by 0.


@separate
def evaluate_near_clusters(problem: Problem, theta: Parameters, bounds: Bounds, rows: Rows) -> None:
    """As `evaluate_best_clusters`, but exact only for the costs up to the ceiling."""
    _follow_clusters(theta, bounds)
    p = problem.tiles.shape[1]
    if p == 2:  # The commonest case gets a copy of the loop in which p is a constant.
        _evaluate_tiles(problem.tiles, 2, theta, bounds, rows)
    else:
        _evaluate_tiles(problem.tiles, p, theta, bounds, rows)
    exclude_padding(rows.costs, problem.n_rows)


@inlined
def move_ceiling(bounds: Bounds, threshold: float) -> bool:
    """Set the ceiling for a new threshold. False if the last one was too low to trust the costs."""
    was_too_low = threshold > bounds.ceiling[0]
    bounds.ceiling[0] = threshold + _HEADROOM
    return not was_too_low


@kernel
def forget_bounds(bounds: Bounds) -> None:
    """Make the next step compute every cost."""
    bounds.ceiling[0] = np.inf
    for j in range(bounds.theta.weights.size):
        bounds.theta.weights[j] = 0.0


@inlined
def is_near(bounds: Bounds, t: int, j: int) -> bool:
    """Whether cluster `j` may keep a row of tile `t`. True if no bounds are kept."""
    if not bounds.radii.size:
        return True
    g, lane = locate(j)
    return bounds.radii[t, g, lane] <= bounds.max_radius[g, lane]


@inlined
def _evaluate_tiles(tiles: Array, p: int, theta: Parameters, bounds: Bounds, rows: Rows) -> None:
    spherical = theta.summary[SPHERICAL] > 0.0
    radii = bounds.radii
    for t in range(tiles.shape[0]):
        lowest = tile_of(np.inf)
        nearest = labels_like(tiles, 0)
        for g in range(radii.shape[1]):
            # Lower the bounds of 16 clusters at once, and see which of them may be near.
            radius = load_tile(radii, t, g) * load_tile(bounds.shrink, g)
            radius = maximum(radius - load_tile(bounds.shift, g), 0.0)
            store(radius, radii, t, g)
            near = to_bits(radius <= load_tile(bounds.max_radius, g))

            # Compute the costs in those, which also gives their exact radii.
            while near:
                lane = lowest_bit(near)
                near &= near - 1  # clears the lowest bit
                j = g * TILE + lane
                cost = tile_costs(tiles, t, p, theta, j, spherical)
                nearest = where(cost < lowest, j, nearest)
                lowest = minimum(cost, lowest)
                square = max(min_lane(cost) - theta.offsets[j], 0.0)
                radii[t, g, lane] = math.sqrt(min(square, _MAX_SQUARE))
        store(lowest, rows.costs, t)
        store(nearest, rows.nearest, t)


@kernel
def _follow_clusters(theta: Parameters, bounds: Bounds) -> None:
    """Work out how far the radii may have fallen since the last step, and which ones are near."""
    old = bounds.theta
    ceiling = bounds.ceiling[0]
    for j in range(theta.weights.size):
        place = locate(j)
        exists = theta.weights[j] > 0.0

        # No radius is near an empty cluster, or one whose very centre costs too much.
        bounds.max_radius[place] = -1.0
        if exists and theta.offsets[j] <= ceiling:
            radius = math.sqrt(ceiling - theta.offsets[j] + _SAFETY)
            bounds.max_radius[place] = radius * (1.0 + _SAFETY)

        # Nothing is known of a new cluster, so its bounds fall to 0.
        bounds.shrink[place] = 0.0
        bounds.shift[place] = 0.0
        if exists and old.weights[j] > 0.0:
            bounds.shrink[place] = 1.0 / _stretch(old.whiteners, theta.whiteners, j, bounds.line)
            bounds.shift[place] = _distance_moved(old, theta, j)
    copy(theta.packed, old.packed)


@inlined
def _distance_moved(old: Parameters, new: Parameters, j: int) -> float:
    """The radius of cluster `j`'s old mean in the new cluster."""
    p = new.means.shape[1]
    square = 0.0
    for a in range(p):
        entry = 0.0
        for b in range(a, p):
            entry += new.whiteners[j, a, b] * (new.means[j, b] - old.means[j, b])
        square += entry * entry
    return math.sqrt(square)


@kernel
def _stretch(old: Array, new: Array, j: int, line: Array) -> float:
    """An upper bound on |old v| / |new v| for cluster `j`'s whiteners and any vector v.

    That is the norm of M = old new⁻¹. It is at most the largest entry of M's diagonal, plus the
    root of the sum of squares of its other entries.
    """
    p = line.size
    largest_diagonal = 0.0
    other_squares = 0.0
    for a in range(p):
        # Solve for line a of M, which is upper triangular too.
        for b in range(a, p):
            entry = old[j, a, b]
            for c in range(a, b):
                entry -= line[c] * new[j, c, b]
            line[b] = entry / new[j, b, b]

        largest_diagonal = max(largest_diagonal, abs(line[a]))
        # A singular whitener makes this NaN, which `maximum` later turns into a bound of 0.
        other_squares += 0.0 * line[a]
        for b in range(a + 1, p):
            other_squares += line[b] * line[b]
    return largest_diagonal + math.sqrt(other_squares)
