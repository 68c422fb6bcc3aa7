"""Steps 1 and 4: many starts, of which the best go on as independent chains of local search."""

from typing import NamedTuple

import numpy as np

from tclust._engine.budget import MANY_CLUSTERS, count_attempts, count_starts
from tclust._engine.kernel.state import (
    CONVERGED,
    GREEDY_START,
    NEIGHBOURHOOD_START,
    OBJECTIVE,
    PAPER_START,
    PERTURB,
    REFINE,
    SUBSET_START,
    Task,
)
from tclust._engine.kernel.steps import IMPROVEMENT
from tclust._engine.options import SearchOptions
from tclust._engine.scheduler import Scheduler
from tclust._engine.solution import Solution
from tclust._numba.lanes import Array, Integers

_BATCH = 2**21  # numbers in the starts that are held at one time
# In each round of perturbations: the share of the chains that take part, and the share that must
# have the best value for "auto" to stop after it.
_ROUNDS = (1.0, 1.0), (1.0, 0.8), (1.0, 0.7), (0.5, 0.6), (0.5, 0.5), (0.25, 0.0)
_LEAST_WORK = 1.5e6  # attempts times a step's operations: stopping sooner saves only a millisecond
_SAME_MIXTURE = 1e-6  # per kept row: EM stops a little short of its limit


class Chains(NamedTuple):
    """The outcome of a search."""

    best: Array  # the best different solutions, packed, best first
    total: int  # the chains that went on, and the other starts that had the best value already
    at_best: int


def run_chains(
    scheduler: Scheduler, options: SearchOptions, generator: np.random.Generator
) -> Chains:
    """Search the scheduler's rows."""
    chains, others = _run_starts(scheduler, options, generator)
    if options.n_keep and options.max_iter:
        unfinished = chains[:, CONVERGED] == 0
        refined = chains[unfinished]
        scheduler.run(Task(REFINE, options.steps()), refined)
        chains[unfinished] = refined
    n_copies = 0
    if options.n_perturb and len(chains):
        # Starts that have met go on apart again.
        n_copies = min(max(options.n_keep - len(chains), 0), len(others))
        chains = np.resize(chains, (len(chains) + n_copies, chains.shape[1]))
        _perturb(scheduler, options, chains, generator)
    best = float(chains[:, OBJECTIVE].max(initial=-np.inf))
    early = max(_count_at(best, others, scheduler) - n_copies, 0)
    at_best = _count_at(best, chains[:, OBJECTIVE], scheduler) + early
    return Chains(choose_best(chains, len(chains), scheduler), len(chains) + early, at_best)


def choose_best(thetas: Array, count: int, scheduler: Scheduler) -> Array:
    """The `count` best different solutions, best first. Of equally good ones, the earliest."""
    return thetas[_different(thetas[:, OBJECTIVE], count, scheduler)]


def _different(values: Array, count: int, scheduler: Scheduler) -> list[int]:
    objectives, tolerance = values.tolist(), IMPROVEMENT * scheduler.problem.n_kept
    chosen: list[int] = []
    for i in sorted(range(len(objectives)), key=objectives.__getitem__, reverse=True):
        if chosen and objectives[chosen[-1]] - objectives[i] <= tolerance:
            chosen[-1] = min(chosen[-1], i)
        elif len(chosen) == count or objectives[i] == -np.inf:
            break
        else:
            chosen.append(i)
    return chosen


def _count_at(best: float, objectives: Array, scheduler: Scheduler) -> int:
    tolerance = _SAME_MIXTURE if scheduler.problem.mixture else IMPROVEMENT
    return int(np.count_nonzero(objectives >= best - tolerance * scheduler.problem.n_kept))


def draw_seeds(generator: np.random.Generator, count: int) -> Integers:
    return generator.bit_generator.random_raw(count).view(np.int64)


def _run_starts(
    scheduler: Scheduler, options: SearchOptions, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Steps 1 to 3: the best `n_keep` different starts, and the objectives of the others."""
    frame, model, steps = scheduler.frame, scheduler.model, options.steps(options.init_iter)
    k, p = shape = scheduler.k, len(frame.origin)
    if not isinstance(options.init, str):
        if options.init.shape != shape:
            raise ValueError(
                f"init has shape {options.init.shape}, but {k} centres with {p} columns are needed."
            )
        thetas = Solution.from_centres(options.init, frame).packed[np.newaxis]
        scheduler.run(Task(REFINE, steps), thetas)
        return choose_best(thetas, 1, scheduler), np.empty(0)
    n_init = count_starts(scheduler.problem.n_rows, p, model, options)
    # Neighbourhoods suit clusters of unlike shapes and sizes, but seldom hit each of many.
    n_greedy = n_init if k >= MANY_CLUSTERS else (n_init + 1) // 2
    n_subsets = n_greedy // 2 if model.subset_size > 1 else 0
    counts = {
        "auto": {
            GREEDY_START: n_greedy - n_subsets,
            NEIGHBOURHOOD_START: n_init - n_greedy,
            SUBSET_START: n_subsets,
        },
        "neighbourhood": {NEIGHBOURHOOD_START: n_init},
        "paper": {PAPER_START: n_init},
    }[options.init]
    spheres = Solution.from_centres(np.zeros(shape), frame, options.init != "paper").packed
    best, others, batch = np.empty((0, len(spheres))), list[float](), max(_BATCH // len(spheres), 8)
    for kind, count in counts.items():
        for done in range(0, count, batch):
            thetas = spheres[np.newaxis].repeat(min(batch, count - done), axis=0)
            task = Task(kind, steps, subset_size=model.subset_size)
            scheduler.run(task, thetas, draw_seeds(generator, len(thetas)))
            thetas = np.concatenate([best, thetas])
            chosen = _different(thetas[:, OBJECTIVE], max(options.n_keep, 1), scheduler)
            best, objectives = thetas[chosen], thetas[:, OBJECTIVE].tolist()
            others += [value for i, value in enumerate(objectives) if i not in chosen]
    return best, np.array(others)


def _perturb(
    scheduler: Scheduler, options: SearchOptions, chains: Array, generator: np.random.Generator
) -> None:
    """Improve the `chains` in place, giving the later rounds to the better ones."""
    left, spent = options.n_perturb, 0.0
    if automatic := isinstance(left, str):
        n, p = scheduler.problem.n_rows, len(scheduler.frame.origin)
        left = count_attempts(n, p, scheduler.model, scheduler.share_near(chains[0]))
    steps = options.steps(max(options.max_iter, options.init_iter))
    for done, (share, agreement) in enumerate(_ROUNDS):
        attempts = int(left) // (len(_ROUNDS) - done)
        count = min(attempts, max(round(share * len(chains)), 1))
        if count == 0:
            continue
        leaders = np.argsort(-chains[:, OBJECTIVE], kind="stable")[:count]
        thetas = chains[leaders]
        scheduler.run(Task(PERTURB, steps, attempts // count), thetas, draw_seeds(generator, count))
        chains[leaders], left = thetas, int(left) - attempts // count * count
        at_best = _count_at(chains[:, OBJECTIVE].max(), chains[:, OBJECTIVE], scheduler)
        spent += attempts * scheduler.step_operations
        if automatic and spent > _LEAST_WORK and at_best >= max(agreement * len(chains), 2):
            return
