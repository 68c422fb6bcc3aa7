"""Step 2.1, first half: the discriminant functions of equation (2.5), as costs."""

from collections.abc import Callable

import numpy as np

from tclust._engine.kernel.state import SPHERICAL, Parameters, Problem, Workspace
from tclust._engine.kernel.tiles import exclude_padding
from tclust._numba.jit import MANY_REGISTERS, inlined, kernel
from tclust._numba.lanes import (
    Array,
    LabelLanes,
    Lanes,
    fma,
    labels_like,
    load_tile,
    maximum,
    minimum,
    store,
    tile_like,
    tile_of,
    where,
)
from tclust._numba.separate import separate


@inlined
def _centred(tiles: Array, t: int, theta: Parameters, j: int, c: int) -> Lanes:
    """Column `c` of tile `t`, less the mean of cluster `j`."""
    return load_tile(tiles, t, c) - theta.means[j, c]


@inlined
def _add_two_lines(
    tiles: Array, t: int, p: int, theta: Parameters, j: int, a: int, cost: Lanes
) -> Lanes:
    """Add to `cost` the squares of entries `a` and `a` + 1 of W(x - mean)."""
    whiteners = theta.whiteners

    # W is upper triangular, so each line begins at its own diagonal.
    first = _centred(tiles, t, theta, j, a) * whiteners[j, a, a]
    column = _centred(tiles, t, theta, j, a + 1)
    first = fma(column, whiteners[j, a, a + 1], first)
    second = column * whiteners[j, a + 1, a + 1]

    for c in range(a + 2, p):
        column = _centred(tiles, t, theta, j, c)
        first = fma(column, whiteners[j, a, c], first)
        second = fma(column, whiteners[j, a + 1, c], second)

    cost = fma(first, first, cost)
    return fma(second, second, cost)


@inlined
def _add_four_lines(
    tiles: Array, t: int, p: int, theta: Parameters, j: int, a: int, cost: Lanes
) -> Lanes:
    """The same as two calls of `_add_two_lines`, with half as many loads."""
    whiteners = theta.whiteners

    first = _centred(tiles, t, theta, j, a) * whiteners[j, a, a]
    column = _centred(tiles, t, theta, j, a + 1)
    first = fma(column, whiteners[j, a, a + 1], first)
    second = column * whiteners[j, a + 1, a + 1]
    third = tile_like(tiles, 0.0)
    fourth = tile_like(tiles, 0.0)

    # The fourth line begins one column early, at one of the zeros below W's diagonal.
    for c in range(a + 2, p):
        column = _centred(tiles, t, theta, j, c)
        first = fma(column, whiteners[j, a, c], first)
        second = fma(column, whiteners[j, a + 1, c], second)
        third = fma(column, whiteners[j, a + 2, c], third)
        fourth = fma(column, whiteners[j, a + 3, c], fourth)

    cost = fma(first, first, cost)
    cost = fma(second, second, cost)
    cost = fma(third, third, cost)
    return fma(fourth, fourth, cost)


@inlined
def squared_distances(tiles: Array, t: int, p: int, theta: Parameters, j: int) -> Lanes:
    """The squared Euclidean distances of one tile's rows from the mean of cluster `j`."""
    squares = tile_like(tiles, 0.0)
    for c in range(p):
        column = _centred(tiles, t, theta, j, c)
        squares = fma(column, column, squares)
    return squares


@inlined
def tile_costs(tiles: Array, t: int, p: int, theta: Parameters, j: int, spherical: bool) -> Lanes:
    """The costs of one tile's rows in cluster `j`: its offset plus |W(x - mean)|².

    In an empty cluster they are infinite or NaN. To skip it would keep the compiler from moving
    the addresses out of the callers' loops.
    """
    offset = theta.offsets[j]
    if not theta.weights[j] > 0.0:
        offset = np.inf

    if spherical:
        scale = theta.whiteners[j, 0, 0]
        return fma(squared_distances(tiles, t, p, theta, j), scale * scale, offset)

    # Each load of the data feeds as many lines of W as the registers can hold sums for.
    cost = tile_like(tiles, offset)
    n_pairs_done = 0
    if MANY_REGISTERS:
        for group in range(p // 4):
            cost = _add_four_lines(tiles, t, p, theta, j, 4 * group, cost)
        n_pairs_done = p // 4 * 2
    for pair in range(n_pairs_done, p // 2):
        cost = _add_two_lines(tiles, t, p, theta, j, 2 * pair, cost)
    if p % 2:
        last = _centred(tiles, t, theta, j, p - 1) * theta.whiteners[j, p - 1, p - 1]
        cost = fma(last, last, cost)
    return cost


@inlined
def rank_clusters(
    tiles: Array, t: int, p: int, theta: Parameters, spherical: bool
) -> tuple[Lanes, Lanes, LabelLanes]:
    """The lowest cost of each of a tile's rows, the second lowest, and the lowest one's cluster."""
    lowest = tile_like(tiles, np.inf)
    second = tile_like(tiles, np.inf)
    nearest = labels_like(tiles, 0)
    for j in range(theta.weights.size):
        cost = tile_costs(tiles, t, p, theta, j, spherical)
        second = minimum(maximum(cost, lowest), second)
        nearest = where(cost < lowest, j, nearest)
        lowest = minimum(cost, lowest)
    return lowest, second, nearest


def with_constant_p(loop: Callable[..., None]) -> Callable[..., None]:
    """Turn ``loop(p, problem, work, first, stop)`` into a kernel without the argument p.

    Each branch below gets its own copy of the loop, in which p is a constant. The compiler then
    unrolls the short loops over the columns. A copy is compiled when it is first needed.
    """
    loop = separate(loop, constants=True)

    def call(problem: Problem, work: Workspace, first: int, stop: int) -> None:
        p = problem.tiles.shape[1]
        if p == 2:
            loop(2, problem, work, first, stop)
        elif p == 3:
            loop(3, problem, work, first, stop)
        elif p == 4:
            loop(4, problem, work, first, stop)
        elif p == 5:
            loop(5, problem, work, first, stop)
        elif p == 6:
            loop(6, problem, work, first, stop)
        elif p == 7:
            loop(7, problem, work, first, stop)
        elif p == 8:
            loop(8, problem, work, first, stop)
        else:
            loop(p, problem, work, first, stop)

    return kernel(call)


@with_constant_p
def evaluate_best_clusters(
    p: int, problem: Problem, work: Workspace, first: int, stop: int
) -> None:
    """For the tiles from `first` up to `stop`, fill in each row's lowest cost and its cluster."""
    theta = work.theta
    rows = work.rows
    spherical = theta.summary[SPHERICAL] > 0.0
    for t in range(first, stop):
        lowest, _, nearest = rank_clusters(problem.tiles, t, p, theta, spherical)
        store(lowest, rows.costs, t)
        store(nearest, rows.nearest, t)
    exclude_padding(rows.costs, problem.n_rows)


@kernel
def evaluate_all_clusters(tiles: Array, theta: Parameters, costs: Array) -> None:
    """Fill `costs`, of shape (t, k, TILE), with every row's cost in every cluster."""
    spherical = theta.summary[SPHERICAL] > 0.0
    for t in range(tiles.shape[0]):
        for j in range(theta.weights.size):
            cost = tile_of(np.inf)
            if theta.weights[j] > 0.0:
                cost = tile_costs(tiles, t, tiles.shape[1], theta, j, spherical)
            store(cost, costs, t, j)
