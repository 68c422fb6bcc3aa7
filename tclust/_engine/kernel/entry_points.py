"""The two ways into the kernel from Python, compiled once for all data."""

import functools
from collections.abc import Callable

import numpy as np

from tclust._engine.kernel.bounds import forget_bounds
from tclust._engine.kernel.buffers import allocate_parameters, allocate_workspace
from tclust._engine.kernel.costs import evaluate_all_clusters
from tclust._engine.kernel.greedy import start_greedily
from tclust._engine.kernel.perturbation import perturb
from tclust._engine.kernel.starts import label_neighbourhoods, label_subsets, start_as_paper
from tclust._engine.kernel.state import (
    GREEDY_START,
    NEIGHBOURHOOD_START,
    PAPER_START,
    PERTURB,
    REFINE,
    SUBSET_START,
    Parameters,
    Problem,
    Task,
    Updater,
    Workspace,
)
from tclust._engine.kernel.steps import FROM_LABELS, FROM_PARAMETERS, NO_TARGET, iterate
from tclust._engine.kernel.tiles import copy, trim_all
from tclust._numba.cache import compile_cached
from tclust._numba.jit import inlined
from tclust._numba.lanes import TILE, Array, Integers
from tclust._numba.references import reference
from tclust._numba.separate import Handle, explaining_parts, load_all_parts, make_handle

TaskRunner = Callable[[Problem, Workspace, Task, Array, Integers], None]


def load_task_runner() -> TaskRunner:
    """The compiled `_run_task`, for every cluster model. It trusts its arguments' types."""
    return explaining_parts(_compile_task_runner())


def load_whole_kernel(updater: Updater) -> None:
    """Compile or load every part that a fit with such an `updater` could need."""
    load_all_parts(_compile_task_runner(), make_handle(updater))
    load_costs()


@functools.cache
def load_costs() -> Callable[[Array, Parameters, Array], None]:
    """The compiled `_compute_costs`, which serves every cluster model."""
    tiles = np.zeros((1, 1, TILE))
    examples = (tiles, allocate_parameters(1, 1), tiles)
    return compile_cached(_compute_costs, examples, "costs", allocates=False)


@functools.cache
def _compile_task_runner() -> TaskRunner:
    # Only the types of these examples matter.
    integers = np.zeros(1, np.int64)
    problem = Problem(
        tiles=np.zeros((1, 1, TILE)),
        n_rows=1,
        n_kept=1,
        mixture=False,
        places=integers,
        singles=np.zeros((1, 1, 2 * TILE), np.float32),
    )
    work = allocate_workspace(problem, 1, integers.view(Handle), stop=integers)
    examples = (problem, work, Task(REFINE, 0), np.zeros((1, 1)), integers)
    return compile_cached(_run_task, examples, "search", allocates=False)


def _run_task(
    problem: Problem, work: Workspace, task: Task, thetas: Array, seeds: Integers
) -> None:
    """Do `task` on each line of `thetas`, in place, with that line's seed."""
    problem = reference(problem)
    work = reference(work)
    for line in range(thetas.shape[0]):
        if work.stop[0]:
            return
        _reset(problem, work, seeds[line])
        copy(thetas[line], work.theta.packed)

        if task.kind == PERTURB:
            perturb(problem, work, task, thetas[line])
        else:
            from_labels = _start(problem, work, task)
            iterate(problem, work, task.max_steps, from_labels, NO_TARGET)
            copy(work.theta.packed, thetas[line])


@inlined
def _reset(problem: Problem, work: Workspace, seed: int) -> None:
    """Make sure that nothing of the workspace's last task affects the next, even by rounding."""
    work.generator[0] = seed
    work.rows.threshold[0] = 0.0
    work.moments.valid[0] = False
    trim_all(work.moments.labels)
    if problem.places.size:
        forget_bounds(work.bounds)


@inlined
def _start(problem: Problem, work: Workspace, task: Task) -> bool:
    """Step 1. Returns whether the start is in the rows' labels, or else in the parameters."""
    if task.kind == REFINE:
        return FROM_PARAMETERS
    if task.kind == GREEDY_START:
        start_greedily(problem, work)
        return FROM_PARAMETERS

    # The other starts begin as the paper's does.
    start_as_paper(problem, work)
    if task.kind == PAPER_START:
        return FROM_PARAMETERS
    if task.kind == SUBSET_START:
        label_subsets(problem, work, task.subset_size)
        return FROM_LABELS
    if task.kind == NEIGHBOURHOOD_START:
        has_spread = label_neighbourhoods(problem, work)
        return FROM_LABELS if has_spread else FROM_PARAMETERS
    raise NotImplementedError


def _compute_costs(tiles: Array, theta: Parameters, costs: Array) -> None:
    """Fill `costs`, of shape (t, k, TILE), with every row's cost in every cluster."""
    evaluate_all_clusters(tiles, reference(theta), costs)
