"""Checking the arguments of `simulations.check_run`."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from simulations import _values
from simulations._errors import StudyError
from simulations._gate.cells import Side
from simulations._gate.tolerances import EVERY_MEASURE, Tolerances
from simulations._store import Run
from simulations.protocols import Measure


def choose_measures(run: Side, reference: Side, wanted: Sequence[str]) -> list[Measure]:
    """Return the measures asked for, or else all that both sides have and that have a direction."""
    theirs = {measure.name: measure for measure in reference.measures}
    usable = {m.name: m for m in run.measures if m.better and m.name in theirs}
    for key in wanted:
        if key not in usable:
            raise StudyError(
                f"Cannot check the measure {key!r}: both {run.name} and {reference.name} must have "
                f"it, and it must have a direction. {_values.suggestion(key, usable)}"
            )

    chosen = [usable[key] for key in dict.fromkeys(wanted or usable)]
    for measure in chosen:
        # The run's summary is used for both sides, and has its own direction.
        other = theirs[measure.name]
        if other.summary == measure.summary and other.better not in (measure.better, None):
            raise StudyError(
                f"The run and the reference disagree on whether a {measure.better} {measure.name} "
                "is better. Correct its _better_, or update the reference."
            )
    return chosen


def read_tolerances(run: Run, chosen: Sequence[Measure], tolerance: Any, margin: Any) -> Tolerances:
    """Check the user's tolerance and margin."""
    keys = [measure.name for measure in chosen]
    if margin is not None:
        _check_worsening(margin, "The margin", run, keys)

    if tolerance is None:
        given = {}
    elif isinstance(tolerance, Mapping):
        given = dict(tolerance)
    else:
        given = {EVERY_MEASURE: tolerance}

    for key, value in given.items():
        if key == EVERY_MEASURE:
            others = [other for other in keys if other not in given]
            _check_worsening(value, "The tolerance", run, others)
        elif key in keys:
            _check_worsening(value, f"The tolerance of {key}", run, [key])
        else:
            raise StudyError(
                f"There is a tolerance for {key!r}, which is not a measure that is checked. "
                f"{_values.suggestion(str(key), keys)}"
            )
    return Tolerances(given, margin)


def check_false_alarm_rate(rate: Any) -> None:
    """Refuse a rate that is too small for the exact test's precision, or too large to be meant."""
    if not (isinstance(rate, Real) and 1e-9 <= float(rate) < 0.5):
        raise StudyError(f"The false-alarm rate must be at least 1e-9 and below 0.5, not {rate!r}.")


def _check_worsening(value: Any, what: str, run: Run, measures: Sequence[str]) -> None:
    """Check a tolerance or a margin that applies to these measures."""
    # A value of 1 would pass any rate, so it is allowed only if all the measures go beyond 1.
    all_go_beyond_one = all(run.rows[key].abs().max() > 1 for key in measures)
    ceiling = math.inf if all_go_beyond_one else 1
    if not (isinstance(value, Real) and 0 <= float(value) < ceiling):
        raise StudyError(f"{what} must be at least 0, and below 1 for a rate, not {value!r}.")
