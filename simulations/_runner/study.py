"""Running a study from start to finish."""

import math
import pickle
import platform
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel

from simulations._errors import StudyError
from simulations._runner.batches import Queue, run_all
from simulations._runner.config import Study
from simulations._runner.messages import Check, Result, Task
from simulations._runner.methods import Prepared, changes, prepare
from simulations._runner.pool import Pool
from simulations._runner.population import Solutions
from simulations._runner.progress import FAILURES, Progress, say
from simulations._runner.sources import Scanner
from simulations._store import Manifest
from simulations._store.journal import SET_ASIDE, Journal, claim
from simulations._store.rows import Slot

_PACKAGES = ("tclust", "numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "hydra-core")


class Completion(NamedTuple):
    """The report's text for a terminal, and a sentence on the fits that failed, if any did."""

    report: str
    failures: str


def run(study: Study, *, progress: bool = True) -> Completion:
    """Compute the fits that the output folder lacks, store them, and write the report."""
    with claim(study.output) as stored:
        for note in study.notes:
            say(note)
        with Pool() as pool, ExitStack() as stack:
            scanner = Scanner()
            methods = [
                prepare(m, study.scenarios, study.population, scanner) for m in study.methods
            ]
            manifest = _manifest(study, methods)
            # A folder that is resumed may need little or nothing, so there workers start on demand.
            early = 1 if stored or study.cluster else min(study.n_jobs, math.prod(manifest.shape))
            pool.start(early, tuple(method.recipes[0] for method in methods))
            _check(study, methods, pool)
            parallel = stack.enter_context(_backend(study, pool))
            with _explaining_disk_errors(study):
                _clear_report(study.output, is_run=stored is not None)
                failures = _compute(study, methods, (stored, manifest), pool, parallel, progress)
        from simulations._report import write_report  # late, since it loads pandas

        with _explaining_disk_errors(study):
            return Completion(write_report(study.output, figures=study.figures), failures)


def _manifest(study: Study, methods: list[Prepared]) -> Manifest:
    return Manifest(
        name=study.name,
        seed=study.seed,
        replicates=study.replicates,
        command=study.command,
        config=study.config,
        versions={"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        scenarios=study.scenarios,
        methods=tuple(method.record for method in methods),
    )


def _check(study: Study, methods: list[Prepared], pool: Pool) -> None:
    """Refuse what cannot work before anything is stored. This also compiles the kernel."""
    for scenario in study.scenarios:
        try:
            scenario.generate(study.seed, 0)
        except (StudyError, MemoryError) as error:
            raise StudyError(f"Scenario {scenario.name}: {error}") from error
    with pool.borrow() as fitter:
        for record, recipes in methods:
            pairs = zip(recipes, study.scenarios, strict=True)
            for check in {(r.id, s.n): Check(r, s.n) for r, s in pairs}.values():
                if problem := fitter.check(check, study.timeout):
                    raise StudyError(f"Method {record.name!r} ({record.target}): {problem}")


def _clear_report(folder: Path, is_run: bool) -> None:
    """Remove an earlier run's report, which would be taken for this one's if it is cut short."""
    from simulations._report import report_files  # late, since it loads pandas

    for path in report_files(folder):
        if not is_run:
            raise StudyError(
                f"{folder} is not a stored run, but has a {path.relative_to(folder)} that the "
                "report would replace. Give another output."
            )
        path.unlink()


@contextmanager
def _backend(study: Study, pool: Pool) -> Iterator[Callable[[], Parallel]]:
    if study.cluster is None:
        # Threads are enough, since each only waits for its own process.
        yield partial(Parallel, study.n_jobs, "threading", return_as="generator_unordered")
        return
    try:
        from simulations._runner import cluster
    except ImportError as error:
        raise StudyError(f'backend=dask needs Dask ({error}): pip install "tclust[dask]"') from None
    with (
        cluster.connect(study.cluster, study.n_jobs, study.output) as client,
        cluster.dispatching(client, study.cluster, pool.name, say) as parallel,
    ):
        try:
            yield parallel
        finally:
            pool.close()  # a local cluster would wait for fits that are still running


@contextmanager
def _explaining_disk_errors(study: Study) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StudyError(
            f"The run in {study.output} cannot go on: {error}. The rows stored so far are safe. "
            "Mend that, and run the same command again."
        ) from error


def _compute(
    study: Study,
    methods: list[Prepared],
    manifests: tuple[Manifest | None, Manifest],
    pool: Pool,
    parallel: Callable[[], Parallel],
    show_bar: bool,
) -> str:
    stored, manifest = manifests
    journal = Journal(study.output, manifest)
    pending = journal.pending
    if stored:
        for change in changes(stored, manifest):
            say(change)
    say(_plan(study, journal))
    queue = Queue(pending, _tasks(study, methods, pending, pool), study.timeout)
    progress = Progress(study.output, manifest)

    def store(fits: list[tuple[Slot, Result]]) -> None:
        journal.append((slot, result.outcome) for slot, result in fits)
        progress.record(fits)

    hidden = not (show_bar and queue.remaining)
    with (
        progress.showing(pending.size - queue.remaining, pending.size, hidden),
        warnings.catch_warnings(),
    ):
        # When storing fails, joblib would blame the user for the results left unread.
        warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
        run_all(queue, parallel, pool.name, store)
    journal.finish()
    return _conclude(study, progress)


def _plan(study: Study, journal: Journal) -> str:
    counts, pending = journal.counts, journal.pending
    notes = {
        "kept": "already stored",
        "restored": f"restored from {SET_ASIDE}/",
        "failed": "that failed are tried again",
        "set aside": f"of another design moved to {SET_ASIDE}/",
    }
    details = "".join(f"; {counts[key]:,} {note}" for key, note in notes.items() if counts[key])
    return f"{study.output}: {pending.sum():,} of {pending.size:,} fits to compute{details}."


def _tasks(study: Study, methods: list[Prepared], pending: np.ndarray, pool: Pool) -> list[bytes]:
    """Pack each scenario with its methods."""
    solutions = Solutions(study.population, study.seed, pool, say) if study.population else None
    tasks = []
    for s, scenario in enumerate(study.scenarios):
        recipes = tuple(method.recipes[s] for method in methods)
        found: list[Any] = [None] * len(methods)
        for m in np.flatnonzero(pending[s].any(axis=0)):
            found[m] = solutions and solutions.of(scenario, methods[m].record.name, recipes[m])
        tasks.append(pickle.dumps(Task(study.seed, scenario, recipes, tuple(found))))
    return tasks


def _conclude(study: Study, progress: Progress) -> str:
    for method, count in progress.warned.items():
        say(f"{count:,} fits of {method} gave a warning; the message column has it.")
    if not progress.failed:
        return ""
    counts = ", ".join(f"{count:,} of {method}" for method, count in progress.failed.items())
    return (
        f"Some fits failed: {counts}. See {study.output / FAILURES}. "
        "The same command tries them again."
    )
