"""The kernel's two entry points, compiled once for all data."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit, typeof

from tclust._kernel import cache, lowering
from tclust._kernel.discriminants import evaluate_clusters
from tclust._kernel.eigen import forget_eigenvectors
from tclust._kernel.jit import OPTIONS
from tclust._kernel.lanes import TILE, Array, Integers
from tclust._kernel.perturbation import copy, improve
from tclust._kernel.starts import start_as_paper, start_from_neighbourhoods
from tclust._kernel.state import EIGEN, Model, Problem, Workspace, allocate
from tclust._kernel.steps import FINAL_TOLERANCE, SEARCH_TOLERANCE, climb

PAPER_START, NEIGHBOURHOOD_START, REFINE, PERTURB, FINISH = range(5)


class Job(NamedTuple):
    """What to do with each of a batch of saved models."""

    kind: int
    max_steps: int
    attempts: int = 0


def _run(problem: Problem, work: Workspace, job: Job, models: Array, seeds: Integers) -> None:
    """Do `job` on each line of `models`, in place, with that line's seed."""
    for task in range(models.shape[0]):
        copy(models[task], work.model.packed)
        work.generator[0] = seeds[task]
        forget_eigenvectors(work.spectra.vectors)
        if job.kind == PERTURB:
            improve(problem, work, models[task], job.attempts, job.max_steps)
            continue
        if job.kind == PAPER_START:
            start_as_paper(problem, work)
        elif job.kind == NEIGHBOURHOOD_START:
            start_from_neighbourhoods(problem, work)
        tolerance = FINAL_TOLERANCE if job.kind == FINISH else SEARCH_TOLERANCE
        climb(problem, work, job.max_steps, -np.inf, tolerance)
        copy(work.model.packed, models[task])


def _costs(tiles: Array, model: Model, costs: Array) -> None:
    evaluate_clusters(tiles, model, costs)


class Kernel(NamedTuple):
    """The compiled `_run` and `_costs`. They trust their arguments' types: see `state`."""

    run: Callable[[Problem, Workspace, Job, Array, Integers], None]
    costs: Callable[[Array, Model, Array], None]


_loading = threading.Lock()
lowering.register()


def load() -> Kernel:
    """Compile the kernel, or read it from the cache, the first time that a process needs it."""
    with _loading:
        return _load()


@functools.cache
def _load() -> Kernel:
    run, costs = (njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(f) for f in (_run, _costs))
    if (
        run is _run
    ):  # NUMBA_DISABLE_JIT is set. Like compiled code, wrap round and overflow quietly.
        return Kernel(np.errstate(all="ignore")(_run), np.errstate(all="ignore")(_costs))
    tiles, seeds = np.zeros((1, 1, TILE)), np.zeros(1, np.int64)
    problem = Problem(tiles, 1, 1, EIGEN, 1.0, False, False, False)
    work = allocate(problem, 1, seeds)
    examples = {
        run: (problem, work, Job(REFINE, 0), tiles[0], seeds),
        costs: (tiles, work.model, tiles),
    }
    signatures = {entry: tuple(map(typeof, values)) for entry, values in examples.items()}
    return Kernel(*cache.compile_cached(signatures))
