"""The scatter matrices under TCLUST's eigenvalue restriction."""

import math

import numpy as np

from tclust._em.state import Mixture, compiled
from tclust._em.tails import log_constant
from tclust._models.solvers import clip_optimally
from tclust._numba.lanes import Array

_ROUNDING = 1e-26  # Less variance than this is rounding error, in data of about unit size.


@compiled
def restrict_eigenvalues(squares: Array, sizes: Array, factor: float, mixture: Mixture) -> bool:
    """Update the whiteners and the peaks. Returns False if every cluster shrank to a point."""
    k, p = mixture.means.shape
    values = np.empty((k, p))
    any_has_spread = False

    # Decompose each matrix. The whitener holds the eigenvectors for now.
    for j in range(k):
        sums_of_squares, vectors = np.linalg.eigh(squares[j])
        for a in range(p):
            values[j, a] = max(sums_of_squares[a], 0.0) / sizes[j]
            for b in range(p):
                mixture.whiteners[j, a, b] = vectors[b, a]
        if values[j, p - 1] > _ROUNDING * (1 + np.dot(mixture.means[j], mixture.means[j])):
            any_has_spread = True
    if not any_has_spread:
        return False

    clip_optimally(values, mixture.weights[:k], factor)
    for j in range(k):
        mixture.log_peaks[j] = log_constant(mixture.df[j], p)
        for a in range(p):
            mixture.log_peaks[j] -= math.log(values[j, a]) / 2
            for b in range(p):
                mixture.whiteners[j, a, b] /= math.sqrt(values[j, a])
    return True
