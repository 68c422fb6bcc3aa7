"""Turning Hydra's errors into short messages with advice."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from simulations import _values
from simulations._config.study import DASK_KEYS
from simulations._config.yaml_files import defaults
from simulations._errors import StudyError

# What a wrong configuration can raise. A file that includes itself ends in a RecursionError.
_CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError, RecursionError)


@contextmanager
def explaining_errors(*other_errors: type[Exception]) -> Iterator[None]:
    """Turn Hydra's errors, and `other_errors`, into a StudyError, unless HYDRA_FULL_ERROR is on."""
    errors: tuple[type[Exception], ...] = (*_CONFIG_ERRORS, *other_errors)
    try:
        yield
    except errors as error:
        if isinstance(error, StudyError) or "HYDRA_FULL_ERROR" in os.environ:
            raise
        raise StudyError(_explain(error)) from error


def _explain(error: Exception) -> str:
    """Return Hydra's message without its listing of the search path, and with cause and advice."""
    message = str(error).partition("\nConfig search path")[0].strip()

    cause = error.__cause__
    if isinstance(cause, OmegaConfBaseException | YAMLError):
        message += f"\n{str(cause).splitlines()[0]}"

    advice = _advice(message)
    return f"{message}\n{advice}" if advice else message


def _advice(message: str) -> str:
    """Return advice on a common mistake, or "". Hydra's errors tell these apart only by text."""
    if "recursion" in message:
        return (
            "A file lists itself under defaults. Your file replaces ours of the same name, so "
            "to build on ours, give yours another name."
        )
    if "override methods=[" in message:
        return "methods is not a list. Choose with only=[NAME,...], or use methods.NAME=null."
    if "Cannot merge DictConfig with ListConfig" in message:
        return (
            "models is a list, and methods is a mapping by name. measures can be either, but "
            "must have the same form as in a study that yours builds on. So must a _grid_."
        )

    match = re.search(r"Could not override 'backend\.(?P<key>[^']+)'", message)
    if match:
        key = match["key"]
        if key in DASK_KEYS:
            return "The back end's options need backend=dask."
        return f"No back end has that key. {_values.suggestion(key, DASK_KEYS)}"

    match = re.search(r"Could not override '(?P<key>\w+)'", message)
    if match:
        key = match["key"]
        if key in defaults() and "defaults list" in message:
            return f"Hydra takes your folder {key}/ for a group. Give it another name."
        suggestion = _values.suggestion(key, defaults())
        return f"{suggestion} A method's parameter is set as methods.NAME.{key}."
    return ""
