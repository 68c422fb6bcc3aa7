"""Python objects in a configuration, such as a class that is defined in a notebook.

A configuration holds only plain values: numbers, strings, None, and lists and dictionaries of them.
Any other object is wrapped in a `Live`, which passes for a string until it is sent to a worker.
"""

import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np

from simulations._digest import typed_digest
from simulations._errors import StudyError
from simulations._grid import MODELS_KEY, shown_value
from simulations._provenance.names import array_text, parameter_description, target_name
from simulations._provenance.pickling import is_importable

# How a manifest describes an object that cannot be imported: by a name from a script or a partial,
# or by a name in angle brackets.
_OBJECT_DESCRIPTION = re.compile(r"^(__main__|functools)\.|<[\w.]+>")


class Live(str):
    """A Python object inside a configuration. Its text describes it, and `value` is the object.

    The text is part of seeds and fingerprints, so it must never change. Readers see `shown`.
    """

    value: Any

    def __new__(cls, text: str, value: Any) -> "Live":
        live = super().__new__(cls, text)
        live.value = value
        return live

    @cached_property
    def shown(self) -> str:
        """The text for names and tables: an array's values, or else the object's description."""
        return _text_of_values(self.value) or str(self)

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
        if key == "_grid_":
            config[key] = _grid_config(value)
        elif key == MODELS_KEY:
            config[key] = _model_names(value)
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
    """Turn arrays, ranges, paths and DataFrames into what a configuration can hold."""
    if _is_frame(value):
        value = _frame_rows(value)
    if isinstance(value, Mapping):
        return {key: as_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_builtin(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    return value


def _is_frame(value: Any) -> bool:
    """Tell whether a value is a DataFrame, without the slow import of pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _frame_rows(frame: Any) -> list[dict[str, Any]]:
    """Return the rows of a DataFrame, without their missing cells."""
    if not frame.columns.is_unique:
        raise StudyError(f"A DataFrame's columns need names of their own: {list(frame.columns)}.")

    # Taken by column, since a row of a DataFrame has one type for all its cells.
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        is_present = column.notna().to_numpy()
        values = column[is_present].tolist()

        # pandas turns a column of integers into floats as soon as a cell is missing.
        may_be_integers = column.dtype == np.float64 and not is_present.all()
        if may_be_integers and all(value.is_integer() for value in values):
            values = [int(value) for value in values]
        for position, value in zip(np.flatnonzero(is_present), values, strict=True):
            rows[position][name] = value
    return rows


def _model_names(models: Any) -> Any:
    """Return ``_models_`` as a list, in which a function goes by its name as it does as a model."""
    if models is None or isinstance(models, str):
        return models
    if not isinstance(models, Iterable):
        models = [models]
    return [as_builtin(getattr(model, "__name__", model)) for model in models]


def _grid_config(grid: Any) -> Any:
    """Return a grid as a configuration can hold it. What is no grid is refused when it is read."""
    if isinstance(grid, Mapping):
        return {parameter: _grid_values(values) for parameter, values in grid.items()}
    if _is_frame(grid):
        grid = _frame_rows(grid)
    if isinstance(grid, list | tuple) and all(isinstance(row, Mapping) for row in grid):
        return _grid_rows(grid)
    return as_builtin(grid)


def _grid_rows(rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows of a grid, as a configuration can hold them.

    A value gets the number that it would have in a mapping which lists its column's distinct
    values in order. So both forms of a grid give the same seeds and fingerprints.
    """
    numbers: dict[str, dict[Any, int]] = defaultdict(dict)  # by column, then by value
    converted = []
    for row in rows:
        cells = {}
        for key, value in row.items():
            if key == MODELS_KEY:
                cells[key] = _model_names(value)
                continue
            number = numbers[key].setdefault(_value_key(value), len(numbers[key]) + 1)
            cells[key] = _grid_value(value, number)
        converted.append(cells)
    return converted


def _value_key(value: Any) -> Any:
    """Return what tells a column's values apart: their contents, or else which object each is."""
    if isinstance(value, np.generic) or _is_plain(value):
        return shown_value(as_builtin(value))
    return _text_of_values(value) or ("object", id(value))


def _text_of_values(value: Any) -> str | None:
    """Write the values of an array, a range, or a list or dictionary of them. Else return None."""
    if hasattr(value, "tolist") or type(value) in (list, dict, range):
        values = as_builtin(value)
        if _is_plain(values):
            return array_text(values)
    return None


def _grid_values(values: Any) -> Any:
    """Return the values of a grid's parameter, as a configuration can hold them."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, list | tuple | range):
        if _is_plain(values):
            return values
        values = [values]

    converted = [_grid_value(value, number) for number, value in enumerate(values, start=1)]

    # Arrays with the same values, such as two of different types, are told apart by their labels.
    counts = Counter(shown_value(value) for value in converted)
    for value in converted:
        if isinstance(value, Live) and counts[value.shown] > 1:
            value.shown = str(value)
    return converted


def _grid_value(value: Any, number: int) -> Any:
    """Return the `number`-th value of a grid's parameter, as a configuration can hold it."""
    if isinstance(value, np.generic):
        value = as_builtin(value)
    if _is_plain(value):
        return value
    return Live(_grid_label(value, number), value)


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


def had_objects(source: Any) -> bool:
    """Tell whether a stored data source was given Python objects."""
    # Runs of earlier releases do not say so, which leaves the text to go by.
    is_described = any(_OBJECT_DESCRIPTION.search(text) for text in texts(source.code))
    return is_described or getattr(source, "from_object", False)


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
