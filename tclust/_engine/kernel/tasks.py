"""The kernel's two entry points, compiled once for all data."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from tclust._engine.kernel.bounds import forget_bounds
from tclust._engine.kernel.costs import evaluate_clusters
from tclust._engine.kernel.greedy import start_greedily
from tclust._engine.kernel.perturbation import perturb
from tclust._engine.kernel.starts import (
    label_neighbourhoods,
    label_subsets,
    start_as_paper,
    trim_all,
)
from tclust._engine.kernel.state import (
    GREEDY_START,
    NEIGHBOURHOOD_START,
    PERTURB,
    REFINE,
    SUBSET_START,
    Parameters,
    Problem,
    Task,
    Updater,
    Workspace,
    allocate,
    copy,
    packed_size,
    unpack,
)
from tclust._engine.kernel.steps import iterate
from tclust._numba.cache import compile_cached
from tclust._numba.lanes import TILE, Array, Integers
from tclust._numba.references import reference


def _run(problem: Problem, work: Workspace, task: Task, thetas: Array, seeds: Integers) -> None:
    """Do `task` on each line of `thetas`, in place, with that line's seed."""
    problem, work = reference(problem), reference(work)
    for line in range(thetas.shape[0]):
        if work.stop[0]:
            return
        copy(thetas[line], work.theta.packed)
        # Nothing of the workspace's last task may affect this one, not even by rounding.
        work.generator[0], work.moments.valid[0], work.rows.threshold[0] = seeds[line], 0, 0.0
        trim_all(work.moments.labels)
        forget_bounds(work.bounds)
        if task.kind == PERTURB:
            perturb(problem, work, task, thetas[line])
            continue
        if task.kind == GREEDY_START:
            start_greedily(problem, work)
        elif task.kind != REFINE:
            start_as_paper(problem, work)
        from_labels = task.kind == NEIGHBOURHOOD_START and label_neighbourhoods(problem, work)
        if task.kind == SUBSET_START:
            label_subsets(problem, work, task.subset_size)
            from_labels = True
        iterate(problem, work, task.max_steps, from_labels, -np.inf)
        copy(work.theta.packed, thetas[line])


def _costs(tiles: Array, theta: Parameters, costs: Array) -> None:
    evaluate_clusters(tiles, reference(theta), costs)


_Run = Callable[[Problem, Workspace, Task, Array, Integers], None]
_loading = threading.Lock()
_runs: dict[type, _Run] = {}


def load_run(updater: Updater) -> _Run:
    """The compiled `_run` for this kind of cluster model. It trusts its arguments' types."""
    kind = type(updater)
    with _loading:
        if kind not in _runs:
            tiles, seeds = np.zeros((1, 1, TILE)), np.zeros(1, np.int64)
            problem = Problem(tiles, 1, 1, False, seeds[:0], np.zeros((0, 1, 1), np.float32))
            work = allocate(problem, 1, updater, seeds)
            examples = problem, work, Task(REFINE, 0), tiles[0], seeds
            _runs[kind] = compile_cached(_run, examples, kind.__name__, allocates=False)
    return _runs[kind]


@functools.cache
def load_costs() -> Callable[[Array, Parameters, Array], None]:
    """The compiled `_costs`, which serves every cluster model."""
    tiles, theta = np.zeros((1, 1, TILE)), unpack(np.zeros(packed_size(1, 1)), 1, 1)
    return compile_cached(_costs, (tiles, theta, tiles), "costs", allocates=False)
