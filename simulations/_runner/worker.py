"""What a worker process does: check the user's code, and fit methods to batches of replicates.

The functions that the driver requests take `send` first, and answer through it.
"""

import pickle
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import tclust
from simulations import measures as built_in
from simulations._errors import StudyError
from simulations._provenance.pickling import contents
from simulations._provenance.recipes import SHARED, Recipe
from simulations._provenance.session import Hashes, fresh_hashes
from simulations._runner.failures import describe, details, distinct_warnings, no_data
from simulations._runner.importing import unpack
from simulations._runner.isolation import restoring_settings
from simulations._runner.loading import Builder, with_parameters
from simulations._runner.scoring import rescore, score
from simulations._runner.seeding import seed_for, seed_generators, shared_generators
from simulations._runner.signatures import check_call, seed_parameter
from simulations._runner.tasks import Batch, FitReply, FitRequest
from simulations._scenarios import bind, checksum, facts_checksum, fill_facts, has_placeholders
from simulations._store import FitResult
from simulations.protocols import MeasureFunction, Sample

Send = Callable[[Any], None]

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0

_WARM: set[Recipe] = set()


class _Replicate(NamedTuple):
    """A sample, or else the result of the fits that cannot have it."""

    sample: Sample | FitReply
    seed: int
    checksum: str
    warnings: tuple[str, ...]


def answer(send: Send, function: Callable[..., Any], *args: Any) -> None:
    """Send a function's result, or a StudyError that describes its failure."""
    try:
        result = function(*args)
    except BaseException as error:
        result = StudyError(describe(error))
    send(result)


def check_method(task: FitRequest) -> Any:
    """Build a task's method, and return the files and programs that it depends on."""
    (recipe,) = task.methods.values()
    builder = _builder_for_task(task, recipe)
    with restoring_settings():
        builder.check(task.scenario.n)
        _warm_up(task, recipe)
        return builder.dependencies()


def check_measure(recipe: Recipe) -> str:
    """Raise if a measure cannot be called. Return a hash of the code that it uses, if possible."""
    function = _function(recipe)
    check_call(function, ["sample", "fit"], "a number, or None where it does not apply")
    try:
        return contents(function, recipe.modules).hash
    except Exception:  # a module's objects need not be fit for pickling
        return ""


def import_target(recipe: Recipe) -> list[str]:
    """Import a recipe's target, and return the folders in which modules are then looked for."""
    _config(recipe)
    return [str(folder) for folder in sys.path]


def module_hashes(recipe: Recipe, names: list[str]) -> Hashes:
    """Import a recipe's target, and hash the values of some of its modules."""
    _config(recipe)
    return fresh_hashes(names)


def call_with(recipe: Recipe, job: Callable[[Any], Any]) -> Any:
    """Load a data source, and return what `job` makes of its function."""
    function = _function(recipe)
    with restoring_settings():
        return job(function)


def fit_batch(send: Send, batch: Batch) -> None:
    """Fit until the batch is done, a fit fails, or time is up.

    This sends None when the code is loaded and when a replicate has been drawn, a `FitResult`
    before each of the user's measures, and each `FitReply` with whether it is the last.
    """
    try:
        task = _load(batch.task)
    except StudyError as refusal:
        send(refusal)
        return
    send(None)
    end = time.monotonic() + _BATCH_SECONDS
    drawn = None
    for (_, number, m), stored in batch.fits:
        if number != drawn:
            replicate = _draw(task, number)
            drawn = number
            send(None)
        result = _attempt(task, m, replicate, stored, batch, send)
        row = result.row._replace(data_checksum=replicate.checksum)
        last = row.status != "ok" or time.monotonic() > end
        send((result._replace(row=row, warnings=result.warnings + replicate.warnings), last))
        if last:
            return


@lru_cache(maxsize=1)
def _load(pickled: bytes) -> FitRequest:
    """Do all that is slow before a fit's time starts. The fit meets any error again."""
    task: FitRequest = pickle.loads(pickled)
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


