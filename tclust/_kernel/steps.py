"""The concentration step of section 3, and its iteration."""

import math

import numpy as np

from tclust._kernel.discriminants import evaluate_discriminants
from tclust._kernel.eigen import decompose, factor_inverses
from tclust._kernel.jit import kernel
from tclust._kernel.lanes import Array, peek, poke
from tclust._kernel.mixture import drop_trimmed_shares, evaluate_mixture
from tclust._kernel.moments import (
    add_labelled_rows,
    add_weighted_rows,
    clear,
    move_rows,
    read_means,
    read_scatters,
)
from tclust._kernel.restrictions import log_determinant, restrict
from tclust._kernel.solvers import extremes
from tclust._kernel.state import (
    ACTIVE,
    CAPPED,
    CONVERGED,
    EIGEN,
    N_STEPS,
    OBJECTIVE,
    POOLED,
    SPHERICAL,
    Model,
    Moments,
    Problem,
    Rows,
    Spectra,
    Workspace,
)
from tclust._kernel.trimming import keep_best_rows, split_kept_rows

REBUILD = -1  # in place of a number of moved rows: the running sums are not those of the labels
_MAX_REBUILDS = 8  # Each one brings the anchor some 15 digits closer to the mean.
_COLLAPSED = 1e-180  # Scatters below this would let the costs overflow.
_LOG_2PI = math.log(2.0 * math.pi)

# The gain per kept row below which a climb has converged. Hard labels get there in a finite
# number of steps, and need a bound only so that rounding cannot flip tied rows for ever.
_STALLED, _STALLED_MIXTURE = 1e-14, 1e-9
# A climb is given up when this many more steps like the last would not reach its target.
_PATIENCE = 8.0


@kernel
def assign_rows(
    problem: Problem, model: Model, rows: Rows, soft: bool, track: bool
) -> tuple[float, int]:
    """Steps 2.1 and 2.2. Returns the objective and, if `track`, how many rows moved."""
    if soft:
        evaluate_mixture(problem.tiles, problem.n_rows, model, rows)
    else:
        evaluate_discriminants(problem.tiles, problem.n_rows, model, rows)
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
    sizes: Array,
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
        if read_means(moments, sizes, means):
            return
    for _ in range(_MAX_REBUILDS):
        clear(moments, means)
        if soft or masked < picked:
            add_weighted_rows(problem.tiles, rows, soft, moments)
        else:
            add_labelled_rows(problem.tiles, rows.labels, moments)
        if read_means(moments, sizes, means):
            return


@kernel
def _update_parameters(problem: Problem, spectra: Spectra, model: Model) -> None:
    """Step 2.5: the weights n_j / [n(1 - α)], and the restricted scatters as whiteners."""
    sizes, values = spectra.sizes, spectra.values
    k, p = values.shape
    pooled, spherical = problem.restriction == POOLED, model.summary[SPHERICAL] > 0.0
    n_kept = 0.0
    for j in range(k):
        n_kept += sizes[j]
        if sizes[j] == 0.0 and not pooled:
            for a in range(p):
                values[j, a] = 1.0
    if not spherical:
        factor_inverses(spectra, 1 if pooled else k)
    for j in range(k):
        model.weights[j] = 0.0
        if sizes[j] == 0.0:
            continue
        source = 0 if pooled else j
        weight = model.weights[j] = 1.0 / k if problem.equal_weights else sizes[j] / n_kept
        model.offsets[j] = p * _LOG_2PI + log_determinant(values, source) - 2.0 * math.log(weight)
        root = 1.0 / math.sqrt(values[source, 0])
        for a in range(p):
            for b in range(a, p):
                if spherical:
                    entry = root if a == b else 0.0
                else:
                    entry = peek(spectra.matrices, source >> 2, a, b, source & 3)
                poke(entry, model.whiteners, j, a, b)


@kernel
def _restrict_scatters(problem: Problem, spectra: Spectra, model: Model) -> bool:
    """Step 2.4. False if every cluster has shrunk to a point, which leaves no model."""
    pooled = problem.restriction == POOLED
    spherical = problem.restriction == EIGEN and problem.factor == 1.0 and not problem.dykstra
    count = 1 if pooled else spectra.sizes.size
    decompose(spectra, count, spherical)
    _, largest = extremes(spectra.values[:count], spectra.one if pooled else spectra.sizes)
    if not largest > _COLLAPSED:
        return False
    model.summary[ACTIVE], model.summary[CAPPED] = restrict(problem, spectra)
    model.summary[SPHERICAL] = spherical
    return True


@kernel
def climb(
    problem: Problem, work: Workspace, max_steps: int, from_labels: bool, target: float
) -> None:
    """Step 3: repeat step 2 until nothing changes, at most `max_steps` times.

    It starts from the workspace's model, or else `from_labels` of its rows. The model's summary
    gets the objective, infinite if the clusters collapsed, and the rows get the labels that go with
    it. A climb with no prospect of reaching `target` ends early.
    """
    model, rows, spectra, summary = work.model, work.rows, work.spectra, work.model.summary
    stalled = problem.n_kept * (_STALLED_MIXTURE if problem.mixture else _STALLED)
    # Bare centres have no scale, so even a mixture's first assignment is a hard one.
    soft = problem.mixture and summary[N_STEPS] > 0.0 and not from_labels
    objective, n_moved = -np.inf, REBUILD
    for step in range(int(from_labels), max_steps + 1):
        if step > 0:
            _compute_moments(problem, rows, work.moments, spectra.sizes, model.means, soft, n_moved)
            read_scatters(work.moments.sums, problem.restriction == POOLED, spectra)
            if work.stop[0]:
                return
            if not _restrict_scatters(problem, spectra, model):
                # A few chosen rows may well coincide. If all the kept ones do, there is no maximum.
                objective = -np.inf if from_labels and step == 1 else np.inf
                summary[CONVERGED] = 1.0
                break
            _update_parameters(problem, spectra, model)
            summary[N_STEPS] += 1.0
            soft = problem.mixture
        previous = objective
        objective, n_moved = assign_rows(problem, model, rows, soft, step > 0 and not soft)
        if step > 0:
            # The start need not obey the restriction, so the first step's gain means nothing.
            gain = abs(objective - previous) if step > 1 else np.inf
            summary[CONVERGED] = n_moved == 0 or gain <= stalled
            if summary[CONVERGED] or objective + _PATIENCE * gain < target:
                break
    summary[OBJECTIVE] = objective
