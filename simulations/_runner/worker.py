"""What a worker process does: check the user's code, and fit methods to batches of replicates.

The functions that the driver requests take `send` first, and answer through it.
"""

import os
import pickle
import random
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

import tclust
from simulations import measures as built_in
from simulations._errors import StudyError
from simulations._provenance.recipes import Recipe
from simulations._runner.failures import describe, details, distinct_warnings, no_data
from simulations._runner.importing import unpack
from simulations._runner.loading import (
    Builder,
    check_call,
    seed_for,
    seed_parameter,
    with_parameters,
)
from simulations._runner.scoring import rescore, score
from simulations._runner.tasks import Batch, Result, Task
from simulations._scenarios import bind, fill_facts, has_placeholders
from simulations._store import FitResult
from simulations.protocols import MeasureFunction, Sample

Send = Callable[[Any], None]

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0

_WARM: set[Recipe] = set()


def answer(send: Send, function: Callable[..., Any], *args: Any) -> None:
    """Send a function's result, or a StudyError that describes its failure."""
    try:
        result = function(*args)
    except BaseException as error:
        result = StudyError(describe(error))
    send(result)


def check_method(task: Task) -> Any:
    """Build a task's method, and return the files and programs that it depends on."""
    (recipe,) = task.methods.values()
    builder = _builder_for_task(task, recipe)
    with _restoring_settings():
        builder.check(task.scenario.n)
        _warm_up(task, recipe)
        return builder.dependencies()


def check_measure(recipe: Recipe) -> None:
    """Raise if a measure cannot be imported or called."""
    check_call(_function(recipe), ["sample", "fit"], "a number, or None where it does not apply")


def import_method(recipe: Recipe) -> None:
    """Import a method before it is needed."""
    _config(recipe)


def call_with(recipe: Recipe, job: Callable[[Any], Any]) -> Any:
    """Load a data source, and return what `job` makes of its function."""
    function = _function(recipe)
    with _restoring_settings():
        return job(function)


def fit_batch(send: Send, batch: Batch) -> None:
    """Fit until the batch is done, a fit fails, or time is up.

    This sends None when the code is loaded and when a replicate has been drawn, a `FitResult`
    before each of the user's measures, and each `Result` with whether it is the last.
    """
    try:
        task = _load(batch.task)
    except StudyError as refusal:
        send(refusal)
        return
    send(None)
    end, drawn = time.monotonic() + _BATCH_SECONDS, None
    for (_, replicate, m), stored in batch.fits:
        if replicate != drawn:
            drawn, (sample, warned) = replicate, _draw(task, replicate)
            seed = task.scenario.method_seed(task.seed, replicate)
            send(None)
        if isinstance(sample, Result):
            result = sample
        else:
            result = _attempt(task, m, sample, seed, stored, send, batch.keep)
        last = result.row.status != "ok" or time.monotonic() > end
        send((result._replace(warnings=result.warnings + warned) if warned else result, last))
        if last:
            return


@lru_cache(maxsize=1)
def _load(pickled: bytes) -> Task:
    """Do all that is slow before a fit's time starts. The fit meets any error again."""
    task: Task = pickle.loads(pickled)
    functions = [recipe for recipe in [task.source, *task.measures.values()] if recipe]
    if task.remote:
        task.remote.prepare([*task.methods.values(), *functions])
    for recipe in task.methods.values():
        with suppress(BaseException):
            _warm_up(task, recipe)
        if task.remote:
            task.remote.compare(recipe, partial(_builder_for_task, task, recipe))
    for recipe in functions:
        with suppress(BaseException):
            _function(recipe)
    return task


def _draw(task: Task, replicate: int) -> tuple[Sample | Result, tuple[str, ...]]:
    """Return a sample, or the result of the fits that cannot have it, and any warnings."""
    try:
        with _restoring_settings() as caught:
            scenario = bind(task.scenario, _function(task.source)) if task.source else task.scenario
            return scenario.generate(task.seed, replicate), distinct_warnings(caught)
    except BaseException as error:
        return Result(no_data(describe(error)), details(error)), ()


