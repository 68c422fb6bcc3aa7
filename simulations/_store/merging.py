"""One design for several runs: their scenarios, methods and measures, each under one name.

Two runs contradict each other if they give one name to different things. The jobs of a multirun
may do so where a swept value is the cause: each variant then gets that value in its name.
"""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from simulations._errors import StudyError
from simulations._grid import GridPoint
from simulations._scenarios import Scenario, mark_varied
from simulations._store.manifest import Manifest, Method, Setting
from simulations._store.run import Run
from simulations.protocols import Measure

MULTIRUN = "multirun.yaml"
_NO_CAUSES = ("seed", "replicates", "name")
_KNOWN_TO_SCENARIOS = ("n", "weights", "dimensions", "outliers.share", "outliers.kind")

Names = list[dict[str, str]]
"""For each run, the new name of each of its scenarios or methods."""


class _Use(NamedTuple):
    """One run's use of a name. Uses in the same `place` must have the same `identity`."""

    run: Run
    config: Mapping[str, Any]
    identity: Hashable
    place: str = ""


def merge(runs: Sequence[Run]) -> tuple[Manifest, Names, Names]:
    """Return the joint manifest, and the new names of the scenarios and of the methods."""
    configs = [
        dict(_flatten(run.manifest.config)) if (run.folder / ".." / MULTIRUN).exists() else {}
        for run in runs
    ]
    scenarios, scenario_names = _scenarios(runs, configs)
    methods, method_names = _methods(runs, configs, scenario_names)
    seeds = {run.seed for run in runs}
    manifest = replace(
        runs[0].manifest,
        name=" + ".join(dict.fromkeys(run.name for run in runs)),
        replicates=sum(max(run.replicates for run in runs if run.seed == seed) for seed in seeds),
        command="\n".join(dict.fromkeys(run.command for run in runs)),
        scenarios=mark_varied(scenarios),
        methods=methods,
        measures=_measures(runs),
    )
    return manifest, scenario_names, method_names


def _scenarios(runs: Sequence[Run], configs: list[dict[str, Any]]) -> tuple[list[Scenario], Names]:
    uses = defaultdict(list)
    for run, config in zip(runs, configs, strict=True):
        for scenario in run.scenarios:
            uses[scenario.name].append(_Use(run, config, scenario.fingerprint))
    causes = {name: _causes(uses[name], f"the scenario {name!r}", "its data") for name in uses}
    merged: dict[str, Scenario] = {}
    names: Names = [{} for _ in runs]
    for run, config, renamed in zip(runs, configs, names, strict=True):
        for scenario in run.scenarios:
            swept = {key: config.get(key) for key in causes[scenario.name]}
            renamed[scenario.name] = name = GridPoint(swept, {}).name(scenario.name)
            grid = scenario.grid | {k: v for k, v in swept.items() if k not in _KNOWN_TO_SCENARIOS}
            merged.setdefault(name, replace(scenario, name=name, grid=grid))
    return list(merged.values()), names


def _methods(
    runs: Sequence[Run], configs: list[dict[str, Any]], scenario_names: Names
) -> tuple[tuple[Method, ...], Names]:
    code, uses = defaultdict(list), defaultdict(list)
    for run, config, scenarios in zip(runs, configs, scenario_names, strict=True):
        texts = {key: value for key, value in config.items() if isinstance(value, str)}
        for method in run.methods:
            # Of swept values, only the name of a class or of a file can change the code.
            identity = method.source, frozenset(method.versions.items())
            code[method.name].append(_Use(run, texts, identity))
            for scenario, setting in method.scenarios.items():
                uses[method.name].append(_Use(run, config, setting.id, scenarios[scenario]))
    causes = {}
    for name in uses:
        what = f"the method {name!r}"
        _causes(code[name], what, "its code or its packages' versions")
        causes[name] = _causes(uses[name], what, "its parameters")
    merged: dict[str, Method] = {}
    names: Names = [{} for _ in runs]
    for run, config, scenarios, renamed in zip(runs, configs, scenario_names, names, strict=True):
        for method in run.methods:
            prefix = f"methods.{method.family}."
            swept = {key.removeprefix(prefix): config.get(key) for key in causes[method.name]}
            renamed[method.name] = name = GridPoint(swept, {}).name(method.name)
            known = merged[name].scenarios if name in merged else {}
            settings = _settings(known | {scenarios[s]: v for s, v in method.scenarios.items()})
            varied = method.varied | swept
            merged[name] = replace(method, name=name, settings=settings, varied=varied)
    families = list(dict.fromkeys(method.family for method in merged.values()))
    return tuple(sorted(merged.values(), key=lambda m: families.index(m.family))), names


def _settings(by_scenario: Mapping[str, Setting]) -> tuple[Setting, ...]:
    parameters = {setting.id: setting.parameters for setting in by_scenario.values()}
    return tuple(
        Setting(id_, values, tuple(name for name, s in by_scenario.items() if s.id == id_))
        for id_, values in parameters.items()
    )


def _measures(runs: Sequence[Run]) -> tuple[Measure, ...]:
    merged = {measure.name: measure for run in runs for measure in run.manifest.measures}
    for name in merged:
        found = [(run, m) for run in runs for m in run.manifest.measures if m.name == name]
        uses = [_Use(run, {}, (measure.id, measure.better)) for run, measure in found]
        _causes(uses, f"the measure {name!r}", "its code, parameters or direction")
    return tuple(merged.values())


def _causes(uses: list[_Use], what: str, difference: str) -> list[str]:
    """Return the fewest swept keys that explain how the uses of a name differ, or refuse them."""
    if not _conflict(uses, []):
        return []
    keys: list[str] = []
    if all(use.config for use in uses):
        keys = [key for use in uses for key in use.config if key not in _NO_CAUSES]
        keys = [k for k in dict.fromkeys(keys) if len({use.config.get(k) for use in uses}) > 1]
    if conflict := _conflict(uses, keys):
        first, second = conflict
        remedy = "Rename it in one study and run that again, or report them apart."
        if first.manifest.fingerprint_version != second.manifest.fingerprint_version:
            remedy = "An earlier release stored one of them: repeat its command, which updates it."
        raise StudyError(
            f"{first.folder} and {second.folder} contradict each other: {what} differs in "
            f"{difference}. {remedy}"
        )
    # Of keys that change together, one stays: for a method its own, for a scenario any other.
    is_method = bool(uses[0].place)
    for key in sorted(keys, key=lambda key: key.startswith("methods.") == is_method):
        if not _conflict(uses, fewer := [other for other in keys if other != key]):
            keys = fewer
    return keys


def _conflict(uses: list[_Use], keys: list[str]) -> tuple[Run, Run] | None:
    """Return two runs whose uses differ although they agree in `keys`."""
    seen: dict[Hashable, _Use] = {}
    for use in uses:
        first = seen.setdefault((use.place, *map(use.config.get, keys)), use)
        if first.identity != use.identity:
            return first.run, use.run
    return None


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys with their values. A list becomes its only entry, or else text."""
    for key, value in config.items():
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            is_list = isinstance(value, list)
            yield f"{prefix}{key}", json.dumps(value, separators=(",", ":")) if is_list else value
