"""Rows that are equal. Each counts as new evidence, so copies can make a cluster of their own."""

import math

import numpy as np

from tclust._messages import Message, OptionValues
from tclust._numba.lanes import Array

_MANY = 0.25  # of the rows: more than any start trims


def check_repeats(scaled: Array, n_clusters: int) -> list[Message]:
    """Refuse rows that could all lie on the clusters' centres. Returns a warning of many copies."""
    n = len(scaled)
    n_different = len({row.tobytes() for row in scaled + 0.0})  # Adding 0 turns -0 into 0.
    if n_different == 1:
        template = "The rows do not differ ({n}), so there is nothing to cluster."
        raise ValueError(Message(template, n=OptionValues(n_samples=n)))
    if n_different <= n_clusters:
        template = "There are only {count} different rows for {k} clusters. Lower {n_clusters}."
        raise ValueError(Message(template, count=n_different, k=n_clusters))

    n_repeats = n - n_different
    if n_repeats <= _MANY * n or _may_be_equal_by_chance(scaled):
        return []
    message = Message(
        "{count:,} of the {n:,} rows repeat another row, and may form clusters of their own. If "
        "they are copies, drop them.",
        count=n_repeats,
        n=n,
    )
    return [message]


def _may_be_equal_by_chance(scaled: Array) -> bool:
    """Whether the columns' values can be combined in fewer ways than there are pairs of rows."""
    n_combinations = math.prod(len(np.unique(column)) for column in scaled.T)
    return n_combinations < math.comb(len(scaled), 2)
