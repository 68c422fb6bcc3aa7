"""Pair the clusters that were found with the true groups."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment


def match_clusters(truth: NDArray[np.int64], labels: NDArray[np.int64]) -> dict[int, int]:
    """Each cluster's true group under the best one-to-one matching; -1 takes no part.

    Clusters that are left over get the numbers after the last group's.
    """
    clusters, n_groups = np.unique(labels[labels >= 0]), int(truth.max(initial=-1)) + 1
    both = (truth >= 0) & (labels >= 0)
    counts = np.zeros((len(clusters), max(n_groups, len(clusters))))
    np.add.at(counts, (np.searchsorted(clusters, labels[both]), truth[both]), 1)
    return dict(zip(clusters.tolist(), linear_sum_assignment(-counts)[1].tolist(), strict=True))
