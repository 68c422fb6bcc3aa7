"""From the clusters' sums to their regressions.

The response is the data's first column, so the first line of W is (1, -b) / σ for the coefficients
b. The other lines whiten the covariates in the cluster-weighted variant, and are 0 without it.

Least squares is solved by a Cholesky factor R of the cluster's covariance matrix. In R the response
comes last, so R's last diagonal entry is σ.
"""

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
from tclust._models.solvers import clip_optimally
from tclust._models.spectra import (
    COLLAPSED,
    LOG_2PI,
    Spectra,
    exact_variance,
    locate_cluster,
    log_determinant,
    total_size,
)
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import Array

# The bits of ``summary[DEGENERATE]``.
EXACT = 1  # A regression has no residuals.
COLLINEAR = 2  # A cluster's covariates do not determine its coefficients.

# What is left of a column's variance, after the columns before it, is rounding error if it is
# below either of these.
_SHARE_OF_COLUMN = 1e-13  # of that column's variance
_SHARE_OF_ALL = 1e-26  # of the variance of all columns


class RegressionUpdater(NamedTuple):
    """The `Updater` of regressions. The data have a response and p - 1 covariates."""

    root: Array  # (p, p): the upper triangular R of one cluster at a time
    noise: Array  # (p,): for each column of R, the variance that rounding error could leave
    line: Array  # (p,): scratch
    variances: Array  # (k, 1): of the residuals
    zero: Array  # (p,): the user's origin in the frame; empty if there is an intercept
    spectra: Spectra  # of the covariates
    scales: Array  # (p - 1,): turn those into their common unit; empty unless cluster-weighted
    factor: float
    covariate_factor: float
    equal_weights: bool

    def update(self, moments: Moments, theta: Parameters) -> bool:
        sizes = moments.sizes
        total_variance = _total_variance(moments)
        if not total_variance > COLLAPSED:
            return False

        # Fit each cluster's regression.
        flags = 0
        least_variance = exact_variance(total_variance)
        for j in range(sizes.size):
            if sizes[j] > 0.0:
                _factor_covariance(self, moments, j, total_variance)
                flags |= _solve(self, j, theta)
                if self.variances[j, 0] == 0.0:
                    self.variances[j, 0] = least_variance

        # Restrict the residual variances, and set the costs.
        theta.summary[RESTRICTED] = clip_optimally(self.variances, sizes, self.factor)
        n_kept = total_size(sizes)
        for j in range(sizes.size):
            theta.weights[j] = 0.0
            if sizes[j] > 0.0:
                weight = 1.0 / sizes.size if self.equal_weights else sizes[j] / n_kept
                _set_cost(j, weight, self.variances[j, 0], theta)
                if self.variances[j, 0] == least_variance:
                    flags |= EXACT
        if self.scales.size:
            _add_covariate_densities(self, moments, total_variance, theta)

        theta.summary[DEGENERATE] = flags
        theta.summary[SPHERICAL] = False
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        """A row pulls its regression by its leverage times its squared residual."""
        root = self.root
        axes = influence.axes
        p = self.line.size
        for j in range(moments.sizes.size):
            if moments.sizes[j] == 0.0:
                continue
            _factor_covariance(self, moments, j, 0.0)
            root[p - 1, p - 1] = math.sqrt(self.variances[j, 0])

            # The axes are the inverse of R', by forward substitution. The last is the residual's.
            for a in range(p):
                for c in range(p):
                    entry = 1.0 if c == _data_column(a, p) else 0.0
                    for b in range(a):
                        entry -= root[b, a] * axes[j, b, c]
                    axes[j, a, c] = entry / root[a, a] if root[a, a] > 0.0 else 0.0

            for a in range(p - 1):
                influence.coupling[j, p - 1, a] = 2.0
            influence.coupling[j, p, p] = 0.0 if self.equal_weights else 2.0


@inlined
def _covariance(moments: Moments, j: int, a: int, b: int) -> float:
    """Entry (a, b) of cluster `j`'s covariance matrix."""
    sums = moments.sums
    p = moments.anchors.shape[1]
    inverse_size = 1.0 / moments.sizes[j]
    shifts = sums[j, p, a] * sums[j, p, b] * inverse_size
    return (sums[j, max(a, b), min(a, b)] - shifts) * inverse_size


@inlined
def _mean(moments: Moments, j: int, a: int) -> float:
    p = moments.anchors.shape[1]
    return moments.anchors[j, a] + moments.sums[j, p, a] / moments.sizes[j]


@inlined
def _total_variance(moments: Moments) -> float:
    """The variance within the clusters, summed over all columns."""
    n_kept = total_size(moments.sizes)
    total = 0.0
    for j in range(moments.sizes.size):
        if moments.sizes[j] > 0.0:
            for a in range(moments.anchors.shape[1]):
                total += _covariance(moments, j, a, a) * moments.sizes[j] / n_kept
    return total


@inlined
def _data_column(a: int, p: int) -> int:
    """The column of the data that is column `a` of R."""
    return a + 1 if a + 1 < p else 0


