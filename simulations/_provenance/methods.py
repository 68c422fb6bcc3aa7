"""Identifying a method by its parameters and its code, and saying what changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import cloudpickle

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.modules import Module, Scanner
from simulations._provenance.objects import ObjectHash, as_objects, as_text, live_part, targets
from simulations._store import Manifest, Method, Setting
from simulations._store.rows import METHOD_ID_LENGTH


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to build a method.

    Attributes
    ----------
    id : str
        The ``method_id`` of its rows.
    config : bytes
        ``_target_`` and the parameters, pickled. Unpickling them may need `modules`.
    modules : dict
        The user's own modules.
    uses_kernel : bool
        Whether the compiled kernel must be loaded before a fit is timed.
    """

    id: str
    config: bytes = field(compare=False)
    modules: dict[str, Module] = field(compare=False)
    uses_kernel: bool


def identify(
    method: Method, population: int | None, scanner: Scanner
) -> tuple[Method, dict[str, Recipe]]:
    """Return a method with its fingerprints filled in, and its recipe for each scenario."""
    configs = [{"_target_": method.target, **setting.parameters} for setting in method.settings]
    try:
        pickles = [cloudpickle.dumps(as_objects(config)) for config in configs]
        objects = ObjectHash(live_part(configs[0]))
    except Exception as error:
        raise StudyError(f"Method {method.name!r} cannot be sent to a worker: {error}") from error
    code = scanner.code([method.target, *targets(configs), *objects.modules])
    source = digest([code.hashes, objects.fingerprint])
    settings, recipes = [], {}
    for setting, config, pickled in zip(method.settings, configs, pickles, strict=True):
        id_ = digest([config, source, code.versions, population], METHOD_ID_LENGTH)
        settings.append(Setting(id_, as_text(setting.parameters), setting.scenarios))
        recipe = Recipe(id_, pickled, code.modules, "tclust" in code.hashes)
        recipes |= dict.fromkeys(setting.scenarios, recipe)
    identified = replace(
        method,
        target=as_text(method.target),
        source=source,
        versions=code.versions,
        settings=tuple(settings),
        from_object=bool(live_part(configs[0])),
    )
    return identified, recipes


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
