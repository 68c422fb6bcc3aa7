"""The concentration step of section 3, and its iteration."""

import numpy as np

from tclust._engine.kernel.costs import evaluate_discriminants
from tclust._engine.kernel.mixture import drop_trimmed_shares, evaluate_mixture
from tclust._engine.kernel.moments import (
    add_labelled_rows,
    add_weighted_rows,
    clear,
    move_rows,
    read_means,
)
from tclust._engine.kernel.state import (
    CONVERGED,
    N_STEPS,
    OBJECTIVE,
    Moments,
    Parameters,
    Problem,
    Rows,
    Updater,
    Workspace,
)
from tclust._engine.kernel.trimming import keep_best_rows, split_kept_rows
from tclust._numba.jit import kernel, method
from tclust._numba.lanes import Array

REBUILD = -1  # in place of a number of moved rows: the running sums are not those of the labels
_MAX_REBUILDS = 8  # Each one brings the anchor some 15 digits closer to the mean.

# The gain per kept row below which the iteration has converged. Hard labels get there in a finite
# number of steps, and need a bound only so that rounding cannot flip tied rows for ever.
_STALLED, _STALLED_MIXTURE = 1e-14, 1e-9
# An iteration is given up when this many more steps like the last would not reach its target.
_PATIENCE = 8.0


@kernel
def assign_rows(
    problem: Problem, theta: Parameters, rows: Rows, soft: bool, track: bool
) -> tuple[float, int]:
    """Steps 2.1 and 2.2. Returns the objective and, if `track`, how many rows moved."""
    if soft:
        evaluate_mixture(problem.tiles, problem.n_rows, theta, rows)
    else:
        evaluate_discriminants(problem.tiles, problem.n_rows, theta, rows)
    keep_best_rows(rows, problem.n_rows, problem.n_kept)
    objective, n_moved = split_kept_rows(rows, track)
    if soft:
        drop_trimmed_shares(rows)
    return objective, n_moved if track else REBUILD


@kernel
def _compute_moments(
    problem: Problem,
    rows: Rows,
    moments: Moments,
    means: Array,
    soft: bool,
    n_moved: int,
) -> None:
    """Step 2.3: the sizes n_j and means m_j, and the sums behind the S_j."""
    # The rough cost of one row, in cycles: its products, if picked out, and if masked k times.
    k, p = means.shape
    products = 0.1 * (p + 1) * (p + 2)
    picked, masked = products + 25 + 3 * p, k * (products + p)
    if 0 <= 2 * n_moved * picked < problem.n_rows * min(picked, masked):
        move_rows(problem.tiles, rows, n_moved, moments)
        if read_means(moments, means):
            return
    for _ in range(_MAX_REBUILDS):
        clear(moments, means)
        if soft or masked < picked:
            add_weighted_rows(problem.tiles, rows, soft, moments)
        else:
            add_labelled_rows(problem.tiles, rows.labels, moments)
        if read_means(moments, means):
            return


@method
def update(updater: Updater, moments: Moments, theta: Parameters) -> bool:
    """Steps 2.4 and 2.5, which are the cluster model's."""
    raise NotImplementedError


@kernel
def iterate(
    problem: Problem, work: Workspace, max_steps: int, from_labels: bool, target: float
) -> None:
    """Step 3: repeat step 2 until nothing changes, at most `max_steps` times.

    It starts from the workspace's parameters, or else `from_labels` of its rows. The summary
    gets the objective, infinite if the clusters collapsed, and the rows get the labels that go with
    it. It ends early if it has no prospect of reaching `target`.
    """
    theta, rows, summary = work.theta, work.rows, work.theta.summary
    stalled = problem.n_kept * (_STALLED_MIXTURE if problem.mixture else _STALLED)
    # Bare centres have no scale, so even a mixture's first assignment is a hard one.
    soft = problem.mixture and summary[N_STEPS] > 0.0 and not from_labels
    objective, n_moved = -np.inf, REBUILD
    for step in range(int(from_labels), max_steps + 1):
        if step > 0:
            _compute_moments(problem, rows, work.moments, theta.means, soft, n_moved)
            if work.stop[0]:
                return
            if not update(work.updater, work.moments, theta):
                # A few chosen rows may well coincide. If all the kept ones do, there is no maximum.
                objective = -np.inf if from_labels and step == 1 else np.inf
                summary[CONVERGED] = 1.0
                break
            summary[N_STEPS] += 1.0
            soft = problem.mixture
        previous = objective
        objective, n_moved = assign_rows(problem, theta, rows, soft, step > 0 and not soft)
        if step > 0:
            # The start need not obey the restriction, so the first step's gain means nothing.
            gain = abs(objective - previous) if step > 1 else np.inf
            summary[CONVERGED] = n_moved == 0 or gain <= stalled
            if summary[CONVERGED] or objective + _PATIENCE * gain < target:
                break
    summary[OBJECTIVE] = objective
