"""Identifying a method by its parameters and its code, and saying what changed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._runner.estimators import Recipe, targets
from simulations._runner.objects import Description
from simulations._runner.sources import Scanner
from simulations._scenarios import Scenario
from simulations._store import Manifest, Method, Setting
from simulations._store.rows import METHOD_ID_LENGTH


@dataclass(frozen=True)
class Definition:
    """A method as the user gave it.

    Attributes
    ----------
    name : str
    configs : tuple of dict
        ``_target_`` and the resolved parameters, for each scenario.
    objects : dict
        Live objects, for the keys whose values in `configs` only describe them.
    """

    name: str
    configs: tuple[dict[str, Any], ...]
    objects: dict[str, Any]


class Prepared(NamedTuple):
    """A method's entry in the manifest, and its recipe for each scenario."""

    record: Method
    recipes: tuple[Recipe, ...]


def split_objects(given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a method given in Python into what a configuration can hold, and live objects."""
    config = dict(given) if isinstance(given, Mapping) else {"_target_": given}
    objects = {key: value for key, value in config.items() if not _is_plain(value)}
    for key, value in objects.items():
        kind = value if hasattr(value, "__qualname__") else type(value)
        name = f"{kind.__module__}.{kind.__qualname__}"
        config[key] = name if key == "_target_" else f"<{name}>"
    return config, objects


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def prepare(
    method: Definition, scenarios: Sequence[Scenario], population: int | None, scanner: Scanner
) -> Prepared:
    """Fingerprint a method, and pack it for the workers."""
    try:
        pickled = cloudpickle.dumps(method.objects)
        description = Description(method.objects)
    except Exception as error:
        raise StudyError(f"Method {method.name!r} cannot be sent to a worker: {error}") from error
    code = scanner.code([*targets(method.configs), *description.modules])
    source = digest([code.hashes, description.fingerprint])
    recipes = []
    users: dict[str, list[str]] = {}
    for scenario, config in zip(scenarios, method.configs, strict=True):
        id_ = digest([config, source, code.versions, population], METHOD_ID_LENGTH)
        recipes.append(Recipe(id_, config, pickled, code.modules, code.uses_engine))
        users.setdefault(id_, []).append(scenario.name)
    parameters = {r.id: {k: v for k, v in r.config.items() if k != "_target_"} for r in recipes}
    settings = tuple(Setting(id_, parameters[id_], tuple(names)) for id_, names in users.items())
    target = str(method.configs[0]["_target_"])
    record = Method(method.name, target, source, code.versions, settings, bool(method.objects))
    return Prepared(record, tuple(recipes))


def changes(old: Manifest, new: Manifest) -> Iterator[str]:
    """Yield a sentence for each difference that outdates stored rows."""
    if old.seed != new.seed:
        yield f"The seed changed from {old.seed} to {new.seed}."
    if old.config.get("population") != new.config.get("population"):
        yield "The size of the population sample changed."
    before = {scenario.name: scenario.fingerprint for scenario in old.scenarios}
    shared = [scenario for scenario in new.scenarios if scenario.name in before]
    if changed := [s.name for s in shared if s.fingerprint != before[s.name]]:
        yield f"The definition of these scenarios changed: {', '.join(changed)}."
    earlier = {method.name: method for method in old.methods}
    for method in new.methods:
        if method.name in earlier:
            found = differences(earlier[method.name], method, [s.name for s in shared])
            if found:
                yield f"Method {method.name!r} changed ({'; '.join(found)}), so it is recomputed."


def differences(old: Method, new: Method, scenarios: Sequence[str]) -> list[str]:
    """Return how a method differs from what it was, in the scenarios named."""
    found = [f"its class is now {new.target}"] if old.target != new.target else []
    keys = set()
    for name in scenarios:
        was, now = old.setting(name).parameters, new.setting(name).parameters
        keys |= was.keys() ^ now.keys()
        keys |= {key for key in was.keys() & now.keys() if digest(was[key]) != digest(now[key])}
    if keys:
        found.append(f"parameters: {', '.join(sorted(keys))}")
    if old.source != new.source:
        found.append("its source code" + (" or its state" if new.from_object else ""))
    for package in sorted(old.versions.keys() | new.versions.keys()):
        before, after = old.versions.get(package), new.versions.get(package)
        if before != after:
            found.append(f"{package} version {before or 'none'} to {after or 'none'}")
    return found
