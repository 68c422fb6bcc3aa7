"""Timing Python calls."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


def seconds(task: Callable[..., object], *arguments: object) -> float:
    """Return the time of one call."""
    start = time.perf_counter()
    task(*arguments)
    return time.perf_counter() - start


def median_fit_seconds(estimators: Iterable[Any], X: np.ndarray) -> float:
    """Fit each estimator to X, and return the median time."""
    return float(np.median([seconds(estimator.fit, X) for estimator in estimators]))
