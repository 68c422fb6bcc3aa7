"""Steps 1 and 4: run many starts, and improve the best of them.

Each start that is kept becomes a *chain*: it is iterated to convergence, and then perturbed again
and again, apart from the other chains. A table of solutions, called `thetas` or `chains`, has the
packed parameters of one solution in each line.

The default search begins small. It ends as soon as two starts agree on a solution that leaves no
`doubts`, and otherwise goes on to all the starts and perturbations of its `budget`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tclust._engine.budget import MANY_CLUSTERS, count_attempts, count_starts, may_end_early
from tclust._engine.doubts import leaves_doubt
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
from tclust._engine.kernel.steps import MIN_IMPROVEMENT
from tclust._engine.options import SearchOptions
from tclust._engine.scheduler import Scheduler
from tclust._engine.solution import Solution
from tclust._numba.lanes import Array, Integers


class _Round(NamedTuple):
    """A round of perturbations."""

    taking_part: float  # the share of the chains, counted from the best
    agreeing: float  # the share that must have the best objective for "auto" to stop afterwards


# The longer the search has gone on, the more it favours the leaders, and the less it asks for.
_ROUNDS = (
    _Round(1.0, 1.0),
    _Round(1.0, 0.8),
    _Round(1.0, 0.7),
    _Round(0.5, 0.6),
    _Round(0.5, 0.5),
    _Round(0.25, 0.0),
)
_LEAST_WORK = 1.5e6  # attempts times a step's operations: stopping sooner saves only a millisecond
_SAME_MIXTURE = 1e-6  # per kept row: EM stops a little short of its limit
_NUMBERS_IN_BATCH = 2**21  # Starts are run in batches, so that they take at most 16 MB at a time.
_SMALLEST_BATCH = 8  # so that the threads have work
# Per kept row. Starts that come this close differ in a few borderline rows, and not in a group.
_SAME_CLUSTERS = 1e-3


class Chains(NamedTuple):
    """The outcome of a search."""

    best: Array  # the best different solutions, best first
    total: int  # the chains, and the other starts that had the best objective already
    at_best: int  # how many of those have the best objective


def run_chains(
    scheduler: Scheduler, options: SearchOptions, generator: np.random.Generator
) -> Chains:
    """Search the scheduler's rows."""
    # When two starts first agree, see whether there is any reason to go on.
    may_end = may_end_early(scheduler.problem.n_rows, scheduler.p, scheduler.model, options)
    for chains, other_objectives in _run_starts(scheduler, options, generator, may_end):
        if not may_end:
            continue
        objectives = np.append(chains[:, OBJECTIVE], other_objectives)
        if _count_at(objectives.max(), objectives, scheduler, _SAME_CLUSTERS) > 1:
            if _is_clear(scheduler, chains):
                return _finish_early(scheduler, options, chains, objectives)
            may_end = False

    _converge(scheduler, options, chains)

    # Perturb. If starts have met, so that there are too few chains, some are there twice.
    n_copies = 0
    if options.n_perturb and len(chains):
        n_copies = min(max(options.n_keep - len(chains), 0), len(other_objectives))
        chains = np.resize(chains, (len(chains) + n_copies, chains.shape[1]))
        _perturb(scheduler, options, chains, generator)

    # Count the agreement. A start that was dropped counts too, unless a copy stands for it.
    best = float(chains[:, OBJECTIVE].max(initial=-np.inf))
    n_dropped_at_best = max(_count_at(best, other_objectives, scheduler) - n_copies, 0)
    return Chains(
        best=choose_best(chains, len(chains), scheduler),
        total=len(chains) + n_dropped_at_best,
        at_best=_count_at(best, chains[:, OBJECTIVE], scheduler) + n_dropped_at_best,
    )


def _is_clear(scheduler: Scheduler, chains: Array) -> bool:
    """Whether the first of the `chains` leaves no doubt."""
    if not len(chains) or chains[0, OBJECTIVE] == np.inf:
        return False
    scheduler.run(Task(REFINE, 0), chains[:1].copy())  # This labels the rows.
    work = scheduler.workspace
    return not leaves_doubt(scheduler.problem, work.theta, work.rows.labels)


def _finish_early(
    scheduler: Scheduler, options: SearchOptions, chains: Array, objectives: Array
) -> Chains:
    """Finish the `chains` that agree with the first. `objectives` has theirs, and then the rest."""
    n_agreeing = _count_at(objectives[0], chains[:, OBJECTIVE], scheduler, _SAME_CLUSTERS)
    chains = chains[:n_agreeing]
    _converge(scheduler, options, chains)
    if n_agreeing > 1:  # They differ in a few rows. With no attempts, this only exchanges rows.
        scheduler.run(Task(PERTURB, options.max_steps, attempts=0), chains)

    objectives[:n_agreeing] = chains[:, OBJECTIVE]
    return Chains(
        best=choose_best(chains, n_agreeing, scheduler),
        total=len(objectives),
        at_best=_count_at(objectives.max(), objectives, scheduler),
    )


def _converge(scheduler: Scheduler, options: SearchOptions, chains: Array) -> None:
    """Iterate each of the `chains`, in place, until it converges."""
    if options.n_keep and options.max_iter:
        unfinished = chains[:, CONVERGED] == 0
        refined = chains[unfinished]
        scheduler.run(Task(REFINE, options.max_steps), refined)
        chains[unfinished] = refined


def choose_best(thetas: Array, count: int, scheduler: Scheduler) -> Array:
    """The `count` best different solutions, best first. Of equally good ones, the earliest."""
    return thetas[_best_different(thetas[:, OBJECTIVE], count, scheduler)]


