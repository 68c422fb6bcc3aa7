"""The `ClusterModel` of clusterwise regression. The compiled part is in `update`."""

import math
from dataclasses import dataclass

import numpy as np

from tclust._engine.frame import Frame
from tclust._models.gaussian.restrictions import RESTRICTIONS
from tclust._models.regression.update import RegressionUpdater
from tclust._models.spectra import allocate_spectra, spectra_bytes
from tclust._numba.lanes import Array
from tclust._parameter_checks import (
    check_alpha,
    check_choice,
    check_flag,
    check_integer,
    check_ratio,
    kept_count,
)

# A constant column borrows its unit from the others, so its 0 may lie anywhere in the frame.
_FARTHEST_ZERO = 1e100  # so that its square does not overflow
_LEAST_SCALE = 1e-200  # so that it can be divided by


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

    gaussian = False
    suits_span = False
    interchangeable = True
    subset_size = 0
    difficulty = 6.0  # A regression can cut through other clusters, so there are more optima.
    unit_free = True  # The updater gives the covariates one unit where it needs that.

    def __post_init__(self) -> None:
        check_integer("n_clusters", self.n_clusters, 1)
        check_alpha(self.alpha)
        check_ratio("restriction_factor", self.restriction_factor, "residual variance")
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
        k = self.n_clusters
        n_covariates = p - 1
        count_scatters = RESTRICTIONS["eigen"].count_parameters

        count = k * self.count_coefficients(p) + count_scatters(
            k, 1, self.restriction_factor, math.inf
        )
        if self.cluster_weighted:
            n_scatters = count_scatters(k, n_covariates, self.covariate_factor, math.inf)
            count += k * n_covariates + n_scatters
        if not self.equal_weights:
            count += k - 1
        return float(count)

    def count_coefficients(self, p: int) -> int:
        """The coefficients of one regression, with its intercept."""
        return p if self.fit_intercept else p - 1

    def update_operations(self, p: int) -> float:
        per_cube = 30.0 if self.cluster_weighted else 3.0  # Eigenvalues cost more than a factor.
        return per_cube * self.n_clusters * p**3

    def updater_bytes(self, p: int) -> int:
        n_bytes = 8 * p * p
        if self.cluster_weighted:
            n_bytes += spectra_bytes(int(self.n_clusters), p)
        return n_bytes

    def make_updater(self, frame: Frame) -> RegressionUpdater:
        k = int(self.n_clusters)
        p = len(frame.origin)
        scales = covariate_scales(frame) if self.cluster_weighted else np.zeros(0)
        zero = np.zeros(0)
        if not self.fit_intercept:
            zero = frame.into(np.zeros(p)).clip(-_FARTHEST_ZERO, _FARTHEST_ZERO)
        return RegressionUpdater(
            root=np.zeros((p, p)),
            noise=np.zeros(p),
            line=np.zeros(p),
            variances=np.zeros((k, 1)),
            zero=zero,
            spectra=allocate_spectra(k, max(len(scales), 1)),
            scales=scales,
            factor=float(self.restriction_factor),
            covariate_factor=float(self.covariate_factor),
            equal_weights=bool(self.equal_weights),
        )

    def log_density_shift(self, frame: Frame) -> float:
        """What to add to the engine's log densities, which are divided by every column's unit.

        The density of a residual has the response's unit alone. That of the covariates has their
        common unit, which is the largest.
        """
        log_units = np.log(frame.units[1:])
        if self.cluster_weighted:
            log_units -= log_units.max()
        return float(log_units.sum())


def covariate_scales(frame: Frame) -> Array:
    """Each covariate's unit in the frame, over the largest of them."""
    return (frame.units[1:] / frame.units[1:].max()).clip(_LEAST_SCALE)
