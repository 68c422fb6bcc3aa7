"""Move single rows that a step would leave where they are, in the manner of Hartigan (1975).

A row draws its cluster's mean and scatter towards itself. So it costs less inside the cluster than
it would outside. A step ignores that, and stops a few rows short of better solutions. This matters
most where a cluster has few rows for each column.

Here each row gets two *prices* that allow for its own effect: what its cluster would save if it
left, and what it would cost to join another. They are estimates, so moves are kept only if they
then raise the objective.
"""

import numpy as np

from tclust._engine.kernel.bounds import is_near
from tclust._engine.kernel.costs import tile_costs
from tclust._engine.kernel.state import (
    OBJECTIVE,
    SPHERICAL,
    TRIMMED,
    Influence,
    Moments,
    Problem,
    Workspace,
)
from tclust._engine.kernel.steps import (
    FROM_LABELS,
    MIN_IMPROVEMENT,
    NO_TARGET,
    is_perturbing,
    iterate,
)
from tclust._engine.kernel.tiles import copy_labels, exclude_padding, same_labels
from tclust._engine.kernel.trimming import keep_best_rows, label_kept_rows
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    Array,
    Lanes,
    fma,
    labels_like,
    load_tile,
    maximum,
    min_lane,
    minimum,
    store,
    sum_lanes,
    tile_of,
    where,
)
from tclust._numba.separate import Handle, method

# The share of the best move's saving that a move must have, at each level of caution. Moves that
# are made together can undo each other, so after a failure fewer are tried.
_CAUTION = (0.0, 0.5, 0.99)
_CASCADE = 8.0  # Moves lead to others, which seldom gain more than this many times their savings.
_MIN_DISTANCE = 1e-12  # so that a row at the very mean does not give 0 / 0
_MIN_PULL = -0.95  # relative to the squared distance; at -1, leaving would make the cluster flat


@method
def describe_influence(updater: Handle, moments: Moments, influence: Influence) -> None:
    """Call the `updater`'s method of this name. If it has none, a row pulls only the mean."""


@kernel
def exchange_rows(problem: Problem, work: Workspace, max_steps: int, target: float) -> None:
    """Move rows and iterate again, for as long as that helps.

    As in `iterate`, `target` is the objective that a perturbed solution must reach, or NO_TARGET.
    """
    summary = work.theta.summary
    tolerance = MIN_IMPROVEMENT * problem.n_kept
    level = 0
    for _ in range(max_steps):
        objective = summary[OBJECTIVE]
        if not abs(objective) < np.inf or work.stop[0]:
            return

        price_moves(problem, work)
        best_saving, total_saving = _find_savings(work)
        if not best_saving > tolerance or objective + _CASCADE * total_saving < target:
            return

        # Try ever fewer moves until the objective rises.
        improved = False
        while level < len(_CAUTION) and not improved:
            make_moves(problem, work, _CAUTION[level] * best_saving)
            iterate(problem, work, max_steps, FROM_LABELS, NO_TARGET)
            improved = summary[OBJECTIVE] > objective + tolerance
            if improved:
                level = max(level - 1, 0)
            else:
                level += 1

        if not improved:
            # Undo the moves, unless the caller is going to drop this solution anyway.
            if objective >= target:
                copy_labels(work.moves.previous_labels, work.rows.labels)
                iterate(problem, work, max_steps, FROM_LABELS, NO_TARGET)
            return
        if is_perturbing(target) and same_labels(work.rows.labels, work.moves.base_labels):
            return  # It is back at the solution that was perturbed.


@kernel
def price_moves(problem: Problem, work: Workspace) -> None:
    """Fill in `leaving`, `joining` and `other` of the workspace's moves."""
    tiles = problem.tiles
    moves = work.moves
    describe_influence(work.updater, work.moments, moves.influence)
    copy_labels(work.rows.labels, moves.previous_labels)

    for t in range(tiles.shape[0]):
        leaving = tile_of(np.inf)
        joining = tile_of(np.inf)
        other = labels_like(tiles, 0)
        for j in range(work.theta.weights.size):
            if not (is_near(work.bounds, t, j) and work.theta.weights[j] > 0.0):
                continue
            is_outside = load_tile(moves.previous_labels, t) != j
            price = _price(tiles, t, work, j, is_outside)

            leaving = where(is_outside, leaving, price)
            price = where(is_outside, price, np.inf)
            other = where(price < joining, j, other)
            joining = minimum(price, joining)
        store(leaving, moves.leaving, t)
        store(joining, moves.joining, t)
        store(other, moves.other, t)
    exclude_padding(moves.joining, problem.n_rows)


