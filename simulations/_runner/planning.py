"""Fingerprinting and trying a study's code, before anything is stored."""

import importlib.metadata
import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from simulations._config.study import Study
from simulations._digest import typed_digest
from simulations._errors import StudyError
from simulations._provenance.live import as_text, live_part
from simulations._provenance.modules import Scanner
from simulations._provenance.recipes import SHARED, Recipe, make_recipe, process_group
from simulations._provenance.session import SessionValues, listed_keys
from simulations._runner import worker_checks
from simulations._runner.batches import setup_limit
from simulations._runner.messages import FitSetup
from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.progress import say
from simulations._scenarios import Scenario, examine
from simulations._store import Manifest, Method, Setting
from simulations._store.manifest import is_added
from simulations._store.rows import METHOD_ID_LENGTH
from simulations.protocols import Measure

# Every manifest has the versions of these.
_PACKAGES = ("tclust", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")


class Plan:
    """The recipes of a study's data sources, methods and measures.

    The user's code is never imported in the driver: it is tried in the processes of `pool`.

    Attributes
    ----------
    pool : Pool
    sources : dict
        By the name of each scenario that has a function.
    methods : dict
        By the names of the method and the scenario.
    measures : dict
        By name; None for a measure that every run has.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.sources: dict[str, Recipe] = {}
        self.methods: dict[tuple[str, str], Recipe] = {}
        self.measures: dict[str, Recipe | None] = {}
        self._scanner = Scanner()
        self._session = SessionValues()
        self._announced_values: set[str] = set()

    def add_study(self, study: Study, meanwhile: Callable[[], Any]) -> Manifest:
        """Add a study's methods and measures, and return its manifest.

        `meanwhile` is called while the worker processes start.
        """
        groups: dict[str, list[Method]] = {}
        for method in study.methods:
            groups.setdefault(_group_of(method), []).append(method)

        # Each group waits for a process of its own, so the groups are added side by side.
        threads = ThreadPoolExecutor(study.n_jobs)
        try:
            added_groups = threads.map(partial(self._add_group, study), groups.values())
            _try_built_in_data(study)
            versions = _installed_versions()
            meanwhile()
            methods: dict[str, Method] = {}
            for added in added_groups:
                methods |= added
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

        measures = tuple(self.add_measure(measure, study.timeout) for measure in study.measures)
        return Manifest(
            name=study.name,
            seed=study.seed,
            replicates=study.replicates,
            command=study.command,
            config=study.config,
            versions=versions,
            scenarios=study.scenarios,
            methods=tuple(methods[method.name] for method in study.methods),
            measures=measures,
        )

    def add_scenario(self, scenario: Scenario, timeout: float | None) -> Scenario:
        """Try a scenario's function, if it has one, and return it with its size and fingerprint."""
        source: Any = scenario.source
        if not source.code:
            return scenario
        with _errors_about(f"Model {scenario.model!r}"):
            recipe = self._make_recipe(source.code, SHARED, timeout)
        self.sources[scenario.name] = recipe

        # From here on the recipe has the Python objects, and the scenario only describes them.
        described = replace(
            scenario,
            source=replace(
                source, code=as_text(source.code), from_object=bool(live_part(source.code))
            ),
            grid=as_text(scenario.grid),
            varied=as_text(scenario.varied),
        )
        source_id = typed_digest([source.code, recipe.source, recipe.versions])
        return examine(described, source_id, lambda job: self.with_source(scenario, job, timeout))

    def with_source(self, scenario: Scenario, job: Any, timeout: float | None) -> Any:
        """Return ``job(function)`` for a scenario's function, computed in a worker process."""
        recipe = self.sources[scenario.name]
        # The last job may have ended its process, and imports don't count towards the timeout.
        _ask_worker(self.pool, recipe, setup_limit(timeout), worker_checks.import_target, recipe)
        return _ask_worker(
            self.pool, recipe, timeout, worker_checks.call_with_function, recipe, job
        )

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
        recipes = []
        settings = []
        versions: dict[str, str] = {}
        for setting in method.settings:
            # If the method has enough rows in the smallest scenario, it has in all.
            its_scenarios = [each for each in scenarios if each.name in setting.scenarios]
            smallest = min(its_scenarios, key=lambda scenario: scenario.n)
            config = _config_of(method, setting)
            with _errors_about(f"Method {method.name!r} ({method.target})"):
                recipe = self._make_recipe(config, group, timeout)
                recipe = self._try_method(recipe, smallest, seed, timeout)

            recipes.append(recipe)
            versions |= recipe.versions
            for name in setting.scenarios:
                self.methods[method.name, name] = recipe

            fingerprint = [config, recipe.source, recipe.versions, population]
            method_id = typed_digest(fingerprint, METHOD_ID_LENGTH)
            settings.append(Setting(method_id, as_text(setting.parameters), setting.scenarios))

        return replace(
            method,
            target=as_text(method.target),
            source=recipes[0].source,
            versions=versions,
            settings=tuple(settings),
            from_object=any(live_part(_config_of(method, each)) for each in method.settings),
            varied=as_text(method.varied),
        )

    def add_measure(self, measure: Measure, timeout: float | None) -> Measure:
        """Load a measure in a worker process, and return it with its fingerprint."""
        if not is_added(measure):  # every run has it
            self.measures[measure.name] = None
            return measure

        config = {"_target_": measure.target, **measure.parameters}
        with _errors_about(f"Measure {measure.name!r} ({measure.target})"):
            recipe = self._make_recipe(config, SHARED, timeout)
            limit = setup_limit(timeout)
            code_hash = _ask_worker(self.pool, recipe, limit, worker_checks.check_measure, recipe)
        self.measures[measure.name] = recipe

        # If possible, the id leaves out the rest of the measure's file, which often holds the
        # method too.
        fingerprint = [config, code_hash or recipe.source, recipe.files]
        return replace(
            measure,
            id=typed_digest(fingerprint, METHOD_ID_LENGTH),
            target=as_text(measure.target),
            parameters=as_text(measure.parameters),
            from_object=bool(live_part(config)),
            source=typed_digest([recipe.source, recipe.versions]),
        )

    def _add_group(self, study: Study, methods: list[Method]) -> dict[str, Method]:
        added = {}
        for method in methods:
            added[method.name] = self.add_method(
                method, study.scenarios, study.seed, study.population, study.timeout
            )
        return added

    def _try_method(
        self, recipe: Recipe, scenario: Scenario, seed: int, timeout: float | None
    ) -> Recipe:
        """Check a method in a worker. Return its recipe with the files and programs it names."""
        source = self.sources.get(scenario.name)
        setup = FitSetup(seed, scenario, source, methods={0: recipe}, measures={}, solutions={})
        limit = setup_limit(timeout)
        found = _ask_worker(self.pool, recipe, limit, worker_checks.check_method, setup)
        recipe = recipe.depending_on(found.files, found.versions, self._scanner)
        return replace(recipe, programs=tuple(found.versions))

    def _make_recipe(self, config: dict[str, Any], group: str, timeout: float | None) -> Recipe:
        """Pack some code, with what importing it in a worker shows."""
        limit = setup_limit(timeout)
        recipe = make_recipe(config, self._scanner, group)
        folders = _ask_worker(self.pool, recipe, limit, worker_checks.import_target, recipe)
        if not recipe.modules:
            return recipe

        # The user's modules may have added folders to sys.path, which hold further modules.
        recipe = make_recipe(config, self._scanner, group, folders)

        # This Python session may have set values on any of them.
        values = self._session_values(recipe, limit)
        if not values:
            return recipe
        return make_recipe(config, self._scanner, group, folders, values)

    def _session_values(self, recipe: Recipe, limit: float | None) -> dict[str, Any]:
        """Return the values that this session has set on a recipe's modules, and name them."""

        def hashes_in(pool: Pool, names: list[str]) -> Any:
            return _ask_worker(pool, recipe, limit, worker_checks.module_hashes, recipe, names)

        with Pool() as other_pool:
            values = self._session.find(
                recipe.modules, partial(hashes_in, self.pool), partial(hashes_in, other_pool)
            )

        new = [key for key in values if key not in self._announced_values]
        if new:
            self._announced_values.update(new)
            say(f"Using {listed_keys(new)} as this Python session has it, not as its file has it.")
        return values


def _config_of(method: Method, setting: Setting) -> dict[str, Any]:
    return {"_target_": method.target, **setting.parameters}


def _group_of(method: Method) -> str:
    """Return a method's group of processes: one of its own, if any of its settings needs that."""
    groups = [process_group(_config_of(method, each), method.family) for each in method.settings]
    own_groups = [group for group in groups if group != SHARED]
    return max(own_groups, default=SHARED)


def _try_built_in_data(study: Study) -> None:
    """Draw one replicate of each scenario that has no function. Those that have were tried."""
    for scenario in study.scenarios:
        if not scenario.source.code:
            with _errors_about(f"Scenario {scenario.name}"):
                scenario.generate(study.seed, 0)


def _installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        versions[package] = importlib.metadata.version(package)
    return versions


def _ask_worker(
    pool: Pool, recipe: Recipe, limit: float | None, function: Callable[..., Any], *args: Any
) -> Any:
    """Return ``function(*args)``, computed in a process of the recipe's group."""
    try:
        with pool.borrow(recipe.group) as process:
            process.request(worker_checks.answer, function, *args)
            result = process.receive(limit)
    except ProcessLost as lost:
        raise StudyError(str(lost)) from lost
    if isinstance(result, StudyError):
        raise result
    return result


@contextmanager
def _errors_about(subject: str) -> Iterator[None]:
    """Start the message of any refusal with the method, model or measure that it is about."""
    try:
        yield
    except (StudyError, MemoryError) as error:
        raise StudyError(f"{subject}: {error}") from error
