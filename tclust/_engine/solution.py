"""A solution: the kernel's parameters together with the frame that they are in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel import tasks
from tclust._engine.kernel.state import N_STEPS, SPHERICAL, Parameters, packed_size, unpack
from tclust._numba.lanes import TILE, Array, Integers

_FIELDS = "weights", "offsets", "means", "whiteners"


@dataclass(frozen=True)
class Solution:
    frame: Frame
    packed: Array
    n_clusters: int

    @classmethod
    def from_centres(cls, centres: Array, frame: Frame, round_in_frame: bool = False) -> "Solution":
        """Equal weights and spheres about `centres`: round in the user's units, or the frame's."""
        k, p = centres.shape
        axes = np.ones(p) if round_in_frame else frame.units / frame.units.max()
        theta = unpack(np.zeros(packed_size(k, p)), k, p)
        theta.weights[:], theta.whiteners[:] = 1 / k, np.diag(axes)
        theta.means[:] = frame.into(centres).clip(-1e30, 1e30)  # so that no cost overflows
        theta.summary[SPHERICAL] = axes.min() == 1.0
        return cls(frame, theta.packed, k)

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Solution":
        """The inverse of `to_arrays`."""
        k, p = arrays["means"].shape
        theta = unpack(np.zeros(packed_size(k, p)), k, p)
        for field in _FIELDS:
            getattr(theta, field)[:] = arrays[field]
        theta.summary[SPHERICAL], theta.summary[N_STEPS] = arrays["spherical"], 1.0
        return cls(Frame(arrays["origin"], arrays["units"]), theta.packed, k)

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays for an estimator to keep. They get pickled, so their meaning is fixed."""
        theta = self.theta
        arrays = {field: getattr(theta, field).copy() for field in _FIELDS}
        return arrays | vars(self.frame) | {"spherical": np.array(theta.summary[SPHERICAL])}

    @cached_property
    def theta(self) -> Parameters:
        return unpack(self.packed, self.n_clusters, len(self.frame.origin))

    def select(self, clusters: Integers, n_clusters: int) -> "Solution":
        """These `clusters`, in this order, followed by empty ones up to `n_clusters`."""
        old, p = self.theta, len(self.frame.origin)
        new = unpack(np.zeros(packed_size(n_clusters, p)), n_clusters, p)
        new.summary[:] = old.summary
        for field in _FIELDS:
            getattr(new, field)[: len(clusters)] = getattr(old, field)[clusters]
        return Solution(self.frame, new.packed, n_clusters)

    def as_start(self, frame: Frame, n_clusters: int) -> Array:
        """A start in another frame: the largest `n_clusters`, or all and some empty ones."""
        clusters = np.arange(min(self.n_clusters, n_clusters))
        theta = self.select(clusters, n_clusters).theta
        theta.means[clusters] = frame.into(self.frame.out_of(theta.means[clusters]))
        theta.whiteners[:] *= frame.units / self.frame.units
        theta.offsets[:] += 2 * (frame.log_jacobian - self.frame.log_jacobian)
        theta.summary[N_STEPS] = min(theta.summary[N_STEPS], 1.0)
        return theta.packed

    def covariances(self) -> Array:
        """The scatter matrices in the user's units; infinite where a double cannot hold them."""
        roots = np.linalg.inv(self.theta.whiteners)
        fractions, exponents = np.frexp(self.frame.units)
        scatters = roots @ roots.swapaxes(1, 2) * np.outer(fractions, fractions)
        with np.errstate(over="ignore"):
            return np.ldexp(scatters, np.add.outer(exponents, exponents))

    def log_discriminants(self, X: Array) -> Array:
        """log D_j(x; θ) of equation (2.5), with a row for each of `X` and a column a cluster."""
        tiles = self.frame.tiles(X)
        costs = np.empty((len(tiles), self.n_clusters, TILE))
        tasks.load_costs()(tiles, self.theta, costs)
        return self.log_density(costs.swapaxes(1, 2).reshape(-1, self.n_clusters)[: len(X)])

    def log_density(self, costs: Array) -> Array:
        """Turn the kernel's costs into logarithms of densities in the user's units."""
        return self.frame.log_jacobian - 0.5 * costs

    @property
    def representable(self) -> bool:
        """Whether variances of the frame's size neither overflow nor underflow a double."""
        return 2.0**-507 < self.frame.units.min() <= self.frame.units.max() < 2.0**507
