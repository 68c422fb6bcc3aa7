"""How a worker process fits and measures a batch."""

import pickle
import time
import warnings
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from simulations import measures as built_in
from simulations._errors import StudyError
from simulations._provenance.recipes import Recipe
from simulations._runner.failures import distinct_warnings, full_traceback, short_description
from simulations._runner.isolation import restoring_settings
from simulations._runner.messages import Batch, FitReply, FitSetup, Send
from simulations._runner.scoring import rescore, score
from simulations._runner.seeding import seed_for, seed_generators
from simulations._runner.signatures import seed_parameter
from simulations._runner.worker_cache import (
    Replicate,
    builder_for_sample,
    draw_replicate,
    example_builder,
    load_function,
    load_generators,
    warm_up,
)
from simulations._scenarios import fill_facts
from simulations._store import FitResult
from simulations._store.rows import MESSAGE_SEPARATOR
from simulations.protocols import Fit, MeasureFunction, Sample

# A batch ends early after this long, so that finished fits never wait long to be stored.
_BATCH_SECONDS = 1.0


def fit_batch(send: Send, batch: Batch) -> None:
    """Fit until the batch is done, a fit fails, or time is up.

    The driver limits the time of each step, so this sends something after each:

    1. None when the code is loaded, or a `StudyError` if this machine must not compute.
    2. None when a replicate has been drawn.
    3. A `FitResult` before each of the user's measures, to use if that measure never returns.
    4. A `FitReply` when a fit is complete.
    """
    try:
        setup = _load_setup(batch.setup)
    except StudyError as refusal:
        send(refusal)
        return
    send(None)

    deadline = time.monotonic() + _BATCH_SECONDS
    drawn = None
    for (_, number, m), stored in batch.fits:
        if number != drawn:
            replicate = draw_replicate(setup, number)
            drawn = number
            send(None)

        reply = _fit_and_measure(setup, m, replicate, stored, batch, send)
        reply = reply._replace(
            row=reply.row._replace(data_checksum=replicate.checksum),
            warnings=reply.warnings + replicate.warnings,
            ends_batch=reply.row.status != "ok" or time.monotonic() > deadline,
        )
        send(reply)
        if reply.ends_batch:
            return


@lru_cache(maxsize=1)  # successive batches mostly have the same setup
def _load_setup(pickled: bytes) -> FitSetup:
    """Unpickle a setup, and do all that is slow before a fit's time starts."""
    setup: FitSetup = pickle.loads(pickled)
    functions = [recipe for recipe in [setup.source, *setup.measures.values()] if recipe]
    if setup.remote:
        setup.remote.prepare([*setup.methods.values(), *functions])

    # Errors in the user's code are ignored here. Each fit meets them again, and reports them.
    for recipe in setup.methods.values():
        with suppress(BaseException):
            warm_up(setup, recipe)
        if setup.remote:
            setup.remote.check_programs(recipe, partial(example_builder, setup, recipe))
    for recipe in functions:
        with suppress(BaseException):
            load_function(recipe)
    return setup


def _fit_and_measure(
    setup: FitSetup,
    m: int,
    replicate: Replicate,
    stored: FitResult | None,
    batch: Batch,
    send: Send,
) -> FitReply:
    """Fit method `m` and measure the fit, or complete what is `stored` of it."""
    sample = replicate.sample
    if isinstance(sample, FitReply):  # the data could not be drawn
        return sample
    solution = setup.solutions.get(m)
    if solution is not None:
        sample = Sample(sample.X, sample.truth, **sample.facts, population=solution)

    start = time.perf_counter()
    caught_in_fit: list[warnings.WarningMessage] = []
    try:
        measures = _measure_functions(setup, replicate.seed)

        # The stored labels and results may be enough.
        if stored is not None:
            checkpoint = partial(_send_checkpoint, send, replicate, ())
            with restoring_settings() as caught_in_measures:
                stored = rescore(sample, stored, measures, checkpoint)
            is_complete = measures.keys() <= {*stored.values, *stored.failed}
            if is_complete or not batch.may_fit:
                return FitReply(stored, warnings=distinct_warnings(caught_in_measures))

        # Fit.
        recipe = setup.methods[m]
        with restoring_settings() as caught_in_fit:
            seed_generators(replicate.seed, load_generators(recipe))
            builder = builder_for_sample(recipe, sample)
            labels, estimator, seconds, results = builder.fit(sample.X, replicate.seed)
        fit_warnings = distinct_warnings(caught_in_fit)

        # Measure. Only the warnings of the fit go into its row.
        checkpoint = partial(_send_checkpoint, send, replicate, fit_warnings)
        with restoring_settings() as caught_in_measures:
            row = score(sample, labels, estimator, measures, seconds, stored, checkpoint, results)
        all_warnings = fit_warnings + distinct_warnings(caught_in_measures)
        reply = FitReply(_with_warnings(row, fit_warnings), warnings=all_warnings)

        if batch.with_estimates:
            estimates = built_in.estimates_of(estimator, sample.X.shape[1], results)
            reply = reply._replace(labels=labels, estimates=estimates)
        return reply
    except BaseException as error:  # a method may even call sys.exit
        return _failure(error, time.perf_counter() - start, distinct_warnings(caught_in_fit))


def _failure(error: BaseException, seconds: float, fit_warnings: tuple[str, ...]) -> FitReply:
    message = MESSAGE_SEPARATOR.join([short_description(error), *fit_warnings])
    row = FitResult("error", seconds=round(seconds, 6), message=message)
    return FitReply(row, full_traceback(error), fit_warnings)


def _send_checkpoint(
    send: Send, replicate: Replicate, fit_warnings: tuple[str, ...], row: FitResult
) -> None:
    row = _with_warnings(row, fit_warnings)
    send(row._replace(data_checksum=replicate.checksum))


def _with_warnings(row: FitResult, texts: tuple[str, ...]) -> FitResult:
    """Put warnings at the start of a row's message. A stored row may have some of them already."""
    if not texts:
        return row
    parts = dict.fromkeys([*texts, *row.message.split(MESSAGE_SEPARATOR)])
    return row._replace(message=MESSAGE_SEPARATOR.join(part for part in parts if part))


def _measure_functions(setup: FitSetup, seed: int) -> dict[str, MeasureFunction]:
    """Return each measure as a function of the sample and the fit alone."""
    functions: dict[str, MeasureFunction] = {}
    for name, recipe in setup.measures.items():
        if recipe is None:
            functions[name] = getattr(built_in, name)
        else:
            functions[name] = partial(_call_measure, recipe, seed)
    return functions


def _call_measure(recipe: Recipe, seed: int, sample: Sample, fit: Fit) -> Any:
    """Call a measure that the study has added, with its parameters and the replicate's seed."""
    call = load_function(recipe)
    keywords = fill_facts(call.keywords, sample) if call.keywords else {}
    seed_name = seed_parameter(call)
    if seed_name:
        keywords[seed_name] = seed_for(seed_name, seed)
    seed_generators(seed, load_generators(recipe))
    return call.func(sample, fit, *call.args, **keywords)
