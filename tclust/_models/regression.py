"""Clusterwise regression (García-Escudero et al., 2010), and its cluster-weighted variant.

The response is the first column, so the first line of W is (1, -b) / σ. The other lines whiten the
covariates in the cluster-weighted variant, and are 0 without it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.state import ACTIVE, CAPPED, SPHERICAL, Influence, Moments, Parameters
from tclust._models.eigen import decompose, factor_inverses
from tclust._models.gaussian.restrictions import RESTRICTIONS
from tclust._models.linear import exact_variance
from tclust._models.solvers import clip_optimally
from tclust._models.spectra import (
    COLLAPSED,
    LOG_2PI,
    Spectra,
    allocate_spectra,
    locate_cluster,
    log_determinant,
    spectra_bytes,
    total_size,
)
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import Array, peek, poke
from tclust._parameter_checks import (
    check_alpha,
    check_choice,
    check_flag,
    check_integer,
    check_ratio,
    kept_count,
)

EXACT, COLLINEAR = 1, 2  # the bits of `summary[CAPPED]`
# What is left of a column's variance is rounding error if it is below the first share of that
# variance, or the second share of the variance of all columns.
_OF_COLUMN, _OF_ALL = 1e-13, 1e-26


class RegressionUpdater(NamedTuple):
    root: Array  # (p, p): one cluster's upper triangular Cholesky factor, with the response last
    noise: Array  # (p,): for each of its columns, the variance that rounding error could leave
    row: Array  # (p,): scratch
    variances: Array  # (k, 1)
    zero: Array  # (p,): the user's origin in the frame; empty if there is an intercept
    spectra: Spectra  # of the covariates
    scales: Array  # (p - 1,): turn them into their common unit; empty unless cluster-weighted
    factor: float
    covariate_factor: float
    equal_weights: bool

    def update(self, moments: Moments, theta: Parameters) -> bool:
        sizes, (k, p) = moments.sizes, theta.means.shape
        n_kept, spread, flags = total_size(sizes), 0.0, 0
        for j in range(k):
            for a in range(p if sizes[j] > 0.0 else 0):
                spread += _scatter(moments, j, a, a) * sizes[j] / n_kept
        if not spread > COLLAPSED:
            return False
        floor = exact_variance(spread)
        for j in range(k):
            if sizes[j] > 0.0:
                _factor_scatter(self, moments, j, spread)
                flags |= _solve(self, moments, j, theta)
                if self.variances[j, 0] == 0.0:
                    self.variances[j, 0] = floor
        theta.summary[ACTIVE] = clip_optimally(self.variances, sizes, self.factor)
        for j in range(k):
            weight = 1.0 / k if self.equal_weights else sizes[j] / n_kept
            theta.weights[j] = weight if sizes[j] > 0.0 else 0.0
            if sizes[j] > 0.0:
                variance = self.variances[j, 0]
                flags |= EXACT if variance == floor else 0
                theta.offsets[j] = LOG_2PI + math.log(variance / (weight * weight))
                for a in range(p):
                    theta.whiteners[j, 0, a] /= math.sqrt(variance)
                    for b in range(a + 1, p):
                        poke(0.0, theta.whiteners, j, a + 1, b)
        if self.scales.size:
            _weight_by_covariates(self, moments, spread, theta)
        theta.summary[CAPPED], theta.summary[SPHERICAL] = flags, 0.0
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        """A row pulls its regression by its leverage times its squared residual."""
        root, axes, p = self.root, influence.axes, self.row.size
        for j in range(moments.sizes.size):
            if moments.sizes[j] == 0.0:
                continue
            _factor_scatter(self, moments, j, 0.0)
            root[p - 1, p - 1] = math.sqrt(self.variances[j, 0])
            for a in range(p):  # The axes are the inverse of the transposed root.
                for c in range(p):
                    entry = 1.0 if c == _column(a, p) else 0.0
                    for b in range(a):
                        entry -= peek(root, b, a) * peek(axes, j, b, c)
                    poke(entry / root[a, a] if root[a, a] > 0.0 else 0.0, axes, j, a, c)
                influence.coupling[j, p - 1, a] = 2.0 if a < p - 1 else 0.0
            influence.coupling[j, p, p] = 0.0 if self.equal_weights else 2.0


@inlined
def _scatter(moments: Moments, j: int, a: int, b: int) -> float:
    """Entry (a, b) of cluster `j`'s covariance matrix."""
    sums, p, inverse = moments.sums, moments.anchors.shape[1], 1.0 / peek(moments.sizes, j)
    shifts = peek(sums, j, p, a) * peek(sums, j, p, b) * inverse
    return (peek(sums, j, max(a, b), min(a, b)) - shifts) * inverse


