"""A solution: the kernel's parameters together with the frame that they are in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.buffers import allocate_parameters, unpack
from tclust._engine.kernel.entry_points import load_costs
from tclust._engine.kernel.state import N_STEPS, SPHERICAL, Parameters
from tclust._engine.span import Span
from tclust._numba.lanes import TILE, Array, Integers

_CLUSTER_FIELDS = ("weights", "offsets", "means", "whiteners")  # of `Parameters`
_FARTHEST_CENTRE = 1e30  # so that no cost overflows
_LARGEST_UNIT = 2.0**507  # Its square is still a little below the largest double.


@dataclass(frozen=True)
class Solution:
    """Packed parameters of `n_clusters` clusters, in the coordinates of `frame`."""

    frame: Frame
    packed: Array
    n_clusters: int

    @cached_property
    def theta(self) -> Parameters:
        """Views of `packed`, by name."""
        return unpack(self.packed, self.n_clusters, self.frame.n_columns)

    @classmethod
    def from_centres(cls, centres: Array, frame: Frame, round_in_frame: bool = False) -> "Solution":
        """Equal weights and spheres about `centres`: round in the user's units, or the frame's."""
        k, p = centres.shape
        diagonal = np.ones(p) if round_in_frame else frame.units / frame.units.max()
        theta = allocate_parameters(k, frame.n_columns)
        theta.weights[:] = 1 / k
        theta.means[:] = frame.into(centres).clip(-_FARTHEST_CENTRE, _FARTHEST_CENTRE)
        theta.whiteners[:] = frame.whitener(diagonal)
        theta.summary[SPHERICAL] = diagonal.min() == 1.0
        return cls(frame, theta.packed, k)

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Solution":
        """The inverse of `to_arrays`."""
        k, p = arrays["means"].shape
        theta = allocate_parameters(k, p)
        for field in _CLUSTER_FIELDS:
            getattr(theta, field)[:] = arrays[field]
        theta.summary[SPHERICAL] = arrays["spherical"]
        theta.summary[N_STEPS] = 1.0  # It is a fit, not bare centres.

        frame = Frame(arrays["origin"], arrays["units"])
        if "basis" in arrays:
            frame = Span(frame.origin, frame.units, arrays["basis"])
        return cls(frame, theta.packed, k)

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays for an estimator to keep. They get pickled, so their meaning is fixed."""
        arrays = {field: getattr(self.theta, field).copy() for field in _CLUSTER_FIELDS}
        arrays.update(vars(self.frame))
        arrays["spherical"] = np.array(self.theta.summary[SPHERICAL])
        return arrays

    def select(self, clusters: Integers, n_clusters: int) -> "Solution":
        """These `clusters`, in this order, followed by empty ones up to `n_clusters`."""
        selected = allocate_parameters(n_clusters, self.frame.n_columns)
        selected.summary[:] = self.theta.summary
        for field in _CLUSTER_FIELDS:
            getattr(selected, field)[: len(clusters)] = getattr(self.theta, field)[clusters]
        return Solution(self.frame, selected.packed, n_clusters)

    def as_start(self, frame: Frame, n_clusters: int) -> Array:
        """Pack the first `n_clusters` for another frame, adding empty ones if needed."""
        old = self.theta
        theta = allocate_parameters(n_clusters, frame.n_columns)
        theta.summary[:] = old.summary
        theta.summary[N_STEPS] = min(old.summary[N_STEPS], 1.0)
        for j in range(min(self.n_clusters, n_clusters)):
            theta.weights[j] = old.weights[j]
            theta.offsets[j] = old.offsets[j] + 2 * (frame.log_jacobian - self.frame.log_jacobian)
            theta.means[j] = frame.into(self.frame.out_of(old.means[j : j + 1]))
            theta.whiteners[j] = frame.whitener_from(old.whiteners[j], self.frame)
        return theta.packed

    def in_all_columns(self) -> "Solution":
        """The same solution in a frame that is no `Span`."""
        span = self.frame
        if not isinstance(span, Span):
            return self
        theta = allocate_parameters(self.n_clusters, len(span.origin))
        theta.weights[:] = self.theta.weights
        theta.offsets[:] = self.theta.offsets
        theta.means[:] = self.theta.means[:, :-1] @ span.basis
        theta.whiteners[:] = [span.plain_whitener(whitener) for whitener in self.theta.whiteners]
        return Solution(Frame(span.origin, span.units), theta.packed, self.n_clusters)

    def means(self) -> Array:
        """The clusters' means in the user's units."""
        return self.frame.out_of(self.theta.means)

    def covariances(self) -> Array:
        """The scatter matrices in the user's units. They are infinite where a double overflows."""
        roots = np.linalg.inv(self.theta.whiteners)
        return self.frame.covariances(roots @ roots.swapaxes(1, 2))

    def log_discriminants(self, X: Array) -> Array:
        """log D_j(x; θ) of equation (2.5), with shape (rows, clusters)."""
        tiles = self.frame.tiles(X)
        costs = np.empty((len(tiles), self.n_clusters, TILE))
        load_costs()(tiles, self.theta, costs)
        by_row = costs.swapaxes(1, 2).reshape(-1, self.n_clusters)
        return self.log_density(by_row[: len(X)])

    def log_density(self, costs: Array) -> Array:
        """Turn the kernel's costs into logarithms of densities in the user's units."""
        return self.frame.log_jacobian - 0.5 * costs

    @property
    def variances_fit_in_doubles(self) -> bool:
        """Whether variances of the frame's size neither overflow nor underflow."""
        units = self.frame.units
        return units.min() > 1 / _LARGEST_UNIT and units.max() < _LARGEST_UNIT
