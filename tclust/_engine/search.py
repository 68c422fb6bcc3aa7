"""The whole search: in robust coordinates, on a sample if the data are large, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tclust._engine.budget import count_searched_rows
from tclust._engine.chains import Chains, choose_best, run_chains
from tclust._engine.frame import choose_frame
from tclust._engine.kernel.state import (
    CONVERGED,
    N_STEPS,
    OBJECTIVE,
    PERTURB,
    REFINE,
    Task,
    packed_size,
)
from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions
from tclust._engine.scheduler import Scheduler, searching
from tclust._engine.solution import Solution
from tclust._numba.lanes import Array, Integers

_LARGE_CLUSTER = 5000  # rows; beyond this, one row's pull is not worth an exchange


@dataclass(frozen=True)
class SearchResult:
    """The best solution found, with its clusters numbered by falling size."""

    solution: Solution
    labels: Integers
    objective: float
    threshold: float
    tied: bool  # A trimmed row scores as well as a kept one, to rounding error.
    n_chains: int
    n_chains_at_best: int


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
    (n, p), k = X.shape, int(model.n_clusters)
    n_kept = model.kept_count(n)
    frame, remote = choose_frame(X, n_kept, any_units=model.unit_free)
    rows = np.flatnonzero(~remote) if remote.any() else None
    n_near = n if rows is None else len(rows)
    n_searched = count_searched_rows(n_near, p, k, options)
    n_searched_kept = n_searched * n_kept // n_near
    with searching(p, options.verbose) as bar:
        whole = Scheduler(X, rows, n_kept, model, frame, options.n_threads, bar)
        chains = Chains(np.empty((0, packed_size(k, p))), 1, 1)
        if generator and n_searched < n_near and n_searched_kept > k:
            sample = np.sort(generator.choice(n_near, n_searched, replace=False))
            sample = sample if rows is None else rows[sample]
            part = Scheduler(X, sample, n_searched_kept, model, frame, options.n_threads, bar)
            if _found((found := run_chains(part, options, generator)).best):
                chains = found._replace(best=_carry_over(whole, found.best, options))
        if generator and not len(chains.best):  # No sample was wanted, or it was too tied to fit.
            chains = run_chains(whole, options, generator)
        if neighbours:
            starts = np.array([solution.as_start(frame, k) for solution in neighbours])
            whole.run(Task(REFINE, max(options.steps(), 1)), starts)
            chains = chains._replace(best=choose_best(np.r_[chains.best, starts], 1, whole))
        return _finish(whole, chains, rows, n)


def _found(best: Array) -> bool:
    """Whether there is a best solution, and its clusters have not collapsed."""
    return len(best) > 0 and math.isfinite(best[0, OBJECTIVE])


def _carry_over(whole: Scheduler, thetas: Array, options: SearchOptions) -> Array:
    """Give a sample's solutions a few steps on all rows, and refine the one that then leads."""
    whole.run(Task(REFINE, min(int(options.init_iter), 3)), thetas)
    best = choose_best(thetas, 1, whole)
    if options.max_iter:
        whole.run(Task(REFINE, options.steps()), best)
        if options.n_perturb and whole.problem.n_rows < _LARGE_CLUSTER * whole.k:
            whole.run(Task(PERTURB, options.steps(), attempts=0), best)
    return choose_best(best, 1, whole)


def _finish(whole: Scheduler, chains: Chains, rows: Integers | None, n: int) -> SearchResult:
    """Label the rows, after recomputing a converged solution without the running sums."""
    best, frame = chains.best[:1], whole.frame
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
    problem, k = whole.problem, whole.k
    found = whole.workspace.rows.labels.reshape(-1)[: problem.n_rows].astype(np.int64)
    found = found[problem.places] if len(problem.places) else found
    solution = Solution(frame, best[0], k)
    sizes = np.bincount(found + 1, minlength=k + 1)[1:]
    # A mixture's component stays, last, even if it is no row's likeliest: it adds to the density.
    alive = np.flatnonzero(solution.theta.weights if problem.mixture else sizes)
    order = np.arange(k)
    if whole.model.interchangeable:
        order = np.array(sorted(alive, key=lambda j: (-sizes[j], (found == j).argmax())))
    numbers = np.full(k + 1, -1)
    numbers[order] = np.arange(len(order))
    labels = numbers[found]
    if rows is not None:
        labels = np.full(n, -1)
        labels[rows] = numbers[found]
    objective = best[0, OBJECTIVE] + problem.n_kept * frame.log_jacobian
    costs, (worst,) = whole.workspace.rows.costs, whole.workspace.rows.threshold
    tied = np.count_nonzero(costs <= worst + 1e-11 * (1e3 + abs(worst))) > problem.n_kept
    return SearchResult(
        solution.select(order, len(order)),
        labels,
        float(objective),
        float(solution.log_density(worst)),
        bool(tied),
        chains.total,
        chains.at_best,
    )
