"""One design for several runs: their scenarios, methods and measures, each under one name.

Two runs contradict each other if they give one name to different things. The jobs of a multirun
may do so where a swept value is the cause: each variant then gets that value in its name.
"""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from simulations._errors import StudyError
from simulations._grid import GridPoint
from simulations._scenarios import Scenario, mark_varied
from simulations._store.manifest import Manifest, Method, Setting
from simulations._store.parts import MULTIRUN_FILE
from simulations._store.run import Run
from simulations.protocols import Measure

# A multirun may sweep these keys, but they change no scenario and no method.
_IRRELEVANT_KEYS = ("seed", "replicates", "name")
# A scenario has attributes for these keys, so they need no entry in its grid.
_SCENARIO_KEYS = ("n", "weights", "dimensions", "outliers.share", "outliers.kind")


@dataclass(frozen=True)
class NewNames:
    """The names that one run's scenarios and methods have in the joint design, by their own."""

    scenarios: dict[str, str] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)


class _Part(NamedTuple):
    """One of the runs. `config` has dotted keys, and is empty unless the run is from a multirun."""

    run: Run
    config: dict[str, Any]
    new_names: NewNames


class _Use(NamedTuple):
    """One run's use of a name.

    Attributes
    ----------
    run : Run
    config : mapping
        The values that may explain why this use differs from another.
    identity : hashable
        What the name stands for.
    scenario : str
        For a method's parameters, where they apply. Only uses in one scenario are compared.
    """

    run: Run
    config: Mapping[str, Any]
    identity: Hashable
    scenario: str = ""


def merge_designs(runs: Sequence[Run]) -> tuple[Manifest, list[NewNames]]:
    """Return the joint manifest, and for each run the names that it has there."""
    parts = [_Part(run, _multirun_config(run), NewNames()) for run in runs]
    scenarios = _merge_scenarios(parts)
    methods = _merge_methods(parts)

    # Runs with the same seed share their replicates, and other seeds add further ones.
    replicates_by_seed: dict[int, int] = defaultdict(int)
    for run in runs:
        replicates_by_seed[run.seed] = max(replicates_by_seed[run.seed], run.replicates)

    manifest = replace(
        runs[0].manifest,
        name=" + ".join(dict.fromkeys(run.name for run in runs)),
        replicates=sum(replicates_by_seed.values()),
        command="\n".join(dict.fromkeys(run.command for run in runs)),
        scenarios=mark_varied(scenarios),
        methods=methods,
        measures=_merge_measures(runs),
    )
    return manifest, [part.new_names for part in parts]


def _merge_scenarios(parts: list[_Part]) -> list[Scenario]:
    """Return the distinct scenarios, and note their names in each part's `new_names`."""
    uses = defaultdict(list)
    for run, config, _ in parts:
        for scenario in run.scenarios:
            uses[scenario.name].append(_Use(run, config, scenario.fingerprint))
    swept_keys = {}
    for name in uses:
        swept_keys[name] = _explaining_keys(uses[name], f"the scenario {name!r}", "its data")

    merged: dict[str, Scenario] = {}
    for run, config, new_names in parts:
        for scenario in run.scenarios:
            swept = {key: config.get(key) for key in swept_keys[scenario.name]}
            name = GridPoint(swept, {}).name(scenario.name)
            new_names.scenarios[scenario.name] = name
            if name not in merged:
                added = {key: value for key, value in swept.items() if key not in _SCENARIO_KEYS}
                merged[name] = replace(scenario, name=name, grid=scenario.grid | added)
    return list(merged.values())


def _merge_methods(parts: list[_Part]) -> tuple[Method, ...]:
    """Return the distinct methods, and note their names. The scenarios must be merged first."""
    swept_keys = _swept_keys_of_methods(parts)

    merged: dict[str, Method] = {}
    for run, config, new_names in parts:
        for method in run.methods:
            prefix = f"methods.{method.family}."
            swept = {key.removeprefix(prefix): config.get(key) for key in swept_keys[method.name]}
            name = GridPoint(swept, {}).name(method.name)
            new_names.methods[method.name] = name

            # Earlier runs may have the method in other scenarios.
            by_scenario = dict(merged[name].scenarios) if name in merged else {}
            for scenario, setting in method.scenarios.items():
                by_scenario[new_names.scenarios[scenario]] = setting
            settings = _distinct_settings(by_scenario)
            varied = method.varied | swept
            merged[name] = replace(method, name=name, settings=settings, varied=varied)

    # The members of a family stay together.
    families = list(dict.fromkeys(method.family for method in merged.values()))
    return tuple(sorted(merged.values(), key=lambda method: families.index(method.family)))


