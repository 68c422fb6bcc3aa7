"""Python objects in a configuration, such as a class defined in a notebook, and their hashes."""

import dis
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simulations._digest import digest

# What Python, abc, pickle and dataclasses keep in a class for themselves.
_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__doc__"}


class Live(str):
    """A Python object inside a configuration. Its text describes it, and `value` is the object."""

    value: Any

    def __new__(cls, text: str, value: Any) -> "Live":
        live = super().__new__(cls, text)
        live.value = value
        return live

    def __deepcopy__(self, memo: Any) -> "Live":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def as_config(given: Any) -> dict[str, Any]:
    """Return the configuration of a method, a model or a measure that was given in Python."""
    config = dict(given) if isinstance(given, Mapping) else {"_target_": given}
    for key, value in config.items():
        kind = value if hasattr(value, "__qualname__") else type(value)
        name = f"{getattr(kind, '__module__', '')}.{kind.__qualname__}"
        if key == "_grid_" and isinstance(value, Mapping):
            config[key] = {parameter: _axis(values) for parameter, values in value.items()}
        elif key == "_depends_on_" or isinstance(value, np.number | np.bool_):
            config[key] = as_builtin(value)
        elif key == "_target_" and isinstance(value, FunctionType) and _is_importable(value):
            config[key] = name
        elif not _is_plain(value):
            config[key] = Live(name if key == "_target_" else f"<{name}>", value)
    return config


def as_builtin(value: Any) -> Any:
    """Turn arrays, ranges and paths into what a configuration can hold."""
    if isinstance(value, Mapping):
        return {key: as_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_builtin(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _axis(values: Any) -> Any:
    """Return the values of a grid's parameter, each with a text of its own."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range):
        return values if _is_plain(values) else _axis([values])
    axis = []
    for number, item in enumerate(values, 1):
        value = as_builtin(item) if isinstance(item, np.generic) else item
        text = getattr(value, "__name__", f"{type(value).__name__}{number}")
        text = str(value) if isinstance(value, tuple | os.PathLike) else text
        axis.append(
            value if _is_plain(value) else Live(text.replace("<lambda>", f"f{number}"), value)
        )
    return axis


def as_objects(config: Any) -> Any:
    """Return a configuration with its Python objects in place."""
    return _replace_live(config, lambda live: live.value)


def as_text(config: Any) -> Any:
    """Return a configuration with only the descriptions of its Python objects."""
    return _replace_live(config, str)


def live_part(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the Python objects in a configuration."""
    live = (key for key, value in config.items() if any(type(t) is Live for t in texts([value])))
    return {key: as_objects(config[key]) for key in live}


def identity(config: Any) -> str:
    """Return a text that differs between configurations, also in which objects they hold."""
    return digest(_replace_live(config, lambda live: [id(live.value)]))


def texts(config: Any) -> Iterator[str]:
    """Yield every string in a configuration, but for the keys."""
    if isinstance(config, dict | list):
        for item in config.values() if isinstance(config, dict) else config:
            yield from texts(item)
    elif isinstance(config, str):
        yield config


def targets(config: Any) -> Iterator[str]:
    """Yield every dotted ``_target_`` in a configuration, nested ones too."""
    if type(config) is dict:
        if type(config.get("_target_")) is str:
            yield config["_target_"]
        config = list(config.values())
    if type(config) is list:
        for item in config:
            yield from targets(item)


def _replace_live(config: Any, convert: Callable[[Live], Any]) -> Any:
    if isinstance(config, dict):
        return {key: _replace_live(item, convert) for key, item in config.items()}
    if isinstance(config, list):
        return [_replace_live(item, convert) for item in config]
    return convert(config) if isinstance(config, Live) else config


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


class ObjectHash:
    """A hash of an object's code and state.

    A pickle won't do: it holds cell numbers and random identifiers, so it would change whenever a
    notebook is restarted.

    Attributes
    ----------
    fingerprint : str
    names : set of str
        The dotted names of what it refers to in modules, whose code the fingerprint does not cover.
    texts : set of str
        The strings and paths in its state, outside any code.
    """

    def __init__(self, value: Any) -> None:
        self.names: set[str] = set()
        self.texts: set[str] = set()
        self._code_depth = 0
        self._open: list[int] = []
        self._done: dict[int, tuple[Any, str]] = {}
        self.fingerprint = digest(self._describe(value))

    def _describe(self, value: Any) -> Any:
        if isinstance(value, str | PurePath) and not self._code_depth:
            self.texts.add(str(value))
        if value is None or type(value) in (bool, int, float, str):
            return repr(value)
        if id(value) in self._open:
            return ["cycle", self._open[::-1].index(id(value))]
        if id(value) not in self._done:
            self._open.append(id(value))
            # The value is kept, or a later temporary could take over its id.
            self._done[id(value)] = value, digest(self._parts(value))
            self._open.pop()
        return self._done[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if type(value) in (list, tuple):
            return [type(value).__name__, *map(self._describe, value)]
        if type(value) in (set, frozenset):
            return sorted(digest(self._describe(item)) for item in value)
        if type(value) is dict:
            return [
                # A key is no name of a file.
                [repr(key) if type(key) is str else self._describe(key), self._describe(item)]
                for key, item in value.items()
            ]
        if isinstance(value, ModuleType):
            self.names.add(value.__name__)
            return value.__name__
        if _is_importable(value):
            self.names.add(name := f"{value.__module__}.{value.__qualname__}")
            return name
        is_code = isinstance(value, type | FunctionType)
        self._code_depth += is_code
        contents = self._describe(self._contents(value))
        self._code_depth -= is_code
        return contents

    def _contents(self, value: Any) -> Any:
        if isinstance(value, type):
            names = sorted(vars(value).keys() - _BOOKKEEPING)
            return value.__qualname__, value.__bases__, {name: vars(value)[name] for name in names}
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return value.func
        if hasattr(value, "__wrapped__"):  # static and class methods, caches, compiled functions
            return value.__wrapped__
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # what can't be pickled by value has no state that a worker would see
            return type(value).__qualname__
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _function(self, function: FunctionType) -> Any:
        names = _operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        self.names.update(_operands(function.__code__, "IMPORT_NAME"))
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a cell may be empty
                closure.append(cell.cell_contents)
        return function.__code__, function.__defaults__, function.__kwdefaults__, closure, used


def _is_importable(value: Any) -> bool:
    """Tell whether a worker gets `value` by its name, as cloudpickle decides it."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


def _operands(code: CodeType, *operations: str) -> Iterator[str]:
    """Yield the names that some operations use, in nested functions too."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _operands(constant, *operations)