def _attempt(
    task: Task, m: int, sample: Sample, seed: int, stored: FitResult | None, send: Send, keep: bool
) -> Result:
    if solution := task.solutions.get(m):
        sample = Sample(*sample, **sample.facts, population=solution)
    start, caught = time.perf_counter(), list[warnings.WarningMessage]()
    try:
        measures = {name: _measure(name, recipe, seed) for name, recipe in task.measures.items()}
        if stored:
            with _restoring_settings() as noticed:
                if row := rescore(sample, stored, measures, send):
                    return Result(row, warnings=distinct_warnings(noticed))
        with _restoring_settings() as caught:
            _seed_globally(seed)
            recipe = task.methods[m]
            builder = _builder(recipe) or Builder(fill_facts(_config(recipe), sample))
            labels, estimator, seconds = builder.fit(sample.X.copy(), seed)
        own = distinct_warnings(caught)
        guard: Any = _restoring_settings() if any(task.measures.values()) else nullcontext([])
        with guard as noticed:
            fit = sample, labels, estimator, measures, seconds, stored
            row = score(*fit, checkpoint=lambda row: send(_with_warnings(row, own)))
        result = Result(_with_warnings(row, own), warnings=own + distinct_warnings(noticed))
        if keep:
            estimates = built_in.estimates_of(estimator, sample.X.shape[1])
            return result._replace(labels=labels, estimates=estimates)
        return result
    except BaseException as error:  # a method may even call sys.exit
        seconds, own = round(time.perf_counter() - start, 6), distinct_warnings(caught)
        row = FitResult("error", seconds=seconds, message=" | ".join([describe(error), *own]))
        return Result(row, details(error), own)


def _with_warnings(row: FitResult, texts: tuple[str, ...]) -> FitResult:
    parts = dict.fromkeys([*texts, *row.message.split(" | ")])
    return row._replace(message=" | ".join(filter(None, parts))) if texts else row


def _measure(name: str, recipe: Recipe | None, seed: int) -> MeasureFunction:
    if recipe is None:
        return getattr(built_in, name)

    def seeded(sample: Sample, fit: Any) -> Any:
        call = _function(recipe)
        keywords = fill_facts(call.keywords, sample) if call.keywords else {}
        if parameter := seed_parameter(call):
            keywords[parameter] = seed_for(parameter, seed)
        _seed_globally(seed)
        return call.func(sample, fit, *call.args, **keywords)

    return seeded


# What a method's module sets when it is imported stays set, in the processes of that method alone.
_config = cache(unpack)


@cache
def _builder(recipe: Recipe) -> Builder | None:
    """Return a method's builder, or None if its parameters change with the replicate."""
    config = _config(recipe)
    with _restoring_settings():
        return None if has_placeholders(config) else Builder(config)


def _warm_up(task: Task, recipe: Recipe) -> None:
    if recipe in _WARM:
        return
    if recipe.uses_kernel:
        tclust.compile_kernel()
    builder = _builder_for_task(task, recipe)
    with _restoring_settings():
        builder.warm_up()
    _WARM.add(recipe)


def _builder_for_task(task: Task, recipe: Recipe) -> Builder:
    """Return a method's builder, if necessary for the first replicate that can be drawn."""
    if builder := _builder(recipe):
        return builder
    samples = (_draw(task, replicate)[0] for replicate in range(100))
    sample = next(sample for sample in samples if isinstance(sample, Sample))
    with _restoring_settings():
        return Builder(fill_facts(_config(recipe), sample))


@cache
def _function(recipe: Recipe) -> "partial[Any]":
    with _restoring_settings():
        return with_parameters(unpack(recipe))


def _seed_globally(seed: int) -> None:
    """Make code that draws from the global generators repeat, whichever process runs it."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


@contextmanager
def _restoring_settings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, and undo changes to their filters, NumPy's errors and the directory."""
    folder = os.getcwd()  # noqa: PTH109 - this runs for every fit
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate():
            yield caught
    finally:
        os.chdir(folder)
