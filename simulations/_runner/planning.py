"""Fingerprinting and trying a study's code, before anything is stored."""

import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

from simulations._config.study import Study
from simulations._digest import typed_digest
from simulations._errors import StudyError
from simulations._provenance.live import as_text, live_part
from simulations._provenance.modules import Scanner
from simulations._provenance.recipes import SHARED, Recipe, make_recipe, process_group
from simulations._provenance.session import SessionValues, listed_keys
from simulations._runner import worker
from simulations._runner.batches import setup_limit
from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.progress import say
from simulations._runner.tasks import FitRequest
from simulations._scenarios import Scenario, examine
from simulations._store import Manifest, Method, Setting
from simulations._store.rows import METHOD_ID_LENGTH
from simulations.protocols import Measure

_PACKAGES = ("tclust", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")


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
        self._session = SessionValues()
        self._announced: set[str] = set()

    def add_study(self, study: Study, meanwhile: Callable[[], Any]) -> Manifest:
        """Add a study's methods and measures, and return its manifest.

        `meanwhile` is called while the worker processes start.
        """
        groups: dict[str, list[Method]] = {}
        for method in study.methods:
            groups.setdefault(_group_of(method), []).append(method)

        def add_group(methods: list[Method]) -> list[Method]:
            design = study.scenarios, study.seed, study.population, study.timeout
            return [self.add_method(method, *design) for method in methods]

        # Each group waits for a process of its own, so the groups are added side by side.
        threads = ThreadPoolExecutor(study.n_jobs)
        try:
            added = threads.map(add_group, groups.values())
            for scenario in study.scenarios:
                with _about(f"Scenario {scenario.name}"):
                    if not scenario.source.code:
                        scenario.generate(study.seed, 0)
            versions = {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES}
            meanwhile()
            methods = {method.name: method for group in added for method in group}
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
            recipe = self._recipe(code, SHARED, timeout)
        self.sources[scenario.name] = recipe
        source: Any = scenario.source
        described = replace(
            scenario,
            source=replace(source, code=as_text(code)),
            grid=as_text(scenario.grid),
            varied=as_text(scenario.varied),
        )
        source_id = typed_digest([code, recipe.source, recipe.versions])
        return examine(described, source_id, lambda job: self.with_source(scenario, job, timeout))

    def with_source(self, scenario: Scenario, job: Any, timeout: float | None) -> Any:
        """Return ``job(function)`` for a scenario's function, computed in a worker process."""
        recipe = self.sources[scenario.name]
        # The last job may have ended its process, and imports don't count towards the timeout.
        _call(self.pool, SHARED, setup_limit(timeout), worker.import_target, recipe)
        return _call(self.pool, SHARED, timeout, worker.call_with, recipe, job)

    def add_method(
        self,
        method: Method,
        scenarios: Sequence[Scenario],
        seed: int,
        population: int | None,
        timeout: float | None,
    ) -> Method:
        """Build a method in a worker process, and return it with its fingerprints."""
        group = _group_of(method)
        settings = []
        versions: dict[str, str] = {}
        for setting in method.settings:
            config = _config_of(method, setting)
            smallest = min((s for s in scenarios if s.name in setting.scenarios), key=lambda s: s.n)
            with _about(f"Method {method.name!r} ({method.target})"):
                recipe = self._recipe(config, group, timeout)
                task = FitRequest(
                    seed, smallest, self.sources.get(smallest.name), {0: recipe}, {}, {}
                )
                found = _call(self.pool, group, setup_limit(timeout), worker.check_method, task)
            recipe = recipe.depending_on(found.files, found.versions, self._scanner)
            recipe = replace(recipe, programs=tuple(found.versions))
            self.methods |= {(method.name, name): recipe for name in setting.scenarios}

            fingerprint = [config, recipe.source, recipe.versions, population]
            method_id = typed_digest(fingerprint, METHOD_ID_LENGTH)
            settings.append(Setting(method_id, as_text(setting.parameters), setting.scenarios))
            versions |= recipe.versions
        return replace(
            method,
            target=as_text(method.target),
            source=self.methods[method.name, method.settings[0].scenarios[0]].source,
            versions=versions,
            settings=tuple(settings),
            from_object=any(live_part(_config_of(method, s)) for s in method.settings),
            varied=as_text(method.varied),
        )

    def add_measure(self, measure: Measure, timeout: float | None) -> Measure:
        """Load a measure in a worker process, and return it with its fingerprint.

        Its id leaves out the rest of its file, which often holds the method too.
        """
        if not measure.id:
            self.measures[measure.name] = None
            return measure
        config = {"_target_": measure.target, **measure.parameters}
        with _about(f"Measure {measure.name!r} ({measure.target})"):
            recipe = self._recipe(config, SHARED, timeout)
            code = _call(self.pool, SHARED, setup_limit(timeout), worker.check_measure, recipe)
        self.measures[measure.name] = recipe
        return replace(
            measure,
            id=typed_digest([config, code or recipe.source, recipe.files], METHOD_ID_LENGTH),
            target=as_text(measure.target),
            parameters=as_text(measure.parameters),
            from_object=bool(live_part(config)),
            source=typed_digest([recipe.source, recipe.versions]),
        )

    def _recipe(self, config: dict[str, Any], group: str, timeout: float | None) -> Recipe:
        """Pack some code, with what importing it in a worker shows."""
        limit = setup_limit(timeout)
        recipe = make_recipe(config, self._scanner, group)
        folders = _call(self.pool, group, limit, worker.import_target, recipe)
        if not recipe.modules:
            return recipe

        # The user's modules may have added folders to sys.path, and this session set values.
        recipe = make_recipe(config, self._scanner, group, folders)
        request = group, limit, worker.module_hashes, recipe
        with Pool() as other:
            values = self._session.find(
                recipe.modules, partial(_call, self.pool, *request), partial(_call, other, *request)
            )
        if not values:
            return recipe
        if new := {key: value for key, value in values.items() if key not in self._announced}:
            self._announced.update(new)
            say(f"Using {listed_keys(new)} as this Python session has it, not as its file has it.")
        return make_recipe(config, self._scanner, group, folders, values)


def _config_of(method: Method, setting: Setting) -> dict[str, Any]:
    return {"_target_": method.target, **setting.parameters}


def _group_of(method: Method) -> str:
    """Return a method's group of processes: one of its own, if any of its settings needs that."""
    return max(process_group(_config_of(method, s), method.family) for s in method.settings)


def _call(pool: Pool, group: str, limit: float | None, *call: Any) -> Any:
    """Return what a function gives in a worker process."""
    try:
        with pool.borrow(group) as process:
            result = process.request(worker.answer, *call).receive(limit)
    except ProcessLost as lost:
        raise StudyError(str(lost)) from lost
    if isinstance(result, StudyError):
        raise result
    return result


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except (StudyError, MemoryError) as error:
        raise StudyError(f"{subject}: {error}") from error
