"""The keys that say how a measure is summarised and shown. Changing them recomputes nothing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simulations import _values
from simulations._errors import StudyError
from simulations.protocols import Measure

DISPLAY_KEYS = ("_label_", "_latex_", "_summary_")
SUMMARIES = ("mean", "median", "rmse", "sd")

# Every row has its time, which no function computes and which never repeats. So it is not among a
# manifest's measures, and only the report treats it as one, if the study lists it.
TIME = Measure("seconds", "time in seconds", "lower")


def with_keys(measure: Measure, entry: Mapping[str, Any], key: str) -> Measure:
    """Return a measure with the `DISPLAY_KEYS` and ``_better_`` of its `entry`, checked."""
    summary = _read_summary(entry.get("_summary_"), key)

    # Less spread is better, whichever way the values themselves should go.
    default_direction = "lower" if summary == "sd" and measure.better else measure.better
    better = entry.get("_better_", default_direction)
    if better not in ("lower", "higher", "zero", None):
        raise StudyError(f"{key}._better_ must be lower, higher, zero or null, not {better!r}.")

    label = _values.label(entry.get("_label_") or measure.label, f"{key}._label_")
    latex = _values.latex(entry.get("_latex_"), f"{key}._latex_")
    return replace(measure, label=label, latex=latex, summary=summary, better=better)


def time_measure(measures: Any) -> Measure | None:
    """Return the time of a fit as a measure, if a study's key ``measures`` lists it."""
    if isinstance(measures, Mapping):
        entry = measures.get(TIME.name)
    else:
        names = measures if isinstance(measures, list) else [measures]
        entry = {} if TIME.name in names else None
    return None if entry is None else with_keys(TIME, entry, f"measures.{TIME.name}")


def _read_summary(value: Any, key: str) -> str | float:
    if value is None:
        return "mean"
    is_level = isinstance(value, float) and 0 < value < 1
    if not (is_level or value in SUMMARIES):
        raise StudyError(
            f"{key}._summary_ must be {', '.join(SUMMARIES)}, or a number between 0 and 1 for that "
            f"quantile, not {value!r}."
        )
    return value
