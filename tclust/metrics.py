"""Compare the clusters that were found with the true groups. A negative label marks an outlier."""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment


class ContingencyTable:
    """The number of rows of each true group in each cluster, and the best matching of the two.

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n,)

    Attributes
    ----------
    counts : ndarray of shape (1 + groups, 1 + clusters)
        The first row and column are the outliers.
    groups, clusters : list of int
        The labels of its rows and columns: -1, then those that occur, in ascending order.
    matching : dict
        Each cluster's group, one to one, so that the most rows are right. Clusters that are left
        over have no entry.
    misclassification : float
        The share of rows that are wrong under that matching.
    """

    def __init__(self, truth: ArrayLike, labels: ArrayLike) -> None:
        (groups, rows), (clusters, columns) = _encode(truth), _encode(labels)
        if rows.shape != columns.shape:
            raise ValueError(f"truth has {len(rows)} rows, but labels has {len(columns)}.")
        counts = np.bincount(rows * len(clusters) + columns, minlength=len(groups) * len(clusters))
        counts = counts.reshape(len(groups), len(clusters))
        has_group, has_cluster = counts.sum(axis=1) > 0, counts.sum(axis=0) > 0
        has_group[0] = has_cluster[0] = True
        self.counts = counts.compress(has_group, axis=0).compress(has_cluster, axis=1)
        self.groups, self.clusters = groups[has_group].tolist(), clusters[has_cluster].tolist()
        regular = self.counts[1:, 1:].T
        j, g = linear_sum_assignment(regular, maximize=True)
        pairs = zip(j.tolist(), g.tolist(), strict=True)
        self.matching: dict[int, int] = {self.clusters[a + 1]: self.groups[b + 1] for a, b in pairs}
        wrong = len(rows) - int(counts[0, 0] + regular[j, g].sum())
        self.misclassification = wrong / len(rows) if wrong else 0.0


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
    return ContingencyTable(truth, labels).misclassification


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
    table = ContingencyTable(truth, labels)
    matched, spare = table.matching, itertools.count(table.groups[-1] + 1)
    return {j: matched[j] if j in matched else next(spare) for j in table.clusters[1:]}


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
