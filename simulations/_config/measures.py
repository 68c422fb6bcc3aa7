"""Reading a study's ``measures``."""

from dataclasses import replace
from typing import Any

from omegaconf import DictConfig

from simulations import _values
from simulations._config.nodes import plain
from simulations._errors import StudyError
from simulations._grid import check_framework_keys
from simulations._measure_keys import DISPLAY_KEYS, TIME, with_keys
from simulations._scenarios import FACTS
from simulations._scenarios.facts import placeholder
from simulations.measures import BUILT_IN, POPULATION_MEASURES, default_measures
from simulations.protocols import Measure


def measures_by_name(measures: Any) -> dict[str, Any]:
    """Return the study's key ``measures`` as a mapping. It may also be a list of built-in ones."""
    if isinstance(measures, dict):
        return measures
    if not measures:
        return {}

    names = _values.one_or_more(measures, "measures")
    if any(isinstance(name, dict) for name in names):
        raise StudyError(
            "A list of measures can only name built-in ones. With your own, write a mapping: "
            "measures: {sensitivity: {}, mine: {_target_: my_file.measure}}"
        )
    return {str(name): {} for name in names}


def read_measures(config: DictConfig, population: bool) -> tuple[Measure, ...]:
    """Return the measures that every run has, and then the study's own.

    This overwrites ``config.scenario``.
    """
    # A measure's references to the scenario are filled in from each sample.
    config.scenario = {name: placeholder(name) for name in FACTS}
    entries = measures_by_name(plain(config.get("measures")))

    measures = {measure.name: measure for measure in default_measures(population)}
    for name, entry in entries.items():
        key = f"measures.{_values.label(name, 'The key of a measure')}"

        # A study can change how the time or a default measure is shown, and nothing else.
        if name in measures or name == TIME.name:
            if not (isinstance(entry, dict) and set(entry) <= set(DISPLAY_KEYS)):
                raise StudyError(
                    f"Every run has {key}, which takes only {', '.join(DISPLAY_KEYS)}. "
                    "Give your own measure another key."
                )
            shown = with_keys(measures.get(name, TIME), entry, key)
            if name != TIME.name:
                measures[name] = shown
        elif entry is not None:
            _check_measure(name, entry, key, population)
            # Any id marks a measure as added. The runner replaces this one by the fingerprint.
            measures[name] = replace(_make_measure(name, entry, key), id="pending")
    return tuple(measures.values())


def _check_measure(name: Any, entry: Any, key: str, population: bool) -> None:
    """Refuse an entry that names no function, or one that this study cannot compute."""
    if not isinstance(entry, dict) or not (entry.get("_target_") or name in BUILT_IN):
        raise StudyError(
            f"{key} needs a _target_ such as my_file.measure, unless it is built in. "
            f"{_values.suggestion(str(name), BUILT_IN)}"
        )
    check_framework_keys(entry, key, "_better_", "_summary_")

    needs_population = name in POPULATION_MEASURES and not entry.get("_target_")
    if needs_population and not population:
        raise StudyError(f"{key} needs a population. Did you mean 'true_{name}'?")


def _make_measure(name: Any, entry: dict[str, Any], key: str) -> Measure:
    """Return the measure that a checked entry describes, without an id."""
    target = entry.get("_target_") or BUILT_IN[name].target
    own_keys = ("_target_", "_better_", *DISPLAY_KEYS)
    parameters = {parameter: entry[parameter] for parameter in entry if parameter not in own_keys}

    # A built-in function keeps its label and its direction under any key.
    default = Measure(str(name), label=str(name), better="lower")
    for built_in in BUILT_IN.values():
        if built_in.target == target:
            default = built_in

    measure = replace(default, name=str(name), target=target, parameters=parameters)
    return with_keys(measure, entry, key)
