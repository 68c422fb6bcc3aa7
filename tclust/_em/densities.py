"""The first half of the E step: each row's distance from each cluster, and its density there."""

import math

import numpy as np

from tclust._em.gaps import fill_gaps
from tclust._em.state import Gaps, Mixture, Rows, compiled
from tclust._em.tails import log_constant
from tclust._numba.lanes import Array


@compiled
def compute_densities(columns: Array, gaps: Gaps | None, mixture: Mixture, rows: Rows) -> None:
    """Fill in the squared distances and the clusters' log densities, from the known cells."""
    p, n = columns.shape
    centred = np.empty((p, n))
    for j in range(len(mixture.df)):
        df = mixture.df[j]
        distances = rows.distances[j]
        log_densities = rows.log_densities[j]
        log_densities[:] = mixture.log_peaks[j]

        # A row with gaps has the peak of a distribution with fewer columns.
        filled = columns
        if gaps is not None:
            filled, log_roots = fill_gaps(columns, gaps, mixture, j)
            constants = np.array([log_constant(df, n_known) for n_known in range(p + 1)])
            for i in range(n):
                log_densities[i] += log_roots[i] + constants[rows.n_known[i]] - constants[p]

        _compute_distances(filled, mixture.means[j], mixture.whiteners[j], centred, distances)
        for i in range(n):
            if df == math.inf:
                log_densities[i] -= distances[i] / 2
            else:
                log_densities[i] -= (df + rows.n_known[i]) / 2 * math.log(1 + distances[i] / df)


@compiled
def _compute_distances(
    columns: Array, means: Array, whitener: Array, centred: Array, distances: Array
) -> None:
    """Fill in one cluster's squared distances. `centred` is space to work in."""
    p, n = columns.shape
    is_diagonal = len(whitener) == 1
    for a in range(p):
        mean = means[a]
        factor = whitener[0, a] if is_diagonal else 1.0
        for i in range(n):
            centred[a, i] = (columns[a, i] - mean) * factor
    whitened = centred if is_diagonal else np.dot(whitener, centred)

    distances[:] = 0.0
    for a in range(p):
        for i in range(n):
            distances[i] += whitened[a, i] * whitened[a, i]
