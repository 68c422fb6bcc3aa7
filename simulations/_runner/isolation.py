"""Undoing what one call of a user's code has changed in the process."""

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
