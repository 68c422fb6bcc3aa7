"""Checksums of samples, which tell whether a user's function still draws the same data.

They are stored with a run, so their values must never change.
"""

import hashlib
from contextlib import suppress

import numpy as np

from simulations._digest import digest
from simulations.protocols import Sample


def checksum(sample: Sample) -> str:
    """Hash a sample's groups, and a sum over its rows to 7 digits.

    Another processor's rounding then rarely changes the hash, but a tiny real change is missed too.
    """
    truth_hash = hashlib.sha256(sample.truth.astype("<i8").tobytes()).hexdigest()
    parts = [_rounded_summary(sample.X), truth_hash]

    # The sum takes a missing value for 0.
    is_missing = np.isnan(sample.X)
    if is_missing.any():
        parts.append(hashlib.sha256(is_missing.tobytes()).hexdigest())
    return digest(parts, length=8)


def facts_checksum(sample: Sample) -> str:
    """Hash those of a sample's facts that are texts or numbers, with the same rounding."""
    summaries = {}
    for name, value in sample.facts.items():
        if isinstance(value, str):
            summaries[name] = value
        else:
            with suppress(TypeError, ValueError):  # a fact may be any object
                summaries[name] = _rounded_summary(np.asarray(value, float))
    return digest(summaries, length=4)


def rough_checksum(sample: Sample) -> str:
    """Return the checksum that release 0.2 stored: the sum of the steps from row to row."""
    total = np.nansum(np.abs(np.diff(sample.X, axis=0)))
    return f"{total:.7g}"


def unordered_checksum(sample: Sample) -> str:
    """Hash a sample's values, whatever the order of its rows."""
    return hashlib.sha256(np.sort(sample.X, axis=0).tobytes()).hexdigest()


def _rounded_summary(numbers: np.ndarray) -> str:
    """Return an array's shape and a weighted sum of its values, to 7 digits."""
    # arcsinh keeps a huge outlier from hiding the other values.
    values = np.arcsinh(np.nan_to_num(numbers)).ravel()

    # Each position has a weight of its own, so that the order of the values counts.
    weights = np.cos(np.arange(len(values)))
    return f"{numbers.shape} {(values * weights).sum():.7g}"
