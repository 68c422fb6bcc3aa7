"""What a worker process does: check the user's code, and fit methods to batches of replicates.

The functions that the driver requests take `send` first, and answer through it.
"""

import os
import pickle
import random
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

import tclust
from simulations import measures as built_in
from simulations._errors import StudyError
from simulations._provenance.recipes import Recipe
from simulations._runner.loading import Builder, check_call, seed_parameter, unpack, with_parameters
from simulations._runner.remote import Remote
from simulations._runner.scoring import rescore, score
from simulations._scenarios import Scenario, bind, fill_facts, has_placeholders
from simulations._store import FitResult
from simulations._store.rows import Slot
from simulations.protocols import MeasureFunction, Sample

Send = Callable[[Any], None]

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0


class Task(NamedTuple):
    """A scenario with some methods of one group.

    Attributes
    ----------
    seed : int
    scenario : Scenario
    source : Recipe or None
        The scenario's function, if it has one.
    methods, solutions : dict
        The recipes and the population solutions, by the method's index in the study.
    measures : dict
        The recipes by name; None for a measure that every run has.
    remote : Remote or None
        What a worker on another machine must have.
    """

    seed: int
    scenario: Scenario
    source: Recipe | None
    methods: dict[int, Recipe]
    measures: dict[str, Recipe | None]
    solutions: dict[int, Any]
    remote: Remote | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    """Some fits of one task.

    Slots rule out weak references. That keeps joblib from scattering a batch to one Dask worker,
    with which it would be lost.

    Attributes
    ----------
    task : bytes
        A pickled `Task`, which only the worker process unpacks.
    group : str
        That of the task's methods.
    timeout, draw_timeout : float or None
        Seconds allowed for each fit and measure, and for drawing a replicate.
    fits : tuple of (slot, what is stored of that fit or None)
    keep : bool
        Whether the results carry their labels and estimates.
    """

    task: bytes
    group: str
    timeout: float | None
    draw_timeout: float | None
    fits: tuple[tuple[Slot, FitResult | None], ...] = ()
    keep: bool = False


class Result(NamedTuple):
    """A fit's row, what goes into the logs, and what the batch asked to keep."""

    row: FitResult
    traceback: str = ""
    warnings: tuple[str, ...] = ()
    labels: Any = None
    estimates: Any = None


def answer(send: Send, function: Callable[..., Any], *args: Any) -> None:
    """Send a function's result, or a StudyError that describes its failure."""
    try:
        result = function(*args)
    except BaseException as error:
        result = StudyError(_describe(error))
    send(result)


def check_method(task: Task) -> Any:
    """Build a task's method, and return the files and programs that it depends on."""
    (recipe,) = task.methods.values()
    _load_kernel(recipe)
    builder = _builder_for_task(task, recipe)
    with _restoring_settings():
        builder.check(task.scenario.n)
        builder.warm_up()
        return builder.dependencies()


def check_measure(recipe: Recipe) -> None:
    """Raise if a measure cannot be imported or called."""
    check_call(_function(recipe), ["sample", "fit"], "a number, or None where it does not apply")


def import_method(recipe: Recipe) -> None:
    """Import a method before it is needed."""
    _config(recipe)


def call_with(recipe: Recipe, job: Callable[[Any], Any] | None) -> Any:
    """Load a data source, and return what `job` makes of its function."""
    function = _function(recipe)
    with _restoring_settings():
        return job and job(function)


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
            drawn, sample = replicate, _draw(task, replicate)
            seed = task.scenario.method_seed(task.seed, replicate)
            send(None)
        if isinstance(sample, Result):
            result = sample
        else:
            result = _attempt(task, m, sample, seed, stored, send, batch.keep)
        last = result.row.status != "ok" or time.monotonic() > end
        send((result, last))
        if last:
            return


def no_data(reason: object) -> FitResult:
    """Return the row of a fit whose data could not be drawn."""
    return FitResult("no_data", message=f"No data: {reason}")


@lru_cache(maxsize=1)
def _load(pickled: bytes) -> Task:
    """Do all that is slow before a fit's time starts. The fit meets any error again."""
    task: Task = pickle.loads(pickled)
    functions = [recipe for recipe in [task.source, *task.measures.values()] if recipe]
    if task.remote:
        task.remote.prepare([*task.methods.values(), *functions])
    for recipe in task.methods.values():
        with suppress(BaseException):
            _load_kernel(recipe)
            _warm_up(recipe)
        if task.remote:
            task.remote.compare(recipe, partial(_builder_for_task, task, recipe))
    for recipe in functions:
        with suppress(BaseException):
            _function(recipe)
    return task


