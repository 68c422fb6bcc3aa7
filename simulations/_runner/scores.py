"""Scoring a method's labels against the truth, and its estimates against the population's."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from simulations._scenarios import OUTLIER


class Scores(NamedTuple):
    """How well labels match the truth, and how many clusters they have."""

    misclassification: float
    outlier_error: float
    ari: float
    clusters: int


class Estimates(NamedTuple):
    """Fitted weights (k,), means (k, p) and covariances (k, p, p)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def checked_labels(result: Any, n: int) -> np.ndarray:
    """Return what ``fit_predict`` gave as integers, or say why it is not a labelling of n rows."""
    labels = np.asarray(result)
    if labels.shape != (n,):
        found = f"shape {labels.shape}" if labels.ndim else type(result).__name__
        raise ValueError(f"fit_predict must return {n} labels, one for each row, but gave {found}")
    if labels.dtype.kind not in "iuf":
        raise ValueError(f"fit_predict must return integer labels, but gave dtype {labels.dtype}")
    if labels.dtype.kind != "i":
        with np.errstate(invalid="ignore"):
            whole = labels.astype(np.int64)
        if (wrong := whole != labels).any():
            raise ValueError(f"fit_predict must return integer labels, but gave {labels[wrong][0]}")
        labels = whole
    if labels.min() < OUTLIER:
        raise ValueError(f"labels must be -1 for an outlier, or from 0 up, not {labels.min()}")
    return labels.astype(np.int64, copy=False)


def score(truth: np.ndarray, labels: np.ndarray) -> Scores:
    """Score labels from one contingency table, whose first row and column are the outliers.

    A row is misclassified if its label is wrong under the best one-to-one matching of clusters to
    groups, in which "outlier" matches only "outlier".
    """
    n = len(truth)
    if (highest := int(labels.max())) >= n:  # the table must not grow with the labels' size
        labels = np.unique(np.append(labels, OUTLIER), return_inverse=True)[1][:-1] - 1
        highest = int(labels.max())
    height, width = int(truth.max()) + 2, highest + 2
    table = np.bincount(truth * width + labels + (width + 1), minlength=height * width)
    table = table.reshape(height, width)
    group_sizes, cluster_sizes = table.sum(axis=1), table.sum(axis=0)
    clusters = table[1:, 1:]
    right = table[0, 0] + clusters[linear_sum_assignment(clusters, maximize=True)].sum()
    return Scores(
        misclassification=int(n - right) / n,
        outlier_error=int(group_sizes[0] + cluster_sizes[0] - 2 * table[0, 0]) / n,
        ari=_adjusted_rand(_pairs(table, n), _pairs(group_sizes, n), _pairs(cluster_sizes, n), n),
        clusters=int(np.count_nonzero(cluster_sizes[1:])),
    )


def _pairs(counts: np.ndarray, n: int) -> int:
    return (int(np.vdot(counts, counts)) - n) // 2


def _adjusted_rand(both: int, in_truth: int, in_labels: int, n: int) -> float:
    """Hubert and Arabie's index, from counts of pairs, in integers that cannot overflow."""
    total = n * (n - 1) // 2
    chance = in_truth * in_labels
    room = total * (in_truth + in_labels) - 2 * chance
    return 2 * (total * both - chance) / room if room else 1.0


def estimates_of(estimator: Any, p: int) -> Estimates | None:
    """Return a fitted estimator's parameters, if it has them in the shapes that TClust has."""
    try:
        found = Estimates(
            *(np.array(getattr(estimator, f"{f}_"), float) for f in Estimates._fields)
        )
    except (AttributeError, TypeError, ValueError):
        return None
    k = found.weights.size
    return found if [part.shape for part in found] == [(k,), (k, p), (k, p, p)] else None


def distances(found: Estimates, population: Estimates) -> dict[str, float]:
    """Return the largest distance of any cluster's parameters from its population counterpart's.

    Clusters are paired one to one by their means. If their numbers differ, those left over are
    compared with the nearest, so that a lost or a spurious cluster counts as a large error.
    """
    gaps = np.linalg.norm(found.means[:, None] - population.means, axis=2)
    pairs = list(zip(*linear_sum_assignment(gaps), strict=True))
    paired_found, paired_population = zip(*pairs, strict=True)
    pairs += [(i, gaps[i].argmin()) for i in range(gaps.shape[0]) if i not in paired_found]
    pairs += [(gaps[:, j].argmin(), j) for j in range(gaps.shape[1]) if j not in paired_population]
    ours, theirs = np.array(pairs).T
    scatter_gaps = found.covariances[ours] - population.covariances[theirs]
    return {
        "mean_error": gaps[ours, theirs].max(),
        "covariance_error": np.linalg.norm(scatter_gaps, axis=(1, 2)).max(),
        "weight_error": np.abs(found.weights[ours] - population.weights[theirs]).max(),
    }
