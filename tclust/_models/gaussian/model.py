"""The criterion of TCLUST and of its baselines."""

from dataclasses import dataclass

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.state import CAPPED
from tclust._engine.kernel.tasks import load_costs, load_run
from tclust._models.gaussian.restrictions import MAX_SHAPE_RATIO, RESTRICTIONS, Eigenvalues
from tclust._models.gaussian.update import GaussianUpdater
from tclust._models.spectra import allocate_spectra, spectra_bytes
from tclust._parameter_checks import (
    check_alpha,
    check_choice,
    check_flag,
    check_integer,
    check_ratio,
    kept_count,
)

_WELL_CONDITIONED = 1e8  # an eigenvalue ratio


@dataclass(frozen=True)
class Criterion:
    """A trimmed Gaussian likelihood and its restriction.

    The parameters are those of `tclust.TClust`. A wrong one raises a `ValueError`.
    """

    n_clusters: int
    alpha: float
    restriction: str
    restriction_factor: float
    equal_weights: bool
    solver: str = "exact"
    likelihood: str = "classification"
    shape_factor: float = MAX_SHAPE_RATIO

    interchangeable = True
    difficulty = 1.0
    subset_size = 0

    def __post_init__(self) -> None:
        check_integer("n_clusters", self.n_clusters, 1)
        check_alpha(self.alpha)
        check_choice("restriction", self.restriction, RESTRICTIONS)
        check_ratio("restriction_factor (c)", self.restriction_factor, "scatter")
        check_ratio("shape_factor", self.shape_factor, "eigenvalue of a cluster")
        check_flag("equal_weights", self.equal_weights)
        check_choice("solver", self.solver, ("exact", "dykstra"))
        check_choice("likelihood", self.likelihood, ("classification", "mixture"))

    @property
    def mixture(self) -> bool:
        return self.likelihood == "mixture"

    @property
    def uses_shape_factor(self) -> bool:
        return RESTRICTIONS[self.restriction].only_rescales

    @property
    def unit_free(self) -> bool:
        return self.uses_shape_factor and self.shape_factor >= MAX_SHAPE_RATIO

    def kept_count(self, n: int) -> int:
        return kept_count(n, self.alpha)

    def count_parameters(self, p: int) -> float:
        """The v of the BIC: the free parameters of the means, weights and scatters."""
        k, count = self.n_clusters, RESTRICTIONS[self.restriction].count_parameters
        scatters = count(k, p, float(self.restriction_factor), float(self.shape_factor))
        return k * p + (0 if self.equal_weights else k - 1) + scatters

    def _constraints(self, p: int) -> int:
        return int(self.n_clusters) * p if self.solver == "dykstra" else 0

    def update_operations(self, p: int) -> float:
        return 30.0 * self.n_clusters * p**3 + 100.0 * self._constraints(p) ** 2

    def updater_bytes(self, p: int) -> int:
        return spectra_bytes(int(self.n_clusters), p) + 8 * self._constraints(p) ** 2

    def make_updater(self, frame: Frame) -> GaussianUpdater:
        k, p = int(self.n_clusters), len(frame.origin)
        restriction, dykstra = RESTRICTIONS[self.restriction], self.solver == "dykstra"
        free_ratio = min(float(self.shape_factor), _WELL_CONDITIONED)
        spectra = allocate_spectra(k, p, free_ratio if restriction.only_rescales else 0.0)
        eigenvalues = Eigenvalues(
            spectra.values,
            sizes=np.zeros(k),
            summary=np.zeros(CAPPED + 1),
            factor=float(self.restriction_factor),
            shape_factor=float(self.shape_factor),
            dykstra=dykstra,
            one=np.ones(1),
            scales=np.zeros((2, k, 1)),
            multipliers=np.zeros((self._constraints(p),) * 2),
        )
        spherical = restriction.spheres_at_one and self.restriction_factor == 1 and not dykstra
        position = list(RESTRICTIONS).index(self.restriction)
        flags = restriction.pooled, spherical, self.equal_weights
        return GaussianUpdater(spectra, eigenvalues, position, *map(bool, flags))


def compile_kernel() -> None:
    """Compile the kernel of `TClust` now, or load it from the cache, so that no fit has to wait.

    Call it before timing anything, or before starting worker processes.
    """
    load_run(Criterion(1, 0.0, "eigen", 1.0, False).make_updater(Frame(np.zeros(1), np.ones(1))))
    load_costs()
