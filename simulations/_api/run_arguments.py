"""Turning the arguments of `run_study` into a configuration."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf, flag_override

from simulations._config.applicability import MODELS_IN_PYTHON, inline_models, remember_models
from simulations._config.measures import measures_by_name
from simulations._config.method_grids import LEAVE_OUT_OR_REFUSE, make_room_for_grid
from simulations._config.nodes import plain
from simulations._config.study import UNSTORED_KEYS
from simulations._errors import StudyError
from simulations._provenance.live import as_builtin, as_config, as_text


class RunArguments(NamedTuple):
    """The arguments of `run_study`, in the form that a configuration can hold.

    Attributes
    ----------
    study : str
    methods, measures : dict
        By name. None leaves one out.
    config_dir : str or None
    overrides : list of str
    settings : dict
        All the other keys of the configuration.
    """

    study: str
    methods: dict[str, Any]
    measures: dict[str, Any]
    config_dir: str | None
    overrides: list[str]
    settings: dict[str, Any]

    def command(self) -> str:
        """Return the call that repeats the run."""
        words = [repr(self.study)]
        for key in ("methods", "measures", "config_dir", "overrides"):
            value = getattr(self, key)
            if value:
                words.append(f"{key}={as_text(value)!r}")
        for key, value in self.settings.items():
            if key not in UNSTORED_KEYS:
                words.append(f"{key}={as_text(value)!r}")
        return f"simulations.run_study({', '.join(words)})"

    def hydra_overrides(self) -> list[str]:
        """Return what Hydra needs for composing: the files to choose, and the user's overrides."""
        choices = [f"study={self.study}"]
        backend = self._expanded_settings().get("backend")
        if isinstance(backend, dict) and "name" in backend:
            choices.append(f"backend={backend['name']}")
        return [*choices, *self.overrides]

    def apply_to(self, config: DictConfig) -> None:
        """Put the settings, the methods and the measures into a composed configuration."""
        if "models" in self.settings:
            replaced = inline_models(config)
            if any(isinstance(model, dict) for model in self.settings["models"]):
                replaced[MODELS_IN_PYTHON] = None
            remember_models(config, replaced)

        # Unknown keys are let in here. They are refused later, with a suggestion.
        with flag_override(config, ["struct", "allow_objects"], [False, True]):
            for key, value in self._expanded_settings().items():
                OmegaConf.update(config, key, value, merge=isinstance(value, dict))
            if self.measures:
                # If the study has a list of measures, make it a mapping that can be added to.
                config.measures = measures_by_name(plain(config.get("measures"), resolve=False))

            for name, entry in self.methods.items():
                if entry is None and name not in config.methods:
                    # It may be a member of a grid. That shows only when the grids are expanded.
                    entry = LEAVE_OUT_OR_REFUSE
                _set_entry(config.methods, name, entry)
            for name, entry in self.measures.items():
                _set_entry(config.measures, name, entry)

    def _expanded_settings(self) -> dict[str, Any]:
        """Return the settings, with ``backend="dask"`` written as a dictionary."""
        backend = self.settings.get("backend")
        if isinstance(backend, str):
            return self.settings | {"backend": {"name": backend}}
        return self.settings


def entries_by_name(given: Any, argument: str) -> dict[str, Any]:
    """Convert the `argument` "methods" or "measures"."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {name: None if item is None else as_config(item) for name, item in given.items()}

    # Without a dictionary, each item must have a name of its own.
    refusal = f'{argument} must be a dictionary by name, such as {{"mine": my_function}}.'
    entries = {}
    for item in _as_list(given):
        if inspect.isfunction(item):
            name = item.__name__
            entry = as_config(item)
        elif isinstance(item, str) and argument == "measures":  # a built-in one
            name = item
            entry = {}
        else:
            raise StudyError(refusal)
        if not name.isidentifier() or name in entries:
            raise StudyError(refusal)
        entries[name] = entry
    return entries


def model_entries(given: Any) -> list[Any]:
    """Convert the argument `models`."""
    # A dictionary is either one model, or several by name.
    if not isinstance(given, Mapping) or "name" in given or "_target_" in given:
        return [_model_entry(item) for item in _as_list(given)]

    models = []
    for name, item in given.items():
        keys = item if isinstance(item, Mapping) else {"_target_": item}
        models.append(_model_entry({**keys, "name": name}))
    return models


def _model_entry(item: Any) -> Any:
    is_function = callable(item) or (isinstance(item, Mapping) and "_target_" in item)
    if not is_function:
        return as_builtin(item)
    model = as_config(item)
    default_name = model["_target_"].rpartition(".")[2].strip("<>")  # as in <lambda>
    return {"name": default_name, **model}


def _as_list(given: Any) -> Sequence[Any]:
    """Return the items of a list, a tuple or an array, or else a list of the one thing given."""
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, list | tuple):
        return given
    return [given]


def _set_entry(entries: DictConfig, name: str, entry: Any) -> None:
    """Add or replace a method or a measure. An entry without a target only changes parameters."""
    present = entries.get(name)
    if present and isinstance(entry, dict) and "_target_" not in entry:
        if "_grid_" in entry:
            make_room_for_grid(present, type(entry["_grid_"]))
        present.merge_with(entry)
    else:
        entries[name] = entry
