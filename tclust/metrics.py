"""Compare the clusters that were found with the true groups. A negative label marks an outlier."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment


def contingency_table(truth: ArrayLike, labels: ArrayLike) -> NDArray[np.int64]:
    """Count the rows of each true group in each cluster.

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n,)

    Returns
    -------
    ndarray of shape (1 + groups, 1 + clusters)
        The first row and column are the outliers. The groups and clusters that occur follow, in
        ascending order.
    """
    return _tabulate(truth, labels)[0]


def misclassification(truth: ArrayLike, labels: ArrayLike) -> float:
    """Return the share of rows whose label is wrong.

    Clusters are matched one to one with groups so that the share is lowest, and "outlier" matches
    only "outlier".

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n,)

    Returns
    -------
    float
    """
    table = contingency_table(truth, labels)
    clusters, n = table[1:, 1:], int(table.sum())
    right = table[0, 0] + clusters[linear_sum_assignment(clusters, maximize=True)].sum()
    return int(n - right) / n


def match_clusters(truth: ArrayLike, labels: ArrayLike) -> dict[int, int]:
    """Return each cluster's true group under the best one-to-one matching.

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n,)

    Returns
    -------
    dict
        Outliers take no part. Clusters that are left over get the numbers after the last group's.
    """
    table, groups, clusters = _tabulate(truth, labels)
    rows, columns = linear_sum_assignment(table[1:, 1:].T, maximize=True)
    matched = dict(zip(clusters[1:][rows].tolist(), groups[1:][columns].tolist(), strict=True))
    spare = iter(range(groups[-1] + 1, groups[-1] + len(clusters)))
    return {j: matched[j] if j in matched else next(spare) for j in clusters[1:].tolist()}


def _tabulate(truth: ArrayLike, labels: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the contingency table, and the labels of its rows and of its columns."""
    (groups, rows), (clusters, columns) = _encode(truth), _encode(labels)
    if rows.shape != columns.shape:
        raise ValueError(f"truth has {len(rows)} rows, but labels has {len(columns)}.")
    counts = np.bincount(rows * len(clusters) + columns, minlength=len(groups) * len(clusters))
    table = counts.reshape(len(groups), len(clusters))
    has_group, has_cluster = table.sum(axis=1) > 0, table.sum(axis=0) > 0
    has_group[0] = has_cluster[0] = True
    table = table.compress(has_group, axis=0).compress(has_cluster, axis=1)
    return table, groups[has_group], clusters[has_cluster]


def _encode(labels: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return ascending values that include -1 and all labels, and each row's index among them."""
    given = np.asarray(labels)
    if given.dtype.kind not in "iub" and not (given.dtype.kind == "f" and (given % 1 == 0).all()):
        raise ValueError("Labels must be whole numbers, with -1 for an outlier.")
    whole = np.maximum(given.astype(np.int64, copy=False), -1)
    if (highest := whole.max(initial=-1)) < 100:  # small labels need no sorting
        return np.arange(-1, highest + 1), whole + 1
    values = np.union1d(whole, [-1])
    return values, np.searchsorted(values, whole)
