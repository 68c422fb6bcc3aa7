"""Reading a study's ``methods``."""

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
from simulations._store import Method, Setting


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
