"""Fit the candidates to a sample of the rows, choose one, and fit that to all rows."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from tclust._auto.candidates import Candidate, Problem, finish, fit_from_start, fit_model
from tclust._auto.choice import choose, rand_index, rank
from tclust._auto.mixture import FittedMixture, label_rows
from tclust._auto.scaling import noise_log_density, variance_floor
from tclust._auto.starts import Start, central_rows, find_partition, plan_searches, reduce_columns
from tclust._numba.lanes import Array

# If k is not given, it is raised beyond the usual limit for as long as that seems to help.
_ALWAYS_TRIED = 9
_TRIED_BEYOND_CHOICE = 2
MOST_CLUSTERS = 30
_FINISHED = 16  # the most promising candidates, which get a whole run

_SAME_START = 0.98  # the adjusted Rand index at which two starts count as one

_SMALLEST_SAMPLE = 2000  # A group with 1% of the rows still has 20.
_SAMPLE_PER_COLUMN = 50
_SAMPLE_PER_CLUSTER = 100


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
    single, _ = _finish_best(
        problem, fit_from_start(problem, 1, central_rows(with_medians)), workers
    )
    if not single:
        raise ValueError(f"Not even one cluster could be fitted to these {n} rows. Give more rows.")
    filled = _fit_again(problem, choose(single)).fill(sample)
    problem = make_problem(sample, filled)

    # Choose k from short runs, and then the model from whole ones.
    fit = functools.partial(_fit_candidates, problem, reduce_columns(filled), generator, workers)
    tried = _try_each_number(fit, single) if n_clusters is None else {}
    k = n_clusters or choose(_all_of(tried, single)).n_clusters
    finished: list[Candidate] = []
    while k > 1 and not finished:  # If every run loses a cluster, go on with one fewer.
        finished, unfinished = _finish_best(problem, tried.get(k) or fit(k), workers)
        tried[k] = finished + unfinished
        k -= 1
    chosen = choose(finished or single)
    candidates = _all_of(tried, single)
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
    fit: Callable[[int], list[Candidate]], single: list[Candidate]
) -> dict[int, list[Candidate]]:
    """The candidates for each number of clusters from 2 on."""
    tried: dict[int, list[Candidate]] = {}
    for k in range(2, MOST_CLUSTERS + 1):
        if k > _ALWAYS_TRIED:
            best = choose(_all_of(tried, single)).n_clusters
            if k > best + _TRIED_BEYOND_CHOICE:
                break
        tried[k] = fit(k)
    return tried


def _all_of(tried: dict[int, list[Candidate]], single: list[Candidate]) -> list[Candidate]:
    return list(itertools.chain(single, *tried.values()))


def _fit_candidates(
    problem: Problem, searched: Array, generator: np.random.Generator, workers: Workers, k: int
) -> list[Candidate]:
    """Give every model with k clusters a short run, from each different start."""
    searches = plan_searches(k, generator)
    partitions = workers.map(functools.partial(find_partition, X=searched), [*searches.values()])

    starts: list[Start] = []
    for name, labels in zip(searches, partitions, strict=True):
        if labels is None:
            continue
        if all(rand_index(labels, start.labels) < _SAME_START for start in starts):
            starts.append(Start(name, labels))

    candidates = []
    for fitted in workers.map(functools.partial(fit_from_start, problem, k), starts):
        candidates += fitted
    return candidates


def _finish_best(
    problem: Problem, candidates: list[Candidate], workers: Workers
) -> tuple[list[Candidate], list[Candidate]]:
    """Give the best candidates whole runs. Returns those, and the others."""
    waiting = rank(candidates)
    finished: list[Candidate] = []
    while waiting and all(candidate.has_clump for candidate in finished):
        results = workers.map(functools.partial(finish, problem), waiting[:_FINISHED])
        finished += [candidate for candidate in results if candidate is not None]
        waiting = waiting[_FINISHED:]
    return finished, waiting


def _fit_again(problem: Problem, candidate: Candidate) -> FittedMixture:
    run = fit_model(problem, candidate.model, candidate.start.labels)
    return FittedMixture.of(run.mixture, problem.log_noise)
