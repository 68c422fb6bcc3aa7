"""Computing the fits that a stored run lacks."""

import warnings
from collections.abc import Callable, Iterator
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
from simulations._runner.changes import changes
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import Progress, say
from simulations._runner.remote import Remote
from simulations._runner.tasks import Batch, Task
from simulations._scenarios import Scenario
from simulations._store import Manifest
from simulations._store.journal import SET_ASIDE, Journal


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


def compute(
    study: Study,
    plan: Plan,
    stored: Manifest | None,
    manifest: Manifest,
    parallel: Callable[[], Parallel],
    show_bar: bool,
) -> str:
    """Bring a folder from the `stored` manifest to the new one. Return what failed, if anything."""
    journal = Journal(study.output, manifest, study.recompute)
    for change in changes(stored, manifest) if stored else ():
        say(change)
    say(f"{study.output}: {_work_to_do(journal)}.")
    pending = journal.pending
    queue = Queue(pending, list(_batches(study, plan, pending)), journal.stored)
    with Progress(study.output, manifest, pending, show_bar) as progress, warnings.catch_warnings():
        # When storing fails, joblib would blame the user for the results left unread.
        warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
        for results in queue.run(parallel, plan.pool):
            journal.append((slot, result.row) for slot, result in results.items())
            progress.record(results)
    journal.finish()
    return progress.conclude()


def _batches(
    study: Study, plan: Plan, pending: np.ndarray
) -> Iterator[tuple[int, list[int], Batch]]:
    """Yield each scenario's index with methods of one group, and an empty batch of those.

    One group runs after the other, so that few processes are alive at a time. The user's own
    methods come first, because they are the most likely to fail.
    """
    groups: dict[str, list[int]] = {}
    for m, method in enumerate(study.methods):
        groups.setdefault(plan.methods[method.name, study.scenarios[0].name].group, []).append(m)
    solve, remote_for = cache(partial(_population_solution, study, plan.pool)), cache(Remote.of)
    for group in sorted(groups, key=SHARED.__eq__):
        for s, scenario in enumerate(study.scenarios):
            names = {m: study.methods[m].name for m in groups[group] if pending[s, :, m].any()}
            recipes = {m: plan.methods[name, scenario.name] for m, name in names.items()}
            if not recipes:
                continue
            solutions, source, remote = {}, plan.sources.get(scenario.name), None
            if study.population:
                # Scenarios that differ only in n then become equal, and share their solutions.
                large = replace(scenario, name=scenario.model, n=study.population, varied={})
                solutions = {m: solve(large, names[m], recipes[m]) for m in recipes}
            if study.cluster and study.cluster.address:
                needed = source, *recipes.values(), *plan.measures.values()
                remote = remote_for(tuple(filter(None, needed)))
            task = Task(study.seed, scenario, source, recipes, plan.measures, solutions, remote)
            yield s, list(recipes), empty_batch(task, study.timeout)


def _population_solution(
    study: Study, pool: Pool, large: Scenario, method: str, recipe: Recipe
) -> Any:
    """Return a method's estimates from a very large sample, or None if it has none."""
    say(f"Fitting {method} to {large.n:,} rows of {large.model}.")
    # The timeout is meant for the replicates, which are far smaller.
    result = fit_once(pool, Task(study.seed, large, None, {0: recipe}, {}, {}), 0, timeout=None)
    if result.row.status != "ok":
        raise StudyError(
            f"Method {method!r} failed on the population sample of {large.model} "
            f"({result.row.message}). Fix it, or lower population."
        )
    return result.estimates


def _work_to_do(journal: Journal) -> str:
    counts, pending = journal.counts, journal.pending
    notes = {
        "kept": "already stored",
        "restored": f"restored from {SET_ASIDE}/",
        "unscored": "of them still to be measured",
        "failed": "that failed, to be tried again",
        "set aside": f"outdated or left out, moved to {SET_ASIDE}/",
    }
    details = "".join(f"; {counts[key]:,} {note}" for key, note in notes.items() if counts[key])
    return f"{pending.sum() - counts['unscored']:,} of {pending.size:,} fits to compute{details}"