@inlined
def _price(tiles: Array, t: int, work: Workspace, j: int, is_outside: Lanes) -> Lanes:
    """By how much cluster `j`'s total cost differs with and without each of a tile's rows.

    Take a row at the squared Mahalanobis distance d, which has the weight w in the changed cluster.
    With no restriction, it multiplies the scatter's determinant by about 1 + x, where x = wd. Over
    the cluster's 1 / w rows, that costs log(1 + x) / w, which is d log(1 + x) / x. A restriction
    lets the scatter follow less, and then x = w u'Ku / d takes the place of wd.
    """
    theta = work.theta
    spherical = theta.summary[SPHERICAL] > 0.0
    offset = theta.offsets[j]
    distance = tile_costs(tiles, t, tiles.shape[1], theta, j, spherical) - offset
    distance = maximum(distance, _MIN_DISTANCE)

    # The row's weight in the changed cluster, negative if it leaves. A lone row's stays finite.
    size = work.moments.sizes[j]
    weight = where(is_outside, 1.0 / (size + 1.0), -1.0 / max(size - 1.0, 0.5))

    # Here x is pull / distance. The factor log(1 + x) / x is close to (6 + x) / (6 + 4x).
    pull = _scatter_pull(tiles, t, theta.means, j, work.moves.influence) * weight
    pull = maximum(pull, distance * _MIN_PULL)
    factor = fma(distance, 6.0, pull) / fma(distance, 6.0, pull * 4.0)

    # The mean's change multiplies it by 1 - weight.
    return fma(distance * (1.0 - weight), factor, offset)


@inlined
def _scatter_pull(tiles: Array, t: int, means: Array, j: int, influence: Influence) -> Lanes:
    """How strongly each of a tile's rows pulls cluster `j`'s scatter towards itself.

    That is u'Ku, where u has the row's squared coordinates along the cluster's axes, and then a 1.
    The cluster model has filled in the axes and K: see `state.Updater`.
    """
    p = tiles.shape[1]
    u = influence.squares
    for a in range(p):
        along_axis = tile_of(0.0)
        for c in range(p):
            centred = load_tile(tiles, t, c) - means[j, c]
            along_axis = fma(centred, influence.axes[j, a, c], along_axis)
        store(along_axis * along_axis, u, a)
    store(tile_of(1.0), u, p)

    pull = tile_of(0.0)
    for a in range(p + 1):
        line = tile_of(0.0)
        for b in range(a + 1):
            line = fma(load_tile(u, b), influence.coupling[j, a, b], line)
        pull = fma(line, load_tile(u, a), pull)
    return pull


@kernel
def _find_savings(work: Workspace) -> tuple[float, float]:
    """What the best move, or swap with a trimmed row, would save; and about what all would."""
    moves = work.moves
    threshold = work.rows.threshold[0]

    # These are changes in cost, so lower is better.
    best_move = tile_of(0.0)  # of a kept row to another cluster
    best_removal = tile_of(np.inf)  # of a kept row
    best_addition = tile_of(np.inf)  # of a trimmed row
    savings = tile_of(0.0)
    for t in range(moves.previous_labels.shape[0]):
        is_kept = load_tile(moves.previous_labels, t) != TRIMMED
        joining = load_tile(moves.joining, t)
        leaving = where(is_kept, load_tile(moves.leaving, t), -np.inf)
        best_move = minimum(joining - leaving, best_move)
        best_removal = minimum(0.0 - leaving, best_removal)
        best_addition = where(is_kept, best_addition, minimum(joining, best_addition))

        # The other row of a swap costs about the threshold.
        saving = where(is_kept, leaving - minimum(joining, threshold), threshold - joining)
        savings = savings + maximum(saving, 0.0)

    best_swap = min_lane(best_removal) + min_lane(best_addition)
    return -min(min_lane(best_move), best_swap), sum_lanes(savings)


@kernel
def make_moves(problem: Problem, work: Workspace, min_saving: float) -> None:
    """Make every move, and every swap with a trimmed row, that saves more than `min_saving`."""
    moves = work.moves
    rows = work.rows

    # The prices take the place of the costs, and trimming by them makes the swaps.
    for t in range(rows.costs.shape[0]):
        leaving = load_tile(moves.leaving, t)
        joining = load_tile(moves.joining, t) + min_saving
        old_labels = load_tile(moves.previous_labels, t)
        store(where(joining < leaving, load_tile(moves.other, t), old_labels), rows.nearest, t)
        store(minimum(joining, leaving), rows.costs, t)
    keep_best_rows(problem, rows)
    label_kept_rows(rows, moves.previous_labels)
