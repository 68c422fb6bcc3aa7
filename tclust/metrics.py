"""Compare the clusters that were found with the true groups. A negative label marks an outlier."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

__all__ = ["ContingencyTable", "match_clusters", "misclassification"]

# Labels below this index a small table directly, which is faster than sorting them.
_SMALL_LABEL = 100


class ContingencyTable:
    """The number of rows of each true group in each cluster, and the best matching of the two.

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n_samples,)
        Each row's true group, and its cluster.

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
        groups, group_index = _encode(truth)
        clusters, cluster_index = _encode(labels)
        n_rows = len(group_index)
        if group_index.shape != cluster_index.shape:
            raise ValueError(f"truth has {n_rows} rows, but labels has {len(cluster_index)}.")

        # Count the rows in each pair of a group and a cluster.
        pair_index = group_index * len(clusters) + cluster_index
        counts = np.bincount(pair_index, minlength=len(groups) * len(clusters))
        counts = counts.reshape(len(groups), len(clusters))

        # Drop the labels that do not occur, but always keep the outliers' row and column.
        keep_group = counts.sum(axis=1) > 0
        keep_cluster = counts.sum(axis=0) > 0
        keep_group[0] = True
        keep_cluster[0] = True
        self.counts = counts.compress(keep_group, axis=0).compress(keep_cluster, axis=1)
        self.groups = groups[keep_group].tolist()
        self.clusters = clusters[keep_cluster].tolist()

        # Match clusters with groups. Outliers match only outliers, so they take no part.
        overlap = self.counts[1:, 1:].T
        matched_clusters, matched_groups = linear_sum_assignment(overlap, maximize=True)
        self.matching: dict[int, int] = {}
        for cluster, group in zip(matched_clusters, matched_groups, strict=True):
            self.matching[self.clusters[cluster + 1]] = self.groups[group + 1]

        n_right = int(self.counts[0, 0] + overlap[matched_clusters, matched_groups].sum())
        self.misclassification = (n_rows - n_right) / n_rows if n_rows else 0.0


def misclassification(truth: ArrayLike, labels: ArrayLike) -> float:
    """Return the share of rows whose label is wrong.

    Clusters are matched one to one with groups so that the share is lowest, and "outlier" matches
    only "outlier".

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n_samples,)
        Each row's true group, and its cluster.

    Returns
    -------
    float
        Between 0 and 1.

    Examples
    --------
    >>> from tclust.metrics import misclassification
    >>> misclassification([0, 0, 1, -1], [1, 1, 0, 0])
    0.25
    """
    return ContingencyTable(truth, labels).misclassification


def match_clusters(truth: ArrayLike, labels: ArrayLike) -> dict[int, int]:
    """Return each cluster's true group under the best one-to-one matching.

    Parameters
    ----------
    truth, labels : array-like of int, of shape (n_samples,)
        Each row's true group, and its cluster.

    Returns
    -------
    dict
        Outliers take no part. Clusters that are left over get the numbers after the last group's.
    """
    table = ContingencyTable(truth, labels)
    next_unused = table.groups[-1] + 1
    groups = {}
    for cluster in table.clusters[1:]:
        if cluster in table.matching:
            groups[cluster] = table.matching[cluster]
        else:
            groups[cluster] = next_unused
            next_unused += 1
    return groups


def _encode(labels: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return ascending values that include -1 and all labels, and each row's index among them."""
    given = np.asarray(labels)
    if not _are_whole_numbers(given):
        raise ValueError("Labels must be whole numbers, with -1 for an outlier.")
    whole = np.maximum(given.astype(np.int64, copy=False), -1)

    highest = whole.max(initial=-1)
    if highest < _SMALL_LABEL:
        return np.arange(-1, highest + 1), whole + 1
    values = np.union1d(whole, [-1])
    return values, np.searchsorted(values, whole)


def _are_whole_numbers(array: np.ndarray) -> bool:
    if array.dtype.kind == "f":
        return bool((array % 1 == 0).all())
    return array.dtype.kind in "iub"  # Signed, unsigned or boolean.