@kernel
def _factor_covariance(
    updater: RegressionUpdater, moments: Moments, j: int, total_variance: float
) -> None:
    """Fill in cluster `j`'s R. A column that depends on those before it gets a line of zeros."""
    root = updater.root
    p = updater.line.size
    for a in range(p):
        column = _data_column(a, p)
        mean_square = moments.sums[j, column, column] / moments.sizes[j]
        updater.noise[a] = max(_SHARE_OF_COLUMN * mean_square, _SHARE_OF_ALL * total_variance)

        scale = 0.0  # It stays 0 if the diagonal entry is only noise.
        for b in range(a, p):
            entry = _covariance(moments, j, column, _data_column(b, p))
            for c in range(a):
                entry -= root[c, a] * root[c, b]
            if b == a and entry > updater.noise[a]:
                scale = 1.0 / math.sqrt(entry)
            root[a, b] = entry * scale

    if updater.zero.size:
        _move_to_origin(updater, moments, j)


@kernel
def _move_to_origin(updater: RegressionUpdater, moments: Moments, j: int) -> None:
    """With no intercept, R must be that of the products about the user's origin, not the mean.

    So the mean is rotated into R as one more line. To add its products to the covariances instead
    would lose the digits of data that lie far from 0.
    """
    root = updater.root
    line = updater.line
    p = line.size
    for a in range(p):
        column = _data_column(a, p)
        line[a] = _mean(moments, j, column) - updater.zero[column]
        updater.noise[a] += _SHARE_OF_ALL * line[a] * line[a]

    for a in range(p):
        square = root[a, a] * root[a, a] + line[a] * line[a]
        if root[a, a] > 0.0 or square > updater.noise[a]:
            cosine = root[a, a] / math.sqrt(square)
            sine = line[a] / math.sqrt(square)
            for b in range(a, p):
                entry = root[a, b]
                root[a, b] = cosine * entry + sine * line[b]
                line[b] = cosine * line[b] - sine * entry


@kernel
def _solve(updater: RegressionUpdater, j: int, theta: Parameters) -> int:
    """Put (1, -b) in the first line of W, and set the variance. Returns `COLLINEAR` or 0."""
    root = updater.root
    whiteners = theta.whiteners
    n_covariates = updater.line.size - 1
    response = n_covariates  # its column in R

    # Back substitution. A covariate that adds nothing gets the coefficient 0.
    flag = 0
    whiteners[j, 0, 0] = 1.0
    for a in range(n_covariates - 1, -1, -1):
        rest = root[a, response]
        for b in range(a + 1, n_covariates):
            rest += root[a, b] * whiteners[j, 0, b + 1]
        if root[a, a] > 0.0:
            whiteners[j, 0, a + 1] = -rest / root[a, a]
        else:
            whiteners[j, 0, a + 1] = 0.0
            flag = COLLINEAR
    updater.variances[j, 0] = root[response, response] * root[response, response]

    # Without an intercept the regression misses the mean, so move the mean onto the regression.
    if updater.zero.size:
        theta.means[j, 0] = updater.zero[0]
        for a in range(1, n_covariates + 1):
            theta.means[j, 0] -= whiteners[j, 0, a] * (theta.means[j, a] - updater.zero[a])
    return flag


@inlined
def _set_cost(j: int, weight: float, variance: float, theta: Parameters) -> None:
    """Make a row's cost that of its residual alone. W's first line must hold (1, -b)."""
    p = theta.means.shape[1]
    theta.weights[j] = weight
    theta.offsets[j] = LOG_2PI + math.log(variance / (weight * weight))
    for a in range(p):
        theta.whiteners[j, 0, a] /= math.sqrt(variance)
    for a in range(1, p):
        for b in range(a, p):
            theta.whiteners[j, a, b] = 0.0


@kernel
def _add_covariate_densities(
    updater: RegressionUpdater, moments: Moments, total_variance: float, theta: Parameters
) -> None:
    """Add to each cluster a normal density for the covariates, with restricted eigenvalues."""
    spectra = updater.spectra
    scales = updater.scales
    sizes = moments.sizes
    k, n_covariates = spectra.values.shape

    # Decompose the covariates' scatter matrices, in their common unit.
    for j in range(k):
        g, lane = locate_cluster(j)
        for a in range(n_covariates):
            for b in range(a + 1):
                entry = _covariance(moments, j, a + 1, b + 1) if sizes[j] > 0.0 else 0.0
                spectra.matrices[g, a, b, lane] = entry * scales[a] * scales[b]
    decompose(spectra, k, False)

    # Restrict the eigenvalues. Even constant covariates must leave them positive.
    for j in range(k):
        for a in range(n_covariates):
            spectra.values[j, a] = max(spectra.values[j, a], _SHARE_OF_ALL * total_variance)
    if clip_optimally(spectra.values, sizes, updater.covariate_factor):
        theta.summary[RESTRICTED] = True

    # Fill in the other lines of W.
    factor_inverses(spectra, k)
    for j in range(k):
        g, lane = locate_cluster(j)
        theta.offsets[j] += n_covariates * LOG_2PI + log_determinant(spectra.values, j)
        for a in range(n_covariates):
            for b in range(a, n_covariates):
                theta.whiteners[j, a + 1, b + 1] = spectra.matrices[g, a, b, lane] * scales[b]
