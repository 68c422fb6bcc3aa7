"""Running a study from start to finish."""

import pickle
import platform
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._provenance.methods import Recipe, changes, identify
from simulations._provenance.modules import Scanner
from simulations._runner.batches import Queue, run_batch, setup_limit
from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.progress import Progress, say
from simulations._runner.worker import Batch, Task, check
from simulations._scenarios import Scenario
from simulations._store import Manifest
from simulations._store.journal import SET_ASIDE, Journal

_PACKAGES = ("tclust", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")


class Runner:
    """Runs a study on a pool of processes. Making one refuses a study that cannot work."""

    def __init__(self, study: Study, pool: Pool) -> None:
        self._study, self._pool = study, pool
        for note in study.notes:
            say(note)
        scanner = Scanner()
        identified = [identify(method, study.population, scanner) for method in study.methods]
        self._recipes = [recipes for _, recipes in identified]
        self._manifest = Manifest(
            name=study.name,
            seed=study.seed,
            replicates=study.replicates,
            command=study.command,
            config=study.config,
            versions={"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
            scenarios=study.scenarios,
            methods=tuple(method for method, _ in identified),
        )
        for scenario in study.scenarios:
            try:
                scenario.generate(study.seed, 0)
            except (StudyError, MemoryError) as error:
                raise StudyError(f"Scenario {scenario.name}: {error}") from error
        Parallel(study.n_jobs, "threading")(map(delayed(self._check), range(len(study.methods))))

    def compute(self, stored: Manifest | None, on_start: Callable[[], None], bar: bool) -> str:
        """Compute and store the missing fits. Return a sentence on those that failed, if any."""
        study = self._study
        with self._backend() as parallel, warnings.catch_warnings():
            # When storing fails, joblib would blame the user for the results left unread.
            warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
            on_start()
            journal = Journal(study.output, self._manifest)
            for change in changes(stored, self._manifest) if stored else ():
                say(change)
            say(f"{study.output}: {_plan(journal)}.")
            pending = journal.pending
            queue = Queue(pending, list(self._tasks(pending)), study.timeout)
            with Progress(study.output, self._manifest, pending, bar) as progress:
                for results in queue.run(parallel, self._pool):
                    journal.append((slot, result.outcome) for slot, result in results.items())
                    progress.record(results)
            journal.finish()
        return progress.conclude()

    def _check(self, m: int) -> None:
        """Build a method in a worker process. This also compiles the kernel."""
        method = self._manifest.methods[m]
        cases = dict.fromkeys((self._recipes[m][s.name], s.n) for s in self._study.scenarios)
        with self._pool.borrow() as process:
            for case in cases:
                try:
                    problem = process.request(check, *case).receive(
                        setup_limit(self._study.timeout)
                    )
                except ProcessLost as lost:
                    problem = lost
                if problem:
                    raise StudyError(f"Method {method.name!r} ({method.target}): {problem}")

    @contextmanager
    def _backend(self) -> Iterator[Callable[[], Parallel]]:
        study = self._study
        if study.cluster is None:
            # Threads are enough, since each only waits for its own process.
            yield partial(Parallel, study.n_jobs, "threading", return_as="generator_unordered")
            return
        try:
            from simulations._runner.cluster import on_cluster
        except ImportError as error:
            advice = 'pip install "tclust[dask]"'
            raise StudyError(f"backend=dask needs Dask ({error}): {advice}") from None
        with on_cluster(study.cluster, study.n_jobs, study.output, self._pool) as parallel:
            yield parallel

    def _tasks(self, pending: np.ndarray) -> Iterator[bytes]:
        """Pack each scenario with its methods."""
        study, solve = self._study, cache(self._population_solution)
        for scenario, cell in zip(study.scenarios, pending, strict=True):
            recipes = tuple(each[scenario.name] for each in self._recipes)
            solutions: list[Any] = [None] * len(recipes)
            if study.population:
                # Scenarios that differ only in n then become equal, and share their solutions.
                large = replace(scenario, name=scenario.model, n=study.population)
                for m in np.flatnonzero(cell.any(axis=0)):
                    solutions[m] = solve(large, study.methods[m].name, recipes[m])
            yield pickle.dumps(Task(study.seed, scenario, recipes, tuple(solutions)))

    def _population_solution(self, large: Scenario, method: str, recipe: Recipe) -> Any:
        """Return a method's estimates from a very large sample, or None if it has none."""
        say(f"Fitting {method} to {large.n:,} rows of {large.model}.")
        task = pickle.dumps(Task(self._study.seed, large, (recipe,), (None,)))
        # The timeout is meant for the replicates, which are far smaller.
        _, (result,) = run_batch(self._pool, Batch(task, ((0, 0, 0),), timeout=None, keep=True))
        if result.outcome.status != "ok":
            raise StudyError(
                f"Method {method!r} failed on the population sample of {large.model} "
                f"({result.outcome.message}). Fix it, or lower population."
            )
        return result.estimates


def _plan(journal: Journal) -> str:
    counts, pending = journal.counts, journal.pending
    notes = {
        "kept": "already stored",
        "restored": f"restored from {SET_ASIDE}/",
        "failed": "that failed are tried again",
        "set aside": f"of another design moved to {SET_ASIDE}/",
    }
    details = "".join(f"; {counts[key]:,} {note}" for key, note in notes.items() if counts[key])
    return f"{pending.sum():,} of {pending.size:,} fits to compute{details}"
