"""Undoing three kinds of change that a user's code may make in the process. Any other stays."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def restoring_settings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, and undo changes to their filters, NumPy's errors and the directory."""
    folder = os.getcwd()  # noqa: PTH109 - this runs for every fit
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate():
            yield caught
    finally:
        os.chdir(folder)
