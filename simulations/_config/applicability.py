"""A method's ``_models_``, and narrowing a study to some of its models with ``models=[...]``.

Narrowing replaces the study's list of models, so the configuration remembers those that were
defined in it. They can then be chosen by name, and in ``_models_`` they are no typing error.
"""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from simulations import _values
from simulations._config import user_files
from simulations._config.nodes import plain
from simulations._errors import StudyError
from simulations._grid import MODELS_KEY

# The key under which a composed configuration remembers them. No manifest has it.
REPLACED_MODELS = "_replaced_models_"
# Among them, this stands for any models that a Python program has but did not pass.
MODELS_IN_PYTHON = "<models in Python>"


def inline_models(config: DictConfig) -> dict[str, Any]:
    """Return the models that the study's list defines, by name, with their keys as written."""
    node = OmegaConf.select(config, "models", throw_on_resolution_failure=False)
    entries = plain(node, resolve=False)

    models = {}
    for entry in entries if isinstance(entries, list) else [entries]:
        if isinstance(entry, dict) and "name" in entry:
            models[str(entry["name"])] = entry
    return models


def remember_models(config: DictConfig, models: dict[str, Any]) -> None:
    """Keep the models of a list that is replaced."""
    if models:
        with open_dict(config):
            config[REPLACED_MODELS] = plain(config.get(REPLACED_MODELS, {}), resolve=False) | models


def find_model(config: DictConfig, name: str) -> Mapping[str, Any]:
    """Return the keys of a model that is listed by name: from its file, or the replaced list."""
    replaced = config.get(REPLACED_MODELS, {})
    if name in replaced and name not in user_files.model_file_names():
        return plain(replaced[name])
    return user_files.find_model(name, set(replaced) - {MODELS_IN_PYTHON})


def read_models_of(
    config: DictConfig, method: str, present: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the models that a method applies to, and notes on names that cannot be checked.

    `present` are the models of this run. A method without ``_models_`` applies to them all.
    """
    listed: Any = plain(config.methods[method].get(MODELS_KEY))
    if listed is None:
        return list(present), []

    key = f"methods.{method}.{MODELS_KEY}"
    names = [_values.label(name, f"Each of {key}") for name in _values.one_or_more(listed, key)]
    replaced = set(config.get(REPLACED_MODELS, {}))
    known = {*present, *user_files.model_file_names(), *replaced} - {MODELS_IN_PYTHON}

    notes = []
    for name in names:
        if name in known:
            continue
        # Of a program's models we know only those that it passed, so only a near miss is refused.
        if MODELS_IN_PYTHON in replaced and not difflib.get_close_matches(name, known):
            notes.append(f"{MODELS_KEY} lists {name!r}, which is not among this run's models.")
        else:
            raise StudyError(
                f"{key} lists {name!r}, which is not a model. {_values.suggestion(name, known)}"
            )
    return names, notes
