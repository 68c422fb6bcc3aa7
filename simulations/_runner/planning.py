"""Fingerprinting and checking a study's code, before anything is stored."""

import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from simulations._config.study import Study
from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.modules import Scanner
from simulations._provenance.objects import as_text, live_part
from simulations._provenance.recipes import SHARED, Recipe, function_recipe, method_recipe
from simulations._runner import worker
from simulations._runner.batches import setup_limit
from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.tasks import Task
from simulations._scenarios import Scenario, examine
from simulations._store import Manifest, Method, Setting
from simulations._store.rows import METHOD_ID_LENGTH
from simulations.protocols import Measure

_PACKAGES = ("tclust", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")
_FITS_WORTH_A_PROCESS = 50


class Plan:
    """The recipes of a study's data sources, methods and measures.

    The user's code is never imported in the driver: it is tried in the processes of `pool`.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.sources: dict[str, Recipe] = {}
        self.methods: dict[tuple[str, str], Recipe] = {}  # by the names of method and scenario
        self.measures: dict[str, Recipe | None] = {}
        self._scanner = Scanner()

    def add_study(self, study: Study, is_new: bool, meanwhile: Callable[[], Any]) -> Manifest:
        """Add a study's methods and measures, and return its manifest.

        `meanwhile` is called while the worker processes start.
        """
        groups: dict[str, list[Method]] = {}
        for method in study.methods:
            groups.setdefault(self.pack(method).group, []).append(method)

        design = study.scenarios, study.seed, study.population, study.timeout
        threads = ThreadPoolExecutor(study.n_jobs)
        try:
            checked = threads.map(
                lambda g: [self.add_method(m, *design) for m in g], groups.values()
            )
            # A run that is resumed may need little or nothing, so its processes start on demand.
            if len(groups) == 1 and is_new and not study.cluster:
                fits = study.replicates * len(self.methods)
                for _ in range(min(study.n_jobs, fits // _FITS_WORTH_A_PROCESS) - 1):
                    threads.submit(self._start_early, next(iter(self.methods.values())))
            for scenario in study.scenarios:
                with _about(f"Scenario {scenario.name}"):
                    if not scenario.source.code:
                        scenario.generate(study.seed, 0)
            versions = {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES}
            meanwhile()
            methods = {method.name: method for group in checked for method in group}
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return Manifest(
            name=study.name,
            seed=study.seed,
            replicates=study.replicates,
            command=study.command,
            config=study.config,
            versions=versions,
            scenarios=study.scenarios,
            methods=tuple(methods[method.name] for method in study.methods),
            measures=tuple(self.add_measure(m, study.timeout) for m in study.measures),
        )

    def add_scenario(self, scenario: Scenario, timeout: float | None) -> Scenario:
        """Try a scenario's function, if it has one, and return it with its size and fingerprint."""
        if not (code := scenario.source.code):
            return scenario
        with _about(f"Model {scenario.model!r}"):
            recipe = function_recipe(code, self._scanner, libraries=False)
            self.sources[scenario.name] = recipe
            self.with_source(scenario, callable, timeout)
        source: Any = scenario.source
        source = replace(source, code=as_text(code))
        grid, varied = as_text(scenario.grid), as_text(scenario.varied)
        return examine(
            replace(scenario, source=source, grid=grid, varied=varied),
            digest([recipe.source, sorted(recipe.files.values())]),
            lambda job: self.with_source(scenario, job, timeout),
        )

    def with_source(self, scenario: Scenario, job: Any, timeout: float | None) -> Any:
        """Return ``job(function)`` for a scenario's function, computed in a worker process."""
        recipe = self.sources[scenario.name]
        self._call(SHARED, setup_limit(timeout), worker.call_with, recipe, callable)  # the imports
        return self._call(SHARED, timeout, worker.call_with, recipe, job)

    def pack(self, method: Method) -> Recipe:
        """Make a method's recipes, and return one of them."""
        for setting in method.settings:
            with _about(f"Method {method.name!r}"):
                config = {"_target_": method.target, **setting.parameters}
                recipe = method_recipe(config, method.family, self._scanner)
            self.methods |= {(method.name, name): recipe for name in setting.scenarios}
        return recipe

    def add_method(
        self,
        method: Method,
        scenarios: Sequence[Scenario],
        seed: int,
        population: int | None,
        timeout: float | None,
    ) -> Method:
        """Build a packed method in a worker process, and return it with its fingerprints."""
        settings, versions, from_object = [], dict[str, str](), False
        for setting in method.settings:
            recipe = self.methods[method.name, setting.scenarios[0]]
            smallest = min((s for s in scenarios if s.name in setting.scenarios), key=lambda s: s.n)
            task = Task(seed, smallest, self.sources.get(smallest.name), {0: recipe}, {}, {})
            with _about(f"Method {method.name!r} ({method.target})"):
                found = self._call(recipe.group, setup_limit(timeout), worker.check_method, task)
            recipe = recipe.depending_on(found.files, found.versions, self._scanner)
            recipe = replace(recipe, programs=tuple(found.versions))
            self.methods |= {(method.name, name): recipe for name in setting.scenarios}
            config = {"_target_": method.target, **setting.parameters}
            id_ = digest([config, recipe.source, recipe.versions, population], METHOD_ID_LENGTH)
            settings.append(Setting(id_, as_text(setting.parameters), setting.scenarios))
            versions |= recipe.versions
            from_object |= bool(live_part(config))
        return replace(
            method,
            target=as_text(method.target),
            source=self.methods[method.name, method.settings[0].scenarios[0]].source,
            versions=versions,
            settings=tuple(settings),
            from_object=from_object,
            varied=as_text(method.varied),
        )

    def add_measure(self, measure: Measure, timeout: float | None) -> Measure:
        """Load a measure in a worker process, and return it with its fingerprint."""
        if not measure.id:
            self.measures[measure.name] = None
            return measure
        config = {"_target_": measure.target, **measure.parameters}
        with _about(f"Measure {measure.name!r} ({measure.target})"):
            recipe = function_recipe(config, self._scanner, libraries=True)
            self._call(SHARED, setup_limit(timeout), worker.check_measure, recipe)
        self.measures[measure.name] = recipe
        return replace(
            measure,
            id=digest([config, recipe.source, recipe.versions], METHOD_ID_LENGTH),
            target=as_text(measure.target),
            parameters=as_text(measure.parameters),
            from_object=bool(live_part(config)),
        )

    def _call(self, group: str, limit: float | None, *call: Any) -> Any:
        try:
            with self.pool.borrow(group) as process:
                result = process.request(worker.answer, *call).receive(limit)
        except ProcessLost as lost:
            raise StudyError(str(lost)) from lost
        if isinstance(result, StudyError):
            raise result
        return result

    def _start_early(self, recipe: Recipe) -> None:
        with self.pool.borrow(recipe.group, wait=False) as process:
            process.request(worker.answer, worker.import_method, recipe).receive(None)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except (StudyError, MemoryError) as error:
        raise StudyError(f"{subject}: {error}") from error
