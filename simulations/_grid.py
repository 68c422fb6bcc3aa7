"""The ``_grid_`` of a method or a model: one configuration for each combination of values."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulations import _values
from simulations._errors import StudyError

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
        return "-".join([key, *(f"{name}={value}" for name, value in self.varied.items())])


def grid_points(config: Mapping[str, Any]) -> list[GridPoint]:
    """Expand ``config["_grid_"]``. A dotted key, such as ``outliers.share``, sets a nested one."""
    grid = {} if config.get("_grid_") is None else config["_grid_"]
    if not isinstance(grid, Mapping):
        raise StudyError(f"_grid_ must list values, as in {{cut: [0.95, 0.99]}}, not {grid!r}.")
    axes = {str(key): _values.one_or_more(values, f"_grid_.{key}") for key, values in grid.items()}
    for key, values in axes.items():
        if len({str(_shown(value)) for value in values}) < len(values):
            raise StudyError(f"_grid_.{key} lists a value twice: {values}.")
    points = []
    for combination in itertools.product(*axes.values()):
        chosen = {key: value for key, value in config.items() if key != "_grid_"}
        for key, value in zip(axes, combination, strict=True):
            chosen = _with_value(chosen, key, value)
        varied = dict(zip(axes, map(_shown, combination), strict=True))
        points.append(GridPoint(varied, chosen))
    return points


def check_framework_keys(config: Mapping[Any, Any], what: str, *known: str) -> None:
    """Refuse an unknown key such as ``_lable_``, which would be passed on as a parameter."""
    reserved = {key: None for key in config if re.fullmatch("_.+_", str(key))}
    _values.mapping(reserved, what, [*_HYDRA_KEYS, "_label_", "_depends_on_", *known])


def _with_value(config: Any, path: str, value: Any) -> dict[str, Any]:
    if not isinstance(config, Mapping):
        raise StudyError(f"_grid_ cannot set {path!r} inside {config!r}, which is not a mapping.")
    if path in config:  # the name itself may have a dot, as many in R do
        return {**config, path: value}
    key, _, rest = path.partition(".")
    return {**config, key: _with_value(config.get(key) or {}, rest, value) if rest else value}


def _shown(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    return json.dumps(value, separators=(",", ":"), default=str)
