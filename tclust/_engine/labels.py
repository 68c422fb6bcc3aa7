"""Count and renumber labels. The label -1 marks a trimmed row."""

import numpy as np

from tclust._numba.lanes import Integers


def cluster_sizes(labels: Integers, n_clusters: int) -> Integers:
    """The number of rows in each cluster."""
    return np.bincount(labels + 1, minlength=n_clusters + 1)[1:]


def renumber(labels: Integers, order: Integers, n_clusters: int) -> Integers:
    """Give the cluster ``order[i]`` the label i. A cluster that is not listed must be empty."""
    new_labels = np.full(n_clusters + 1, -1)  # The label -1 finds the last entry, which stays -1.
    new_labels[order] = np.arange(len(order))
    return new_labels[labels]
