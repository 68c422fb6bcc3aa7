"""Python objects in a configuration, such as a class that is defined in a notebook.

A configuration holds only plain values: numbers, strings, None, and lists and dictionaries of them.
Any other object is wrapped in a `Live`, which passes for a string until it is sent to a worker.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from simulations._digest import typed_digest
from simulations._provenance.names import parameter_description, target_name
from simulations._provenance.pickling import is_importable

# How a manifest describes an object that cannot be imported: by a name from a script or a partial,
# or by a name in angle brackets.
_OBJECT_DESCRIPTION = re.compile(r"^(__main__|functools)\.|<[\w.]+>")


class Live(str):
    """A Python object inside a configuration. Its text describes it, and `value` is the object."""

    value: Any

    def __new__(cls, text: str, value: Any) -> "Live":
        live = super().__new__(cls, text)
        live.value = value
        return live

    def __deepcopy__(self, memo: Any) -> "Live":
        """Let the copies of a configuration share the object."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the text. `make_recipe` sends the object itself."""
        return str, (str(self),)


def as_config(given: Any) -> dict[str, Any]:
    """Return the configuration of a method, a model or a measure that was given in Python."""
    config = dict(given) if isinstance(given, Mapping) else {"_target_": given}
    for key, value in config.items():
        if key == "_grid_" and isinstance(value, Mapping):
            config[key] = {parameter: _grid_values(values) for parameter, values in value.items()}
        elif key == "_depends_on_" or isinstance(value, np.number | np.bool_):
            config[key] = as_builtin(value)
        elif _is_plain(value):
            continue
        elif key != "_target_":
            config[key] = Live(parameter_description(value), value)
        elif isinstance(value, FunctionType) and is_importable(value):
            config[key] = target_name(value)  # as if the user had given its name
        else:
            config[key] = Live(target_name(value), value)
    return config


def as_builtin(value: Any) -> Any:
    """Turn arrays, ranges and paths into what a configuration can hold."""
    if isinstance(value, Mapping):
        return {key: as_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_builtin(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


def _grid_values(values: Any) -> Any:
    """Return the values of a grid's parameter, as a configuration can hold them."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, list | tuple | range):
        if _is_plain(values):
            return values
        values = [values]

    converted = []
    for number, value in enumerate(values, start=1):
        if isinstance(value, np.generic):
            value = as_builtin(value)
        if not _is_plain(value):
            value = Live(_grid_label(value, number), value)
        converted.append(value)
    return converted


def _grid_label(value: Any, number: int) -> str:
    """Name an object in a grid. One without a name of its own is told apart by its `number`."""
    if isinstance(value, tuple | os.PathLike):
        label = str(value)
    else:
        label = getattr(value, "__name__", f"{type(value).__name__}{number}")
    return label.replace("<lambda>", f"f{number}")


def as_objects(config: Any) -> Any:
    """Return a configuration with its Python objects in place."""
    return _replace_live(config, lambda live: live.value)


def as_text(config: Any) -> Any:
    """Return a configuration with only the descriptions of its Python objects."""
    return _replace_live(config, str)


def live_part(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of a configuration that hold Python objects, with those in place."""
    entries = {}
    for key, value in config.items():
        if any(isinstance(text, Live) for text in texts(value)):
            entries[key] = as_objects(value)
    return entries


def had_objects(stored: Any) -> bool:
    """Tell whether a stored configuration describes Python objects, as far as its text shows."""
    return any(_OBJECT_DESCRIPTION.search(text) for text in texts(stored))


def identity(config: Any) -> str:
    """Return a text that differs between configurations, also in which objects they hold."""
    return typed_digest(_replace_live(config, lambda live: [id(live.value)]))


def texts(config: Any) -> Iterator[str]:
    """Yield every string in a configuration, except the keys."""
    if isinstance(config, dict):
        for item in config.values():
            yield from texts(item)
    elif isinstance(config, list):
        for item in config:
            yield from texts(item)
    elif isinstance(config, str):
        yield config


def targets(config: Any) -> Iterator[str]:
    """Yield every dotted ``_target_`` in a configuration, nested ones too."""
    # Exact types leave out a `Live`, and a user's object that derives from dict or list.
    if type(config) is dict:
        if type(config.get("_target_")) is str:
            yield config["_target_"]
        for item in config.values():
            yield from targets(item)
    elif type(config) is list:
        for item in config:
            yield from targets(item)


def _replace_live(config: Any, convert: Callable[[Live], Any]) -> Any:
    if isinstance(config, dict):
        return {key: _replace_live(item, convert) for key, item in config.items()}
    if isinstance(config, list):
        return [_replace_live(item, convert) for item in config]
    if isinstance(config, Live):
        return convert(config)
    return config


def _is_plain(value: Any) -> bool:
    """Tell whether a configuration can hold a value as it is."""
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(_is_plain(item) for item in value)
    return value is None or type(value) in (bool, int, float, str)
