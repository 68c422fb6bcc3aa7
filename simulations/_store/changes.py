"""Saying how a design differs from the one that is stored."""

from collections.abc import Iterator, Mapping

from simulations._digest import typed_digest
from simulations._store.manifest import FILE, VALUE, Manifest, Method


def changes(old: Manifest, new: Manifest) -> Iterator[str]:
    """Yield a sentence for each difference between manifests that outdates stored rows."""
    if old.seed != new.seed:
        yield f"The seed changed from {old.seed} to {new.seed}."
    if old.config.get("population") != new.config.get("population"):
        yield "The size of the population sample changed."

    before = {scenario.name: scenario for scenario in old.scenarios}
    shared = [scenario for scenario in new.scenarios if scenario.name in before]
    if changed := [s.name for s in shared if not s.draws_like(before[s.name])]:
        yield f"The definition of these scenarios changed: {', '.join(changed)}."

    earlier = {method.name: method for method in old.methods}
    names = {scenario.name: scenario.name for scenario in shared}
    comparable = old.fingerprint_version == new.fingerprint_version
    for method in new.methods:
        if method.name in earlier:
            found = differences(earlier[method.name], method, names, comparable)
            if found:
                yield f"Method {method.name!r} changed ({'; '.join(found)}), so it is recomputed."


def differences(
    old: Method, new: Method, scenarios: Mapping[str, str], comparable: bool
) -> list[str]:
    """Return how a method differs from what it was.

    Parameters
    ----------
    old, new : Method
    scenarios : mapping
        The scenarios in which to compare the parameters, from the old name to the new.
    comparable : bool
        Whether the two have the same kind of fingerprint. If not, only what both state counts.
    """
    found = []
    if old.target != new.target:
        found.append(f"its _target_ is now {new.target}")

    keys = set()
    for old_name, new_name in scenarios.items():
        was = old.setting(old_name).parameters
        now = new.setting(new_name).parameters
        keys |= was.keys() ^ now.keys()
        keys |= {k for k in was.keys() & now.keys() if typed_digest(was[k]) != typed_digest(now[k])}
    if keys:
        found.append(f"parameters: {', '.join(sorted(keys))}")

    if comparable and old.source != new.source:
        found.append("its source code or its state" if new.from_object else "its source code")

    packages = old.versions.keys() | new.versions.keys()
    if not comparable:
        # tclust itself has been upgraded, so whether its fits have changed is left to the check.
        packages = (old.versions.keys() & new.versions.keys()) - {"tclust"}
    for package in sorted(packages):
        before = old.versions.get(package, "none")
        after = new.versions.get(package, "none")
        if before != after and package.startswith(FILE):
            found.append(f"the file {package.removeprefix(FILE)}")
        elif before != after and package.startswith(VALUE):
            found.append(f"the value of {package.removeprefix(VALUE)}")
        elif before != after:
            found.append(f"{package} version {before} to {after}")
    return found
