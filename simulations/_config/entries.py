"""Reading a study's ``methods``, with their grids, and its ``measures``."""

import re
from collections.abc import Iterator
from dataclasses import replace
from string import Formatter
from typing import Any

from omegaconf import DictConfig, OmegaConf

from simulations import _values
from simulations._errors import StudyError
from simulations._grid import GridPoint, check_framework_keys, grid_points
from simulations._provenance.live import identity
from simulations._scenarios import FACTS
from simulations._scenarios.facts import placeholder
from simulations._store import Method, Setting
from simulations.measures import BUILT_IN, POPULATION_MEASURES, default_measures
from simulations.protocols import Measure


def plain(node: Any, resolve: bool = True) -> Any:
    """Return a part of a configuration as plain values."""
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=resolve, throw_on_missing=resolve)


def read_methods(
    config: DictConfig, scenario_facts: dict[str, dict[str, Any]], only: Any
) -> tuple[tuple[Method, ...], dict[str, Any]]:
    """Return the methods to run, and their keys, resolved unless they differ between scenarios."""
    entries = _expand_grids(config.methods) if isinstance(config.methods, DictConfig) else {}
    if only is not None:
        chosen = select({name: family for name, (family, _) in entries.items()}, only, "only")
        entries = {name: entries[name] for name in chosen}
    if not entries:
        raise StudyError("The study has no methods. Add one: +methods.NAME._target_=module.cluster")
    # Resolving is slow, so it is done once for all scenarios that methods can't tell apart.
    mentioned = set(re.findall(r"scenario[.\[](\w+)", str(config)))
    users: dict[str, tuple[dict[str, Any], list[str]]] = {}
    for scenario, known in scenario_facts.items():
        facts = {key: value for key, value in known.items() if key in mentioned}
        if (key := identity(facts)) not in users:
            config.scenario = facts
            users[key] = {name: plain(config.methods[name]) for name in entries}, []
        users[key][1].append(scenario)
    methods, shown = [], {}
    for name, (family, varied) in entries.items():
        first, *others = each = [resolved[name] for resolved, _ in users.values()]
        written = plain(config.methods[name], resolve=False)
        check_framework_keys(written, f"methods.{name}", "_grid_", "_name_")
        shown[name] = {
            key: value if all(other.get(key) == value for other in others) else written[key]
            for key, value in first.items()
        }
        settings: dict[str, Setting] = {}
        for keys, (_, names) in zip(each, users.values(), strict=True):
            parameters = {k: v for k, v in keys.items() if k not in ("_target_", "_label_")}
            before = settings.get(key := identity(parameters), Setting("", parameters, ()))
            settings[key] = replace(before, scenarios=(*before.scenarios, *names))
        # An override or a reference may have changed a value of the grid.
        varied |= {k: v for k in varied if isinstance(v := shown[name].get(k), str | int | float)}
        label = _values.label(first.get("_label_") or family, f"methods.{name}._label_")
        method = Method(name, first["_target_"], "", {}, tuple(settings.values()))
        methods.append(replace(method, label=label, family=family, varied=varied))
    return tuple(methods), shown


def select(families: dict[str, str], wanted: Any, key: str) -> list[str]:
    """Return the methods that a list names. A grid's key stands for all its members."""
    names = [str(name) for name in _values.one_or_more(wanted, key)]
    known = {*families, *families.values()}
    for name in names:
        if name not in known:
            raise StudyError(
                f"{key} lists {name!r}, which is not a method. {_values.suggestion(name, known)}"
            )
    return [name for name, family in families.items() if name in names or family in names]


def _expand_grids(methods: DictConfig) -> dict[str, tuple[str, dict[str, Any]]]:
    """Add each grid's members to `methods`. Return every method's family and varied values.

    An entry with a member's name and no ``_target_`` changes that member. None or False drops it.
    """
    given: dict[Any, Any] = {name: methods[name] for name in methods}
    keys = {name: plain(node, resolve=False) for name, node in given.items()}
    found: dict[str, tuple[str, dict[str, Any]]] = {}
    members: set[str] = set()
    families = [name for name in keys if isinstance(name, str) and _is_method(keys[name])]
    for family in families:
        for name, point in _members(family, given[family]):
            change = keys.get(name, {}) if name != family else {}
            if _is_method(change):
                continue  # a whole method of that name takes the member's place
            if name in members:
                raise StudyError(
                    f"Two methods are called {name}. Give a _name_ that tells them apart."
                )
            members.add(name)
            if isinstance(change, dict):
                if point.config != keys[family]:
                    methods[name] = point.config
                    methods[name].merge_with(change)
                found[name] = family, point.varied
    for name, entry in keys.items():
        if entry is not None and name not in members and name not in families:
            advice = _values.suggestion(str(name), members) if members else ""
            if entry is False:
                raise StudyError(f"The study has no method {name!r} to leave out. {advice}")
            raise StudyError(
                f"methods.{name} needs a name that is text, and a _target_ that names its function "
                f"or class. Is it mistyped? {advice}"
            )
    return found


