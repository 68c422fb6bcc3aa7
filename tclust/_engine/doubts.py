"""Whether a solution leaves a reason to search on.

Two starts can agree on a poor solution. But a poor solution has a cluster too many in one place, or
one too few in another, and that shows in the rows: a group is split, so that its clusters overlap;
a cluster holds two groups; or a group is trimmed. A needless doubt costs only time.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from tclust._engine.kernel.state import TRIMMED, Parameters, Problem
from tclust._numba.lanes import TILE, Array, Integers, LabelArray

# In a sample of this size, a group with 1% of the rows has about twice `_FEWEST_ROWS`.
_SAMPLE = 2000
_SAMPLE_PER_CLUSTER = 100
_FEWEST_ROWS = 10  # of a group, in a full sample

_CLOSE_COSTS = 2.0 * math.log(10.0)  # The other cluster is a tenth as likely.
_MOST_OVERLAP = 0.05  # the share of such rows in two equal groups that are 5 deviations apart
_POWER_STEPS = 10  # The axis between two groups is much the longest, and is found in a few.


def leaves_doubt(problem: Problem, theta: Parameters, labels: LabelArray) -> bool:
    """Whether the Gaussian clusters `theta`, with the kernel's `labels`, may not be the groups."""
    k = len(theta.weights)
    size = min(max(_SAMPLE, _SAMPLE_PER_CLUSTER * k), problem.n_rows)
    fewest = max(_FEWEST_ROWS * min(size, _SAMPLE) // _SAMPLE, 3)

    # The sample has its own generator, so that looking does not alter the search.
    sample = np.random.default_rng(0).choice(problem.n_rows, size, replace=False)
    tile, lane = np.divmod(sample, TILE)
    rows = problem.tiles[tile, :, lane]
    row_labels = labels[tile, lane]
    clusters = [rows[row_labels == j] for j in range(k)]
    if min(map(len, clusters)) < fewest:
        return True

    is_kept = row_labels != TRIMMED
    return (
        _clusters_overlap(rows[is_kept], row_labels[is_kept], theta)
        or any(_holds_two_groups(cluster, fewest) for cluster in clusters)
        or _trims_a_group(rows[~is_kept], clusters, fewest)
    )


def _clusters_overlap(rows: Array, labels: Integers, theta: Parameters) -> bool:
    """Whether many rows of some cluster could almost as well be in another."""
    costs = np.full((len(theta.weights) + 1, len(rows)), np.inf)  # A lone cluster needs a rival.
    for j, offset in enumerate(theta.offsets):
        whitened = (rows - theta.means[j]) @ theta.whiteners[j].T
        costs[j] = offset + np.einsum("ia,ia->i", whitened, whitened)

    costs.sort(axis=0)
    is_close = costs[1] - costs[0] < _CLOSE_COSTS
    shares = np.bincount(labels, is_close) / np.bincount(labels)
    return bool(shares.max() > _MOST_OVERLAP)


def _holds_two_groups(rows: Array, fewest: int) -> bool:
    """Whether a cut across the longest axis would raise the likelihood by more than BIC asks."""
    n = len(rows)
    centred = rows - rows.mean(axis=0)
    if n < 2 * fewest or not centred.any():
        return False

    # Find the rows' positions on the longest axis by the power method, with a sum of squares of 1.
    positions = centred[:, centred.var(axis=0).argmax()]
    for _ in range(_POWER_STEPS):
        positions = centred @ (positions @ centred)
        positions /= np.linalg.norm(positions)

    # Try each cut. The two parts share one variance, and pay for their weights.
    n_left = np.arange(fewest, n - fewest + 1)
    n_right = n - n_left
    left_sums = np.cumsum(np.sort(positions))[n_left - 1]
    within = 1.0 - left_sums**2 * n / (n_left * n_right)
    gains = -n / 2 * np.log(within.clip(np.finfo(float).eps))
    gains += n_left * np.log(n_left / n) + n_right * np.log(n_right / n)
    return bool(gains.max() > math.log(n))


def _trims_a_group(trimmed: Array, clusters: list[Array], fewest: int) -> bool:
    """Whether some trimmed rows lie as close together as the rows of a cluster do."""
    typical_square = 2.0 * max(cluster.var(axis=0).sum() for cluster in clusters)

    # Rows in a cluster's tails are no group: they are nearer to its mean than to most of the
    # others.
    means = [cluster.mean(axis=0) for cluster in clusters]
    limits = cdist(trimmed, means, "sqeuclidean").min(axis=1).clip(max=typical_square)
    n_neighbours = (cdist(trimmed, trimmed, "sqeuclidean") < limits).sum(axis=0)
    return bool((n_neighbours >= fewest).any())
