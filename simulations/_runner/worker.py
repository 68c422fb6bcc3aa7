"""The process that fits. It reads requests from its standard input and answers on its output."""

import math
import os
import pickle
import random
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import tclust
from simulations._runner.estimators import Factory, Recipe
from simulations._runner.messages import Batch, Check, Preload, Result, Task
from simulations._runner.scores import checked_labels, distances, estimates_of, score
from simulations._scenarios import Sample
from simulations._store import Outcome

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0


class Worker:
    """Answers requests, keeping the methods that it has loaded."""

    def __init__(self) -> None:
        self._factories: dict[str, Factory] = {}

    def answer(self, request: Batch | Check | Preload) -> Iterator[Any]:
        """Yield the messages that answer a request."""
        if isinstance(request, Batch):
            yield from self._run(request)
        elif isinstance(request, Check):
            yield self._check(*request)
        else:
            for recipe in request.recipes:
                with suppress(BaseException):  # the check reports it
                    self._factory(recipe)

    def _check(self, recipe: Recipe, n_rows: int) -> str:
        try:
            self._factory(recipe).check(n_rows)
            _load_kernel(recipe)
        except BaseException as error:
            return _describe(error)
        return ""

    def _run(self, batch: Batch) -> Iterator[tuple[Result, bool] | None]:
        """Yield None when a replicate's data are ready, and each result with whether it is last."""
        task = _unpack(batch.task)
        for method in {method for _, method in batch.fits}:
            with suppress(BaseException):  # the fit meets the same error, and is charged with it
                self._factory(task.recipes[method])
                _load_kernel(task.recipes[method])
        end = time.monotonic() + _BATCH_SECONDS
        drawn = None
        for replicate, method in batch.fits:
            if replicate != drawn:
                drawn, sample = replicate, _draw(task, replicate)
                seed = task.scenario.method_seed(task.seed, replicate)
                yield None
            result = self._attempt(task, method, sample, seed, batch.keep)
            last = result.outcome.status != "ok" or time.monotonic() > end
            yield result, last
            if last:
                return

    def _attempt(
        self, task: Task, method: int, sample: Sample | Exception, seed: int, keep: bool
    ) -> Result:
        if isinstance(sample, Exception):
            return Result(Outcome("error", message=f"No data: {sample}"))
        start = time.perf_counter()
        try:
            factory = self._factory(task.recipes[method])
            return _fit(factory, sample, seed, task.solutions[method], keep)
        except BaseException as error:  # a method may even call sys.exit
            seconds = round(time.perf_counter() - start, 6)
            outcome = Outcome("error", seconds=seconds, message=_describe(error))
            return Result(outcome, traceback.format_exc())

    def _factory(self, recipe: Recipe) -> Factory:
        if recipe.id not in self._factories:
            self._factories[recipe.id] = Factory(recipe)
        return self._factories[recipe.id]


def _fit(factory: Factory, sample: Sample, seed: int, solution: Any, keep: bool) -> Result:
    # Methods that draw from the global generators then repeat too, whichever process runs them.
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    with warnings.catch_warnings(record=True) as caught:
        estimator, X = factory(seed), sample.X.copy()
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


@lru_cache(maxsize=1)
def _unpack(task: bytes) -> Task:
    return pickle.loads(task)


def _load_kernel(recipe: Recipe) -> None:
    if recipe.uses_engine:
        tclust.compile_kernel()


def _describe(error: object) -> str:
    return f"{type(error).__name__}: {error}"


def main() -> None:
    """Serve until the driver closes the pipe."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A method that prints or reads, even from native code, must not touch those two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if any(Path.cwd().glob("baselines*")):
        import baselines  # noqa: F401 - now, or the user's would hide an editable install's
    sys.path.append(str(Path.cwd()))
    worker = Worker()
    with suppress(EOFError, BrokenPipeError):
        while True:
            for message in worker.answer(pickle.load(requests)):
                answers.write(pickle.dumps(message))
                answers.flush()
    os._exit(0)  # threads that a method left running must not keep the process alive


if __name__ == "__main__":
    main()
