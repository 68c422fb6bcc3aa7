"""The whole search: choose coordinates, search all rows or a sample, and label the rows."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm.auto import tqdm

from tclust._engine.blas_threads import one_blas_thread
from tclust._engine.budget import count_searched_rows
from tclust._engine.chains import Chains, choose_best, run_chains
from tclust._engine.frame import choose_frame
from tclust._engine.kernel.buffers import packed_size
from tclust._engine.kernel.state import CONVERGED, N_STEPS, OBJECTIVE, PERTURB, REFINE, Task
from tclust._engine.labels import cluster_sizes, renumber
from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions
from tclust._engine.scheduler import Scheduler, make_problem
from tclust._engine.solution import Solution
from tclust._engine.span import Span, works_in_span
from tclust._messages import Message
from tclust._numba.lanes import MAX_OWN_EIGEN_COLUMNS, Array, Integers

_LARGE_CLUSTER = 5000  # rows: in a larger one, moving a single row gains next to nothing
_TRIAL_STEPS = 3  # on all rows: enough to show which of a sample's solutions is best there


@dataclass(frozen=True)
class SearchResult:
    """The best solution found. Interchangeable clusters are numbered by falling size."""

    solution: Solution
    labels: Integers
    objective: float
    threshold: float
    tied: bool  # whether a trimmed row scores as well as a kept one, apart from rounding
    n_chains: int
    n_chains_at_best: int


def search(
    X: Array,
    model: ClusterModel,
    options: SearchOptions,
    generator: np.random.Generator | None,
    starts: Sequence[Solution] = (),
) -> SearchResult:
    """Maximise the trimmed likelihood of `X`, from random starts and from the given `starts`.

    With no `generator` there is no random search, and only the given starts are iterated.
    """
    n, p = X.shape
    k = int(model.n_clusters)
    n_kept = model.kept_count(n)
    centres = options.given_centres(k, p)
    frame, remote = choose_frame(X, n_kept, any_units=model.unit_free)
    near_rows = np.flatnonzero(~remote) if remote.any() else None  # None stands for all.

    with contextlib.ExitStack() as stack:
        if p > MAX_OWN_EIGEN_COLUMNS:  # Only then does the kernel call LAPACK.
            stack.enter_context(one_blas_thread())
        if works_in_span(n + len(centres), p, model):
            frame = Span.around(np.vstack([X[~remote], centres]), frame)
        bar = None
        if options.verbose:  # The search ends when its chains agree, so the total grows as it goes.
            bar = stack.enter_context(tqdm(total=0, desc="tclust", unit="attempt"))
        problem = make_problem(X, near_rows, n_kept, model, frame)
        whole = Scheduler(problem, model, frame, options.n_threads, bar)

        if generator is None:
            chains = Chains(best=np.empty((0, packed_size(k, whole.p))), total=1, at_best=1)
        elif from_sample := _search_sample(X, near_rows, whole, options, generator):
            chains = from_sample
        else:
            chains = run_chains(whole, options, generator)

        if starts:
            thetas = np.array([solution.as_start(frame, k) for solution in starts])
            whole.run(Task(REFINE, max(options.max_steps, 1)), thetas)
            chains = chains._replace(best=choose_best(np.vstack([chains.best, thetas]), 1, whole))

        return _make_result(whole, chains, near_rows, n)


def _has_solution(best: Array) -> bool:
    """Whether there is a best solution, and its clusters have not collapsed."""
    return len(best) > 0 and math.isfinite(best[0, OBJECTIVE])


def _search_sample(
    X: Array,
    near_rows: Integers | None,
    whole: Scheduler,
    options: SearchOptions,
    generator: np.random.Generator,
) -> Chains | None:
    """Search a sample, and refine on all rows. None if no sample is wanted, or it has no fit."""
    n_rows = whole.problem.n_rows
    size = count_searched_rows(n_rows, whole.p, whole.k, options)
    n_kept = size * whole.problem.n_kept // n_rows
    if size == n_rows or n_kept <= whole.k:
        return None

    sample = np.sort(generator.choice(n_rows, size, replace=False))
    if near_rows is not None:
        sample = near_rows[sample]
    problem = make_problem(X, sample, n_kept, whole.model, whole.frame)
    chains = run_chains(whole.for_problem(problem), options, generator)
    if not _has_solution(chains.best):  # A sample may hold too few different rows.
        return None

    best = _refine_on_all_rows(whole, chains.best, options)
    return chains._replace(best=best) if len(best) else None


def _refine_on_all_rows(whole: Scheduler, thetas: Array, options: SearchOptions) -> Array:
    """Give a sample's solutions a few steps on all rows, and iterate the one that then leads."""
    whole.run(Task(REFINE, min(options.start_steps, _TRIAL_STEPS)), thetas)
    best = choose_best(thetas, 1, whole)
    if options.max_iter:
        whole.run(Task(REFINE, options.max_steps), best)
        if options.n_perturb and whole.problem.n_rows < _LARGE_CLUSTER * whole.k:
            # With no attempts, this only exchanges single rows.
            whole.run(Task(PERTURB, options.max_steps, attempts=0), best)
    return choose_best(best, 1, whole)


