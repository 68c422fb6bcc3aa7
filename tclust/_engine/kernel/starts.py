"""Step 1: the starts. Each finds the clusters as equal spheres, and moves them or labels rows."""

from tclust._engine.kernel.costs import tile_costs
from tclust._engine.kernel.random_numbers import random_integer, random_uniform
from tclust._engine.kernel.state import Parameters, Problem, Workspace
from tclust._engine.kernel.tiles import exclude_padding, locate, place_of, trim_all
from tclust._engine.kernel.trimming import find_threshold
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, load_tile, store, where

_NO_SPREAD = 1e-100  # A neighbourhood with no larger cost is one repeated point.


@kernel
def move_to_row(tiles: Array, i: int, theta: Parameters, j: int) -> None:
    """Make row `i` the mean of cluster `j`."""
    t, lane = locate(i)
    for c in range(tiles.shape[1]):
        theta.means[j, c] = tiles[t, c, lane]


@kernel
def start_as_paper(problem: Problem, work: Workspace) -> None:
    """The paper's start: move the clusters to k different random rows."""
    chosen = work.start_rows
    for j in range(chosen.size):
        is_taken = True
        while is_taken:
            chosen[j] = random_integer(work.generator, problem.n_rows)
            is_taken = False
            for earlier in range(j):
                is_taken |= chosen[earlier] == chosen[j]
        move_to_row(problem.tiles, place_of(problem, chosen[j]), work.theta, j)


@kernel
def label_subsets(problem: Problem, work: Workspace, size: int) -> None:
    """Give each cluster `size` random rows. Unlike neighbours, those do not depend on the units."""
    labels = work.rows.labels
    trim_all(labels)
    for j in range(work.theta.weights.size):
        for _ in range(size):
            i = random_integer(work.generator, problem.n_rows)
            labels[locate(i)] = j


@kernel
def label_neighbourhoods(problem: Problem, work: Workspace) -> bool:
    """Give each cluster the rows around its mean. False if those are one repeated point."""
    k = work.theta.weights.size
    trim_all(work.rows.labels)
    size = draw_neighbourhood_size(problem, work, 1.0 / k)

    # Only the last cluster is sure to keep its rows, since it may take those of the others.
    spherical = True
    highest_cost = 0.0
    for j in range(k):
        highest_cost = claim_neighbourhood(problem, work, j, size, spherical)
    return highest_cost > _NO_SPREAD


@kernel
def draw_neighbourhood_size(problem: Problem, work: Workspace, share: float) -> int:
    """A random number of rows, on a log scale from p + 1 to half of that `share` of the kept."""
    most = max(problem.n_kept * share / 2.0, 2.0)
    fewest = min(problem.tiles.shape[1] + 1.0, most)
    size = fewest * (most / fewest) ** random_uniform(work.generator)
    return min(int(size), problem.n_rows)


@kernel
def claim_neighbourhood(
    problem: Problem, work: Workspace, j: int, size: int, spherical: bool
) -> float:
    """Label with `j` the `size` rows that cost least in that cluster. Returns the highest cost."""
    tiles = problem.tiles
    rows = work.rows
    n_tiles, p, _ = tiles.shape
    for t in range(n_tiles):
        store(tile_costs(tiles, t, p, work.theta, j, spherical), rows.costs, t)
    exclude_padding(rows.costs, problem.n_rows)

    guess = rows.costs[random_integer(work.generator, n_tiles), 0]
    highest_cost, _, _ = find_threshold(rows, problem.n_rows, size, guess)

    for t in range(n_tiles):
        is_neighbour = load_tile(rows.costs, t) <= highest_cost
        store(where(is_neighbour, j, load_tile(rows.labels, t)), rows.labels, t)
    return highest_cost
