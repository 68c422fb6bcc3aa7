"""The `ClusterModel` of TCLUST and of its baselines. The compiled part is in `update`."""

from dataclasses import dataclass

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.state import SUMMARY_SIZE
from tclust._engine.model import load_kernel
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

_WELL_CONDITIONED = 1e8  # Up to this eigenvalue ratio, Cholesky's method keeps half of its digits.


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

    gaussian = True
    interchangeable = True
    difficulty = 1.0
    subset_size = 0

    def __post_init__(self) -> None:
        check_integer("n_clusters", self.n_clusters, 1)
        check_alpha(self.alpha)
        check_choice("restriction", self.restriction, RESTRICTIONS)
        check_ratio("restriction_factor", self.restriction_factor, "scatter")
        check_ratio("shape_factor", self.shape_factor, "eigenvalue of a cluster")
        check_flag("equal_weights", self.equal_weights)
        check_choice("solver", self.solver, ("exact", "dykstra"))
        check_choice("likelihood", self.likelihood, ("classification", "mixture"))

    @property
    def mixture(self) -> bool:
        return self.likelihood == "mixture"

    @property
    def suits_span(self) -> bool:
        # Dykstra's algorithm leaves equal eigenvalues a little apart.
        return self.solver == "exact"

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
        k = self.n_clusters
        n_weights = 0 if self.equal_weights else k - 1
        n_scatters = RESTRICTIONS[self.restriction].count_parameters(
            k, p, float(self.restriction_factor), float(self.shape_factor)
        )
        return k * p + n_weights + n_scatters

    def _count_projected_values(self, p: int) -> int:
        """Dykstra's algorithm has a constraint for each pair of so many eigenvalues."""
        return int(self.n_clusters) * p if self.solver == "dykstra" else 0

    def update_operations(self, p: int) -> float:
        decomposing = 30.0 * self.n_clusters * p**3
        projecting = 100.0 * self._count_projected_values(p) ** 2
        return decomposing + projecting

    def updater_bytes(self, p: int) -> int:
        return spectra_bytes(int(self.n_clusters), p) + 8 * self._count_projected_values(p) ** 2

    def make_updater(self, frame: Frame) -> GaussianUpdater:
        k = int(self.n_clusters)
        p = len(frame.origin)
        restriction = RESTRICTIONS[self.restriction]
        dykstra = self.solver == "dykstra"

        free_ratio = 0.0
        if restriction.only_rescales and frame.n_columns == p:  # In a span, all matrices are flat.
            free_ratio = min(float(self.shape_factor), _WELL_CONDITIONED)
        spectra = allocate_spectra(k, frame.n_columns, free_ratio, n_values=p)

        n_projected = self._count_projected_values(p)
        eigenvalues = Eigenvalues(
            spectra.values,
            sizes=np.zeros(k),
            summary=np.zeros(SUMMARY_SIZE),
            factor=float(self.restriction_factor),
            shape_factor=float(self.shape_factor),
            dykstra=dykstra,
            one=np.ones(1),
            scales=np.zeros((2, k, 1)),
            multipliers=np.zeros((n_projected, n_projected)),
        )

        # Compiled code trusts the types, so NumPy's truth values must become Python's.
        spherical = restriction.spheres_at_one and self.restriction_factor == 1 and not dykstra
        return GaussianUpdater(
            spectra,
            eigenvalues,
            restriction=list(RESTRICTIONS).index(self.restriction),
            pooled=restriction.pooled,
            spherical=bool(spherical),
            equal_weights=bool(self.equal_weights),
        )


def compile_kernel() -> None:
    """Compile the kernel of `TClust` now, or load it from the cache, so that no fit has to wait.

    Call it before timing anything, or before starting worker processes.
    """
    load_kernel(Criterion(1, 0.0, "eigen", 1.0, equal_weights=False))
