"""What follows from the log discriminants: scores, posterior probabilities and Bayes factors.

`discriminants` is always log D_j(x; θ) = log(weight x density), with shape (rows, clusters).
"""

import math

import numpy as np

from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import kept_count

DOUBTFUL = math.log(0.1)
"""A Bayes factor above this marks a doubtful decision: the other one is a tenth as likely."""


def _relative(discriminants: Array) -> tuple[Array, Array]:
    """Each row's largest log discriminant, and all its discriminants divided by that one."""
    largest = discriminants.max(axis=1)
    # A row so remote that every cost overflowed is as far from one cluster as from another.
    differences = np.zeros_like(discriminants)
    seen = np.isfinite(largest)[:, np.newaxis]
    np.subtract(discriminants, largest[:, np.newaxis], out=differences, where=seen)
    return largest, np.exp(differences)


def scores(discriminants: Array, mixture: bool) -> Array:
    """What rows are trimmed by: log max_j D_j, or log Σ_j D_j for a mixture."""
    if not mixture:
        # Column by column: NumPy is slow to reduce many short rows.
        return np.maximum.reduce(discriminants.T.copy())
    largest, relative = _relative(discriminants)
    return largest + np.log(relative.sum(axis=1))


def labels(discriminants: Array, threshold: float, mixture: bool) -> Integers:
    """Each row's likeliest cluster, or -1 if its score is below `threshold`."""
    is_kept = scores(discriminants, mixture) >= threshold
    return np.where(is_kept, discriminants.argmax(axis=1), -1)


def best_scores(all_scores: Array, n_kept: int) -> Array:
    """The `n_kept` highest scores, or the highest one."""
    return np.sort(all_scores)[-max(n_kept, 1) :]


def bic(all_scores: Array, alpha: float, n_parameters: float) -> float:
    """-2 x objective + v log h, over the h rows that trimming a share `alpha` leaves."""
    kept = best_scores(all_scores, kept_count(len(all_scores), alpha))
    return float(-2 * kept.sum() + n_parameters * math.log(len(kept)))


def posteriors(discriminants: Array) -> Array:
    """D_j / Σ_j D_j."""
    _, relative = _relative(discriminants)
    return relative / relative.sum(axis=1, keepdims=True)


def bayes_factors(discriminants: Array, threshold: float, mixture: bool) -> Array:
    """Remark 3: log(D_(k-1) / D_(k)) for a kept row, and log(D_(k) / R) for a trimmed one."""
    factors = scores(discriminants, mixture) - threshold
    kept = factors >= 0
    if discriminants.shape[1] == 1:
        factors[kept] = -np.inf
    else:
        ordered = np.sort(discriminants[kept], axis=1)
        factors[kept] = ordered[:, -2] - ordered[:, -1]
    return factors