@inlined
def _mean(moments: Moments, j: int, a: int) -> float:
    p = moments.anchors.shape[1]
    return peek(moments.anchors, j, a) + peek(moments.sums, j, p, a) / peek(moments.sizes, j)


@inlined
def _column(a: int, p: int) -> int:
    """The data's column that is column `a` of `root`."""
    return a + 1 if a + 1 < p else 0


@kernel
def _factor_scatter(model: RegressionUpdater, moments: Moments, j: int, spread: float) -> None:
    """Fill in `root`. A column that depends on those before it gets a line of zeros."""
    root, p = model.root, model.row.size
    for a in range(p):
        column = _column(a, p)
        squares = peek(moments.sums, j, column, column) / moments.sizes[j]
        model.noise[a] = max(_OF_COLUMN * squares, _OF_ALL * spread)
        inverse = 0.0
        for b in range(a, p):
            entry = _scatter(moments, j, column, _column(b, p))
            for c in range(a):
                entry -= peek(root, c, a) * peek(root, c, b)
            if b == a and entry > model.noise[a]:
                inverse = 1.0 / math.sqrt(entry)
            poke(entry * inverse, root, a, b)
    if model.zero.size:
        _move_to_origin(model, moments, j)


@kernel
def _move_to_origin(model: RegressionUpdater, moments: Moments, j: int) -> None:
    """Make `root` that of the products about the user's origin, by rotating the mean into it.

    Adding the mean's products to the scatter instead would lose the digits of data far from 0.
    """
    root, row, p = model.root, model.row, model.row.size
    for a in range(p):
        row[a] = _mean(moments, j, _column(a, p)) - model.zero[_column(a, p)]
        model.noise[a] += _OF_ALL * row[a] * row[a]
    for a in range(p):
        square = root[a, a] * root[a, a] + row[a] * row[a]
        if root[a, a] > 0.0 or square > model.noise[a]:
            cosine, sine = root[a, a] / math.sqrt(square), row[a] / math.sqrt(square)
            for b in range(a, p):
                entry, other = peek(root, a, b), peek(row, b)
                poke(cosine * entry + sine * other, root, a, b)
                poke(cosine * other - sine * entry, row, b)


@kernel
def _solve(model: RegressionUpdater, moments: Moments, j: int, theta: Parameters) -> int:
    """Least squares: put (1, -b) in the first line of W. Returns `COLLINEAR` or 0."""
    root, whiteners, m, flag = model.root, theta.whiteners, model.row.size - 1, 0
    whiteners[j, 0, 0] = 1.0
    for a in range(m - 1, -1, -1):
        rest = peek(root, a, m)
        for b in range(a + 1, m):
            rest += peek(root, a, b) * peek(whiteners, j, 0, b + 1)
        whiteners[j, 0, a + 1] = -rest / root[a, a] if root[a, a] > 0.0 else 0.0
        flag = flag if root[a, a] > 0.0 else COLLINEAR
    model.variances[j, 0] = root[m, m] * root[m, m]
    if model.zero.size:  # Without an intercept the fit misses the mean, so move that onto the fit.
        theta.means[j, 0] = model.zero[0]
        for a in range(1, m + 1):
            theta.means[j, 0] -= whiteners[j, 0, a] * (theta.means[j, a] - model.zero[a])
    return flag


