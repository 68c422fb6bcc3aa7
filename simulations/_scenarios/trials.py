"""Learning n, k and the other facts of a model that is a function, from a few trial draws."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._scenarios.facts import FACTS, facts_of, group_sizes, placeholder
from simulations._scenarios.function import Function
from simulations._scenarios.scenario import Scenario
from simulations.protocols import Sample

_TRIALS, _MOST_ATTEMPTS = 5, 20
_SEED = -1  # which no study can have


class _Trial(NamedTuple):
    shape: tuple[int, ...]
    sizes: tuple[int, ...]
    facts: dict[str, Any]
    checksum: str
    rough_checksum: str  # as release 0.2 computed it
    rows: str  # a hash that ignores their order


def bind(scenario: Scenario, function: Callable[..., Any]) -> Scenario:
    """Return the scenario, drawing with `function`, which already has its parameters."""
    source = replace(cast(Function, scenario.source))
    vars(source)["function"] = function
    return replace(scenario, source=source)


def examine(scenario: Scenario, source_id: str, call: Callable[[Any], Any]) -> Scenario:
    """Try a scenario's function, and return the scenario with its facts and its fingerprint.

    ``call(job)`` returns ``job(function)``, which it may compute in another process.
    """
    trials: dict[int, _Trial] = {}
    for number in range(_MOST_ATTEMPTS):
        try:
            trials[number] = call(partial(_trial, scenario, number))
        except Exception as error:  # a function that fails only sometimes costs those replicates
            if not trials and number + 1 == _TRIALS:
                reason = str(error).removeprefix("StudyError: ")
                raise StudyError(f"Model {scenario.model!r}: {reason}") from error
        if len(trials) == _TRIALS:
            break
    (number, first), again = next(iter(trials.items())), None
    with suppress(Exception):
        again = call(partial(_trial, scenario, number))
    if again and again.checksum != first.checksum:
        raise StudyError(
            f"Model {scenario.model!r} gives different data for the same seed. Take every random "
            "number from the function's first argument, rng, so that a replicate can be repeated."
        )
    shared = {
        name: value
        if all(t.facts.get(name) == value for t in trials.values())
        else placeholder(name)
        for name, value in first.facts.items()
    }
    n, p = first.shape
    source = replace(
        cast(Function, scenario.source),
        code_id=digest({number: trial.checksum for number, trial in trials.items()}),
        source_id=source_id,
        checksum=first.rough_checksum,
        sample_facts=shared,
        dimension=p,
        sizes=first.sizes,
        n_outliers=n - sum(first.sizes),
        fixed_rows=len(trials) > 1 and all(t.rows == first.rows for t in trials.values()),
    )
    return replace(scenario, n=n, source=source, proportions=first.sizes)


def checksum(sample: Sample) -> str:
    """Hash a sample's rows and groups, such that another processor's rounding changes nothing."""
    truth = hashlib.sha256(sample.truth.astype("<i8").tobytes()).hexdigest()
    return digest([_rounded(sample.X), truth], 8)


def facts_checksum(sample: Sample) -> str:
    """Hash a sample's numbers and texts other than its rows, likewise."""
    facts = {}
    for name, value in sample.facts.items():
        if isinstance(value, str):
            facts[name] = value
        else:
            with suppress(TypeError, ValueError):
                facts[name] = _rounded(np.asarray(value, float))
    return digest(facts, 4)


def _rounded(numbers: np.ndarray) -> str:
    # Each cell has a weight of its own, and arcsinh keeps a huge outlier from hiding the others.
    cells = np.arcsinh(np.nan_to_num(numbers)).ravel()
    return f"{numbers.shape} {(cells * np.cos(np.arange(len(cells)))).sum():.7g}"


def _trial(scenario: Scenario, number: int, function: Callable[..., Any]) -> _Trial:
    sample = bind(scenario, function).generate(_SEED, number)
    facts = {name: _storable(name, value) for name, value in facts_of(sample).items()}
    rough_checksum = f"{np.abs(np.diff(sample.X, axis=0)).sum():.7g}"
    rows = hashlib.sha256(np.sort(sample.X, axis=0).tobytes()).hexdigest()
    return _Trial(
        sample.X.shape, group_sizes(sample), facts, checksum(sample), rough_checksum, rows
    )


def _storable(name: str, value: Any) -> Any:
    """Return a fact as JSON, or a placeholder for what doesn't belong in a manifest."""
    if name in FACTS or np.isscalar(value):
        with suppress(AttributeError, TypeError):
            return json.loads(json.dumps(value, default=lambda array: array.tolist()))
    return placeholder(name)