def _best_different(objectives: Array, count: int, scheduler: Scheduler) -> list[int]:
    """The positions that `choose_best` takes."""
    tolerance = MIN_IMPROVEMENT * scheduler.problem.n_kept
    values = objectives.tolist()  # Python subtracts infinities without a warning.
    chosen: list[int] = []
    for i in (-objectives).argsort(kind="stable").tolist():
        if chosen and values[chosen[-1]] - values[i] <= tolerance:
            chosen[-1] = min(chosen[-1], i)
        elif len(chosen) == count or values[i] == -np.inf:
            break
        else:
            chosen.append(i)
    return chosen


def _count_at(best: float, objectives: Array, scheduler: Scheduler, tolerance: float = 0.0) -> int:
    """How many of the `objectives` equal `best`, apart from rounding and a tolerance per row."""
    tolerance += _SAME_MIXTURE if scheduler.problem.mixture else MIN_IMPROVEMENT
    return int(np.count_nonzero(objectives >= best - tolerance * scheduler.problem.n_kept))


def _draw_seeds(generator: np.random.Generator, count: int) -> Integers:
    return generator.bit_generator.random_raw(count).view(np.int64)


def _run_starts(
    scheduler: Scheduler, options: SearchOptions, generator: np.random.Generator, begin_small: bool
) -> Iterator[tuple[Array, Array]]:
    """Steps 1 to 3, in batches.

    After each batch, yields the best `n_keep` different starts so far, and the others' objectives.
    """
    if not isinstance(options.init, str):
        yield _run_given_start(scheduler, options.init, options.start_steps), np.empty(0)
        return

    # Every start begins as equal spheres, which the kernel then places.
    centres = np.zeros((scheduler.k, len(scheduler.frame.origin)))
    spheres = Solution.from_centres(centres, scheduler.frame, options.init != "paper").packed
    largest_batch = max(_NUMBERS_IN_BATCH // len(spheres), _SMALLEST_BATCH)

    best = np.empty((0, len(spheres)))
    other_objectives = np.empty(0)
    for kind, n_left in _count_kinds_of_start(scheduler, options).items():
        task = Task(kind, options.start_steps, subset_size=scheduler.model.subset_size)
        while n_left:
            size = min(n_left, largest_batch)
            if begin_small:  # Each batch doubles the number of starts.
                size = min(size, max(len(best) + len(other_objectives), 2))
            thetas = spheres[np.newaxis].repeat(size, axis=0)
            scheduler.run(task, thetas, _draw_seeds(generator, size))
            n_left -= size

            # Keep the best so far.
            thetas = np.concatenate([best, thetas])
            objectives = thetas[:, OBJECTIVE]
            chosen = _best_different(objectives, max(options.n_keep, 1), scheduler)
            best = thetas[chosen]
            other_objectives = np.concatenate([other_objectives, np.delete(objectives, chosen)])
            yield best, other_objectives


def _run_given_start(scheduler: Scheduler, centres: Array, max_steps: int) -> Array:
    thetas = Solution.from_centres(centres, scheduler.frame).packed[np.newaxis]
    scheduler.run(Task(REFINE, max_steps), thetas)
    return choose_best(thetas, 1, scheduler)


def _count_kinds_of_start(scheduler: Scheduler, options: SearchOptions) -> dict[int, int]:
    """How many starts of each kind to run."""
    n_starts = count_starts(scheduler.problem.n_rows, scheduler.p, scheduler.model, options)
    if options.init == "paper":
        return {PAPER_START: n_starts}
    if options.init == "neighbourhood":
        return {NEIGHBOURHOOD_START: n_starts}

    # Neighbourhoods suit clusters of unlike shapes and sizes, but seldom hit each of many.
    n_neighbourhoods = 0 if scheduler.k >= MANY_CLUSTERS else n_starts // 2
    n_others = n_starts - n_neighbourhoods
    n_subsets = n_others // 2 if scheduler.model.subset_size > 1 else 0
    return {
        GREEDY_START: n_others - n_subsets,
        NEIGHBOURHOOD_START: n_neighbourhoods,
        SUBSET_START: n_subsets,
    }


def _perturb(
    scheduler: Scheduler, options: SearchOptions, chains: Array, generator: np.random.Generator
) -> None:
    """Improve the `chains` in place, in rounds."""
    if isinstance(options.n_perturb, str):
        share_near = scheduler.share_near(chains[0])
        n_left = count_attempts(scheduler.problem.n_rows, scheduler.p, scheduler.model, share_near)
    else:
        n_left = int(options.n_perturb)
    max_steps = max(options.max_steps, options.start_steps)

    work_done = 0.0
    for n_rounds_done, this_round in enumerate(_ROUNDS):
        # Share this round's attempts among the leaders.
        n_attempts = n_left // (len(_ROUNDS) - n_rounds_done)
        n_leaders = min(n_attempts, max(round(this_round.taking_part * len(chains)), 1))
        if n_leaders == 0:
            continue
        attempts_each = n_attempts // n_leaders
        leaders = np.argsort(-chains[:, OBJECTIVE], kind="stable")[:n_leaders]

        thetas = chains[leaders]
        task = Task(PERTURB, max_steps, attempts_each)
        scheduler.run(task, thetas, _draw_seeds(generator, n_leaders))
        chains[leaders] = thetas
        n_left -= attempts_each * n_leaders
        work_done += n_attempts * scheduler.step_operations

        # Stop early if enough chains agree.
        if options.n_perturb == "auto" and work_done > _LEAST_WORK:
            n_at_best = _count_at(chains[:, OBJECTIVE].max(), chains[:, OBJECTIVE], scheduler)
            if n_at_best >= max(this_round.agreeing * len(chains), 2):
                return
