"""The discriminant functions of equation (2.5), as costs: -2 log D_j(x; θ)."""

from collections.abc import Callable

import numpy as np

from tclust._engine.kernel.state import SPHERICAL, Parameters, Problem, Rows, Workspace, set_row
from tclust._numba.jit import MANY_REGISTERS, inlined, kernel
from tclust._numba.lanes import (
    Array,
    Labels,
    Lanes,
    fma,
    labels_like,
    load_tile,
    maximum,
    minimum,
    peek,
    store,
    tile_like,
    tile_of,
    where,
)


@inlined
def _centred(tiles: Array, t: int, theta: Parameters, j: int, c: int) -> Lanes:
    return load_tile(tiles, t, c) - peek(theta.means, j, c)


@inlined
def _add_four_lines(tiles: Array, t: int, p: int, theta: Parameters, j: int, cost: Lanes) -> Lanes:
    """Add to `cost` the squares from W's whole groups of four lines, as `tile_costs` would."""
    whiteners = theta.whiteners
    for group in range(p // 4):
        a = 4 * group
        first = _centred(tiles, t, theta, j, a) * peek(whiteners, j, a, a)
        d = _centred(tiles, t, theta, j, a + 1)
        first = fma(d, peek(whiteners, j, a, a + 1), first)
        second = d * peek(whiteners, j, a + 1, a + 1)
        third = fourth = tile_like(tiles, 0.0)
        for c in range(a + 2, p):  # This meets one of the zeros below W's diagonal.
            d = _centred(tiles, t, theta, j, c)
            first = fma(d, peek(whiteners, j, a, c), first)
            second = fma(d, peek(whiteners, j, a + 1, c), second)
            third = fma(d, peek(whiteners, j, a + 2, c), third)
            fourth = fma(d, peek(whiteners, j, a + 3, c), fourth)
        cost = fma(second, second, fma(first, first, cost))
        cost = fma(fourth, fourth, fma(third, third, cost))
    return cost


@inlined
def tile_costs(tiles: Array, t: int, p: int, theta: Parameters, j: int, spherical: bool) -> Lanes:
    """The costs of one tile's rows in cluster `j`: its offset plus |W(x - mean)|².

    In an empty cluster they are infinite or NaN. Skipping it would keep the compiler from moving
    the addresses out of the callers' loops.
    """
    whiteners, offset = theta.whiteners, peek(theta.offsets, j)
    offset = offset if peek(theta.weights, j) > 0.0 else np.inf
    if spherical:
        squares = tile_like(tiles, 0.0)
        for c in range(p):
            d = _centred(tiles, t, theta, j, c)
            squares = fma(d, d, squares)
        root = peek(whiteners, j, 0, 0)
        return fma(squares, root * root, offset)

    # Each load of the data feeds as many lines of W as the registers can hold sums for.
    cost, pairs_done = tile_like(tiles, offset), 0
    if MANY_REGISTERS:
        cost, pairs_done = _add_four_lines(tiles, t, p, theta, j, cost), p // 4 * 2
    for pair in range(pairs_done, p // 2):
        a, b = 2 * pair, 2 * pair + 1
        first = _centred(tiles, t, theta, j, a) * peek(whiteners, j, a, a)
        d = _centred(tiles, t, theta, j, b)
        first = fma(d, peek(whiteners, j, a, b), first)
        second = d * peek(whiteners, j, b, b)
        for c in range(b + 1, p):
            d = _centred(tiles, t, theta, j, c)
            first = fma(d, peek(whiteners, j, a, c), first)
            second = fma(d, peek(whiteners, j, b, c), second)
        cost = fma(second, second, fma(first, first, cost))
    if p % 2:
        last = _centred(tiles, t, theta, j, p - 1) * peek(whiteners, j, p - 1, p - 1)
        cost = fma(last, last, cost)
    return cost


@inlined
def rank_clusters(
    tiles: Array, t: int, p: int, theta: Parameters, spherical: bool
) -> tuple[Lanes, Lanes, Labels]:
    """The lowest cost of each of a tile's rows, the second lowest, and the lowest one's cluster."""
    lowest = second = tile_like(tiles, np.inf)
    nearest = labels_like(tiles)
    for j in range(theta.weights.size):
        cost = tile_costs(tiles, t, p, theta, j, spherical)
        second = minimum(maximum(cost, lowest), second)
        nearest, lowest = where(cost < lowest, j, nearest), minimum(cost, lowest)
    return lowest, second, nearest


def unrolled(loop: Callable[[int, Problem, Workspace], None]) -> Callable[..., None]:
    """Compile `loop` for each small p on its own, so that the compiler unrolls the short loops."""

    def call(problem: Problem, work: Workspace) -> None:
        p = problem.tiles.shape[1]
        if p == 2:
            loop(2, problem, work)
        elif p == 3:
            loop(3, problem, work)
        elif p == 4:
            loop(4, problem, work)
        elif p == 5:
            loop(5, problem, work)
        elif p == 6:
            loop(6, problem, work)
        elif p == 7:
            loop(7, problem, work)
        elif p == 8:
            loop(8, problem, work)
        else:
            loop(p, problem, work)
        exclude_padding(work.rows.costs, problem.n_rows)

    return kernel(call)


@kernel
def assign_tile(tiles: Array, t: int, theta: Parameters, rows: Rows) -> None:
    """As `evaluate_discriminants`, for one tile."""
    spherical = theta.summary[SPHERICAL] > 0.0
    lowest, _, nearest = rank_clusters(tiles, t, tiles.shape[1], theta, spherical)
    store(lowest, rows.costs, t)
    store(nearest, rows.nearest, t)


@unrolled
@inlined
def evaluate_discriminants(p: int, problem: Problem, work: Workspace) -> None:
    """Step 2.1, first half: each row's D(x; θ) and the cluster that attains it, equation (2.5)."""
    tiles, theta, rows = problem.tiles, work.theta, work.rows
    spherical = theta.summary[SPHERICAL] > 0.0
    for t in range(tiles.shape[0]):
        lowest, _, nearest = rank_clusters(tiles, t, p, theta, spherical)
        store(lowest, rows.costs, t)
        store(nearest, rows.nearest, t)


@kernel
def exclude_padding(costs: Array, n_rows: int) -> None:
    """Make sure that the lanes past the last row are never kept."""
    for i in range(n_rows, costs.size):
        set_row(np.inf, costs, i)


@kernel
def evaluate_clusters(tiles: Array, theta: Parameters, costs: Array) -> None:
    """Fill `costs`, of shape (t, k, TILE), with every row's cost in every cluster."""
    spherical = theta.summary[SPHERICAL] > 0.0
    for t in range(tiles.shape[0]):
        for j in range(theta.weights.size):
            cost = tile_of(np.inf)
            if peek(theta.weights, j) > 0.0:
                cost = tile_costs(tiles, t, tiles.shape[1], theta, j, spherical)
            store(cost, costs, t, j)
