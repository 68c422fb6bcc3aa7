"""Clusters around affine subspaces: robust linear grouping (García-Escudero et al., 2009).

A row's cost is its squared distance from the subspace over one variance for all clusters, plus the
log of that variance. The best partition is then the one with the least sum of squares, and the
engine's tolerances do not depend on the data's scale.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.state import SPHERICAL, Influence, Moments, Parameters
from tclust._messages import Message
from tclust._models.eigen import decompose
from tclust._models.spectra import (
    COLLAPSED,
    Spectra,
    allocate_spectra,
    exact_variance,
    locate_cluster,
    read_scatters,
    spectra_bytes,
    total_size,
)
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import ROUNDING_SHARE, check_alpha, is_integer

_LEAST_GAP = 1e-3  # between two eigenvalues, as a share of the variance, so that K stays finite
_NEGLIGIBLE = 1e-100  # The square of a smaller number could underflow.


class LinearUpdater(NamedTuple):
    """The `Updater` of clusters around subspaces."""

    spectra: Spectra
    dimensions: Integers  # (k,)
    axes: Integers  # (k, p): positions in `spectra.values`; those that span the subspace come first
    lines: Array  # (2, p): scratch
    variance: Array  # (1,): that of the last update
    only_points: bool  # If every dimension is 0, no eigenvectors are needed.

    def update(self, moments: Moments, theta: Parameters) -> bool:
        spectra = self.spectra
        sizes = moments.sizes
        k, p = spectra.values.shape
        read_scatters(moments, False, spectra.matrices)
        decompose(spectra, k, self.only_points)

        # A subspace is spanned by its cluster's principal axes. The others hold the residuals.
        n_kept = total_size(sizes)
        total_variance = 0.0
        residual_variance = 0.0
        for j in range(k):
            theta.weights[j] = sizes[j] / n_kept  # for the search only: it is not in the costs
            _choose_axes(self, j)
            for a in range(p):
                part = theta.weights[j] * spectra.values[j, self.axes[j, a]]
                total_variance += part
                if a >= self.dimensions[j]:
                    residual_variance += part
        if not total_variance > COLLAPSED:
            return False

        # Set the costs.
        variance = max(residual_variance, exact_variance(total_variance))
        self.variance[0] = variance
        for j in range(k):
            theta.offsets[j] = math.log(variance)
            if sizes[j] > 0.0:
                _factor_projector(self, j, 1.0 / math.sqrt(variance), theta.whiteners)
        theta.summary[SPHERICAL] = self.only_points
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        """A row tilts the subspace. It does so more if an axis across it is nearly as long."""
        if self.only_points:
            return
        spectra = self.spectra
        axes = self.axes
        variance = self.variance[0]
        scale = 1.0 / math.sqrt(variance)
        k, p = axes.shape
        for j in range(k):
            g, lane = locate_cluster(j)
            for a in range(p):
                for c in range(p):
                    influence.axes[j, a, c] = spectra.vectors[g, axes[j, a], c, lane] * scale
            for across in range(self.dimensions[j], p):
                for along in range(self.dimensions[j]):
                    gap = spectra.values[j, axes[j, along]] - spectra.values[j, axes[j, across]]
                    gap = max(gap, _LEAST_GAP * variance)
                    influence.coupling[j, across, along] = 2.0 * variance / gap


@kernel
def _choose_axes(updater: LinearUpdater, j: int) -> None:
    """Bring the largest eigenvalues of cluster `j`, one for each dimension, to the front."""
    axes = updater.axes
    values = updater.spectra.values
    p = axes.shape[1]
    for a in range(p):
        axes[j, a] = a
    for a in range(updater.dimensions[j]):
        best = a
        for b in range(a + 1, p):
            if values[j, axes[j, b]] > values[j, axes[j, best]]:
                best = b
        axes[j, a], axes[j, best] = axes[j, best], axes[j, a]


@kernel
def _factor_projector(updater: LinearUpdater, j: int, scale: float, whiteners: Array) -> None:
    """Make cluster `j`'s W upper triangular, with W'W = `scale`² (I - UU') for its axes U.

    W starts as a multiple of I. For each axis u, rotations gather Wu into one more line, which is
    dropped. Unlike a Cholesky factorisation, that is accurate although I - UU' is singular.
    """
    p = whiteners.shape[1]
    axis = updater.lines[0]
    extra_line = updater.lines[1]
    g, lane = locate_cluster(j)
    for a in range(p):
        for b in range(a, p):
            whiteners[j, a, b] = scale if a == b else 0.0

    for position in range(updater.dimensions[j]):
        for b in range(p):
            axis[b] = updater.spectra.vectors[g, updater.axes[j, position], b, lane] / scale
            extra_line[b] = 0.0

        # Rotate each line of W with the extra one, so that it has nothing left along the axis.
        square = 0.0
        gathered = 0.0
        for a in range(p - 1, -1, -1):
            along = 0.0
            for b in range(a, p):
                along += whiteners[j, a, b] * axis[b]
            if abs(along) < _NEGLIGIBLE:
                continue
            square += along * along
            length = math.sqrt(square)
            cosine = gathered / length
            sine = along / length
            gathered = length
            for b in range(a, p):
                entry = whiteners[j, a, b]
                whiteners[j, a, b] = cosine * entry - sine * extra_line[b]
                extra_line[b] = cosine * extra_line[b] + sine * entry


@dataclass(frozen=True)
class LinearModel:
    """The `ClusterModel` of `tclust.LinearGrouping`. A wrong parameter raises a `ValueError`."""

    dimensions: Any
    alpha: float

    mixture = False
    gaussian = False
    suits_span = False
    unit_free = False
    difficulty = 6.0  # Subspaces can cross and cut other clusters, so there are more optima.

    def __post_init__(self) -> None:
        dimensions: tuple[Any, ...] = ()
        if isinstance(self.dimensions, list | tuple | range) or np.ndim(self.dimensions) == 1:
            dimensions = tuple(self.dimensions)
        if not (dimensions and all(is_integer(q) and q >= 0 for q in dimensions)):
            message = Message(
                "{dimensions} must be a list with a whole number of at least 0 for each cluster, "
                "such as [1, 1, 2] for two lines and a plane; got {value!r}.",
                value=self.dimensions,
            )
            raise ValueError(message)
        object.__setattr__(self, "dimensions", tuple(map(int, dimensions)))  # The class is frozen.
        check_alpha(self.alpha)

    @property
    def n_clusters(self) -> int:
        return len(self.dimensions)

    @property
    def interchangeable(self) -> bool:
        return len(set(self.dimensions)) == 1

    @property
    def subset_size(self) -> int:
        return max(self.dimensions) + 1

    def kept_count(self, n: int) -> int:
        """n - floor(nα), free of rounding error. A float32 α means the decimal that it prints."""
        return n - math.floor(n * Fraction(str(self.alpha)) * (1 + ROUNDING_SHARE))

    def update_operations(self, p: int) -> float:
        if any(self.dimensions):
            return 30.0 * self.n_clusters * p**3
        return 30.0 * self.n_clusters * p

    def updater_bytes(self, p: int) -> int:
        return spectra_bytes(self.n_clusters, p)

    def make_updater(self, frame: Frame) -> LinearUpdater:
        k = self.n_clusters
        p = len(frame.origin)
        return LinearUpdater(
            spectra=allocate_spectra(k, p),
            dimensions=np.array(self.dimensions, np.int64),
            axes=np.zeros((k, p), np.int64),
            lines=np.zeros((2, p)),
            variance=np.zeros(1),
            only_points=not any(self.dimensions),
        )
