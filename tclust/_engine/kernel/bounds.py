"""With many clusters, skip those that are too far from a tile to keep any of its rows.

As in Elkan's k-means (2003), a lower bound on each distance is loosened when the cluster changes,
and made exact when it no longer suffices. Kept rows get the same costs and labels as without it.
A trimmed row's cost may come out too high.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import exclude_padding, tile_costs
from tclust._engine.kernel.state import (
    SPHERICAL,
    Bounds,
    Parameters,
    Problem,
    Rows,
    copy,
    get_row,
    locate,
    set_row,
)
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    bits,
    labels_like,
    least,
    load_tile,
    lowest_bit,
    maximum,
    minimum,
    peek,
    poke,
    store,
    tile_of,
    where,
)

_SAFETY = 1e-6  # for rounding error in the bounds


@kernel
def forget_bounds(bounds: Bounds) -> None:
    bounds.ceiling[0] = np.inf
    for j in range(bounds.seen.weights.size):
        bounds.seen.weights[j] = 0.0


@kernel
def _stretch(old: Array, new: Array, j: int, line: Array) -> float:
    """An upper bound on |old v| / |new v| for cluster `j`'s whiteners: on the norm of old new⁻¹."""
    p = line.size
    diagonal = squares = 0.0
    for a in range(p):
        for b in range(a, p):
            entry = peek(old, j, a, b)
            for c in range(a, b):
                entry -= peek(line, c) * peek(new, j, c, b)
            entry /= peek(new, j, b, b)
            poke(entry, line, b)
            squares += entry * entry if b > a else 0.0 * entry  # so that a singular W gives NaN
        diagonal = max(diagonal, abs(line[a]))
    return diagonal + math.sqrt(squares)


@kernel
def _follow_clusters(theta: Parameters, bounds: Bounds) -> None:
    """Work out how far each cluster's radii may have fallen, and the radius that it can reach."""
    seen, (k, p) = bounds.seen, theta.means.shape
    for j in range(k):
        shrink, shift, reach = 0.0, 0.0, -1.0
        if theta.weights[j] > 0.0 and theta.offsets[j] <= bounds.ceiling[0]:
            reach = math.sqrt(bounds.ceiling[0] - theta.offsets[j] + _SAFETY) * (1.0 + _SAFETY)
        if theta.weights[j] > 0.0 and seen.weights[j] > 0.0:
            shrink = 1.0 / _stretch(seen.whiteners, theta.whiteners, j, bounds.line)
            for a in range(p):
                along = 0.0
                for b in range(a, p):
                    step = peek(theta.means, j, b) - peek(seen.means, j, b)
                    along += peek(theta.whiteners, j, a, b) * step
                shift += along * along
        set_row(shrink, bounds.shrink, j)
        set_row(math.sqrt(shift), bounds.shift, j)
        set_row(reach, bounds.reach, j)
    copy(theta.packed, seen.packed)


@inlined
def _lowest_costs(tiles: Array, p: int, theta: Parameters, bounds: Bounds, rows: Rows) -> None:
    spherical, radii = theta.summary[SPHERICAL] > 0.0, bounds.radii
    for t in range(tiles.shape[0]):
        lowest, nearest = tile_of(np.inf), labels_like(tiles)
        for g in range(radii.shape[1]):
            radius = load_tile(radii, t, g) * load_tile(bounds.shrink, g)
            radius = maximum(radius - load_tile(bounds.shift, g), 0.0)
            store(radius, radii, t, g)
            near = bits(radius <= load_tile(bounds.reach, g))
            while near:
                j = g * TILE + lowest_bit(near)
                cost = tile_costs(tiles, t, p, theta, j, spherical)
                nearest, lowest = where(cost < lowest, j, nearest), minimum(cost, lowest)
                square = max(least(cost) - peek(theta.offsets, j), 0.0)
                poke(math.sqrt(min(square, 1e300)), radii, t, g, lowest_bit(near))
                near &= near - 1
        store(lowest, rows.costs, t)
        store(nearest, rows.nearest, t)


@kernel
def evaluate_near_clusters(problem: Problem, theta: Parameters, bounds: Bounds, rows: Rows) -> None:
    """As `evaluate_discriminants`, but exact only for the costs up to the ceiling."""
    _follow_clusters(theta, bounds)
    if problem.tiles.shape[1] == 2:
        _lowest_costs(problem.tiles, 2, theta, bounds, rows)
    else:
        _lowest_costs(problem.tiles, problem.tiles.shape[1], theta, bounds, rows)
    exclude_padding(rows.costs, problem.n_rows)


@inlined
def is_near(bounds: Bounds, t: int, j: int) -> bool:
    """Whether cluster `j` may reach tile `t`. True if no bounds are kept."""
    g, lane = locate(j)
    return not bounds.radii.shape[0] or peek(bounds.radii, t, g, lane) <= get_row(bounds.reach, j)
