"""The values that a Python session has set on the user's modules, as in ``my_module.EDGE = 4``.

A worker imports those modules afresh. What differs from a fresh import is sent along, so that a
study does what a direct call would.
"""

import importlib
import inspect
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from simulations._provenance.modules import Module
from simulations._provenance.pickling import contents, dumps

Hashes = dict[str, dict[str, str]]
"""By module, the hash of each value. A value's key is such as ``module:Class.attribute``."""

# For each module that a study of this session has used: its spec, and its file's text at the time.
_FIRST_SEEN: dict[str, tuple[object, bytes]] = {}


class SessionValues:
    """Compares each of the user's modules once, however many methods use it."""

    def __init__(self) -> None:
        self._by_module: dict[str, dict[str, Any]] = {}

    def find(
        self,
        modules: Mapping[str, Module],
        ask_worker: Callable[[list[str]], Hashes],
        ask_another: Callable[[list[str]], Hashes],
    ) -> dict[str, Any]:
        """Return the values that this session has set on some modules, by key.

        The two callables return `fresh_hashes` of some modules, each from a process of its own.
        """
        names = [n for n in modules if n not in self._by_module and _is_imported(n, modules[n])]
        fresh = ask_worker(names) if names else {}
        for name in fresh:
            if _is_edited(name, modules[name]):
                _warn(
                    f"{modules[name].path} has been edited since this session imported it. The "
                    "study runs the file as it is now, without any values that were set on the "
                    f"module. To run the same code here, call importlib.reload({name})."
                )
                self._by_module[name] = {}
            else:
                self._by_module[name] = _changed_values(name, fresh[name], ask_another)

        found: dict[str, Any] = {}
        for name in modules:
            found |= self._by_module.get(name, {})
        return found


def fresh_hashes(names: Iterable[str]) -> Hashes:
    """In a worker, hash the values of those modules that are loaded or are no part of a package."""
    hashes = {}
    for name in names:
        if "." not in name:
            with suppress(Exception):  # the function that imports it may never be called
                importlib.import_module(name)
        if name in sys.modules:
            hashes[name] = _first_hashes(name)
    return hashes


def set_values(values: Mapping[str, Any]) -> None:
    """In a worker, set what `SessionValues.find` has returned."""
    for key, value in values.items():
        module, _, path = key.partition(":")
        owner, _, attribute = path.rpartition(".")
        setattr(pkgutil.resolve_name(f"{module}:{owner}"), attribute, value)


def listed_keys(values: Mapping[str, Any]) -> str:
    """Name some values as the user would write them."""
    return ", ".join(key.replace(":", ".") for key in values)


def _changed_values(
    name: str, fresh: dict[str, str], ask_another: Callable[[list[str]], Hashes]
) -> dict[str, Any]:
    """Return those of a module's values that differ from a `fresh` import's."""
    values = {k: value for k, value in _values_of(name).items() if _hash(value) != fresh.get(k)}
    if not values:
        return {}

    # What differs between any two imports, such as the time, has not been set by the user.
    again = ask_another([name]).get(name, {})
    values = {key: value for key, value in values.items() if again.get(key) == fresh.get(key)}
    try:
        dumps(values)
    except Exception as error:
        _warn(
            f"This session has changed {listed_keys(values)}, which cannot be sent to a worker "
            f"({error}). The study runs {name} as its file has it. Set the values there."
        )
        return {}
    return values


@cache
def _first_hashes(name: str) -> dict[str, str]:
    return {key: _hash(value) for key, value in _values_of(name).items()}


def _values_of(name: str) -> dict[str, Any]:
    """Return a module's values, and the attributes of the functions and classes that it defines."""
    values = {}
    for key, value in _attributes(sys.modules[name]).items():
        values[f"{name}:{key}"] = value
        is_definition = inspect.isfunction(value) or inspect.isclass(value)
        if is_definition and value.__module__ == name:
            values |= {f"{name}:{key}.{k}": item for k, item in _attributes(value).items()}
    return values


def _attributes(owner: Any) -> dict[str, Any]:
    """Leave out Python's own entries, and the submodules that imports add to a package."""
    attributes = {}
    for key, value in vars(owner).items():
        is_submodule = inspect.ismodule(value) and value.__name__ == f"{owner.__name__}.{key}"
        if not key.startswith("__") and not is_submodule:
            attributes[key] = value
    return attributes


def _hash(value: Any) -> str:
    try:
        return contents(value).hash
    except Exception:  # it could not be sent either
        return ""


def _is_imported(name: str, module: Module) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or module.path is None:
        return False
    return os.path.realpath(file) == os.path.realpath(module.path)


def _is_edited(name: str, module: Module) -> bool:
    """Tell whether a file has changed since an earlier study, without having been reloaded."""
    spec = sys.modules[name].__spec__  # a reload makes a new one
    if name not in _FIRST_SEEN or _FIRST_SEEN[name][0] is not spec:
        _FIRST_SEEN[name] = spec, module.text
    return _FIRST_SEEN[name][1] != module.text


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