def _draw(task: Task, replicate: int) -> Sample | Result:
    try:
        with _restoring_settings():
            scenario = bind(task.scenario, _function(task.source)) if task.source else task.scenario
            return scenario.generate(task.seed, replicate)
    except BaseException as error:
        return Result(no_data(_describe(error)), _details(error))


def _attempt(
    task: Task, m: int, sample: Sample, seed: int, stored: FitResult | None, send: Send, keep: bool
) -> Result:
    if solution := task.solutions.get(m):
        sample = Sample(*sample, **sample.facts, population=solution)
    start, caught, noticed = time.perf_counter(), [], []
    try:
        measures = {name: _measure(name, recipe, seed) for name, recipe in task.measures.items()}
        if stored:
            with _restoring_settings() as noticed:
                if row := rescore(sample, stored, measures, send):
                    return Result(row, warnings=_distinct(noticed))
        with _restoring_settings() as caught:
            _seed_globally(seed)
            recipe = task.methods[m]
            builder = _builder(recipe) or Builder(fill_facts(_config(recipe), sample))
            labels, estimator, seconds = builder.fit(sample.X.copy(), seed)
        own = _distinct(caught)

        def with_warnings(row: FitResult) -> FitResult:
            parts = dict.fromkeys([*own, *row.message.split(" | ")])
            return row._replace(message=" | ".join(filter(None, parts)))

        has_own_measures = any(task.measures.values())
        with _restoring_settings() if has_own_measures else nullcontext([]) as noticed:
            row = score(
                sample,
                labels,
                estimator,
                measures,
                seconds,
                stored,
                lambda r: send(with_warnings(r)),
            )
        result = Result(with_warnings(row), warnings=own + _distinct(noticed))
        if keep:
            estimates = built_in.estimates_of(estimator, sample.X.shape[1])
            return result._replace(labels=labels, estimates=estimates)
        return result
    except BaseException as error:  # a method may even call sys.exit
        seconds = round(time.perf_counter() - start, 6)
        row = FitResult("error", seconds=seconds, message=_describe(error))
        return Result(row, "".join(f"{text}\n" for text in _distinct(caught)) + _details(error))


def _measure(name: str, recipe: Recipe | None, seed: int) -> MeasureFunction:
    if recipe is None:
        return getattr(built_in, name)

    def seeded(sample: Sample, fit: Any) -> Any:
        call = _function(recipe)
        keywords = fill_facts(call.keywords, sample) if call.keywords else {}
        if parameter := seed_parameter(call):
            keywords[parameter] = seed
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


@cache
def _warm_up(recipe: Recipe) -> None:
    if builder := _builder(recipe):
        with _restoring_settings():
            builder.warm_up()


def _builder_for_task(task: Task, recipe: Recipe) -> Builder:
    """Return a method's builder, if necessary for the first replicate that can be drawn."""
    if builder := _builder(recipe):
        return builder
    samples = (_draw(task, replicate) for replicate in range(100))
    sample = next(sample for sample in samples if isinstance(sample, Sample))
    with _restoring_settings():
        return Builder(fill_facts(_config(recipe), sample))


@cache
def _function(recipe: Recipe) -> "partial[Any]":
    with _restoring_settings():
        return with_parameters(unpack(recipe))


def _load_kernel(recipe: Recipe) -> None:
    if recipe.uses_kernel:
        tclust.compile_kernel()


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


def _distinct(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_describe(warning.message) for warning in caught))


def _describe(error: Any) -> str:
    """Return an error in one line, with the end of a failed program's own text."""
    text = str(error) if isinstance(error, StudyError) else f"{type(error).__name__}: {error}"
    return f"{text} {' '.join(_program_output(error).split())[-500:]}".strip()


def _details(error: BaseException) -> str:
    return "".join(traceback.format_exception(error)) + _program_output(error)


def _program_output(error: Any) -> str:
    """Return what ``subprocess`` captured, also if another error was raised from that one."""
    if not isinstance(error, BaseException):
        return ""
    streams = [getattr(error, name, None) for name in ("stdout", "stderr")]
    texts = [s.decode(errors="replace") if isinstance(s, bytes) else s for s in streams]
    own = "".join(f"{text.rstrip()}\n" for text in texts if isinstance(text, str) and text)
    return own or (
        ""
        if error.__suppress_context__ and not error.__cause__
        else _program_output(error.__context__)
    )
