"""Steps 2.4 and 2.5: from the clusters' sums to their weights and restricted scatters."""

import math
from typing import NamedTuple

from tclust._engine.kernel.state import (
    DEGENERATE,
    RESTRICTED,
    SPHERICAL,
    Influence,
    Moments,
    Parameters,
)
from tclust._models.eigen import decompose, factor_inverses
from tclust._models.gaussian.restrictions import Eigenvalues, restrict
from tclust._models.solvers import extremes
from tclust._models.spectra import (
    COLLAPSED,
    LOG_2PI,
    Spectra,
    locate_cluster,
    log_determinant,
    read_scatters,
    total_size,
)
from tclust._numba.jit import inlined, kernel


class GaussianUpdater(NamedTuple):
    """The `Updater` of Gaussian clusters."""

    spectra: Spectra
    eigenvalues: Eigenvalues  # shares its `values` with `spectra`
    restriction: int  # a position in `RESTRICTIONS`
    pooled: bool  # whether all clusters use the first matrix
    spherical: bool  # whether all matrices are multiples of the identity
    equal_weights: bool

    def update(self, moments: Moments, theta: Parameters) -> bool:
        read_scatters(moments, self.pooled, self.spectra.matrices)
        if not _restrict_scatters(self, moments, theta):
            return False
        _update_parameters(self, theta)
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        for j in range(moments.sizes.size):
            if moments.sizes[j] > 0.0:
                _describe_cluster(self, j, influence)


@inlined
def _count_matrices(updater: GaussianUpdater) -> int:
    return 1 if updater.pooled else updater.eigenvalues.sizes.size


@inlined
def _matrix_of(updater: GaussianUpdater, j: int) -> int:
    """Which of the matrices cluster `j` uses."""
    return 0 if updater.pooled else j


@kernel
def _restrict_scatters(updater: GaussianUpdater, moments: Moments, theta: Parameters) -> bool:
    """Step 2.4. Returns False if every cluster has shrunk to a point."""
    state = updater.eigenvalues
    unchanged = updater.spectra.unchanged

    # A quad is decomposed again if any of its clusters has changed.
    for j in range(state.sizes.size):
        g, lane = locate_cluster(j)
        if lane == 0:
            unchanged[g] = True
        if moments.changed[j] or updater.pooled:
            unchanged[g] = False
        moments.changed[j] = False
        state.sizes[j] = moments.sizes[j]
    n_matrices = _count_matrices(updater)
    decompose(updater.spectra, n_matrices, updater.spherical)

    sizes = state.one if updater.pooled else state.sizes
    _, largest = extremes(state.values[:n_matrices], sizes)
    if not largest > COLLAPSED:
        return False

    state.summary[DEGENERATE] = False
    restrict(updater.restriction, state)
    theta.summary[RESTRICTED] = state.summary[RESTRICTED]
    theta.summary[DEGENERATE] = state.summary[DEGENERATE]
    theta.summary[SPHERICAL] = updater.spherical
    return True


@kernel
def _update_parameters(updater: GaussianUpdater, theta: Parameters) -> None:
    """Step 2.5: the weights n_j / [n(1 - α)], and the restricted scatters as whiteners."""
    spectra = updater.spectra
    sizes = updater.eigenvalues.sizes
    values = spectra.values
    k, p = theta.means.shape

    # An empty cluster is factored with the rest of its quad, so give it harmless values.
    for j in range(k):
        if sizes[j] == 0.0 and not updater.pooled:
            for a in range(p):
                values[j, a] = 1.0
    if not updater.spherical:
        factor_inverses(spectra, _count_matrices(updater))

    n_kept = total_size(sizes)
    for j in range(k):
        if sizes[j] == 0.0:
            theta.weights[j] = 0.0
            continue
        matrix = _matrix_of(updater, j)
        weight = 1.0 / k if updater.equal_weights else sizes[j] / n_kept
        theta.weights[j] = weight
        log_volume = values.shape[1] * LOG_2PI + log_determinant(values, matrix)
        theta.offsets[j] = log_volume - 2.0 * math.log(weight)

        # Copy the whitener out of its quad.
        spherical_scale = 1.0 / math.sqrt(values[matrix, 0])
        g, lane = locate_cluster(matrix)
        for a in range(p):
            for b in range(a, p):
                if updater.spherical:
                    theta.whiteners[j, a, b] = spherical_scale if a == b else 0.0
                else:
                    theta.whiteners[j, a, b] = spectra.matrices[g, a, b, lane]


@kernel
def _describe_cluster(updater: GaussianUpdater, j: int, influence: Influence) -> None:
    """Fill in cluster `j`'s A and K of `Updater`.

    K is the second derivative of the restricted likelihood in the scatter matrix. Between two axes,
    it is in proportion to the difference of their restricted eigenvalues over that of their
    unrestricted ones (Daleckii and Krein, 1965). That is 1 if both are free, and 0 if both lie at
    the same bound.
    """
    spectra = updater.spectra
    sizes = updater.eigenvalues.sizes
    coupling = influence.coupling
    p = spectra.matrices.shape[1]

    # A row raises its cluster's weight too.
    coupling[j, p, p] = 0.0 if updater.equal_weights else 2.0
    if updater.spherical:
        return

    # A pooled matrix has more rows than the cluster, so one row moves it less.
    share = sizes[j] / total_size(sizes) if updater.pooled else 1.0
    matrix = _matrix_of(updater, j)
    g, lane = locate_cluster(matrix)
    for a in range(p):
        value = spectra.values[matrix, a]
        unrestricted = spectra.unrestricted[matrix, a]
        scale = 1.0 / math.sqrt(value)
        for c in range(p):
            influence.axes[j, a, c] = spectra.vectors[g, a, c, lane] * scale

        # An eigenvalue at a bound does not follow the data.
        own_slope = share if value == unrestricted else 0.0
        for b in range(a):
            slope = own_slope
            gap = unrestricted - spectra.unrestricted[matrix, b]
            if gap != 0.0:
                slope = (value - spectra.values[matrix, b]) / gap * share
            coupling[j, a, b] = 2.0 * slope
        coupling[j, a, a] = own_slope
        coupling[j, p, a] = -2.0 * own_slope
        coupling[j, p, p] += own_slope
