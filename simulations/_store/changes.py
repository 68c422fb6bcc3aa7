"""Saying how a design differs from the one that is stored."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from simulations._digest import typed_digest
from simulations._store.manifest import FILE_PREFIX, VALUE_PREFIX, Manifest, Method

# Releases up to 0.2 named our classes and functions by their private modules, as in
# ``baselines._methods.Gallegos``. The name of a parameter's value is in angle brackets.
_PRIVATE_MODULE = re.compile(r"^(?P<package><?(tclust|tclust\.io|baselines|simulations))\._\w+\.")
# This one has also moved to another package.
_ORACLE_MODULE = re.compile(r"^(?P<package><?simulations)\._oracle\.")


def describe_changes(old: Manifest, new: Manifest) -> Iterator[str]:
    """Yield a sentence for each difference between manifests that outdates stored rows."""
    if old.seed != new.seed:
        yield f"The seed changed from {old.seed} to {new.seed}."
    if old.config.get("population") != new.config.get("population"):
        yield "The size of the population sample changed."

    old_scenarios = {scenario.name: scenario for scenario in old.scenarios}
    shared = [scenario for scenario in new.scenarios if scenario.name in old_scenarios]
    changed = [each.name for each in shared if not each.draws_like(old_scenarios[each.name])]
    if changed:
        yield f"The definition of these scenarios changed: {', '.join(changed)}."

    old_methods = {method.name: method for method in old.methods}
    same_names = {scenario.name: scenario.name for scenario in shared}
    comparable = old.fingerprint_version == new.fingerprint_version
    for method in new.methods:
        if method.name not in old_methods:
            continue
        found = method_differences(old_methods[method.name], method, same_names, comparable)
        if found:
            yield f"Method {method.name!r} changed ({'; '.join(found)}), so it is recomputed."


def method_differences(
    old: Method, new: Method, scenarios: Mapping[str, str], comparable: bool
) -> list[str]:
    """Return a phrase for each way in which a method differs from what it was.

    Parameters
    ----------
    old, new : Method
    scenarios : mapping
        The scenarios in which to compare the parameters, from the old name to the new.
    comparable : bool
        Whether the two have the same kind of fingerprint. If not, their source code is not
        compared, and neither is a version that only one of them records.
    """
    found = []
    if not _is_same_value(old.target, new.target, comparable):
        found.append(f"its _target_ is now {new.target}")

    changed_keys = set()
    for old_name, new_name in scenarios.items():
        if old_name not in old.scenarios or new_name not in new.scenarios:
            continue  # the method did not apply there, or does not now
        before = old.setting(old_name).parameters
        after = new.setting(new_name).parameters
        changed_keys |= before.keys() ^ after.keys()
        for key in before.keys() & after.keys():
            if not _is_same_value(before[key], after[key], comparable):
                changed_keys.add(key)
    if changed_keys:
        found.append(f"parameters: {', '.join(sorted(changed_keys))}")

    if comparable and old.source != new.source:
        found.append("its source code or its state" if new.from_object else "its source code")

    found += _version_differences(old.versions, new.versions, comparable)
    return found


def _is_same_value(old: Any, new: Any, comparable: bool) -> bool:
    """Compare two targets, or two values of a parameter."""
    if not comparable:
        old = _with_public_name(old)
        new = _with_public_name(new)
    return typed_digest(old) == typed_digest(new)


def _with_public_name(value: Any) -> Any:
    """Turn an earlier release's name for one of our objects into the name that it has now."""
    if not isinstance(value, str):
        return value
    if _ORACLE_MODULE.match(value):
        return _ORACLE_MODULE.sub(r"\g<package>.methods.", value)
    return _PRIVATE_MODULE.sub(r"\g<package>.", value)


def _version_differences(
    old: Mapping[str, str], new: Mapping[str, str], comparable: bool
) -> Iterator[str]:
    """Yield a phrase for each package, file or module value that has changed."""
    if comparable:
        names = old.keys() | new.keys()
    else:
        names = old.keys() & new.keys()
        # tclust itself has been upgraded, so whether its fits have changed is left to the check.
        names.discard("tclust")

    for name in sorted(names):
        before = old.get(name, "none")
        after = new.get(name, "none")
        if before == after:
            continue
        if name.startswith(FILE_PREFIX):
            yield f"the file {name.removeprefix(FILE_PREFIX)}"
        elif name.startswith(VALUE_PREFIX):
            yield f"the value of {name.removeprefix(VALUE_PREFIX)}"
        else:
            yield f"{name} version {before} to {after}"
