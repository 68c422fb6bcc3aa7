"""The ``_grid_`` of a method or a model: one configuration for each of its rows.

A grid is a list of rows, or a mapping of lists whose combinations are the rows.
"""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulations import _values
from simulations._errors import StudyError

# The keys that Hydra's ``instantiate`` knows.
_HYDRA_KEYS = ("_target_", "_args_", "_convert_", "_partial_", "_recursive_")
# A method's key for the models that it applies to. A row may set it, but it is no parameter.
MODELS_KEY = "_models_"
# What a parameter has if neither a row nor the rest of the configuration sets it.
_UNSET = object()


class GridPoint(NamedTuple):
    """One row of a grid.

    Attributes
    ----------
    varied : dict
        Each parameter's value, as `shown_value` gives it.
    config : dict
        The configuration with these values, and without ``_grid_``.
    """

    varied: dict[str, Any]
    config: dict[str, Any]

    def name(self, key: str) -> str:
        """Return a name such as ``mine-cut=0.95``, which is just `key` if there is no grid."""
        parts = [f"{parameter}={value}" for parameter, value in self.varied.items()]
        return "-".join([key, *parts])


def grid_points(
    config: Mapping[str, Any], inherited: Mapping[str, Any] = {}, keep_dots: bool = False
) -> list[GridPoint]:
    """Expand ``config["_grid_"]``. A dotted key, such as ``outliers.share``, sets a nested one.

    Parameters
    ----------
    config : mapping
    inherited : mapping
        The values that apply where `config` has none. They are only shown.
    keep_dots : bool
        Whether a dotted key is one name, unless `config` has its first part.
    """
    rows = grid_rows(config.get("_grid_"))
    columns = dict.fromkeys(itertools.chain.from_iterable(rows))
    outside = {key: value for key, value in config.items() if key != "_grid_"}

    points = []
    for row in rows:
        point_config = dict(outside)
        for key in columns:
            if key not in row:
                continue
            if keep_dots and key.partition(".")[0] not in outside:
                point_config[key] = row[key]
            else:
                point_config = _with_value(point_config, key, row[key])

        # A parameter that the row lacks is shown with its value outside the grid.
        varied = {}
        for key in columns:
            value = row.get(key, _value_at({**inherited, **point_config}, key))
            if key != MODELS_KEY and value is not _UNSET:
                varied[key] = shown_value(value)
        points.append(GridPoint(varied, point_config))

    _refuse_repeated_points(points)
    return points


def grid_rows(grid: Any) -> list[dict[str, Any]]:
    """Return the values that each point of a grid sets. Without a grid, there is one empty row."""
    if grid is None:
        return [{}]
    if isinstance(grid, Mapping):
        axes = _read_axes(grid)
        combinations = itertools.product(*axes.values())
        return [dict(zip(axes, values, strict=True)) for values in combinations]
    if isinstance(grid, list):
        return _read_rows(grid)
    raise StudyError(
        "_grid_ must list values, as in {cut: [0.95, 0.99]}, or rows, as in "
        f"[{{n: 100, eps: 0}}, {{n: 500, eps: 0.1}}], not {grid!r}."
    )


def shown_value(value: Any) -> Any:
    """Return a number, text or boolean as it is, and any other value as JSON text."""
    if isinstance(value, str):
        return getattr(value, "shown", value)  # a `Live`, which stands for a Python object, has it
    if isinstance(value, int | float):
        return value
    return json.dumps(value, separators=(",", ":"), default=str)


def check_framework_keys(config: Mapping[Any, Any], what: str, *known: str) -> None:
    """Refuse an unknown key such as ``_lable_``, which would be passed on as a parameter.

    `what` names the configuration in the error. `known` are the keys that only its kind may have.
    """
    reserved = {key: value for key, value in config.items() if re.fullmatch("_.+_", str(key))}
    _values.mapping(reserved, what, [*_HYDRA_KEYS, "_label_", "_latex_", "_depends_on_", *known])


def _read_axes(grid: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """Return the values that a mapping lists for each parameter."""
    if MODELS_KEY in grid:
        raise StudyError(
            f"{MODELS_KEY} cannot be varied. Put it beside _grid_, or write _grid_ as a list of "
            "rows and put it in a row."
        )
    axes = {str(key): _values.one_or_more(values, f"_grid_.{key}") for key, values in grid.items()}

    # Values are compared as text, since they end up in names.
    for key, values in axes.items():
        texts = {str(shown_value(value)) for value in values}
        if len(texts) < len(values):
            raise StudyError(f"_grid_.{key} lists a value twice: {values}.")
    return axes


def _read_rows(grid: list[Any]) -> list[dict[str, Any]]:
    """Return the rows of a list, each of which must set a parameter."""
    if not grid:
        raise StudyError("_grid_ has no rows. Give at least one, or remove _grid_.")
    rows = []
    for number, row in enumerate(grid, start=1):
        if not isinstance(row, Mapping):
            raise StudyError(
                f"Row {number} of _grid_ must name its parameters, as in {{n: 100, eps: 0}}, "
                f"but is {row!r}."
            )
        if not row.keys() - {MODELS_KEY}:
            raise StudyError(
                f"Row {number} of _grid_ is empty. Set a parameter in it, or remove it."
            )
        rows.append({str(key): value for key, value in row.items()})
    return rows


def _refuse_repeated_points(points: list[GridPoint]) -> None:
    """Refuse two points that would have the same name."""
    first_numbers: dict[str, int] = {}
    for number, point in enumerate(points, start=1):
        values = ", ".join(f"{key}={value}" for key, value in point.varied.items())
        first = first_numbers.setdefault(values, number)
        if first != number:
            raise StudyError(
                f"Rows {first} and {number} of _grid_ are the same ({values}). Remove one of them."
            )


def _value_at(config: Any, path: str) -> Any:
    """Return the value under the dotted key `path`, or `_UNSET`."""
    if not isinstance(config, Mapping):
        return _UNSET
    if path in config:
        return config[path]
    key, _, rest = path.partition(".")
    return _value_at(config.get(key), rest)


def _with_value(config: Any, path: str, value: Any) -> dict[str, Any]:
    """Return a copy of `config` that has `value` under the dotted key `path`."""
    if not isinstance(config, Mapping):
        raise StudyError(f"_grid_ cannot set {path!r} inside {config!r}, which is not a mapping.")
    if path in config:  # the name itself may have a dot, as many in R do
        return {**config, path: value}

    key, _, rest = path.partition(".")
    if rest:
        value = _with_value(config.get(key) or {}, rest, value)
    return {**config, key: value}