def _draw(task: FitRequest, number: int) -> _Replicate:
    seed = task.scenario.method_seed(task.seed, number)
    try:
        with restoring_settings() as caught:
            scenario = bind(task.scenario, _function(task.source)) if task.source else task.scenario
            sample = scenario.generate(task.seed, number)
    except BaseException as error:
        return _Replicate(FitReply(no_data(describe(error)), details(error)), seed, "", ())
    data_checksum = f"{checksum(sample)}-{facts_checksum(sample)}" if task.source else ""
    return _Replicate(sample, seed, data_checksum, distinct_warnings(caught))


def _attempt(
    task: FitRequest,
    m: int,
    replicate: _Replicate,
    stored: FitResult | None,
    batch: Batch,
    send: Send,
) -> FitReply:
    """Fit method `m` and measure the fit, or complete what is `stored` of it."""
    sample, seed = replicate.sample, replicate.seed
    if isinstance(sample, FitReply):
        return sample

    def checkpoint(row: FitResult) -> None:
        send(_with_warnings(row, own)._replace(data_checksum=replicate.checksum))

    if solution := task.solutions.get(m):
        sample = Sample(*sample, **sample.facts, population=solution)
    start = time.perf_counter()
    caught: list[warnings.WarningMessage] = []
    own: tuple[str, ...] = ()  # the fit's warnings
    try:
        measures = {name: _measure(name, recipe, seed) for name, recipe in task.measures.items()}

        # The stored labels may be enough.
        if stored:
            with restoring_settings() as noticed:
                stored = rescore(sample, stored, measures, checkpoint)
            if measures.keys() <= {*stored.values, *stored.failed} or not batch.may_fit:
                return FitReply(stored, warnings=distinct_warnings(noticed))

        # Fit.
        recipe = task.methods[m]
        with restoring_settings() as caught:
            seed_generators(seed, _generators(recipe))
            builder = _builder(recipe) or Builder(fill_facts(_config(recipe), sample))
            labels, estimator, seconds = builder.fit(sample.X.copy(), seed)
        own = distinct_warnings(caught)

        # Measure.
        with restoring_settings() as noticed:
            row = score(sample, labels, estimator, measures, seconds, stored, checkpoint)
        result = FitReply(_with_warnings(row, own), warnings=own + distinct_warnings(noticed))
        if batch.keep:
            estimates = built_in.estimates_of(estimator, sample.X.shape[1])
            return result._replace(labels=labels, estimates=estimates)
        return result
    except BaseException as error:  # a method may even call sys.exit
        seconds = round(time.perf_counter() - start, 6)
        own = distinct_warnings(caught)
        row = FitResult("error", seconds=seconds, message=" | ".join([describe(error), *own]))
        return FitReply(row, details(error), own)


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
        seed_generators(seed, _generators(recipe))
        return call.func(sample, fit, *call.args, **keywords)

    return seeded


@cache
def _config(recipe: Recipe) -> dict[str, Any]:
    """Import a recipe. What its modules set stays set, unless other methods share the process."""
    if recipe.group == SHARED and recipe.modules:
        with restoring_settings():
            return unpack(recipe)
    return unpack(recipe)


@cache
def _generators(recipe: Recipe) -> list[Any]:
    return shared_generators(_config(recipe), recipe.modules)


@cache
def _builder(recipe: Recipe) -> Builder | None:
    """Return a method's builder, or None if its parameters change with the replicate."""
    config = _config(recipe)
    with restoring_settings():
        return None if has_placeholders(config) else Builder(config)


def _warm_up(task: FitRequest, recipe: Recipe) -> None:
    if recipe in _WARM:
        return
    if recipe.uses_kernel:
        tclust.compile_kernel()
    builder = _builder_for_task(task, recipe)
    _generators(recipe)
    with restoring_settings():
        builder.warm_up()
    _WARM.add(recipe)


def _builder_for_task(task: FitRequest, recipe: Recipe) -> Builder:
    """Return a method's builder, if necessary for the first replicate that can be drawn."""
    if builder := _builder(recipe):
        return builder
    samples = (_draw(task, replicate).sample for replicate in range(100))
    sample = next(sample for sample in samples if isinstance(sample, Sample))
    with restoring_settings():
        return Builder(fill_facts(_config(recipe), sample))


@cache
def _function(recipe: Recipe) -> "partial[Any]":
    with restoring_settings():
        return with_parameters(_config(recipe))
