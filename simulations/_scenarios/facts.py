"""The facts of a scenario, which a method's parameters refer to as ``${scenario.NAME}``.

Some facts change from one replicate to the next. Such a fact is a placeholder in the method's
parameters, and is filled in for each fit.
"""

import re
from typing import Any

import numpy as np

from simulations.protocols import OUTLIER, Sample

# Every scenario has these facts. Those that it does not know are None.
FACTS = ("k", "alpha", "n", "p", "weights", "means", "covariances", "df")

_PLACEHOLDER = re.compile(r"<scenario\.(?P<name>\w+)>")


def placeholder(name: str) -> str:
    """Return the text that stands for a fact until the data are drawn."""
    return f"<scenario.{name}>"


def has_placeholders(parameters: Any) -> bool:
    """Tell whether a method's parameters depend on the replicate."""
    return bool(_PLACEHOLDER.search(str(parameters)))


def group_sizes(sample: Sample) -> tuple[int, ...]:
    """Return the number of rows in each group that has any."""
    groups = sample.truth[sample.truth != OUTLIER]
    _, sizes = np.unique(groups, return_counts=True)
    return tuple(sizes.tolist())


def facts_of(sample: Sample) -> dict[str, Any]:
    """Return the facts that can be counted from a sample's rows, and those that it states."""
    n, p = sample.X.shape
    sizes = group_sizes(sample)
    n_regular = sum(sizes)
    counted = {
        "k": len(sizes),
        "alpha": (n - n_regular) / n,
        "n": n,
        "p": p,
        "weights": [size / n_regular for size in sizes],
    }
    return dict.fromkeys(FACTS) | counted | sample.facts


def fill_facts(parameters: Any, sample: Sample) -> Any:
    """Return a method's parameters with the sample's facts in place of the placeholders."""
    return _fill(parameters, facts_of(sample))


def _fill(value: Any, facts: dict[str, Any]) -> Any:
    """Replace the placeholders in a value, at any depth."""
    if isinstance(value, dict):
        return {key: _fill(item, facts) for key, item in value.items()}
    if isinstance(value, list):
        return [_fill(item, facts) for item in value]
    if not isinstance(value, str) or not _PLACEHOLDER.search(value):
        return value

    # A placeholder on its own gives the fact itself. Inside a longer text, it gives text.
    match = _PLACEHOLDER.fullmatch(value)
    if match:
        return _builtin_value(facts.get(match["name"]))
    return _PLACEHOLDER.sub(lambda found: str(_builtin_value(facts.get(found["name"]))), value)


def _builtin_value(fact: Any) -> Any:
    """Turn NumPy's arrays and numbers into Python's lists and numbers."""
    if isinstance(fact, np.ndarray | np.generic):
        return fact.tolist()
    return fact