def _is_method(entry: Any) -> bool:
    return isinstance(entry, dict) and (
        "_target_" in entry or "_target_" in str(entry.get("_grid_"))
    )


class _GridFormatter(Formatter):
    """Reads ``{a.b}`` as one key of the grid, where `str.format` would look for an attribute."""

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> tuple[Any, str]:
        return kwargs[field_name], field_name


def _members(family: str, node: DictConfig) -> Iterator[tuple[str, GridPoint]]:
    entry = plain(node, resolve=False)
    if isinstance(grid := node.get("_grid_"), DictConfig):  # the grid or a list may be a reference
        written = plain(grid, resolve=False)
        entry["_grid_"] = {
            key: plain(grid[key], False) if OmegaConf.is_config(grid[key]) else written[key]
            for key in grid
        }
        # For other programs, a dotted key such as restr.fact is one name.
        if str(entry.get("_target_")).endswith((".RFunction", ".Command")):
            entry |= {key: None for key in written if str(key).partition(".")[0] not in entry}
    template = entry.pop("_name_", None)
    try:
        for point in grid_points(entry):
            name = _values.label(family, "A method's name")
            if point.varied:
                parts = "".join(f"_{key}{value}" for key, value in point.varied.items())
                text = _GridFormatter().vformat(template, (), point.varied) if template else parts
                # What is left can be typed in an override.
                name = ("" if template else name) + re.sub(r"[^\w-]", "", text.replace(".", "_"))
            yield _values.label(name, "_name_"), point
    except StudyError as error:
        raise StudyError(f"Method {family!r}: {error}") from error
    except (LookupError, ValueError, TypeError) as error:
        raise StudyError(
            f"methods.{family}._name_ must be a format of the grid's parameters, such as "
            f"'cut{{cut}}', not {template!r} ({type(error).__name__}: {error})."
        ) from error


def by_name(measures: Any) -> dict[str, Any]:
    """Return ``measures`` as a mapping. It may also be a list of built-in ones."""
    if isinstance(measures, dict):
        return measures
    names = _values.one_or_more(measures, "measures") if measures else []
    if any(isinstance(name, dict) for name in names):
        raise StudyError(
            "A list of measures can only name built-in ones. With your own, write a mapping: "
            "measures: {sensitivity: {}, mine: {_target_: my_file.measure}}"
        )
    return {str(name): {} for name in names}


def read_measures(config: DictConfig, population: bool) -> tuple[Measure, ...]:
    """Return the measures that every run has, and then the study's own."""
    config.scenario = {name: placeholder(name) for name in FACTS}  # filled in from each sample
    measures = {measure.name: measure for measure in default_measures(population)}
    for name, entry in by_name(plain(config.get("measures"))).items():
        key = f"measures.{_values.label(name, 'The key of a measure')}"
        if name in measures and (not isinstance(entry, dict) or set(entry) - {"_label_"}):
            raise StudyError(f"Every run has {key}. Give your own measure another key.")
        if entry is None:
            continue
        if not isinstance(entry, dict) or not (entry.get("_target_") or name in BUILT_IN):
            raise StudyError(
                f"{key} needs a _target_ such as my_file.measure, unless it is built in. "
                f"{_values.suggestion(str(name), BUILT_IN)}"
            )
        check_framework_keys(entry, key, "_better_")
        if name in POPULATION_MEASURES and not (population or entry.get("_target_")):
            raise StudyError(f"{key} needs a population. Did you mean 'true_{name}'?")
        target = entry.pop("_target_", None) or BUILT_IN[name].target
        built_in = (measure for measure in BUILT_IN.values() if measure.target == target)
        known = next(built_in, Measure("", name, "lower"))
        label = _values.label(entry.pop("_label_", None) or known.label, f"{key}._label_")
        better = entry.pop("_better_", known.better)
        if better not in ("lower", "higher", "zero", None):
            raise StudyError(f"{key}._better_ must be lower, higher, zero or null, not {better!r}.")
        # Only the measures that every run has keep an empty id.
        id_ = "" if name in measures else "pending"
        measures[name] = Measure(str(name), label, better, id_, target, entry)
    return tuple(measures.values())
