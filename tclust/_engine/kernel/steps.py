"""Steps 2 and 3 of the paper's section 3: the concentration step, and its iteration."""

import numpy as np

from tclust._engine.kernel.bounds import evaluate_near_clusters, move_ceiling
from tclust._engine.kernel.costs import evaluate_best_clusters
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
    Workspace,
)
from tclust._engine.kernel.tiles import same_labels
from tclust._engine.kernel.trimming import keep_best_rows, label_kept_rows
from tclust._numba.jit import inlined, kernel
from tclust._numba.separate import Handle, method

# Values for the arguments of `iterate`, which compiled code cannot pass by keyword.
FROM_LABELS = True
FROM_PARAMETERS = False
NO_TARGET = -np.inf

MIN_IMPROVEMENT = 1e-10  # per kept row: a smaller difference between two objectives is rounding

# The gain per kept row below which an iteration has converged. Labels stop changing by themselves,
# and need this only so that rounding cannot flip tied rows for ever. A mixture never quite stops.
_STALLED = 1e-14
_STALLED_MIXTURE = 1e-9
# An iteration is given up when this many more steps like the last would not reach its target.
_PATIENCE = 8.0
_FEW_ROWS = 2  # After a step that moved no more, the next is likely to be the last.


@method
def update(updater: Handle, moments: Moments, theta: Parameters) -> bool:
    """Steps 2.4 and 2.5. This calls the method of that name of the cluster model's `updater`."""
    raise NotImplementedError


@inlined
def is_perturbing(target: float) -> bool:
    """Whether a perturbed solution is being iterated. Only that has a target to reach."""
    return target > NO_TARGET


@kernel
def _evaluate_and_trim(problem: Problem, work: Workspace, soft: bool) -> None:
    """Step 2.1 in double precision."""
    settled = False
    while not settled:
        settled = True
        if soft:
            evaluate_mixture(problem.tiles, problem.n_rows, work.theta, work.rows)
        elif problem.places.size:
            evaluate_near_clusters(problem, work.theta, work.bounds, work.rows)
        else:
            evaluate_best_clusters(problem, work, 0, problem.tiles.shape[0])
        keep_best_rows(problem, work.rows)

        # Where far clusters are skipped, a threshold that has risen much needs a second pass.
        if problem.places.size:
            settled = move_ceiling(work.bounds, work.rows.threshold[0])


@kernel
def assign_rows(
    problem: Problem, work: Workspace, soft: bool, try_rough: bool
) -> tuple[float, int, bool]:
    """Steps 2.1 and 2.2. If `soft`, each row is shared among the clusters.

    Returns the objective, how many rows have moved since the sums were taken, and whether the costs
    are *rough*. Rough costs come from `screening`, and have six digits. The labels are always
    right.
    """
    rough = try_rough and problem.singles.size > 0 and screen_rows(problem, work)
    if not rough:
        _evaluate_and_trim(problem, work, soft)

    objective, n_moved = label_kept_rows(work.rows, work.moments.labels)
    if soft:
        drop_trimmed_shares(work.rows)
    return objective, n_moved, rough


@kernel
def iterate(
    problem: Problem, work: Workspace, max_steps: int, from_labels: bool, target: float
) -> None:
    """Step 3: repeat step 2 until nothing changes, at most `max_steps` times.

    It starts from the workspace's labels or from its parameters. It leaves there the final
    parameters, with their objective in the summary, and the labels that go with them.

    A `target` is the objective that a perturbed solution must reach. The iteration then ends early
    if it has no prospect of that, or is back at the solution that was perturbed.
    """
    theta = work.theta
    summary = theta.summary
    stalled = problem.n_kept * (_STALLED_MIXTURE if problem.mixture else _STALLED)

    # Get the labels that the first step begins with.
    if from_labels:
        soft = False
        rough = False
        objective = -np.inf
        n_moved = flag_moved_rows(work.rows, work.moments)
    else:
        # Bare centres have no scale, so even a mixture's first assignment is a hard one.
        soft = problem.mixture and summary[N_STEPS] > 0.0
        objective, n_moved, rough = assign_rows(problem, work, soft, max_steps > 0)

    rising = True
    for step in range(1, max_steps + 1):
        # Steps 2.3 to 2.5: new parameters from the labels.
        compute_moments(problem, work.rows, work.moments, theta.means, soft, n_moved)
        if work.stop[0]:
            return
        if not update(work.updater, work.moments, theta):
            # Every cluster is a point. For the few rows of a start, that is only a bad start.
            # For all the kept rows, it means that the likelihood has no maximum.
            is_start = from_labels and step == 1
            summary[OBJECTIVE] = -np.inf if is_start else np.inf
            summary[CONVERGED] = True
            return
        summary[N_STEPS] += 1.0

        # Steps 2.1 and 2.2: new labels from the parameters. Only the last step needs exact costs.
        soft = problem.mixture
        previous = objective
        try_rough = rising and step < max_steps and n_moved > _FEW_ROWS
        objective, n_moved, rough = assign_rows(problem, work, soft, try_rough)

        # The start need not obey the restriction, so the first step's gain means nothing.
        gain = np.inf
        if step > 1:
            gain = abs(objective - previous)
            rising = rising and objective > previous  # If not, exact costs must show the stall.

        labels_are_final = n_moved == 0 and not soft
        summary[CONVERGED] = labels_are_final or (gain <= stalled and not rough)
        if summary[CONVERGED]:
            break

        # Give up a perturbation that leads nowhere.
        if is_perturbing(target):
            if objective + _PATIENCE * gain < target:
                break
            if not soft and same_labels(work.rows.labels, work.moves.base_labels):
                break

    if rough:
        objective, n_moved, rough = assign_rows(problem, work, soft, False)
    summary[OBJECTIVE] = objective
