"""The values that a Python session has set on the user's modules, as in ``my_module.EDGE = 4``.

A worker imports those modules afresh. What differs from a fresh import is sent along, so that a
study does what a direct call would. A value's key is such as ``my_module:Class.attribute``.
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
"""By module and key, the hash of each value."""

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
            values = _differing(name, fresh[name])
            if values:
                # What differs between any two imports, such as the time, is not the user's doing.
                again = ask_another([name]).get(name, {})
                values = {k: v for k, v in values.items() if again.get(k) == fresh[name].get(k)}
            self._by_module[name] = _to_send(name, modules[name], values)

        found: dict[str, Any] = {}
        for name in modules:
            found |= self._by_module.get(name, {})
        return found


def fresh_hashes(names: Iterable[str]) -> Hashes:
    """In a worker, import some modules and hash their values."""
    hashes = {}
    for name in names:
        with suppress(Exception):  # the method may never need this module
            importlib.import_module(name)
            hashes[name] = _first_hashes(name)
    return hashes


def set_values(values: Mapping[str, Any]) -> None:
    """In a worker, set what `SessionValues.find` has returned."""
    for key, value in values.items():
        module, _, path = key.partition(":")
        owner, _, attribute = path.rpartition(".")
        setattr(pkgutil.resolve_name(f"{module}:{owner}"), attribute, value)


def listed_keys(keys: Iterable[str]) -> str:
    """Name some values as the user would write them."""
    return ", ".join(key.replace(":", ".").removesuffix(".__code__") for key in keys)


def _differing(name: str, fresh: Mapping[str, str]) -> dict[str, Any]:
    """Return those of a module's values that a `fresh` import does not have."""
    differing: dict[str, Any] = {}
    skipped: set[str] = set()
    for key, value in _values_of(name).items():  # each comes before its attributes
        owner = key.rpartition(".")[0]
        # A reload leaves behind the functions and classes that the file no longer has.
        is_left_over = key not in fresh and _is_defined_in(name, value)
        if is_left_over or owner in skipped or owner in differing:
            skipped.add(key)
        elif _hash(value) != fresh.get(key):
            differing[key] = value
    return differing


def _to_send(name: str, module: Module, values: dict[str, Any]) -> dict[str, Any]:
    """Return the values that a worker can use, and warn about the others."""
    other_code = [key for key in values if key.endswith(".__code__")]
    if _is_edited(name, module) or other_code:
        _warn(
            f"{listed_keys(other_code) or name} in this session is not what {module.path} defines "
            "now. The study runs the file, without any values that were set on the module. If you "
            f"have edited it, call importlib.reload({name})."
        )
        return {}

    unsendable = [key for key, value in values.items() if not _can_be_sent(value)]
    if unsendable:
        _warn(
            f"This session has changed {listed_keys(unsendable)}, which cannot be sent to a "
            f"worker. The study uses what {module.path} sets."
        )
        # A private flag may say that what cannot be sent has been set up.
        return {k: v for k, v in values.items() if k not in unsendable and ":_" not in k}
    return values


@cache
def _first_hashes(name: str) -> dict[str, str]:
    return {key: _hash(value) for key, value in _values_of(name).items()}


def _values_of(name: str) -> dict[str, Any]:
    """Return a module's values, and those of the functions, classes and methods that it defines."""
    values: dict[str, Any] = {}

    def add(key: str, value: Any) -> None:
        values[key] = value
        if not _is_defined_in(name, value) or value.__qualname__ != key.partition(":")[2]:
            return
        if inspect.isfunction(value):
            for attribute in ("__code__", "__defaults__", "__kwdefaults__"):
                values[f"{key}.{attribute}"] = getattr(value, attribute)
        for attribute, item in vars(value).items():
            # A class's methods count. Other private attributes are caches, as an enum has.
            is_method = inspect.isclass(value) and inspect.isfunction(item)
            if is_method or not attribute.startswith("_"):
                add(f"{key}.{attribute}", item)

    for attribute, value in vars(sys.modules[name]).items():
        is_submodule = inspect.ismodule(value) and value.__name__ == f"{name}.{attribute}"
        if not attribute.startswith("__") and not is_submodule:
            add(f"{name}:{attribute}", value)
    return values


def _is_defined_in(name: str, value: Any) -> bool:
    return (inspect.isfunction(value) or inspect.isclass(value)) and value.__module__ == name


def _hash(value: Any) -> str:
    try:
        return contents(value).hash
    except Exception:  # it could not be sent either
        return ""


def _can_be_sent(value: Any) -> bool:
    try:
        dumps(value)
    except Exception:
        return False
    return True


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
