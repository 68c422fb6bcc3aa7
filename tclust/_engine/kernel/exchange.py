"""Move the rows that only their own pull keeps where they are, in the manner of Hartigan (1975).

A row draws its cluster's mean and scatter towards itself, so it costs less inside the cluster than
it would outside. A step ignores that, and stops a few rows short of better solutions, above all
where a cluster has few rows for each column.
"""

import numpy as np

from tclust._engine.kernel.bounds import is_near
from tclust._engine.kernel.costs import exclude_padding, tile_costs
from tclust._engine.kernel.state import (
    OBJECTIVE,
    SPHERICAL,
    TRIMMED,
    Influence,
    Moments,
    Problem,
    Updater,
    Workspace,
    copy_rows,
    same_rows,
)
from tclust._engine.kernel.steps import IMPROVEMENT, iterate
from tclust._engine.kernel.trimming import keep_best_rows, split_kept_rows
from tclust._numba.jit import inlined, kernel, method
from tclust._numba.lanes import (
    Array,
    Lanes,
    fma,
    least,
    load_tile,
    maximum,
    minimum,
    peek,
    store,
    tile_of,
    total,
    where,
)

# The share of the best move's gain that a move must have. Moves that are made together can undo
# each other, so after a failure fewer are tried.
_CAUTION = (0.0, 0.5, 0.99)
_CASCADE = 8.0  # Moves lead to others, which seldom gain more than this many times their savings.


@method
def describe_influence(updater: Updater, moments: Moments, influence: Influence) -> None:
    """The default, for a cluster model in which a row pulls only the mean."""


@inlined
def _scatter_pull(tiles: Array, t: int, means: Array, j: int, influence: Influence) -> Lanes:
    """u'Ku for one tile's rows in cluster `j`."""
    p, squares = tiles.shape[1], influence.squares
    for a in range(p):
        along = tile_of(0.0)
        for c in range(p):
            centred = load_tile(tiles, t, c) - peek(means, j, c)
            along = fma(centred, peek(influence.axes, j, a, c), along)
        store(along * along, squares, a)
    store(tile_of(1.0), squares, p)
    pull = tile_of(0.0)
    for a in range(p + 1):
        line = tile_of(0.0)
        for b in range(a + 1):
            line = fma(load_tile(squares, b), peek(influence.coupling, j, a, b), line)
        pull = fma(line, load_tile(squares, a), pull)
    return pull


@kernel
def price_moves(problem: Problem, work: Workspace) -> None:
    """What each row's leaving its cluster would save, and its joining another would cost."""
    tiles, theta, moves = problem.tiles, work.theta, work.moves
    p, spherical = tiles.shape[1], theta.summary[SPHERICAL] > 0.0
    describe_influence(work.updater, work.moments, moves.influence)
    copy_rows(work.rows.labels, moves.previous)
    for t in range(tiles.shape[0]):
        leaving, joining, other = tile_of(np.inf), tile_of(np.inf), tile_of(0.0)
        for j in range(theta.weights.size):
            if not (is_near(work.bounds, t, j) and peek(theta.weights, j) > 0.0):
                continue
            outside, size = load_tile(moves.previous, t) != float(j), work.moments.sizes[j]
            share = where(outside, 1.0 / (size + 1.0), -1.0 / max(size - 1.0, 0.5))
            d = maximum(tile_costs(tiles, t, p, theta, j, spherical) - theta.offsets[j], 1e-12)
            pull = maximum(
                _scatter_pull(tiles, t, theta.means, j, moves.influence) * share, d * -0.95
            )
            # Without a restriction the factor is log(1 + x) / x, with x = pull / d.
            factor = fma(d, 6.0, pull) / fma(d, 6.0, pull * 4.0)
            cost = fma(d * (1.0 - share), factor, theta.offsets[j])
            leaving, cost = where(outside, leaving, cost), where(outside, cost, np.inf)
            other, joining = where(cost < joining, float(j), other), minimum(cost, joining)
        store(leaving, moves.leaving, t)
        store(joining, moves.joining, t)
        store(other, moves.other, t)
    exclude_padding(moves.joining, problem.n_rows)


@kernel
def _savings(work: Workspace) -> tuple[float, float]:
    """What the best move or swap with a trimmed row would save, and about what all would."""
    moves, threshold = work.moves, work.rows.threshold[0]
    best, highest, lowest, saved = tile_of(0.0), tile_of(np.inf), tile_of(np.inf), tile_of(0.0)
    for t in range(moves.previous.shape[0]):
        kept, joining = load_tile(moves.previous, t) > TRIMMED, load_tile(moves.joining, t)
        leaving = where(kept, load_tile(moves.leaving, t), -np.inf)
        best, highest = minimum(joining - leaving, best), minimum(0.0 - leaving, highest)
        lowest = where(kept, lowest, minimum(joining, lowest))
        saving = where(kept, leaving - minimum(joining, threshold), threshold - joining)
        saved = saved + maximum(saving, 0.0)
    return -min(least(best), least(highest) + least(lowest)), total(saved)


@kernel
def make_moves(problem: Problem, work: Workspace, least_saving: float) -> None:
    """Make every move, and every swap with a trimmed row, that saves more than `least_saving`."""
    moves, rows = work.moves, work.rows
    for t in range(rows.costs.shape[0]):
        leaving, joining = load_tile(moves.leaving, t), load_tile(moves.joining, t) + least_saving
        labels = where(joining < leaving, load_tile(moves.other, t), load_tile(moves.previous, t))
        store(minimum(joining, leaving), rows.costs, t)
        store(labels, rows.nearest, t)
    keep_best_rows(problem, rows)
    split_kept_rows(rows, moves.previous)


@kernel
def exchange_rows(problem: Problem, work: Workspace, max_steps: int, target: float) -> None:
    """Move rows and iterate again for as long as that helps, and `target` is within reach."""
    summary, tolerance = work.theta.summary, IMPROVEMENT * problem.n_kept
    level = 0
    for _ in range(max_steps):
        objective = summary[OBJECTIVE]
        if not abs(objective) < np.inf or work.stop[0]:
            return
        price_moves(problem, work)
        best, all_moves = _savings(work)
        if not best > tolerance or objective + _CASCADE * all_moves < target:
            return
        improved = False
        while level < len(_CAUTION) and not improved:
            make_moves(problem, work, _CAUTION[level] * best)
            iterate(problem, work, max_steps, True, -np.inf)
            improved = summary[OBJECTIVE] > objective + tolerance
            level = max(level - 1, 0) if improved else level + 1
        if improved and target > -np.inf and same_rows(work.rows.labels, work.moves.incumbent):
            return
        if not improved:
            if objective >= target:
                copy_rows(work.moves.previous, work.rows.labels)
                iterate(problem, work, max_steps, True, -np.inf)
            return
