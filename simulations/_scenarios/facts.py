"""What ``${scenario.NAME}`` stands for when its value changes from one replicate to the next.

Such a fact is a placeholder in a method's parameters, and is filled in for each fit.
"""

import re
from typing import Any

import numpy as np

from simulations.protocols import OUTLIER, Sample

FACTS = ("k", "alpha", "n", "p", "weights", "means", "covariances", "df")
_PLACEHOLDER = re.compile(r"<scenario\.(\w+)>")


def placeholder(name: str) -> str:
    """Return what stands for a fact until the data are drawn."""
    return f"<scenario.{name}>"


def has_placeholders(parameters: Any) -> bool:
    """Tell whether a method's parameters depend on the replicate."""
    return bool(_PLACEHOLDER.search(str(parameters)))


def group_sizes(sample: Sample) -> tuple[int, ...]:
    """Return the number of rows in each group that has any."""
    return tuple(np.unique(sample.truth[sample.truth != OUTLIER], return_counts=True)[1].tolist())


def facts_of(sample: Sample) -> dict[str, Any]:
    """Return what the sample states, and the facts that can be counted from its rows."""
    (n, p), sizes = sample.X.shape, group_sizes(sample)
    regular = sum(sizes)
    counted = {"k": len(sizes), "alpha": (n - regular) / n, "n": n, "p": p}
    return dict.fromkeys(FACTS) | counted | {"weights": [s / regular for s in sizes]} | sample.facts


def fill_facts(parameters: Any, sample: Sample) -> Any:
    """Return a method's parameters with the sample's facts in place of the placeholders."""
    facts = facts_of(sample)

    def fill(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: fill(item) for key, item in value.items()}
        if isinstance(value, list):
            return [fill(item) for item in value]
        if not isinstance(value, str) or not _PLACEHOLDER.search(value):
            return value
        if whole := _PLACEHOLDER.fullmatch(value):
            fact = facts.get(whole[1])
            return fact.tolist() if isinstance(fact, np.ndarray | np.generic) else fact
        return _PLACEHOLDER.sub(lambda found: str(fill(found[0])), value)

    return fill(parameters)
