"""Place centres where they lower the trimmed sum of squared distances most.

This is greedy k-means++ (Arthur and Vassilvitskii, 2007), with every distance capped at that of
the farthest kept row, so that an outlier counts for no more than any other trimmed row.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import exclude_padding
from tclust._engine.kernel.draws import below, uniform
from tclust._engine.kernel.starts import move_to_row
from tclust._engine.kernel.state import TRIMMED, Problem, Workspace, get_row
from tclust._engine.kernel.trimming import find_threshold
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    Array,
    Lanes,
    fma,
    load_tile,
    maximum,
    minimum,
    peek,
    poke,
    store,
    tile_of,
    total,
    where,
)

_MOST_DRAWS = 100  # for one candidate


@inlined
def _squares(tiles: Array, t: int, means: Array, j: int) -> Lanes:
    squares = tile_of(0.0)
    for c in range(tiles.shape[1]):
        d = load_tile(tiles, t, c) - peek(means, j, c)
        squares = fma(d, d, squares)
    return squares


@kernel
def _draw_candidate(problem: Problem, work: Workspace, cap: float, trimmed: bool) -> int:
    """A row at the cap if `trimmed`, or else one with a chance in proportion to its square."""
    for _ in range(_MOST_DRAWS):
        i = below(work.generator, problem.n_rows)
        if get_row(work.rows.costs, i) > cap * (1.0 if trimmed else uniform(work.generator)):
            break
    return i


@kernel
def _place_centre(problem: Problem, work: Workspace, j: int, cap: float, n_candidates: int) -> None:
    """Move centre `j` to the best of some rows. `rows.costs` has the squares without it."""
    tiles, means, costs = problem.tiles, work.theta.means, work.rows.costs
    best, best_gain = 0, -1.0
    for candidate in range(n_candidates):
        i = _draw_candidate(problem, work, cap, candidate % 2 == 1)
        move_to_row(tiles, i, work.theta, j)
        gain = tile_of(0.0)
        for t in range(tiles.shape[0]):
            old = where(load_tile(costs, t) < np.inf, minimum(load_tile(costs, t), cap), 0.0)
            gain = gain + maximum(old - _squares(tiles, t, means, j), 0.0)
        if total(gain) > best_gain:
            best, best_gain = i, total(gain)
    move_to_row(tiles, best, work.theta, j)


@kernel
def start_greedily(problem: Problem, work: Workspace) -> None:
    """Move the clusters, equal spheres, to centres that are chosen one after another."""
    tiles, means, costs = problem.tiles, work.theta.means, work.rows.costs
    k, cap = means.shape[0], np.inf
    move_to_row(tiles, below(work.generator, problem.n_rows), work.theta, 0)
    for j in range(1, k):
        if work.stop[0]:
            return
        for t in range(tiles.shape[0]):
            squares = _squares(tiles, t, means, j - 1)
            store(minimum(squares, load_tile(costs, t)) if j > 1 else squares, costs, t)
        exclude_padding(costs, problem.n_rows)
        cap, _, _ = find_threshold(work.rows, problem.n_rows, problem.n_kept, min(cap, 1.0))
        _place_centre(problem, work, j, cap, 2 + int(2.0 * math.log(k)))


@kernel
def find_spare_cluster(problem: Problem, work: Workspace) -> tuple[int, float]:
    """A cluster whose removal loses little, and the cap. Leaves the squares in `rows.costs`."""
    tiles, theta, rows, moves = problem.tiles, work.theta, work.rows, work.moves
    k, losses = theta.weights.size, moves.scores
    for t in range(tiles.shape[0]):
        first, second, nearest = tile_of(np.inf), tile_of(np.inf), tile_of(0.0)
        for j in range(k):
            if peek(theta.weights, j) > 0.0:
                squares = _squares(tiles, t, theta.means, j)
                second = minimum(maximum(squares, first), second)
                nearest, first = where(squares < first, float(j), nearest), minimum(squares, first)
        store(first, rows.costs, t)
        store(second, moves.joining, t)
        store(nearest, rows.nearest, t)
    exclude_padding(rows.costs, problem.n_rows)
    cap, _, _ = find_threshold(rows, problem.n_rows, problem.n_kept, 1.0 / k)
    for j in range(k):
        losses[j] = 0.0
    for i in range(problem.n_rows):
        j, loss = (
            int(get_row(rows.nearest, i)),
            min(get_row(moves.joining, i), cap) - get_row(rows.costs, i),
        )
        poke(peek(losses, j) + max(loss, 0.0), losses, j)
    # The least loss half of the time, the second least a quarter of the time, and so on.
    for _ in range(k):
        spare = 0
        for j in range(k):
            spare = j if losses[j] < losses[spare] else spare
        if uniform(work.generator) < 0.5:
            break
        losses[spare] = np.inf
    return spare, cap


@kernel
def relocate_cluster(problem: Problem, work: Workspace) -> None:
    """Move a cluster that is little needed to where a split, or trimmed rows, gain most."""
    rows, means = work.rows, work.theta.means
    j, cap = find_spare_cluster(problem, work)
    _place_centre(problem, work, j, cap, 1 + below(work.generator, means.shape[0]))
    for t in range(rows.labels.shape[0]):
        labels = load_tile(rows.labels, t)
        labels = where(labels != float(j), labels, TRIMMED)
        taken = _squares(problem.tiles, t, means, j) <= minimum(load_tile(rows.costs, t), cap)
        store(where(taken & (load_tile(rows.costs, t) < np.inf), float(j), labels), rows.labels, t)