def _make_result(
    whole: Scheduler, chains: Chains, near_rows: Integers | None, n: int
) -> SearchResult:
    """Label all `n` rows by the best solution, and put its figures in the user's units."""
    problem = whole.problem
    solution = Solution(whole.frame, _recompute(whole, chains.best[:1]), whole.k)

    # Bring the labels into the order of the user's rows.
    labels = whole.workspace.rows.labels.reshape(-1)[: problem.n_rows].astype(np.int64)
    if len(problem.places):
        labels = labels[problem.places]
    order = _order_clusters(whole.model, solution, labels)
    labels = renumber(labels, order, whole.k)
    if near_rows is not None:
        near_labels = labels
        labels = np.full(n, -1)
        labels[near_rows] = near_labels

    # A cost is a sum of terms up to about 1e3, each with 16 digits. Allow for five of them.
    threshold = whole.workspace.rows.threshold[0]
    rounding = 1e-11 * (1e3 + abs(threshold))
    n_as_good = np.count_nonzero(whole.workspace.rows.costs <= threshold + rounding)

    objective = solution.packed[OBJECTIVE] + problem.n_kept * whole.frame.log_jacobian
    return SearchResult(
        solution=solution.select(order, len(order)),
        labels=labels,
        objective=float(objective),
        threshold=float(solution.log_density(threshold)),
        tied=bool(n_as_good > problem.n_kept),
        n_chains=chains.total,
        n_chains_at_best=chains.at_best,
    )


def _recompute(whole: Scheduler, best: Array) -> Array:
    """Leave the best solution's labels in the workspace, and return its packed parameters."""
    if _has_solution(best):
        # A converged solution takes one more step, which is free of the running sums' rounding.
        n_steps = best[0, N_STEPS]
        converged = best[0, CONVERGED]
        whole.run(Task(REFINE, 1 if converged else 0), best)
        best[0, N_STEPS] = n_steps
        best[0, CONVERGED] = converged
    if not _has_solution(best):
        message = Message(
            "Every cluster shrank to a point: next to the largest values that must be kept, the "
            "other rows cannot be told apart. If those values are errors or fill values, raise "
            "{alpha} above their share or remove them."
        )
        raise ValueError(message)
    return best[0]


def _order_clusters(model: ClusterModel, solution: Solution, labels: Integers) -> Integers:
    """The clusters to report: by falling size, and then by their first row."""
    if not model.interchangeable:
        return np.arange(solution.n_clusters)

    # A mixture keeps a component even if no row is assigned to it, since it adds to the density.
    sizes = cluster_sizes(labels, solution.n_clusters)
    kept = np.flatnonzero(solution.theta.weights if model.mixture else sizes)
    return np.array(sorted(kept, key=lambda j: (-sizes[j], np.argmax(labels == j))))
