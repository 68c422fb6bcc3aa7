"""The first half of the M step: each cluster's weighted mean, and its sums of squares."""

import numpy as np

from tclust._em.gaps import add_uncertainty, fill_gaps
from tclust._em.state import Gaps, Mixture, Rows, compiled
from tclust._numba.lanes import Array


@compiled
def compute_moments(
    columns: Array, gaps: Gaps | None, rows: Rows, is_first: bool, mixture: Mixture, squares: Array
) -> float:
    """Update the means, and fill in `squares`. Returns the sum of all the rows' weights.

    The first step has no parameters yet, so it takes the values that `columns` holds in the gaps.
    """
    p, n = columns.shape
    scaled = np.empty((p, n))
    grand_total = 0.0
    for j in range(len(squares)):
        weights = _weigh_rows(rows, j, mixture.df[j])
        filled = columns
        if gaps is not None and not is_first:
            filled, _ = fill_gaps(columns, gaps, mixture, j)

        # Find the mean, and centre and weight the rows.
        sums = np.dot(filled, weights)
        total = weights.sum()
        grand_total += total
        roots = np.sqrt(weights)
        for a in range(p):
            mean = sums[a] / total
            mixture.means[j, a] = mean
            for i in range(n):
                scaled[a, i] = (filled[a, i] - mean) * roots[i]

        # Sum the squares, and the products unless the matrix is diagonal.
        if squares.shape[1] == 1:
            for a in range(p):
                squares[j, 0, a] = np.dot(scaled[a], scaled[a])
        else:
            np.dot(scaled, scaled.T, squares[j])

        if gaps is not None and not is_first:
            add_uncertainty(gaps, mixture.whiteners[j], rows.posteriors[j], squares[j])
    return grand_total


@compiled
def _weigh_rows(rows: Rows, j: int, df: float) -> Array:
    """The rows' weights in cluster j's moments.

    They are the posteriors, times (ν + p) / (ν + d) for a t cluster, with d the squared distance.
    """
    inverse = 1 / df  # 0 for a Gaussian cluster
    weights = np.empty(len(rows.n_known))
    for i in range(len(weights)):
        weight = rows.posteriors[j, i] * (1 + rows.n_known[i] * inverse)
        weights[i] = weight / (1 + rows.distances[j, i] * inverse)
    return weights
