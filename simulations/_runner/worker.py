"""What a worker process does: check methods, and fit them to batches of replicates."""

import math
import pickle
import random
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import tclust
from simulations._provenance.methods import Recipe
from simulations._runner.loading import Builder
from simulations._runner.scores import checked_labels, distances, estimates_of, score
from simulations._scenarios import Sample, Scenario
from simulations._store import Outcome

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0


class Task(NamedTuple):
    """A scenario with its methods, and for each the population solution, if there is one."""

    seed: int
    scenario: Scenario
    recipes: tuple[Recipe, ...]
    solutions: tuple[Any, ...]


@dataclass(frozen=True, slots=True)
class Batch:
    """Some fits of one scenario.

    Slots rule out weak references. That keeps joblib from scattering a batch to one Dask worker,
    with which it would be lost.

    Attributes
    ----------
    task : bytes
        A pickled `Task`, which only the worker process unpacks.
    fits : tuple of (index of the scenario, replicate, index of the method)
    timeout : float or None
        Seconds allowed for each fit.
    keep : bool
        Whether the results carry their labels and estimates.
    """

    task: bytes
    fits: tuple[tuple[int, int, int], ...]
    timeout: float | None
    keep: bool = False


class Result(NamedTuple):
    """One fit's outcome, the traceback if it raised, and what the batch asked to keep."""

    outcome: Outcome
    traceback: str = ""
    labels: Any = None
    estimates: Any = None


def check(recipe: Recipe, n_rows: int) -> str:
    """Load a method. Return what is wrong with it, or an empty string."""
    try:
        _builder(recipe).check(n_rows)
    except BaseException as error:
        return _describe(error)
    return ""


def fit_batch(batch: Batch) -> Iterator[tuple[Result, bool] | None]:
    """Yield None when a replicate's data are ready, and each result with whether it is the last."""
    task = _unpickle(batch.task)
    for method in {method for _, _, method in batch.fits}:
        with suppress(BaseException):  # the fit meets the same error, and reports it
            _builder(task.recipes[method])
    end = time.monotonic() + _BATCH_SECONDS
    drawn = None
    for _, replicate, method in batch.fits:
        if replicate != drawn:
            drawn, sample = replicate, _draw(task, replicate)
            seed = task.scenario.method_seed(task.seed, replicate)
            yield None
        result = _attempt(task, method, sample, seed, batch.keep)
        last = result.outcome.status != "ok" or time.monotonic() > end
        yield result, last
        if last:
            return


def _attempt(task: Task, method: int, sample: Sample | Exception, seed: int, keep: bool) -> Result:
    if isinstance(sample, Exception):
        return Result(Outcome("error", message=f"No data: {sample}"))
    start = time.perf_counter()
    try:
        return _fit(_builder(task.recipes[method]), sample, seed, task.solutions[method], keep)
    except BaseException as error:  # a method may even call sys.exit
        seconds = round(time.perf_counter() - start, 6)
        outcome = Outcome("error", seconds=seconds, message=_describe(error))
        return Result(outcome, traceback.format_exc())


def _fit(build: Builder, sample: Sample, seed: int, solution: Any, keep: bool) -> Result:
    # Methods that draw from the global generators then repeat too, whichever process runs them.
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    with warnings.catch_warnings(record=True) as caught:
        estimator, X = build(seed), sample.X.copy()
        start = time.perf_counter()
        answer = estimator.fit_predict(X)
        seconds = time.perf_counter() - start
    labels = checked_labels(answer, len(sample.truth))
    scores = score(sample.truth, labels)
    objective = getattr(estimator, "objective_", None)
    estimates = estimates_of(estimator, sample.X.shape[1]) if keep or solution else None
    errors = distances(estimates, solution) if estimates and solution else {}
    outcome = Outcome(
        "ok",
        **scores._replace(ari=round(scores.ari, 6))._asdict(),
        objective=float(f"{float(objective):.12g}") if isinstance(objective, Real) else math.nan,
        seconds=round(seconds, 6),
        message=_describe(caught[0].message) if caught else "",
        **{name: float(f"{value:.6g}") for name, value in errors.items()},
    )
    return Result(outcome, labels=labels, estimates=estimates) if keep else Result(outcome)


def _draw(task: Task, replicate: int) -> Sample | Exception:
    try:
        return task.scenario.generate(task.seed, replicate)
    except Exception as error:
        return error


_unpickle = lru_cache(maxsize=1)(pickle.loads)


@cache
def _builder(recipe: Recipe) -> Builder:
    builder = Builder(recipe)
    if recipe.uses_kernel:
        tclust.compile_kernel()
    return builder


def _describe(error: object) -> str:
    return f"{type(error).__name__}: {error}"
