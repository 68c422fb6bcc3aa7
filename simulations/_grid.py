"""The ``_grid_`` of a method or a model: one configuration for each combination of values."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulations import _values
from simulations._errors import StudyError

# The keys that Hydra's ``instantiate`` knows.
_HYDRA_KEYS = ("_target_", "_args_", "_convert_", "_partial_", "_recursive_")


class GridPoint(NamedTuple):
    """One combination.

    Attributes
    ----------
    varied : dict
        Each parameter's value. A value that is no number, text or boolean is given as JSON text.
    config : dict
        The configuration with these values, and without ``_grid_``.
    """

    varied: dict[str, Any]
    config: dict[str, Any]

    def name(self, key: str) -> str:
        """Return a name such as ``mine-cut=0.95``, which is just `key` if there is no grid."""
        parts = [f"{parameter}={value}" for parameter, value in self.varied.items()]
        return "-".join([key, *parts])


def grid_points(config: Mapping[str, Any]) -> list[GridPoint]:
    """Expand ``config["_grid_"]``. A dotted key, such as ``outliers.share``, sets a nested one."""
    axes = _read_axes(config.get("_grid_"))
    points = []
    for combination in itertools.product(*axes.values()):
        point_config = {key: value for key, value in config.items() if key != "_grid_"}
        varied = {}
        for key, value in zip(axes, combination, strict=True):
            point_config = _with_value(point_config, key, value)
            varied[key] = _as_scalar(value)
        points.append(GridPoint(varied, point_config))
    return points


def check_framework_keys(config: Mapping[Any, Any], what: str, *known: str) -> None:
    """Refuse an unknown key such as ``_lable_``, which would be passed on as a parameter.

    `what` names the configuration in the error. `known` are the keys that only its kind may have.
    """
    reserved = {key: value for key, value in config.items() if re.fullmatch("_.+_", str(key))}
    _values.mapping(reserved, what, [*_HYDRA_KEYS, "_label_", "_depends_on_", *known])


def _read_axes(grid: Any) -> dict[str, list[Any]]:
    """Return the values that a grid lists for each parameter."""
    if grid is None:
        return {}
    if not isinstance(grid, Mapping):
        raise StudyError(f"_grid_ must list values, as in {{cut: [0.95, 0.99]}}, not {grid!r}.")
    axes = {str(key): _values.one_or_more(values, f"_grid_.{key}") for key, values in grid.items()}

    # Values are compared as text, since they end up in names.
    for key, values in axes.items():
        texts = {str(_as_scalar(value)) for value in values}
        if len(texts) < len(values):
            raise StudyError(f"_grid_.{key} lists a value twice: {values}.")
    return axes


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


def _as_scalar(value: Any) -> Any:
    """Return a number, text or boolean as it is, and any other value as JSON text."""
    if isinstance(value, str | int | float):
        return value
    return json.dumps(value, separators=(",", ":"), default=str)
