"""Checks of an estimator's parameters. Each raises a `ValueError` that starts with the name."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from tclust._messages import Message, mention

# A product such as n * alpha that lies within this share of a whole number is meant to be it.
ROUNDING_SHARE = 1e-14


def is_number(value: Any) -> bool:
    """Whether `value` is a real number. True and False are not.

    Parameters
    ----------
    value : object

    Returns
    -------
    bool
    """
    # The built-in types are named first because they are faster to test.
    return isinstance(value, float | int | Real) and not isinstance(value, bool)


def is_integer(value: Any) -> bool:
    """Whether `value` has an integer type. True and False have not."""
    return isinstance(value, int | Integral) and not isinstance(value, bool)


def check_integer(name: str, value: Any, least: int, *others: str | None) -> None:
    """Require a whole number of at least `least`, or one of `others`.

    Parameters
    ----------
    name : str
        The parameter's name, for the `ValueError`.
    value : object
    least : int
    *others : str or None
    """
    if is_integer(value) and value >= least:
        return
    if isinstance(value, str | None) and value in others:
        return
    message = Message(
        "{parameter} must be a whole number of at least {least}{alternatives}; got {value!r}.",
        parameter=mention(name),
        least=least,
        alternatives="".join(f" or {other!r}" for other in others),
        value=value,
    )
    raise ValueError(message)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Require one of `choices`.

    Parameters
    ----------
    name : str
        The parameter's name, for the `ValueError`.
    value : object
    choices : collection of str
    """
    if not (isinstance(value, str) and value in choices):
        message = Message(
            "{parameter} must be one of {choices}; got {value!r}.",
            parameter=mention(name),
            choices=", ".join(map(repr, choices)),
            value=value,
        )
        raise ValueError(message)


def check_flag(name: str, value: Any) -> None:
    """Require True or False.

    Parameters
    ----------
    name : str
        The parameter's name, for the `ValueError`.
    value : object
    """
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        message = Message(
            "{parameter} must be True or False; got {value!r}.",
            parameter=mention(name),
            value=value,
        )
        raise ValueError(message)


def check_ratio(name: str, value: Any, of: str) -> None:
    """Require a number of at least 1, which bounds the ratio `of` some values.

    Parameters
    ----------
    name : str
        The parameter's name, for the `ValueError`.
    value : object
    of : str
        What it bounds, such as "eigenvalue".
    """
    if not (is_number(value) and value >= 1):
        message = Message(
            "{parameter} bounds the ratio of the largest {of} to the smallest, so it must be a "
            "number of at least 1; got {value!r}.",
            parameter=mention(name),
            of=of,
            value=value,
        )
        raise ValueError(message)


def check_alpha(alpha: Any) -> None:
    """Require a share of rows to trim."""
    if not (is_number(alpha) and 0 <= alpha < 1):
        message = Message(
            "{alpha} is the share of rows to trim and must lie in [0, 1), such as 0.05 for 5%; "
            "got {value!r}.",
            value=alpha,
        )
        raise ValueError(message)


def check_threshold(threshold: Any) -> None:
    """Require a threshold for a p-value or a similarity."""
    if not (is_number(threshold) and 0 <= threshold < 1):
        message = Message("{threshold} must be from 0 to below 1, not {value!r}.", value=threshold)
        raise ValueError(message)


def check_seed(random_state: Any) -> None:
    """Require what `make_generator` takes.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None
    """
    if not isinstance(random_state, np.random.RandomState | np.random.Generator):
        check_integer("random_state", random_state, 0, None)


def make_generator(random_state: Any) -> np.random.Generator:
    """The source of a fit's seeds. As in scikit-learn, None draws on NumPy's global state.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None

    Returns
    -------
    Generator
    """
    if random_state is None:
        random_state = np.random.randint(2**31 - 1)  # noqa: NPY002
    elif isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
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
    >>> from tclust import kept_count
    >>> kept_count(1000, 0.07)
    930
    """
    check_alpha(alpha)
    if isinstance(alpha, np.floating):
        # A float32 means the decimal that it prints as, not the double that it widens to.
        alpha = float(str(alpha))
    n_trimmed = math.ceil(n_samples * float(alpha) * (1 - ROUNDING_SHARE))
    return n_samples - n_trimmed