@kernel
def _weight_by_covariates(
    model: RegressionUpdater, moments: Moments, spread: float, theta: Parameters
) -> None:
    """Add to each cluster a normal density for the covariates, with restricted eigenvalues."""
    spectra, scales, sizes = model.spectra, model.scales, moments.sizes
    k, m = spectra.values.shape
    for j in range(k):
        g, lane = locate_cluster(j)
        for a in range(m):
            for b in range(a + 1):
                entry = _scatter(moments, j, a + 1, b + 1) if sizes[j] > 0.0 else 0.0
                poke(entry * scales[a] * scales[b], spectra.matrices, g, a, b, lane)
    decompose(spectra, k, False)
    for j in range(k):
        for a in range(m):
            spectra.values[j, a] = max(spectra.values[j, a], _OF_ALL * spread)
    if clip_optimally(spectra.values, sizes, model.covariate_factor):
        theta.summary[ACTIVE] = 1.0
    factor_inverses(spectra, k)
    for j in range(k):
        g, lane = locate_cluster(j)
        theta.offsets[j] += m * LOG_2PI + log_determinant(spectra.values, j)
        for a in range(m):
            for b in range(a, m):
                entry = peek(spectra.matrices, g, a, b, lane) * scales[b]
                poke(entry, theta.whiteners, j, a + 1, b + 1)


@dataclass(frozen=True)
class RegressionModel:
    """The criterion of `tclust.TClustRegression`. A wrong parameter raises a `ValueError`."""

    n_clusters: int
    alpha: float
    restriction_factor: float
    cluster_weighted: bool
    covariate_factor: float
    fit_intercept: bool
    equal_weights: bool
    likelihood: str

    interchangeable = True
    subset_size = 0
    difficulty = 6.0  # A regression can cut through other clusters, so there are more optima.
    unit_free = True  # The updater gives the covariates one unit where it needs that.

    def __post_init__(self) -> None:
        check_integer("n_clusters", self.n_clusters, 1)
        check_alpha(self.alpha)
        check_ratio("restriction_factor (c)", self.restriction_factor, "residual variance")
        check_ratio("covariate_factor", self.covariate_factor, "eigenvalue of the covariates")
        for name in "cluster_weighted", "fit_intercept", "equal_weights":
            check_flag(name, getattr(self, name))
        check_choice("likelihood", self.likelihood, ("classification", "mixture"))

    @property
    def mixture(self) -> bool:
        return self.likelihood == "mixture"

    def kept_count(self, n: int) -> int:
        return kept_count(n, self.alpha)

    def count_parameters(self, p: int) -> float:
        """The v of the BIC, for a response and `p` - 1 covariates."""
        k, m, scatters = self.n_clusters, p - 1, RESTRICTIONS["eigen"].count_parameters
        count = k * (m + self.fit_intercept) + scatters(k, 1, self.restriction_factor, math.inf)
        if self.cluster_weighted:
            count += k * m + scatters(k, m, self.covariate_factor, math.inf)
        return float(count + (0 if self.equal_weights else k - 1))

    def update_operations(self, p: int) -> float:
        return (30.0 if self.cluster_weighted else 3.0) * self.n_clusters * p**3

    def updater_bytes(self, p: int) -> int:
        return 8 * p * p + (spectra_bytes(int(self.n_clusters), p) if self.cluster_weighted else 0)

    def make_updater(self, frame: Frame) -> RegressionUpdater:
        k, p = int(self.n_clusters), len(frame.origin)
        scales = covariate_scales(frame) if self.cluster_weighted else np.zeros(0)
        return RegressionUpdater(
            root=np.zeros((p, p)),
            noise=np.zeros(p),
            row=np.zeros(p),
            variances=np.zeros((k, 1)),
            # A constant column, with a unit borrowed from the others, may lie anywhere.
            zero=np.zeros(0) if self.fit_intercept else frame.into(np.zeros(p)).clip(-1e100, 1e100),
            spectra=allocate_spectra(k, max(len(scales), 1)),
            scales=scales,
            factor=float(self.restriction_factor),
            covariate_factor=float(self.covariate_factor),
            equal_weights=bool(self.equal_weights),
        )

    def log_density_shift(self, frame: Frame) -> float:
        """What to add to the engine's log densities, which count the unit of every column."""
        logs = np.log(frame.units[1:])
        return float((logs - logs.max() if self.cluster_weighted else logs).sum())


def covariate_scales(frame: Frame) -> Array:
    """Each covariate's unit in the frame, over the largest of them."""
    return (frame.units[1:] / frame.units[1:].max()).clip(1e-200)
