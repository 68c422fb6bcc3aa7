"""Running chosen fits of a study on its back end."""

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
from simulations._runner.batches import empty_batch, fit_once
from simulations._runner.fit_queue import BatchTemplate, FitQueue
from simulations._runner.messages import FitReply, FitSetup
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._runner.remote import RemoteRequirements
from simulations._scenarios import Scenario
from simulations._store import FitResult
from simulations._store.rows import Slot


@contextmanager
def open_backend(study: Study, pool: Pool) -> Iterator[Callable[[], Parallel]]:
    """Connect to the study's back end, and give a function that makes a `Parallel` for it."""
    if study.cluster is None:
        # Threads are enough, since each only waits for its own process.
        yield partial(Parallel, study.n_jobs, "threading", return_as="generator_unordered")
        return
    try:
        from simulations._runner.cluster import open_cluster
    except ImportError as error:
        raise StudyError(f'backend=dask needs Dask ({error}): pip install "tclust[dask]"') from None
    with open_cluster(study.cluster, study.n_jobs, study.output, pool) as make_parallel:
        yield make_parallel


class Dispatcher:
    """Runs any selection of the fits of a planned study."""

    def __init__(self, study: Study, plan: Plan, make_parallel: Callable[[], Parallel]) -> None:
        self._study = study
        self._plan = plan
        self._make_parallel = make_parallel
        # Both are slow, and are asked for again by each scenario and each call of `run`.
        self._population_solution = cache(self._fit_population)
        self._remote_requirements = cache(RemoteRequirements.from_recipes)

    def run(
        self,
        wanted: np.ndarray,
        stored: Callable[[Slot], FitResult | None] = lambda slot: None,
        *,
        skip_measures: Collection[str] = (),
        may_fit: bool = True,
        pool: Pool | None = None,
    ) -> Generator[dict[Slot, FitReply], None, None]:
        """Yield the replies for some fits, batch by batch, as they come.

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
        measures = dict(self._plan.measures)
        for name in skip_measures:
            measures.pop(name, None)

        # One group runs after the other, so that few processes are alive at a time.
        templates = []
        for group in self._method_groups():
            for s in range(len(self._study.scenarios)):
                methods = [m for m in group if wanted[s, :, m].any()]
                if methods:
                    batch = empty_batch(self._setup(s, methods, measures), self._study.timeout)
                    templates.append(BatchTemplate(s, methods, replace(batch, may_fit=may_fit)))

        queue = FitQueue(wanted, templates, stored)
        yield from queue.run(self._make_parallel, pool or self._plan.pool)

    def _method_groups(self) -> list[list[int]]:
        """Return the indices of the methods, grouped by the processes that they share."""
        groups: dict[str, list[int]] = {}
        for m, method in enumerate(self._study.methods):
            any_scenario = next(iter(method.scenarios))  # a method's group is the same in all
            recipe = self._plan.methods[method.name, any_scenario]
            groups.setdefault(recipe.group, []).append(m)

        # The user's own methods come first, because they are the most likely to fail.
        shared = groups.pop(SHARED, [])
        return [*groups.values(), shared]

    def _setup(self, s: int, methods: list[int], measures: dict[str, Recipe | None]) -> FitSetup:
        study = self._study
        scenario = study.scenarios[s]
        source = self._plan.sources.get(scenario.name)
        recipes = {m: self._plan.methods[study.methods[m].name, scenario.name] for m in methods}

        solutions = {}
        if study.population is not None:
            # Scenarios that differ only in n then become equal, and share their solutions.
            large = replace(scenario, name=scenario.model, n=study.population, varied={})
            for m, recipe in recipes.items():
                solutions[m] = self._population_solution(large, study.methods[m].name, recipe)

        remote = None
        if study.cluster and study.cluster.address:
            used = [source, *recipes.values(), *measures.values()]
            remote = self._remote_requirements(tuple(recipe for recipe in used if recipe))
        return FitSetup(study.seed, scenario, source, recipes, measures, solutions, remote)

    def _fit_population(self, large: Scenario, method: str, recipe: Recipe) -> Any:
        """Return a method's estimates from a very large sample, or None if it has none."""
        say(f"Fitting {method} to {large.n:,} rows of {large.model}.")
        setup = FitSetup(
            self._study.seed, large, source=None, methods={0: recipe}, measures={}, solutions={}
        )
        # The timeout is meant for the replicates, which are far smaller.
        reply = fit_once(self._plan.pool, setup, replicate=0, timeout=None)
        if reply.row.status != "ok":
            raise StudyError(
                f"Method {method!r} failed on the population sample of {large.model} "
                f"({reply.row.message}). Fix it, or lower population."
            )
        return reply.estimates