def _swept_keys_of_methods(parts: list[_Part]) -> dict[str, list[str]]:
    """Return, by method, the swept keys that change it. Raise if it differs for another reason."""
    code_uses = defaultdict(list)
    parameter_uses = defaultdict(list)
    for run, config, new_names in parts:
        # Of swept values, only the name of a class or of a file can change the code.
        texts = {key: value for key, value in config.items() if isinstance(value, str)}
        for method in run.methods:
            code = (method.source, frozenset(method.versions.items()))
            code_uses[method.name].append(_Use(run, texts, code))
            for scenario, setting in method.scenarios.items():
                use = _Use(run, config, setting.id, new_names.scenarios[scenario])
                parameter_uses[method.name].append(use)

    swept_keys = {}
    for name in parameter_uses:
        subject = f"the method {name!r}"
        # Other code also gives other ids, but this check comes first for its clearer message.
        _explaining_keys(code_uses[name], subject, "its code or its packages' versions")
        swept_keys[name] = _explaining_keys(parameter_uses[name], subject, "its parameters")
    return swept_keys


def _distinct_settings(by_scenario: Mapping[str, Setting]) -> tuple[Setting, ...]:
    """Return one setting for each id, with all the scenarios that have that id."""
    parameters = {}
    scenarios = defaultdict(list)
    for name, setting in by_scenario.items():
        parameters[setting.id] = setting.parameters
        scenarios[setting.id].append(name)
    return tuple(Setting(id_, parameters[id_], tuple(scenarios[id_])) for id_ in parameters)


def _merge_measures(runs: Sequence[Run]) -> tuple[Measure, ...]:
    merged = {}
    uses = defaultdict(list)
    for run in runs:
        for measure in run.manifest.measures:
            merged[measure.name] = measure
            uses[measure.name].append(_Use(run, {}, (measure.id, measure.better)))

    # A measure has no variants, so any difference is refused.
    for name in uses:
        _explaining_keys(uses[name], f"the measure {name!r}", "its code, parameters or direction")
    return tuple(merged.values())


def _explaining_keys(uses: list[_Use], subject: str, aspect: str) -> list[str]:
    """Return the fewest swept keys that explain how the uses of a name differ, or refuse them."""
    if _find_conflict(uses, []) is None:
        return []

    keys = _differing_keys(uses)
    conflict = _find_conflict(uses, keys)
    if conflict is not None:
        raise _contradiction(*conflict, f"{subject} differs in {aspect}")

    # Leave out each key that the others make needless. Of keys that change together, the last one
    # tried stays. For a method that should be one of its own, and for a scenario any other.
    method_keys = [key for key in keys if key.startswith("methods.")]
    other_keys = [key for key in keys if key not in method_keys]
    is_method = bool(uses[0].scenario)
    candidates = other_keys + method_keys if is_method else method_keys + other_keys
    for candidate in candidates:
        fewer = [key for key in keys if key != candidate]
        if _find_conflict(uses, fewer) is None:
            keys = fewer
    return keys


def _differing_keys(uses: list[_Use]) -> list[str]:
    """Return the keys whose values differ, if all the runs are jobs of a multirun."""
    if not all(use.config for use in uses):
        return []
    all_keys: dict[str, Any] = {}
    for use in uses:
        all_keys |= use.config

    differing = []
    for key in all_keys:
        if key in _IRRELEVANT_KEYS:
            continue
        values = {use.config.get(key) for use in uses}
        if len(values) > 1:
            differing.append(key)
    return differing


def _find_conflict(uses: list[_Use], keys: list[str]) -> tuple[Run, Run] | None:
    """Return two runs whose uses differ although they agree in `keys`."""
    first_uses: dict[Hashable, _Use] = {}
    for use in uses:
        values = tuple(use.config.get(key) for key in keys)
        first = first_uses.setdefault((use.scenario, values), use)
        if first.identity != use.identity:
            return first.run, use.run
    return None


def _contradiction(first: Run, second: Run, difference: str) -> StudyError:
    if first.manifest.fingerprint_version == second.manifest.fingerprint_version:
        remedy = "Rename it in one study and run that again, or report them apart."
    else:
        remedy = "An earlier release stored one of them: repeat its command, which updates it."
    return StudyError(
        f"{first.folder} and {second.folder} contradict each other: {difference}. {remedy}"
    )


def _multirun_config(run: Run) -> dict[str, Any]:
    """Return a job's configuration with dotted keys, or nothing if the run is not a job."""
    if not (run.folder / ".." / MULTIRUN_FILE).exists():
        return {}
    return dict(_flatten(run.manifest.config))


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys with their values. A list becomes its only entry, or else text."""
    for key, value in config.items():
        dotted_key = f"{prefix}{key}"
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{dotted_key}.")
        elif isinstance(value, list):
            yield dotted_key, json.dumps(value, separators=(",", ":"))
        else:
            yield dotted_key, value
