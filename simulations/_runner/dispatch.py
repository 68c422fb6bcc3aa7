"""Running chosen fits of a study on its back end."""

import warnings
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from joblib import Parallel

from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._provenance.recipes import SHARED, Recipe
from simulations._runner.batches import Queue, empty_batch, fit_once
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._runner.remote import Remote
from simulations._runner.tasks import FitReply, FitRequest
from simulations._scenarios import Scenario
from simulations._store import FitResult
from simulations._store.rows import Slot


@contextmanager
def backend(study: Study, pool: Pool) -> Iterator[Callable[[], Parallel]]:
    """Connect to the study's back end, and give a maker of `Parallel` objects for it."""
    if study.cluster is None:
        # Threads are enough, since each only waits for its own process.
        yield partial(Parallel, study.n_jobs, "threading", return_as="generator_unordered")
        return
    try:
        from simulations._runner.cluster import on_cluster
    except ImportError as error:
        raise StudyError(f'backend=dask needs Dask ({error}): pip install "tclust[dask]"') from None
    with on_cluster(study.cluster, study.n_jobs, study.output, pool) as parallel:
        yield parallel


class Dispatcher:
    """Turns the slots of a planned study into tasks, and runs them."""

    def __init__(self, study: Study, plan: Plan, parallel: Callable[[], Parallel]) -> None:
        self._study = study
        self._plan = plan
        self._parallel = parallel
        self._population_solution = cache(self._fit_population)
        self._remote = cache(Remote.of)

    def run(
        self,
        wanted: np.ndarray,
        stored: Callable[[Slot], FitResult | None] = lambda slot: None,
        *,
        skip_measures: Collection[str] = (),
        may_fit: bool = True,
        pool: Pool | None = None,
    ) -> Generator[dict[Slot, FitReply], None, None]:
        """Yield the results of some fits as they come.

        Parameters
        ----------
        wanted : ndarray of bool, by scenario, replicate and method
        stored : callable
            Gives what is stored of a fit that only lacks a measure, and otherwise None.
        skip_measures : collection of str
        may_fit : bool
            If not, only what the stored labels allow is computed.
        pool : Pool, optional
            Other processes than the plan's.
        """
        measures = {
            k: recipe for k, recipe in self._plan.measures.items() if k not in skip_measures
        }
        parts = []
        for s, methods in self._parts(wanted):
            batch = empty_batch(self._task(s, methods, measures), self._study.timeout)
            parts.append((s, methods, replace(batch, may_fit=may_fit)))
        with warnings.catch_warnings():
            # When storing fails, joblib would blame the user for the results left unread.
            warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
            yield from Queue(wanted, parts, stored).run(self._parallel, pool or self._plan.pool)

    def _parts(self, wanted: np.ndarray) -> Iterator[tuple[int, list[int]]]:
        """Yield each scenario's index with the wanted methods of one group.

        One group runs after the other, so that few processes are alive at a time. The user's own
        methods come first, because they are the most likely to fail.
        """
        study = self._study
        groups: dict[str, list[int]] = {}
        for m, method in enumerate(study.methods):
            recipe = self._plan.methods[method.name, study.scenarios[0].name]
            groups.setdefault(recipe.group, []).append(m)
        for group in sorted(groups, key=lambda group: group == SHARED):
            for s in range(len(study.scenarios)):
                if methods := [m for m in groups[group] if wanted[s, :, m].any()]:
                    yield s, methods

    def _task(self, s: int, methods: list[int], measures: dict[str, Recipe | None]) -> FitRequest:
        study = self._study
        scenario = study.scenarios[s]
        source = self._plan.sources.get(scenario.name)
        recipes = {m: self._plan.methods[study.methods[m].name, scenario.name] for m in methods}

        solutions = {}
        if study.population:
            # Scenarios that differ only in n then become equal, and share their solutions.
            large = replace(scenario, name=scenario.model, n=study.population, varied={})
            for m, recipe in recipes.items():
                solutions[m] = self._population_solution(large, study.methods[m].name, recipe)

        remote = None
        if study.cluster and study.cluster.address:
            needed = source, *recipes.values(), *measures.values()
            remote = self._remote(tuple(filter(None, needed)))
        return FitRequest(study.seed, scenario, source, recipes, measures, solutions, remote)

    def _fit_population(self, large: Scenario, method: str, recipe: Recipe) -> Any:
        """Return a method's estimates from a very large sample, or None if it has none."""
        say(f"Fitting {method} to {large.n:,} rows of {large.model}.")
        task = FitRequest(self._study.seed, large, None, {0: recipe}, {}, {})
        # The timeout is meant for the replicates, which are far smaller.
        result = fit_once(self._plan.pool, task, 0, timeout=None)
        if result.row.status != "ok":
            raise StudyError(
                f"Method {method!r} failed on the population sample of {large.model} "
                f"({result.row.message}). Fix it, or lower population."
            )
        return result.estimates
