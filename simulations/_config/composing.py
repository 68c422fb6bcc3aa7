"""What the command and the Python function share when they have Hydra compose a study."""

import os
import re
from importlib.resources import files
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError, safe_load

from simulations import _values
from simulations._errors import StudyError

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)


def _chosen_study(_root_: Any) -> str:
    """Resolve ``${chosen_study:}``. Hydra's own ``${hydra:...}`` fails while it plans a sweep."""
    context = _root_.hydra if "hydra" in _root_ else HydraConfig.get()
    return context.runtime.choices.get("study") or "study"


OmegaConf.register_new_resolver("chosen_study", _chosen_study, replace=True)


def explain(error: Exception) -> StudyError:
    """Return Hydra's complaint without its listing of the search path."""
    text = str(error).partition("\nConfig search path")[0].strip()
    if isinstance(error.__cause__, OmegaConfBaseException | YAMLError):
        text += f"\n{str(error.__cause__).splitlines()[0]}"
    return StudyError(text + _advice(text))


def _advice(complaint: str) -> str:
    """Add what Hydra cannot know about the commonest slips."""
    if "override methods=[" in complaint:
        return "\nmethods is no list. Leave a method out with methods.NAME=null."
    if "Could not override 'backend." in complaint:
        return "\nThe back end's options need backend=dask."
    if key := re.search(r"Could not override '(\w+)'", complaint):
        packaged = files("simulations.conf").joinpath("config.yaml").read_text(encoding="utf-8")
        return "\n" + _values.suggestion(key[1], safe_load(packaged).keys() - {"defaults", "hydra"})
    return ""


def relative(folder: str | os.PathLike[str]) -> str:
    """Return a path as seen from the working directory, for a command that others can repeat."""
    try:
        return os.path.relpath(folder)
    except ValueError:  # it is on another drive
        return os.fspath(folder)
