"""A method's ``_models_``: the models that it applies to.

A name there that the study lacks is either a typing error, or a model that ``models=[...]`` has
left out of this run. To tell which, the configuration remembers the list that was replaced.
"""

import difflib
from collections.abc import Collection
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from simulations import _values
from simulations._config.nodes import plain
from simulations._config.user_files import model_file_names
from simulations._errors import StudyError
from simulations._grid import MODELS_KEY

# The key under which a composed configuration remembers that list. No manifest has it.
REPLACED_MODELS = "_replaced_models_"
# In that list, this stands for any models that a Python program has but did not pass.
MODELS_IN_PYTHON = "<models in Python>"


def listed_models(config: DictConfig) -> list[str]:
    """Return the names in a study's ``models``. What is wrong there is refused elsewhere."""
    node = OmegaConf.select(config, "models", throw_on_resolution_failure=False)
    entries = plain(node, resolve=False)
    if not isinstance(entries, list):
        entries = [entries]

    names = []
    for entry in entries:
        name = entry.get("name") if isinstance(entry, dict) else entry
        if name is not None and "${" not in str(name):
            names.append(str(name))
    return names


def remember_models(config: DictConfig, names: list[str]) -> None:
    """Note the names of a study's models before they were replaced."""
    with open_dict(config):
        config[REPLACED_MODELS] = [*config.get(REPLACED_MODELS, []), *names]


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
    replaced = set(config.get(REPLACED_MODELS, []))
    known = {*present, *model_file_names(), *replaced} - {MODELS_IN_PYTHON}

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
