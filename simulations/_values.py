"""Checking the plain values of a configuration.

Each function takes a value and its key, such as ``outliers.share``. It returns the value, or raises
a `StudyError` that names the key.
"""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simulations._errors import StudyError


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known word, or else lists them all."""
    choices = sorted(known)
    close = difflib.get_close_matches(word, choices, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(choices)}."


def mapping(value: Any, key: str, known: Collection[str]) -> Mapping[str, Any]:
    """Return `value` if it is a mapping whose keys are all known."""
    if not isinstance(value, Mapping):
        raise StudyError(f"{key} must be a mapping, not {value!r}.")
    for name in value:
        if name not in known:
            raise StudyError(f"{key} has no key {name!r}. {suggestion(str(name), known)}")
    return value


def integer(value: Any, key: str, minimum: int) -> int:
    """Return a whole number of at least `minimum`; 1e6 counts as one."""
    if not _is_number(value) or value != int(value) or value < minimum:
        raise StudyError(f"{key} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def number(value: Any, key: str) -> float:
    """Return a finite number."""
    if not _is_number(value):
        raise StudyError(f"{key} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: Any, key: str) -> float:
    """Return a finite number above zero."""
    if not _is_number(value) or value <= 0:
        raise StudyError(f"{key} must be a positive number, not {value!r}.")
    return float(value)


def vector(value: Any, key: str) -> tuple[float, ...]:
    """Return a list of finite numbers."""
    items = sequence(value, key)
    return tuple(number(item, f"{key}[{i}]") for i, item in enumerate(items))


def matrix(value: Any, key: str) -> tuple[tuple[float, ...], ...]:
    """Return a list of equally long lists of finite numbers."""
    items = sequence(value, key)
    rows = tuple(vector(item, f"{key}[{i}]") for i, item in enumerate(items))
    lengths = [len(row) for row in rows]
    if len(set(lengths)) > 1:
        raise StudyError(f"The rows of {key} must be equally long, but have lengths {lengths}.")
    return rows


def sequence(value: Any, key: str) -> list[Any]:
    """Return a list that is not empty."""
    if not isinstance(value, list | tuple) or not value:
        raise StudyError(f"{key} must be a list with at least one entry, not {value!r}.")
    return list(value)


def one_or_more(value: Any, key: str) -> list[Any]:
    """Return a list that is not empty; a single value stands for a list of one."""
    if isinstance(value, list | tuple):
        return sequence(value, key)
    return [value]


def label(value: Any, key: str) -> str:
    """Return a name that fits on one line of a table."""
    text = str(value)
    if not isinstance(value, str | int | float) or not text.strip() or not text.isprintable():
        raise StudyError(f"{key} must be a name on one line, not {value!r}.")
    return text


def _is_number(value: Any) -> bool:
    """Tell whether a value is a finite number. True and False are not."""
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int) and not isinstance(value, bool)


def latex(value: Any, what: str) -> str:
    """Return a piece of LaTeX, or "" for None. It is not run, so only plain slips are caught."""
    if value is None:
        return ""
    if not isinstance(value, str) or not value.isprintable():
        raise StudyError(
            f"{what} must be one line of LaTeX, not {value!r}. To keep its backslashes, use single "
            "quotes in YAML, and a raw string in Python."
        )
    bare = re.sub(r"\\.", "", value)  # without escaped characters
    if bare.count("$") % 2 or bare.count("{") != bare.count("}"):
        raise StudyError(f"{what} has a $ or a brace that is not closed: {value}")
    return value
