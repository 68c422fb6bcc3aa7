"""Checks of an estimator's parameters. Each raises a `ValueError` that starts with the name."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_number(value: Any) -> bool:
    return isinstance(value, float | int | Real) and not isinstance(value, bool)


def is_integer(value: Any) -> bool:
    return isinstance(value, int | Integral) and not isinstance(value, bool)


def check_integer(name: str, value: Any, least: int, *others: str | None) -> None:
    """Require a whole number of at least `least`, or one of `others`."""
    if is_integer(value) and value >= least:
        return
    if not (isinstance(value, str | None) and value in others):
        alternatives = "".join(f" or {other!r}" for other in others)
        raise ValueError(
            f"{name} must be a whole number of at least {least}{alternatives}; got {value!r}."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Require one of `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_ratio(name: str, value: Any, of: str) -> None:
    """Require a number of at least 1, which bounds the ratio `of` some values."""
    if not (is_number(value) and value >= 1):
        raise ValueError(
            f"{name} bounds the ratio of the largest {of} to the smallest, so it must be a number "
            f"of at least 1; got {value!r}."
        )


def check_alpha(alpha: Any) -> None:
    """Require a share of rows to trim."""
    if not (is_number(alpha) and 0 <= alpha < 1):
        raise ValueError(
            f"alpha is the share of rows to trim and must lie in [0, 1), such as 0.05 for 5%; "
            f"got {alpha!r}."
        )


def check_seed(random_state: Any) -> None:
    """Require what `make_generator` takes."""
    if not isinstance(random_state, np.random.RandomState | np.random.Generator):
        check_integer("random_state", random_state, 0, None)


def make_generator(random_state: Any) -> np.random.Generator:
    """The source of a fit's seeds. As in scikit-learn, None draws on NumPy's global state."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        random_state = (random_state or np.random).randint(2**31 - 1)
    return np.random.default_rng(random_state)


def kept_count(n_samples: int, alpha: float) -> int:
    """The number of rows that a fit keeps: floor(n(1 - α)), free of rounding error.

    Parameters
    ----------
    n_samples : int
    alpha : float
        The share to trim, in [0, 1).

    Returns
    -------
    int

    Examples
    --------
    >>> kept_count(1000, 0.07)
    930
    """
    check_alpha(alpha)
    # A float32 α means the decimal that it prints as, not the double that it widens to.
    trimmed = n_samples * float(str(alpha) if isinstance(alpha, np.floating) else alpha)
    return n_samples - math.ceil(trimmed * (1 - 1e-14))
