"""Reading a study's ``methods``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from omegaconf import DictConfig

from simulations import _values
from simulations._config.applicability import read_models_of
from simulations._config.method_grids import GridMember, expand_grids
from simulations._config.nodes import plain
from simulations._errors import StudyError
from simulations._grid import MODELS_KEY, check_framework_keys, shown_value
from simulations._provenance.live import identity
from simulations._scenarios import Scenario
from simulations._store import Method, Setting

# A method's keys that it does not get as parameters.
_NOT_PARAMETERS = ("_target_", "_label_", "_latex_", MODELS_KEY)


class StudyMethods(NamedTuple):
    """A study's methods, and where they run.

    Attributes
    ----------
    methods : tuple of Method
        Those that apply to any scenario.
    scenarios : tuple of Scenario
        Those that any method applies to.
    shown : dict
        Each method's keys as the manifest shows them.
    notes : tuple of str
        On what is left out.
    """

    methods: tuple[Method, ...]
    scenarios: tuple[Scenario, ...]
    shown: dict[str, Any]
    notes: tuple[str, ...]


class _Resolution(NamedTuple):
    """A method's keys, with the references resolved for some scenarios."""

    entry: dict[str, Any]
    scenarios: list[str]


def read_methods(
    config: DictConfig,
    scenarios: Sequence[Scenario],
    scenario_facts: dict[str, dict[str, Any]],
    only: Any,
) -> StudyMethods:
    """Return the methods to run.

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

    written = {name: plain(config.methods[name], resolve=False) for name in members}
    for name in members:
        check_framework_keys(written[name], f"methods.{name}", "_grid_", "_name_", MODELS_KEY)

    scenarios_of, notes = _applicable_scenarios(config, list(members), scenarios)
    resolutions = _resolve_for_scenarios(config, scenarios_of, scenario_facts)

    methods = []
    shown = {}
    for name, resolved in resolutions.items():
        shown[name] = _shown_keys(written[name], [each.entry for each in resolved])
        methods.append(_make_method(name, members[name], resolved, shown[name]))

    used: set[str] = set().union(*scenarios_of.values())
    used_scenarios = tuple(scenario for scenario in scenarios if scenario.name in used)
    return StudyMethods(tuple(methods), used_scenarios, shown, notes)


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


def _applicable_scenarios(
    config: DictConfig, method_names: list[str], scenarios: Sequence[Scenario]
) -> tuple[dict[str, set[str]], tuple[str, ...]]:
    """Return the scenarios of each method that has any, and notes on what is left out."""
    models = list(dict.fromkeys(scenario.model for scenario in scenarios))
    scenarios_of = {}
    used_models = set()
    notes = []
    for name in method_names:
        its_models, its_notes = read_models_of(config, name, models)
        notes += its_notes
        used_models.update(its_models)
        its_scenarios = {scenario.name for scenario in scenarios if scenario.model in its_models}
        if its_scenarios:
            scenarios_of[name] = its_scenarios
        else:
            notes.append(
                f"Method {name!r} is left out: it applies only to {', '.join(its_models)}."
            )

    if not scenarios_of:
        raise StudyError(
            f"No method applies to {', '.join(models)}: their {MODELS_KEY} list only "
            f"{', '.join(sorted(used_models))}. Add to {MODELS_KEY}, or choose other models."
        )
    for model in models:
        if model not in used_models:
            notes.append(f"Model {model!r} is left out: none of the methods applies to it.")
    return scenarios_of, tuple(dict.fromkeys(notes))


def _resolve_for_scenarios(
    config: DictConfig, scenarios_of: dict[str, set[str]], scenario_facts: dict[str, dict[str, Any]]
) -> dict[str, list[_Resolution]]:
    """Resolve references such as ``${scenario.k}`` in each method, where it applies."""
    # Resolving is slow, so it is done once for all scenarios that agree in the facts that are used.
    used_names = set(re.findall(r"scenario[.\[](\w+)", str(config)))
    groups: dict[str, tuple[dict[str, Any], list[str]]] = {}
    for scenario, facts in scenario_facts.items():
        used_facts = {name: value for name, value in facts.items() if name in used_names}
        _, group = groups.setdefault(identity(used_facts), (used_facts, []))
        group.append(scenario)

    resolutions: dict[str, list[_Resolution]] = {name: [] for name in scenarios_of}
    for used_facts, group in groups.values():
        config.scenario = used_facts
        for name, its_scenarios in scenarios_of.items():
            scenarios = [scenario for scenario in group if scenario in its_scenarios]
            if scenarios:
                resolutions[name].append(_Resolution(plain(config.methods[name]), scenarios))
    return resolutions


def _shown_keys(written: dict[str, Any], resolved: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a method's keys: resolved if they are the same in all scenarios, else as written."""
    first, *others = resolved
    shown = {}
    for key, value in first.items():
        is_constant = all(other.get(key) == value for other in others)
        shown[key] = value if is_constant else written[key]
    return shown


def _make_method(
    name: str, member: GridMember, resolutions: list[_Resolution], shown: dict[str, Any]
) -> Method:
    """Return a method that has all but its fingerprints."""
    # An override or a reference may have changed a value of the grid.
    varied = dict(member.varied)
    for key in varied:
        if isinstance(shown.get(key), str | int | float):
            varied[key] = shown_value(shown[key])

    entry = resolutions[0].entry
    label = _values.label(entry.get("_label_") or member.family, f"methods.{name}._label_")
    return Method(
        name=name,
        target=entry["_target_"],
        source="",
        versions={},
        settings=_method_settings(resolutions),
        label=label,
        latex=_values.latex(entry.get("_latex_"), f"methods.{name}._latex_"),
        family=member.family,
        varied=varied,
    )


def _method_settings(resolutions: list[_Resolution]) -> tuple[Setting, ...]:
    """Return each distinct set of parameters that a method has, with the scenarios that use it."""
    settings: dict[str, Setting] = {}
    for resolved in resolutions:
        entry = resolved.entry
        parameters = {key: entry[key] for key in entry if key not in _NOT_PARAMETERS}
        parameters_id = identity(parameters)
        setting = settings.get(parameters_id, Setting(id="", parameters=parameters, scenarios=()))
        scenarios = (*setting.scenarios, *resolved.scenarios)
        settings[parameters_id] = replace(setting, scenarios=scenarios)
    return tuple(settings.values())
