"""The scatter matrices of a family: equal, proportional or free, and full, diagonal or spherical.

All three start from one pooled matrix P. Equal matrices are P, and proportional ones are λ_j P. A
free matrix is the cluster's own, shrunk towards λ_j P. That is the usual conjugate prior, with as
many rows as it takes to determine a matrix, so that a small cluster cannot become flat.
"""

import math

import numpy as np

from tclust._em.cholesky import invert_root
from tclust._em.state import EQUAL, FREE, Family, Mixture, compiled
from tclust._em.tails import log_constant
from tclust._numba.lanes import Array


@compiled
def fit_family(
    squares: Array, sizes: Array, total_weight: float, family: Family, mixture: Mixture
) -> bool:
    """Update the whiteners and the peaks. Returns False if a matrix cannot be inverted."""
    k, n_lines, p = squares.shape

    # Divide by the rows' weights in place of their number, as Kent, Tyler and Vardi (1994) do. The
    # maximum is the same, but EM is faster, and the floor does not build up from step to step.
    for j in range(k):
        _add_floor(squares[j], sizes.sum() / total_weight, sizes[j], family)

    # Estimate P with the λ_j of the step before, and then the λ_j with that P.
    volumes = np.ones(k)
    if family.freedom != EQUAL:
        for j in range(k):
            volumes[j] = math.exp(-2 * (mixture.log_peaks[j] - mixture.log_peaks[0]) / p)
    pooled = _pool(squares, sizes, volumes)
    if family.freedom != EQUAL:
        _estimate_volumes(squares, sizes, pooled, volumes)

    # Put each cluster's matrix together, and invert it.
    prior_rows = n_lines + 1
    for j in range(k):
        own_share = 0.0
        if family.freedom == FREE:
            own_share = sizes[j] / (sizes[j] + prior_rows)
        matrix = mixture.whiteners[j]
        for a in range(n_lines):
            for b in range(p):
                own = squares[j, a, b] / sizes[j]
                matrix[a, b] = own_share * own + (1 - own_share) * volumes[j] * pooled[a, b]
        mixture.log_peaks[j] = log_constant(mixture.df[j], p) + _make_whitener(matrix)
    return math.isfinite(mixture.log_peaks.sum())


@compiled
def _add_floor(squares: Array, factor: float, size: float, family: Family) -> None:
    """Multiply a cluster's sums of squares, and add the floor. For a sphere, average them."""
    squares *= factor
    for a in range(len(family.floor)):
        line = 0 if family.diagonal else a
        squares[line, a] += size * family.floor[a]
    if family.spherical:
        squares[0] = squares[0].sum() / len(family.floor)


@compiled
def _pool(squares: Array, sizes: Array, volumes: Array) -> Array:
    """P, for given λ_j."""
    k, n_lines, p = squares.shape
    pooled = np.zeros((n_lines, p))
    for j in range(k):
        factor = 1 / (volumes[j] * sizes.sum())
        for a in range(n_lines):
            for b in range(p):
                pooled[a, b] += factor * squares[j, a, b]
    return pooled


@compiled
def _estimate_volumes(squares: Array, sizes: Array, pooled: Array, volumes: Array) -> None:
    """Set each λ_j to its rows' mean squared distance under P, over p."""
    k, n_lines, p = squares.shape
    whitener = pooled.copy()
    _make_whitener(whitener)
    precision = whitener * whitener if n_lines == 1 else np.dot(whitener.T, whitener)

    # One row of the mean volume is added, so that a cluster of one row keeps some.
    typical = np.dot(sizes, volumes) / sizes.sum()
    for j in range(k):
        trace = np.dot(precision.ravel(), squares[j].ravel())
        volumes[j] = (trace / p + typical) / (sizes[j] + 1)


@compiled
def _make_whitener(matrix: Array) -> float:
    """Replace a scatter matrix by its whitener. Returns the whitener's log determinant."""
    n_lines, p = matrix.shape
    if n_lines > 1:
        return invert_root(matrix, p)
    log_determinant = 0.0
    for a in range(p):
        matrix[0, a] = 1 / math.sqrt(matrix[0, a])
        log_determinant += math.log(matrix[0, a])
    return log_determinant
