"""Partitions for EM to start from: those of short `TClust` searches with very different settings.

The ICL can only choose among the optima that EM reaches. Varied starts find more of them than long
searches do.
"""

from typing import Any, NamedTuple

import numpy as np

from tclust._estimators.tclust import TClust
from tclust._numba.lanes import Array, Integers

MOST_TRIMMED = 0.2
_ALPHAS = (0.05, MOST_TRIMMED)

_DETERMINANT = {"restriction": "determinant", "shape_factor": 1e4}
_SETTINGS: dict[str, dict[str, Any]] = {
    "k-means": {"restriction_factor": 1, "equal_weights": True},
    "eigen 12": {"restriction_factor": 12},
    "eigen 500": {"restriction_factor": 500},
    "pooled": {"restriction": "pooled"},
    "pooled, equal weights": {"restriction": "pooled", "equal_weights": True},
    "determinant 1": {**_DETERMINANT, "restriction_factor": 1},
    "determinant 100": {**_DETERMINANT, "restriction_factor": 100},
}

# A search's time grows with the cube of the columns, and it needs several rows for each.
_MOST_COLUMNS = 50
_ROWS_PER_COMPONENT = 4
_CLIPPED_AT = 5.0  # standard deviations: so that outliers do not decide the components


class Start(NamedTuple):
    """A partition, with -1 for the rows that start as noise."""

    name: str
    labels: Integers


def plan_searches(n_clusters: int, generator: np.random.Generator) -> dict[str, TClust]:
    """The unfitted estimators, by the names of their starts."""
    budget = {"n_init": 8, "n_keep": 1, "n_perturb": max(10, 2 * n_clusters)}
    searches = {}
    for alpha in _ALPHAS:
        for name, settings in _SETTINGS.items():
            seed = int(generator.integers(2**31))
            search = TClust(n_clusters, alpha=alpha, random_state=seed, **settings)
            searches[f"{name}, alpha {alpha}"] = search.set_params(**budget)
    return searches


def reduce_columns(X: Array) -> Array:
    """What the searches look at: the rows, or the leading principal components of many columns."""
    n, p = X.shape
    if p <= _MOST_COLUMNS:
        return X
    clipped = X.clip(-_CLIPPED_AT, _CLIPPED_AT)
    axes = np.linalg.svd(clipped - clipped.mean(axis=0), full_matrices=False).Vh
    n_components = min(_MOST_COLUMNS, 1 + n // _ROWS_PER_COMPONENT)
    return X @ axes[:n_components].T


def find_partition(search: TClust, X: Array) -> Integers | None:
    """The labels, or None if the search does not find all its clusters."""
    try:
        search._fit_quietly(X)
    except ValueError:  # The rows that it keeps could all lie on k points.
        return None
    return search.labels_ if search.n_clusters_ == search.n_clusters else None


def central_rows(X: Array) -> Start:
    """A start for one cluster: the rows that are nearest to the columns' medians."""
    distances = np.einsum("ij,ij->i", X, X)
    is_central = distances <= np.quantile(distances, 1 - MOST_TRIMMED, method="higher")
    return Start("central rows", np.where(is_central, 0, -1))
