"""The concentration step of section 3, and its iteration."""

import numpy as np

from tclust._engine.kernel.bounds import evaluate_near_clusters
from tclust._engine.kernel.costs import evaluate_discriminants
from tclust._engine.kernel.mixture import drop_trimmed_shares, evaluate_mixture
from tclust._engine.kernel.moments import compute_moments, flag_moved_rows
from tclust._engine.kernel.screening import screen_rows
from tclust._engine.kernel.state import (
    CONVERGED,
    N_STEPS,
    OBJECTIVE,
    Moments,
    Parameters,
    Problem,
    Updater,
    Workspace,
    same_rows,
)
from tclust._engine.kernel.trimming import keep_best_rows, split_kept_rows
from tclust._numba.jit import kernel, method

IMPROVEMENT = 1e-10  # per kept row: a smaller difference between two objectives is rounding
# The gain per kept row below which the iteration has converged. Hard labels get there in a finite
# number of steps, and need a bound only so that rounding cannot flip tied rows for ever.
_STALLED, _STALLED_MIXTURE = 1e-14, 1e-9
# An iteration is given up when this many more steps like the last would not reach its target.
_PATIENCE = 8.0
_FEW_ROWS = 2  # After a step that moved no more, the next is likely to be the last.
_HEADROOM = 2.0  # how far the threshold may rise in a step before the costs are computed again


@kernel
def assign_rows(
    problem: Problem, work: Workspace, soft: bool, rough: bool
) -> tuple[float, int, bool]:
    """Steps 2.1 and 2.2.

    Returns the objective, how many rows moved since the last sums, and whether the costs are only
    `rough`, if that was allowed.
    """
    theta, rows, ceiling = work.theta, work.rows, work.bounds.ceiling
    rough = done = rough and screen_rows(problem, work)
    while not done:
        if soft:
            evaluate_mixture(problem.tiles, problem.n_rows, theta, rows)
        elif problem.places.size:
            evaluate_near_clusters(problem, theta, work.bounds, rows)
        else:
            evaluate_discriminants(problem, work)
        keep_best_rows(problem, rows)
        done = not (problem.places.size and rows.threshold[0] > ceiling[0])
        ceiling[0] = rows.threshold[0] + _HEADROOM
    objective, n_moved = split_kept_rows(rows, work.moments.labels)
    if soft:
        drop_trimmed_shares(rows)
    return objective, n_moved, rough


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
    it. With a `target`, it ends early if it has no prospect of that, or is back at the incumbent.
    """
    theta, rows, summary = work.theta, work.rows, work.theta.summary
    stalled = problem.n_kept * (_STALLED_MIXTURE if problem.mixture else _STALLED)
    # Bare centres have no scale, so even a mixture's first assignment is a hard one.
    soft = problem.mixture and summary[N_STEPS] > 0.0 and not from_labels
    objective, n_moved = -np.inf, flag_moved_rows(rows, work.moments) if from_labels else 0
    rough, rising = False, True
    for step in range(int(from_labels), max_steps + 1):
        if step > 0:
            compute_moments(problem, rows, work.moments, theta.means, soft, n_moved)
            if work.stop[0]:
                return
            if not update(work.updater, work.moments, theta):
                # A few chosen rows may well coincide. If all the kept ones do, there is no maximum.
                objective = -np.inf if from_labels and step == 1 else np.inf
                summary[CONVERGED], rough = 1.0, False
                break
            summary[N_STEPS] += 1.0
            soft = problem.mixture
        previous = objective
        # Only the last step needs exact costs, so a rough one is tried unless the end seems near.
        rough = rising and step < max_steps and (step == 0 or n_moved > _FEW_ROWS)
        objective, n_moved, rough = assign_rows(problem, work, soft, rough)
        if step > 0:
            # The start need not obey the restriction, so the first step's gain means nothing.
            gain = abs(objective - previous) if step > 1 else np.inf
            summary[CONVERGED] = (n_moved == 0 and not soft) or (gain <= stalled and not rough)
            rising &= step == 1 or objective > previous  # Only exact costs can show a stall.
            if summary[CONVERGED] or objective + _PATIENCE * gain < target:
                break
            if target > -np.inf and not soft and same_rows(rows.labels, work.moves.incumbent):
                break
    summary[OBJECTIVE] = assign_rows(problem, work, soft, False)[0] if rough else objective
