"""Place centres where they lower the trimmed sum of squared distances most.

This is greedy k-means++ (Arthur and Vassilvitskii, 2007), with every squared distance limited to a
*cap*: that of the farthest kept row. So an outlier counts for no more than any other trimmed row.
In this module, `rows.costs` holds each row's squared Euclidean distance from the nearest centre.
"""

import math

import numpy as np

from tclust._engine.kernel.costs import squared_distances
from tclust._engine.kernel.random_numbers import random_integer, random_uniform
from tclust._engine.kernel.starts import move_to_row
from tclust._engine.kernel.state import TRIMMED, Problem, Workspace
from tclust._engine.kernel.tiles import exclude_padding, locate
from tclust._engine.kernel.trimming import find_threshold
from tclust._numba.jit import kernel
from tclust._numba.lanes import (
    labels_like,
    load_tile,
    maximum,
    minimum,
    store,
    sum_lanes,
    tile_of,
    where,
)

_MAX_DRAWS = 100  # for one candidate, since there may be no row beyond the cap


@kernel
def start_greedily(problem: Problem, work: Workspace) -> None:
    """Move the clusters, which are equal spheres, to centres that are chosen one after another."""
    tiles = problem.tiles
    costs = work.rows.costs
    k, p = work.theta.means.shape
    n_candidates = 2 + int(2.0 * math.log(k))  # as k-means++ has, and as many trimmed ones

    move_to_row(tiles, random_integer(work.generator, problem.n_rows), work.theta, 0)
    cap = np.inf
    for j in range(1, k):
        if work.stop[0]:
            return

        # Take the last centre into the rows' distances.
        for t in range(tiles.shape[0]):
            squares = squared_distances(tiles, t, p, work.theta, j - 1)
            if j > 1:
                squares = minimum(squares, load_tile(costs, t))
            store(squares, costs, t)
        exclude_padding(costs, problem.n_rows)

        guess = min(cap, 1.0)  # The kept rows lie in about the unit cube.
        cap, _, _ = find_threshold(work.rows, problem.n_rows, problem.n_kept, guess)
        _place_centre(problem, work, j, cap, n_candidates)


@kernel
def relocate_cluster(problem: Problem, work: Workspace) -> None:
    """Move a cluster that is little needed to where it gains most, and label its new rows."""
    rows = work.rows
    k, p = work.theta.means.shape
    j, cap = find_spare_cluster(problem, work)
    n_candidates = 1 + random_integer(work.generator, k)
    _place_centre(problem, work, j, cap, n_candidates)

    for t in range(rows.labels.shape[0]):
        # Its old rows are trimmed.
        labels = load_tile(rows.labels, t)
        labels = where(labels != j, labels, TRIMMED)

        # It takes the rows to which it is now the nearest centre, within the cap.
        old_squares = load_tile(rows.costs, t)
        new_squares = squared_distances(problem.tiles, t, p, work.theta, j)
        is_nearest = new_squares <= minimum(old_squares, cap)
        is_row = old_squares < np.inf  # and not padding
        store(where(is_nearest & is_row, j, labels), rows.labels, t)


@kernel
def find_spare_cluster(problem: Problem, work: Workspace) -> tuple[int, float]:
    """Draw a cluster whose removal would lose little. Returns it and the cap."""
    rows = work.rows
    second_squares = work.moves.joining  # used as scratch
    losses = work.moves.by_cluster
    k = losses.size

    _find_two_nearest_centres(problem, work)
    cap, _, _ = find_threshold(rows, problem.n_rows, problem.n_kept, 1.0 / k)

    # Without its cluster, a row would go to the second nearest centre, or be trimmed.
    for j in range(k):
        losses[j] = 0.0
    for i in range(problem.n_rows):
        place = locate(i)
        loss = min(second_squares[place], cap) - rows.costs[place]
        losses[rows.nearest[place]] += max(loss, 0.0)

    # Take the least loss half of the time, the second least a quarter of the time, and so on.
    spare = 0
    for _ in range(k):
        spare = 0
        for j in range(k):
            if losses[j] < losses[spare]:
                spare = j
        if random_uniform(work.generator) < 0.5:
            break
        losses[spare] = np.inf
    return spare, cap


@kernel
def _find_two_nearest_centres(problem: Problem, work: Workspace) -> None:
    """Fill in the rows' `costs` and `nearest`, and the second lowest squares in `moves.joining`."""
    tiles = problem.tiles
    theta = work.theta
    k, p = theta.means.shape
    for t in range(tiles.shape[0]):
        lowest = tile_of(np.inf)
        second = tile_of(np.inf)
        nearest = labels_like(tiles, 0)
        for j in range(k):
            if theta.weights[j] > 0.0:
                squares = squared_distances(tiles, t, p, theta, j)
                second = minimum(maximum(squares, lowest), second)
                nearest = where(squares < lowest, j, nearest)
                lowest = minimum(squares, lowest)
        store(lowest, work.rows.costs, t)
        store(second, work.moves.joining, t)
        store(nearest, work.rows.nearest, t)
    exclude_padding(work.rows.costs, problem.n_rows)


@kernel
def _place_centre(problem: Problem, work: Workspace, j: int, cap: float, n_candidates: int) -> None:
    """Move centre `j` to the best of some random rows."""
    tiles = problem.tiles
    n_tiles, p, _ = tiles.shape
    best_row = 0
    best_gain = -1.0
    for candidate in range(n_candidates):
        # Every other one is a trimmed row, since a group without a centre may be trimmed whole.
        i = _draw_candidate(problem, work, cap, candidate % 2 == 1)
        move_to_row(tiles, i, work.theta, j)

        # Add up how much nearer the rows come. The padding gains nothing.
        gains = tile_of(0.0)
        for t in range(n_tiles):
            old = load_tile(work.rows.costs, t)
            old = where(old < np.inf, minimum(old, cap), 0.0)
            gains = gains + maximum(old - squared_distances(tiles, t, p, work.theta, j), 0.0)

        gain = sum_lanes(gains)
        if gain > best_gain:
            best_row = i
            best_gain = gain
    move_to_row(tiles, best_row, work.theta, j)


@kernel
def _draw_candidate(problem: Problem, work: Workspace, cap: float, trimmed: bool) -> int:
    """A row beyond the cap if `trimmed`, or else one with a chance in proportion to its square."""
    i = 0
    for _ in range(_MAX_DRAWS):
        i = random_integer(work.generator, problem.n_rows)
        needed = cap
        if not trimmed:
            needed *= random_uniform(work.generator)
        if work.rows.costs[locate(i)] > needed:
            break
    return i
