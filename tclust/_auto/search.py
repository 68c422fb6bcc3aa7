"""Fit the candidates to a sample of the rows, choose one, and fit that to all rows."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from tclust._auto.candidates import Candidate, Problem, fit_from_start, fit_model
from tclust._auto.choice import choose, rand_index, rank
from tclust._auto.mixture import FittedMixture, label_rows
from tclust._auto.scaling import noise_log_density, variance_floor
from tclust._auto.starts import Start, central_rows, find_partition, plan_searches, reduce_columns
from tclust._numba.lanes import Array

# If k is not given, it is raised beyond the usual limit for as long as that seems to help.
_ALWAYS_TRIED = 9
_TRIED_BEYOND_CHOICE = 2
MOST_CLUSTERS = 30
_SCANNING_STEPS = 6  # of EM, while k is chosen: most of the gain comes in the first few

_SAME_START = 0.98  # the adjusted Rand index at which two starts count as one

_SMALLEST_SAMPLE = 2000  # A group with 1% of the rows still has 20.
_SAMPLE_PER_COLUMN = 50
_SAMPLE_PER_CLUSTER = 100

StartFinder = Callable[[int], list[Start]]


class Outcome(NamedTuple):
    """The result of the search."""

    mixture: FittedMixture
    chosen: Candidate
    others: list[Candidate]  # from best to worst


class Workers(NamedTuple):
    """Threads, and a progress bar. Seeds are drawn beforehand, so threads change no result."""

    n_threads: int
    bar: Any  # a tqdm, or None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Apply a function to each item."""
        if self.bar is not None:
            self.bar.total += len(items)
        parallel = Parallel(self.n_threads, backend="threading", return_as="generator")
        results = []
        for result in parallel(delayed(function)(item) for item in items):
            results.append(result)
            if self.bar is not None:
                self.bar.update()
        return results


def search(
    X: Array, n_clusters: int | None, generator: np.random.Generator, workers: Workers
) -> Outcome:
    """Find the mixture for scaled rows. If `n_clusters` is None, that is chosen too."""
    n, p = X.shape
    floor = variance_floor(X)
    make_problem = functools.partial(Problem.of, floor=floor, log_noise=noise_log_density(X, floor))

    # A sample keeps the time linear in n.
    sample = X
    n_wanted = max(
        _SMALLEST_SAMPLE, _SAMPLE_PER_COLUMN * p, _SAMPLE_PER_CLUSTER * (n_clusters or 0)
    )
    if n > n_wanted:
        sample = X[generator.choice(n, n_wanted, replace=False)]

    # One cluster is what the others must beat. It also fills the gaps for `TClust`, and does so
    # better than the medians, since it knows the correlations.
    with_medians = np.nan_to_num(sample)
    problem = make_problem(sample, with_medians)
    single = fit_from_start(problem, 1, central_rows(with_medians))
    if not single:
        raise ValueError(f"Not even one cluster could be fitted to these {n} rows. Give more rows.")
    filled = _fit_again(problem, choose(single)).fill(sample)
    problem = make_problem(sample, filled)

    # Fit and choose.
    find_starts = functools.partial(_find_starts, reduce_columns(filled), generator, workers)
    if n_clusters is None:
        candidates, chosen = _try_each_number(problem, find_starts, workers, single)
    else:
        several = _try_given_number(problem, find_starts, workers, n_clusters)
        candidates = single + several
        chosen = choose(several or single)
    others = [candidate for candidate in rank(candidates) if candidate is not chosen]

    # Go on to all rows.
    mixture = _fit_again(problem, chosen)
    if n > n_wanted:
        whole = make_problem(X, mixture.fill(X))
        run = fit_model(whole, chosen.model, label_rows(mixture.log_scores(X)))
        if not run.failed:
            mixture = FittedMixture.of(run.mixture, whole.log_noise)
    return Outcome(mixture, chosen, others)


def _try_each_number(
    problem: Problem, find_starts: StartFinder, workers: Workers, single: list[Candidate]
) -> tuple[list[Candidate], Candidate]:
    """Choose k from short runs, and then the model from whole ones. Also returns all candidates."""
    short = problem._replace(max_steps=_SCANNING_STEPS)
    starts = {}
    candidates = list(single)
    for k in range(2, MOST_CLUSTERS + 1):
        if k > _ALWAYS_TRIED and k > choose(candidates).n_clusters + _TRIED_BEYOND_CHOICE:
            break
        starts[k] = find_starts(k)
        candidates += _fit_candidates(short, k, starts[k], workers)

    # A cluster may vanish in a whole run. If it does so in all, choose again.
    while (k := choose(candidates).n_clusters) > 1:
        whole = _fit_candidates(problem, k, starts[k], workers)
        candidates = [candidate for candidate in candidates if candidate.n_clusters != k]
        if whole:
            return candidates + whole, choose(whole)
    return candidates, choose(single)


def _try_given_number(
    problem: Problem, find_starts: StartFinder, workers: Workers, n_clusters: int
) -> list[Candidate]:
    """The candidates with that many clusters. If none keeps them all, those with fewer."""
    for k in range(n_clusters, 1, -1):
        if candidates := _fit_candidates(problem, k, find_starts(k), workers):
            return candidates
    return []


def _find_starts(X: Array, generator: np.random.Generator, workers: Workers, k: int) -> list[Start]:
    """The different partitions into k clusters that the searches find."""
    searches = plan_searches(k, generator)
    partitions = workers.map(functools.partial(find_partition, X=X), [*searches.values()])
    starts: list[Start] = []
    for name, labels in zip(searches, partitions, strict=True):
        if labels is None:
            continue
        if all(rand_index(labels, start.labels) < _SAME_START for start in starts):
            starts.append(Start(name, labels))
    return starts


def _fit_candidates(
    problem: Problem, k: int, starts: list[Start], workers: Workers
) -> list[Candidate]:
    """Fit every model with k clusters, from each start."""
    candidates = []
    for fitted in workers.map(functools.partial(fit_from_start, problem, k), starts):
        candidates += fitted
    return candidates


def _fit_again(problem: Problem, candidate: Candidate) -> FittedMixture:
    run = fit_model(problem, candidate.model, candidate.start.labels)
    return FittedMixture.of(run.mixture, problem.log_noise)
