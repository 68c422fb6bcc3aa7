"""Step 1: the starts."""

from tclust._engine.kernel.costs import exclude_padding, tile_costs
from tclust._engine.kernel.draws import below, uniform
from tclust._engine.kernel.state import (
    TRIMMED,
    Parameters,
    Problem,
    Workspace,
    locate,
    place_of,
    set_row,
)
from tclust._engine.kernel.trimming import find_threshold
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, load_tile, peek, store, tile_of, where


@kernel
def move_to_row(tiles: Array, i: int, theta: Parameters, j: int) -> None:
    t, lane = locate(i)
    for a in range(tiles.shape[1]):
        theta.means[j, a] = peek(tiles, t, a, lane)


@kernel
def centre_on_row(tiles: Array, i: int, theta: Parameters, j: int) -> None:
    """Make cluster `j` a unit sphere about row `i`."""
    k, p = theta.means.shape
    theta.weights[j], theta.offsets[j] = 1.0 / k, 0.0
    move_to_row(tiles, i, theta, j)
    for a in range(p):
        for b in range(p):
            theta.whiteners[j, a, b] = 1.0 if a == b else 0.0


@kernel
def start_as_paper(problem: Problem, work: Workspace) -> None:
    """The paper's start: move the clusters, equal spheres, to k different random rows."""
    theta, chosen = work.theta, work.moves.chosen
    for j in range(theta.weights.size):
        taken = True
        while taken:
            chosen[j] = below(work.generator, problem.n_rows)
            taken = False
            for other in range(j):
                taken |= chosen[other] == chosen[j]
        move_to_row(problem.tiles, place_of(problem, chosen[j]), theta, j)


@kernel
def neighbourhood_size(problem: Problem, work: Workspace, share: float) -> int:
    """A random number of rows, on a log scale from a handful to half of that `share`."""
    most = max(problem.n_kept * share / 2.0, 2.0)
    least = min(problem.tiles.shape[1] + 1.0, most)
    return min(int(least * (most / least) ** uniform(work.generator)), problem.n_rows)


@kernel
def claim_neighbourhood(
    problem: Problem, work: Workspace, j: int, size: int, spherical: bool
) -> float:
    """Label with `j` the `size` rows nearest to that cluster's centre, by its own metric.

    Returns the cost of the farthest.
    """
    tiles, rows, p = problem.tiles, work.rows, problem.tiles.shape[1]
    for t in range(tiles.shape[0]):
        store(tile_costs(tiles, t, p, work.theta, j, spherical), rows.costs, t)
    exclude_padding(rows.costs, problem.n_rows)
    guess = peek(rows.costs, below(work.generator, tiles.shape[0]), 0)
    radius, _, _ = find_threshold(rows, problem.n_rows, size, guess)
    for t in range(tiles.shape[0]):
        labels = where(load_tile(rows.costs, t) <= radius, float(j), load_tile(rows.labels, t))
        store(labels, rows.labels, t)
    return radius


@kernel
def trim_all(labels: Array) -> None:
    for t in range(labels.shape[0]):
        store(tile_of(TRIMMED), labels, t)


@kernel
def label_subsets(problem: Problem, work: Workspace, size: int) -> None:
    """Give each cluster `size` random rows. Unlike its neighbours, they ignore the units."""
    trim_all(work.rows.labels)
    for j in range(work.theta.weights.size):
        for _ in range(size):
            set_row(j, work.rows.labels, below(work.generator, problem.n_rows))


@kernel
def label_neighbourhoods(problem: Problem, work: Workspace) -> bool:
    """Give each cluster the rows around its centre. False if those are one repeated point each."""
    trim_all(work.rows.labels)
    radius, size = 0.0, neighbourhood_size(problem, work, 1.0 / work.theta.weights.size)
    for j in range(work.theta.weights.size):
        radius = claim_neighbourhood(problem, work, j, size, True)
    return radius > 1e-100  # The last cluster's, since it may have taken the others' rows.
