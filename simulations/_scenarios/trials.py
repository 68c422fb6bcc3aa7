"""Learning n, k and the other facts of a model that is a function, from a few trial draws."""

import json
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._scenarios.checksums import checksum, rough_checksum, unordered_checksum
from simulations._scenarios.facts import FACTS, facts_of, group_sizes, placeholder
from simulations._scenarios.function import Function
from simulations._scenarios.scenario import Scenario
from simulations.protocols import Sample

# Enough draws to see which facts vary. They make the fingerprint, so their number is fixed.
_N_TRIALS = 5
# A function that fails only sometimes gets this many attempts to give those draws.
_MAX_ATTEMPTS = 20
# No study can have this seed, so a trial draw is never one of a study's replicates.
_TRIAL_SEED = -1

# ``call(job)`` returns ``job(function)``, which it may compute in another process.
_Caller = Callable[[Any], Any]


class _Trial(NamedTuple):
    """What is kept of a trial draw. The rows stay in the process that drew them."""

    shape: tuple[int, ...]
    sizes: tuple[int, ...]
    facts: dict[str, Any]
    checksum: str
    rough_checksum: str
    unordered_checksum: str


def bind(scenario: Scenario, function: Callable[..., Any]) -> Scenario:
    """Return a scenario that draws with `function`, which already has its parameters."""
    source = cast(Function, scenario.source)
    return replace(scenario, source=source.with_function(function))


def examine(scenario: Scenario, source_id: str, call: _Caller) -> Scenario:
    """Try a scenario's function, and return the scenario with its facts and its fingerprint.

    ``call(job)`` returns ``job(function)``, which it may compute in another process.
    """
    trials = _run_trials(scenario, call)
    first_replicate = min(trials)
    first = trials[first_replicate]
    _check_repeatable(scenario, call, first_replicate, first)

    n, p = first.shape
    checksums = {replicate: trial.checksum for replicate, trial in trials.items()}
    distinct_rows = {trial.unordered_checksum for trial in trials.values()}
    source = replace(
        cast(Function, scenario.source),
        code_id=digest(checksums),
        source_id=source_id,
        checksum=first.rough_checksum,
        sample_facts=_shared_facts(first, trials.values()),
        dimension=p,
        sizes=first.sizes,
        n_outliers=n - sum(first.sizes),
        fixed_rows=len(trials) > 1 and len(distinct_rows) == 1,
    )
    return replace(scenario, n=n, source=source, proportions=first.sizes)


def _run_trials(scenario: Scenario, call: _Caller) -> dict[int, _Trial]:
    """Return the trial draws that succeed, by their replicate number. There is at least one."""
    trials: dict[int, _Trial] = {}
    for replicate in range(_MAX_ATTEMPTS):
        try:
            trials[replicate] = call(partial(_draw_trial, scenario, replicate))
        except Exception as error:
            # A function that fails only sometimes is accepted, and costs those replicates.
            always_fails = not trials and replicate + 1 == _N_TRIALS
            if always_fails:
                raise StudyError(f"Model {scenario.model!r}: {error}") from error
        if len(trials) == _N_TRIALS:
            break
    return trials


def _check_repeatable(scenario: Scenario, call: _Caller, replicate: int, trial: _Trial) -> None:
    """Refuse a function that gives other data when a trial draw is repeated."""
    try:
        repeated = call(partial(_draw_trial, scenario, replicate))
    except Exception:  # it is allowed to fail sometimes
        return
    if repeated.checksum != trial.checksum:
        raise StudyError(
            f"Model {scenario.model!r} gives different data for the same seed. Take every random "
            "number from the function's first argument, rng, so that a replicate can be repeated."
        )


def _shared_facts(first: _Trial, trials: Collection[_Trial]) -> dict[str, Any]:
    """Return the facts of the first trial, with placeholders for those that differ in another."""
    facts = {}
    for name, value in first.facts.items():
        is_shared = all(trial.facts.get(name) == value for trial in trials)
        facts[name] = value if is_shared else placeholder(name)
    return facts


def _draw_trial(scenario: Scenario, replicate: int, function: Callable[..., Any]) -> _Trial:
    sample = bind(scenario, function).generate(_TRIAL_SEED, replicate)
    return _Trial(
        shape=sample.X.shape,
        sizes=group_sizes(sample),
        facts=_storable_facts(sample),
        checksum=checksum(sample),
        rough_checksum=rough_checksum(sample),
        unordered_checksum=unordered_checksum(sample),
    )


def _storable_facts(sample: Sample) -> dict[str, Any]:
    """Return a sample's facts as JSON values, or as placeholders if a manifest can't hold them."""
    facts = {}
    for name, value in facts_of(sample).items():
        facts[name] = placeholder(name)

        # An array of the user's own may be as large as the data.
        if name in FACTS or np.isscalar(value):
            with suppress(AttributeError, TypeError):
                text = json.dumps(value, default=lambda array: array.tolist())
                facts[name] = json.loads(text)
    return facts
