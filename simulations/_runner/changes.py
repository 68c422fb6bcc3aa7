"""Saying why stored rows are out of date."""

from collections.abc import Iterator, Sequence

from simulations._digest import digest
from simulations._provenance.files import FILE
from simulations._store import Manifest, Method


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
    ids = {measure.name: measure.id for measure in old.measures}
    for measure in new.measures:
        if ids.get(measure.name, measure.id) != measure.id:
            yield f"Measure {measure.name!r} changed, so it is recomputed."


def differences(old: Method, new: Method, scenarios: Sequence[str]) -> list[str]:
    """Return how a method differs from what it was, in the scenarios named."""
    found = [f"its _target_ is now {new.target}"] if old.target != new.target else []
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
        if before != after and package.startswith(FILE):
            found.append(f"the file {package.removeprefix(FILE)}")
        elif before != after:
            found.append(f"{package} version {before or 'none'} to {after or 'none'}")
    return found
