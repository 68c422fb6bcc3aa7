"""The kernel's two entry points, compiled once for all data."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit, typeof

from tclust._kernel import cache, lowering
from tclust._kernel.discriminants import evaluate_clusters
from tclust._kernel.lanes import TILE, Array, Integers
from tclust._kernel.perturbation import copy, disturb, keep_if_better, remember_labels
from tclust._kernel.references import reference
from tclust._kernel.starts import label_neighbourhoods, start_as_paper
from tclust._kernel.state import (
    EIGEN,
    NEIGHBOURHOOD_START,
    OBJECTIVE,
    PAPER_START,
    PERTURB,
    REFINE,
    Job,
    Model,
    Problem,
    Workspace,
    allocate,
)
from tclust._kernel.steps import climb


def _run(problem: Problem, work: Workspace, job: Job, models: Array, seeds: Integers) -> None:
    """Do `job` on each line of `models`, in place, with that line's seed."""
    problem, work = reference(problem), reference(work)
    for task in range(models.shape[0]):
        saved = models[task]
        copy(saved, work.model.packed)
        work.generator[0] = seeds[task]
        from_labels, target = job.kind == PERTURB, -np.inf
        if job.kind == PERTURB:
            climb(problem, work, 0, False, target)
            remember_labels(work)
        elif job.kind in (PAPER_START, NEIGHBOURHOOD_START):
            start_as_paper(problem, work)
            if job.kind == NEIGHBOURHOOD_START:
                from_labels = label_neighbourhoods(problem, work)
        for _ in range(job.attempts):
            if work.stop[0]:
                return
            if job.kind == PERTURB:
                disturb(problem, work)
                target = saved[OBJECTIVE]
            climb(problem, work, job.max_steps, from_labels, target)
            keep_if_better(problem, work, saved, target)


def _costs(tiles: Array, model: Model, costs: Array) -> None:
    evaluate_clusters(tiles, reference(model), costs)


class Kernel(NamedTuple):
    """The compiled `_run` and `_costs`. They trust their arguments' types: see `state`."""

    run: Callable[[Problem, Workspace, Job, Array, Integers], None]
    costs: Callable[[Array, Model, Array], None]


_loading = threading.Lock()
lowering.register()


# The same as Python, for when the JIT is off. Like compiled code, it overflows without a warning.
INTERPRETED = Kernel(np.errstate(all="ignore")(_run), np.errstate(all="ignore")(_costs))


def load() -> Kernel:
    """Compile the kernel, or read it from the cache, the first time that a process needs it."""
    with _loading:
        return _load()


@functools.cache
def _load() -> Kernel:
    run, costs = (njit(f, nogil=True, _nrt=False, error_model="numpy") for f in (_run, _costs))
    if run is _run:  # NUMBA_DISABLE_JIT is set.
        return INTERPRETED
    tiles, seeds = np.zeros((1, 1, TILE)), np.zeros(1, np.int64)
    problem = Problem(tiles, 1, 1, EIGEN, 1.0, False, False, False)
    work = allocate(problem, 1, seeds)
    examples = {
        run: (problem, work, Job(REFINE, 0), tiles[0], seeds),
        costs: (tiles, work.model, tiles),
    }
    signatures = {entry: tuple(map(typeof, values)) for entry, values in examples.items()}
    return Kernel(*cache.compile_cached(signatures))
