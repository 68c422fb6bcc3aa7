"""Python objects in a configuration, such as a class that is defined in a notebook."""

import os
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from simulations._digest import typed_digest
from simulations._provenance.pickling import is_importable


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
        name = _dotted_name(value)
        if key == "_grid_" and isinstance(value, Mapping):
            config[key] = {parameter: _axis(values) for parameter, values in value.items()}
        elif key == "_depends_on_" or isinstance(value, np.number | np.bool_):
            config[key] = as_builtin(value)
        elif key == "_target_" and isinstance(value, FunctionType) and is_importable(value):
            config[key] = name
        elif not _is_plain(value):
            config[key] = Live(name if key == "_target_" else f"<{name}>", value)
    return config


def _dotted_name(value: Any) -> str:
    """Name a function, a class or an object's class. Our own private modules are left out."""
    kind = value if hasattr(value, "__qualname__") else type(value)
    module = str(getattr(kind, "__module__", ""))
    if module.partition(".")[0] in ("tclust", "baselines", "simulations"):
        module = module.partition("._")[0]  # they may move, and the name is stored
    return f"{module}.{kind.__qualname__}"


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
    return typed_digest(_replace_live(config, lambda live: [id(live.value)]))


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
