"""The values that a Python session has set on the user's modules, as in ``my_module.EDGE = 4``.

A worker imports those modules afresh. What differs from a fresh import is sent along, so that a
study uses the values that a direct call would. A value's key looks like
``my_module:Class.attribute``, and the *owner* of that attribute is ``my_module:Class``.

Values are compared by their hashes. These changes are missed, with no warning:

- An object that cannot be pickled, such as a lock or a connection, is replaced by one of its type.
- A value is set that already differs from one fresh import to the next, such as the time.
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
from typing import Any, NamedTuple

from simulations._provenance.modules import Module
from simulations._provenance.pickling import contents, dumps, hash_with_open_files

Hashes = dict[str, dict[str, str]]
"""By module and key, the hash of each value."""

# Python keeps these apart from a function's other attributes.
_FUNCTION_ATTRIBUTES = ("__code__", "__defaults__", "__kwdefaults__")


class _FirstUse(NamedTuple):
    """A module's spec, and its file's text, when a study first used it."""

    spec: object
    text: bytes


# By the name of each module that a study of this session has used.
_FIRST_USES: dict[str, _FirstUse] = {}


class SessionValues:
    """Compares each of the user's modules once, however many methods use it."""

    def __init__(self) -> None:
        self._by_module: dict[str, dict[str, Any]] = {}

    def find(
        self,
        modules: Mapping[str, Module],
        hash_in_worker: Callable[[list[str]], Hashes],
        hash_in_second_worker: Callable[[list[str]], Hashes],
    ) -> dict[str, Any]:
        """Return the values that this session has set on some modules, by key.

        The two callables return `fresh_hashes` of some modules, each from a process of its own.
        The first shows what differs from a fresh import. The second shows which of those values
        differ in every import, and so were not set by the user.
        """
        names = []
        for name, module in modules.items():
            if name not in self._by_module and _is_imported(name, module):
                names.append(name)

        if names:
            for name, fresh in hash_in_worker(names).items():
                _record_first_use(name, modules[name])
                values = _differing_values(name, fresh)
                if values:
                    fresh_again = hash_in_second_worker([name]).get(name, {})
                    values = _without_varying(values, fresh, fresh_again)
                self._by_module[name] = _values_to_send(name, modules[name], values)

        found: dict[str, Any] = {}
        for name in modules:
            found |= self._by_module.get(name, {})
        return found


def fresh_hashes(names: Iterable[str]) -> Hashes:
    """In a worker, import some modules and hash their values. One that fails is left out."""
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


def _differing_values(name: str, fresh: Mapping[str, str]) -> dict[str, Any]:
    """Return those of a module's values that a `fresh` import does not have."""
    differing: dict[str, Any] = {}
    skipped: set[str] = set()
    for key, value in _values_of(name).items():  # each comes before its attributes
        owner = key.rpartition(".")[0]
        if owner in differing or owner in skipped:
            # An attribute is sent as a part of its owner, or is skipped with it.
            skipped.add(key)
        elif key not in fresh and _is_defined_in(name, value):
            # A reload leaves behind the functions and classes that the file no longer has.
            skipped.add(key)
        elif _hash(value) != fresh.get(key):
            differing[key] = value
    return differing


def _without_varying(
    values: dict[str, Any], first: Mapping[str, str], second: Mapping[str, str]
) -> dict[str, Any]:
    """Leave out what differs between two fresh imports, such as the time. No user has set that."""
    return {key: value for key, value in values.items() if first.get(key) == second.get(key)}


def _values_to_send(name: str, module: Module, values: dict[str, Any]) -> dict[str, Any]:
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
    if not unsendable:
        return values
    _warn(
        f"This session has changed {listed_keys(unsendable)}, which cannot be sent to a "
        f"worker. The study uses what {module.path} sets."
    )

    # A module may set up a connection on first use, and note that in a flag such as `_is_ready`.
    # A worker that got the flag without the connection would skip the setup. We cannot tell which
    # names are such flags, so no name of the module that starts with an underscore is sent.
    sendable = {}
    for key, value in values.items():
        _, _, path = key.partition(":")
        is_private = path.startswith("_")
        if key not in unsendable and not is_private:
            sendable[key] = value
    return sendable


@cache
def _first_hashes(name: str) -> dict[str, str]:
    """Hash a module's values once, before `set_values` or a fit can have changed them."""
    return {key: _hash(value) for key, value in _values_of(name).items()}


def _values_of(name: str) -> dict[str, Any]:
    """Return a module's values, and those of the functions, classes and methods that it defines."""
    values: dict[str, Any] = {}
    for attribute, value in vars(sys.modules[name]).items():
        is_submodule = inspect.ismodule(value) and value.__name__ == f"{name}.{attribute}"
        if not attribute.startswith("__") and not is_submodule:
            values |= _with_attributes(name, attribute, value)
    return values


def _with_attributes(module: str, path: str, value: Any) -> dict[str, Any]:
    """Return a value by its key and, if the module defines it under `path`, its attributes."""
    key = f"{module}:{path}"
    values = {key: value}
    if not _is_defined_in(module, value) or value.__qualname__ != path:
        return values

    if inspect.isfunction(value):
        for attribute in _FUNCTION_ATTRIBUTES:
            values[f"{key}.{attribute}"] = getattr(value, attribute)
    for attribute, item in vars(value).items():
        # A class's methods count. Other private attributes are caches, as an enum has.
        is_method = inspect.isclass(value) and inspect.isfunction(item)
        if is_method or not attribute.startswith("_"):
            values |= _with_attributes(module, f"{path}.{attribute}", item)
    return values


def _is_defined_in(name: str, value: Any) -> bool:
    return (inspect.isfunction(value) or inspect.isclass(value)) and value.__module__ == name


def _hash(value: Any) -> str:
    """Hash a value. One that cannot be pickled is hashed by as much of it as can be read."""
    with suppress(Exception):
        return contents(value).hash
    with suppress(Exception):
        return hash_with_open_files(value)
    return f"unhashable {type(value).__qualname__}"


def _can_be_sent(value: Any) -> bool:
    try:
        dumps(value)
    except Exception:
        return False
    return True


def _is_imported(name: str, module: Module) -> bool:
    """Tell whether this session has imported the very file that the study will use."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or module.path is None:
        return False
    return os.path.realpath(file) == os.path.realpath(module.path)


def _record_first_use(name: str, module: Module) -> None:
    """Keep a module's text in `_FIRST_USES`, if no study has used it since it was last loaded."""
    spec = sys.modules[name].__spec__  # a reload makes a new one
    if name not in _FIRST_USES or _FIRST_USES[name].spec is not spec:
        _FIRST_USES[name] = _FirstUse(spec, module.text)


def _is_edited(name: str, module: Module) -> bool:
    """Tell whether a file has changed since its first use. An edit before that does not show."""
    return _FIRST_USES[name].text != module.text


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
