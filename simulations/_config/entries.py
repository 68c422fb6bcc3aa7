"""Reading a study's ``methods`` and ``measures``."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from omegaconf import DictConfig

from simulations import _values
from simulations._config.method_grids import GridMember, expand_grids
from simulations._config.nodes import plain
from simulations._errors import StudyError
from simulations._grid import check_framework_keys
from simulations._provenance.live import identity
from simulations._scenarios import FACTS
from simulations._scenarios.facts import placeholder
from simulations._store import Method, Setting
from simulations.measures import BUILT_IN, POPULATION_MEASURES, default_measures
from simulations.protocols import Measure


class _ResolvedMethods(NamedTuple):
    """Each method's keys, by its name, with the references resolved for some scenarios."""

    entries: dict[str, dict[str, Any]]
    scenarios: list[str]


def read_methods(
    config: DictConfig, scenario_facts: dict[str, dict[str, Any]], only: Any
) -> tuple[tuple[Method, ...], dict[str, Any]]:
    """Return the methods to run, and each one's keys as the manifest shows them.

    `scenario_facts` has each scenario's facts by its name, and `only` is the study's key.
    This changes `config`: it adds the members of grids, and overwrites ``config.scenario``.
    """
    members = {}
    if isinstance(config.methods, DictConfig):
        members = expand_grids(config.methods)
    if only is not None:
        families = {name: member.family for name, member in members.items()}
        members = {name: members[name] for name in select_methods(families, only, "only")}
    if not members:
        raise StudyError("The study has no methods. Add one: +methods.NAME._target_=module.cluster")

    resolutions = _resolve_for_scenarios(config, list(members), scenario_facts)

    methods = []
    shown = {}
    for name, member in members.items():
        written = plain(config.methods[name], resolve=False)
        check_framework_keys(written, f"methods.{name}", "_grid_", "_name_")
        shown[name] = _shown_keys(written, [resolved.entries[name] for resolved in resolutions])
        methods.append(_make_method(name, member, resolutions, shown[name]))
    return tuple(methods), shown


def select_methods(families: dict[str, str], wanted: Any, key: str) -> list[str]:
    """Return the methods that `wanted` lists. A family's name stands for all its members.

    `families` has each method's family by its name. `key` names the list in errors.
    """
    names = [str(name) for name in _values.one_or_more(wanted, key)]
    known = {*families, *families.values()}
    for name in names:
        if name not in known:
            raise StudyError(
                f"{key} lists {name!r}, which is not a method. {_values.suggestion(name, known)}"
            )
    return [name for name, family in families.items() if name in names or family in names]


def _resolve_for_scenarios(
    config: DictConfig, method_names: list[str], scenario_facts: dict[str, dict[str, Any]]
) -> list[_ResolvedMethods]:
    """Resolve references such as ``${scenario.k}`` in the methods, for every scenario."""
    # Resolving is slow, so it is done once for all scenarios that agree in the facts that are used.
    used_names = set(re.findall(r"scenario[.\[](\w+)", str(config)))
    resolutions: dict[str, _ResolvedMethods] = {}
    for scenario, facts in scenario_facts.items():
        used_facts = {name: value for name, value in facts.items() if name in used_names}
        facts_id = identity(used_facts)
        if facts_id not in resolutions:
            config.scenario = used_facts
            entries = {name: plain(config.methods[name]) for name in method_names}
            resolutions[facts_id] = _ResolvedMethods(entries, scenarios=[])
        resolutions[facts_id].scenarios.append(scenario)
    return list(resolutions.values())


def _shown_keys(written: dict[str, Any], resolved: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a method's keys: resolved if they are the same in all scenarios, else as written."""
    first, *others = resolved
    shown = {}
    for key, value in first.items():
        is_constant = all(other.get(key) == value for other in others)
        shown[key] = value if is_constant else written[key]
    return shown


def _make_method(
    name: str, member: GridMember, resolutions: list[_ResolvedMethods], shown: dict[str, Any]
) -> Method:
    """Return a method that has all but its fingerprints."""
    # An override or a reference may have changed a value of the grid.
    varied = dict(member.varied)
    for key in varied:
        if isinstance(shown.get(key), str | int | float):
            varied[key] = shown[key]

    entry = resolutions[0].entries[name]
    label = _values.label(entry.get("_label_") or member.family, f"methods.{name}._label_")
    return Method(
        name=name,
        target=entry["_target_"],
        source="",
        versions={},
        settings=_method_settings(name, resolutions),
        label=label,
        family=member.family,
        varied=varied,
    )


def _method_settings(name: str, resolutions: list[_ResolvedMethods]) -> tuple[Setting, ...]:
    """Return each distinct set of parameters that a method has, with the scenarios that use it."""
    settings: dict[str, Setting] = {}
    for resolved in resolutions:
        entry = resolved.entries[name]
        parameters = {key: entry[key] for key in entry if key not in ("_target_", "_label_")}
        parameters_id = identity(parameters)
        setting = settings.get(parameters_id, Setting(id="", parameters=parameters, scenarios=()))
        scenarios = (*setting.scenarios, *resolved.scenarios)
        settings[parameters_id] = replace(setting, scenarios=scenarios)
    return tuple(settings.values())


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

        # A study can give a default measure another label, and nothing else.
        is_default = name in measures
        sets_only_label = isinstance(entry, dict) and set(entry) <= {"_label_"}
        if is_default and not sets_only_label:
            raise StudyError(f"Every run has {key}. Give your own measure another key.")
        if entry is None:
            continue

        _check_measure(name, entry, key, population)
        measure = _make_measure(name, entry, key)

        # Any id marks a measure as added. The runner replaces this one by the fingerprint.
        measures[name] = measure if is_default else replace(measure, id="pending")
    return tuple(measures.values())


def _check_measure(name: Any, entry: Any, key: str, population: bool) -> None:
    """Refuse an entry that names no function, or one that this study cannot compute."""
    if not isinstance(entry, dict) or not (entry.get("_target_") or name in BUILT_IN):
        raise StudyError(
            f"{key} needs a _target_ such as my_file.measure, unless it is built in. "
            f"{_values.suggestion(str(name), BUILT_IN)}"
        )
    check_framework_keys(entry, key, "_better_")

    needs_population = name in POPULATION_MEASURES and not entry.get("_target_")
    if needs_population and not population:
        raise StudyError(f"{key} needs a population. Did you mean 'true_{name}'?")


def _make_measure(name: Any, entry: dict[str, Any], key: str) -> Measure:
    """Return the measure that a checked entry describes, without an id."""
    parameters = dict(entry)
    target = parameters.pop("_target_", None) or BUILT_IN[name].target

    # A built-in function keeps its label and its direction under any key.
    default = Measure(name, label=name, better="lower")
    for built_in in BUILT_IN.values():
        if built_in.target == target:
            default = built_in

    label = _values.label(parameters.pop("_label_", None) or default.label, f"{key}._label_")
    better = parameters.pop("_better_", default.better)
    if better not in ("lower", "higher", "zero", None):
        raise StudyError(f"{key}._better_ must be lower, higher, zero or null, not {better!r}.")
    return Measure(str(name), label, better, target=target, parameters=parameters)
