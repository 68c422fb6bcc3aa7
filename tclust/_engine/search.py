"""Steps 1 and 4: many starts, refinement of the best, and then iterated local search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tclust._engine.budget import Budget, choose_budget
from tclust._engine.frame import Frame, choose_frame
from tclust._engine.kernel.perturbation import IMPROVEMENT
from tclust._engine.kernel.state import (
    CONVERGED,
    N_STEPS,
    NEIGHBOURHOOD_START,
    OBJECTIVE,
    PAPER_START,
    PERTURB,
    REFINE,
    Problem,
    Task,
    packed_size,
)
from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions
from tclust._engine.scheduler import Scheduler, searching
from tclust._engine.solution import Solution
from tclust._numba.lanes import Array, Integers

_BATCH = 2**21  # numbers in the starts that are held at one time
# Each round of perturbations goes to this many of the best solutions, but no more than n_keep.
_SURVIVORS = (8, 6, 4, 2, 1)
_CHAINS = 8  # independent tasks in a round, dealt out over its survivors
_MOST_STEPS = 2**40


@dataclass(frozen=True)
class SearchResult:
    """The best solution found, with its clusters numbered by falling size."""

    solution: Solution
    labels: Integers
    objective: float
    threshold: float
    tied: bool  # A trimmed row scores as well as a kept one, to rounding error.


def search(
    X: Array,
    model: ClusterModel,
    options: SearchOptions,
    generator: np.random.Generator | None,
    neighbours: Sequence[Solution] = (),
) -> SearchResult:
    """Maximise the trimmed likelihood of `X`, starting also from the solutions `neighbours`.

    With no `generator` there is no random search, and those are the only starts.
    """
    (n, p), k = X.shape, model.n_clusters
    n_kept = model.kept_count(n)
    frame, remote = choose_frame(X, n_kept, any_units=model.unit_free)
    rows = np.flatnonzero(~remote) if remote.any() else None
    n_near = n if rows is None else len(rows)
    budget = choose_budget(n_near, p, model, options)

    def schedule(rows: Integers | None, n_kept: int, bar: Any) -> Scheduler:
        n_rows = n if rows is None else len(rows)
        problem = Problem(frame.tiles(X, rows), int(n_rows), int(n_kept), model.mixture)
        return Scheduler(problem, model, frame, options.n_threads, bar)

    n_attempts = budget.n_init + budget.n_perturb + 2 * options.n_keep + len(neighbours) + 2
    with searching(p, n_attempts, options.verbose) as bar:
        whole = schedule(rows, n_kept, bar)
        best = np.empty((0, packed_size(k, p)))
        if generator and budget.n_searched < n_near:
            sample = np.sort(generator.choice(n_near, budget.n_searched, replace=False))
            sample = sample if rows is None else rows[sample]
            share = len(sample) * n_kept // n_near
            if share > k:
                best = _explore(schedule(sample, share, bar), frame, options, budget, generator)
                best = _carry_over(whole, best, options) if _found(best) else best[:0]
        if generator and not len(best):  # No sample was wanted, or it was too tied for a fit.
            best = _explore(whole, frame, options, budget, generator)
        if neighbours:
            starts = np.array([solution.as_start(frame, k) for solution in neighbours])
            whole.run(_refinement(options, least=1), starts)
            best = _best(np.concatenate([best, starts]), 1, whole.problem)
        return _finish(whole, best[:1], frame, rows, n)


def _refinement(options: SearchOptions, least: int = 0) -> Task:
    return Task(REFINE, min(max(int(options.max_iter), least), _MOST_STEPS))


def _seeds(generator: np.random.Generator, count: int) -> Integers:
    return generator.bit_generator.random_raw(count).view(np.int64)


def _best(thetas: Array, count: int, problem: Problem) -> Array:
    """The `count` best different solutions, best first. Of equally good ones, the earliest."""
    objectives = thetas[:, OBJECTIVE].tolist()
    tolerance = IMPROVEMENT * problem.n_kept
    chosen: list[int] = []
    for i in sorted(range(len(thetas)), key=objectives.__getitem__, reverse=True):
        if chosen and objectives[chosen[-1]] - objectives[i] <= tolerance:
            chosen[-1] = min(chosen[-1], i)
        elif len(chosen) == count or objectives[i] == -np.inf:
            break
        else:
            chosen.append(i)
    return thetas[chosen]


def _found(best: Array) -> bool:
    """Whether there is a best solution, and its clusters have not collapsed."""
    return len(best) > 0 and math.isfinite(best[0, OBJECTIVE])


def _explore(
    scheduler: Scheduler,
    frame: Frame,
    options: SearchOptions,
    budget: Budget,
    generator: np.random.Generator,
) -> Array:
    """The best solutions that the whole search finds on the scheduler's rows."""
    problem, n_keep = scheduler.problem, max(options.n_keep, 1)
    best = _start(scheduler, frame, options, budget.n_init, generator)
    if options.n_keep and options.max_iter:
        unfinished = best[:, CONVERGED] == 0
        refined = best[unfinished]
        scheduler.run(_refinement(options), refined)
        best[unfinished] = refined
        best = _best(best, n_keep, problem)
    max_steps = _refinement(options, least=options.init_iter).max_steps
    left = budget.n_perturb
    for done, survivors in enumerate(_SURVIVORS):
        share = left // (len(_SURVIVORS) - done)
        if share == 0 or not len(best):
            continue
        n_chains = min(share, _CHAINS)
        chains = best[np.arange(n_chains) % min(survivors, len(best))]
        task = Task(PERTURB, max_steps, int(share // n_chains))
        scheduler.run(task, chains, _seeds(generator, n_chains))
        best = _best(np.concatenate([chains, best[survivors:]]), n_keep, problem)
        left -= task.attempts * n_chains
    return best


def _start(
    scheduler: Scheduler,
    frame: Frame,
    options: SearchOptions,
    n_init: int,
    generator: np.random.Generator,
) -> Array:
    """Steps 1 to 3: the best `n_keep` of `n_init` starts, after `init_iter` steps each."""
    shape = scheduler.model.n_clusters, len(frame.origin)
    steps = min(int(options.init_iter), _MOST_STEPS)
    if not isinstance(options.init, str):
        if options.init.shape != shape:
            raise ValueError(
                f"init has shape {options.init.shape}, but {shape[0]} centres with {shape[1]} "
                "columns are needed."
            )
        thetas = Solution.from_centres(options.init, frame).packed[np.newaxis]
        scheduler.run(Task(REFINE, steps), thetas)
        return _best(thetas, 1, scheduler.problem)
    task = Task(PAPER_START if options.init == "paper" else NEIGHBOURHOOD_START, steps)
    spheres = Solution.from_centres(np.zeros(shape), frame, task.kind != PAPER_START).packed
    best, batch = np.empty((0, len(spheres))), max(_BATCH // len(spheres), _CHAINS)
    for done in range(0, n_init, batch):
        thetas = np.tile(spheres, (min(batch, n_init - done), 1))
        scheduler.run(task, thetas, _seeds(generator, len(thetas)))
        best = _best(np.concatenate([best, thetas]), max(options.n_keep, 1), scheduler.problem)
    return best


def _carry_over(whole: Scheduler, thetas: Array, options: SearchOptions) -> Array:
    """Give a sample's solutions a few steps on all rows, and refine the one that then leads."""
    whole.run(Task(REFINE, min(int(options.init_iter), 3)), thetas)
    best = _best(thetas, 1, whole.problem)
    if options.max_iter:
        whole.run(_refinement(options), best)
    return _best(best, 1, whole.problem)


def _finish(
    whole: Scheduler, best: Array, frame: Frame, rows: Integers | None, n: int
) -> SearchResult:
    """Label the rows, after recomputing a converged solution without the running sums."""
    if _found(best):
        n_steps, converged = best[0, N_STEPS], best[0, CONVERGED]
        whole.run(Task(REFINE, int(converged)), best)
        best[0, N_STEPS], best[0, CONVERGED] = n_steps, converged
    if not _found(best):
        raise ValueError(
            "Every cluster shrank to a point: next to the largest values that must be kept, the "
            "other rows cannot be told apart. If those values are errors or fill values, raise "
            "alpha above their share or remove them."
        )
    problem, k = whole.problem, whole.model.n_clusters
    found = whole.workspace.rows.labels.reshape(-1)[: problem.n_rows].astype(np.int64)
    solution = Solution(frame, best[0], k)
    sizes = np.bincount(found + 1, minlength=k + 1)[1:]
    # A mixture's component stays, last, even if it is no row's likeliest: it adds to the density.
    alive = np.flatnonzero(solution.theta.weights if problem.mixture else sizes)
    order = np.arange(k)
    if whole.model.interchangeable:
        order = np.array(sorted(alive, key=lambda j: (-sizes[j], np.argmax(found == j))))
    numbers = np.full(k + 1, -1)
    numbers[order] = np.arange(len(order))
    labels = np.full(n, -1)
    labels[slice(None) if rows is None else rows] = numbers[found]
    objective = best[0, OBJECTIVE] + problem.n_kept * frame.log_jacobian
    costs, (worst,) = whole.workspace.rows.costs, whole.workspace.rows.threshold
    tied = np.count_nonzero(costs <= worst + 1e-11 * (1e3 + abs(worst))) > problem.n_kept
    return SearchResult(
        solution.select(order, len(order)),
        labels,
        float(objective),
        float(solution.log_density(worst)),
        bool(tied),
    )
