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
from tclust._models.eigen import decompose
from tclust._models.spectra import (
    COLLAPSED,
    Spectra,
    allocate_spectra,
    locate_cluster,
    read_scatters,
    spectra_bytes,
    total_size,
)
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, Integers, peek, poke
from tclust._parameter_checks import check_alpha, is_integer


@kernel
def exact_variance(spread: float) -> float:
    """The variance to give rows that fit exactly, in clusters of total variance `spread`.

    It is a constant of the frame, so that the search gains nothing by changing it, unless the
    clusters are tiny next to the gaps between them.
    """
    return min(1e-14, 1e-8 * spread)


class LinearUpdater(NamedTuple):
    spectra: Spectra
    dimensions: Integers  # (k,)
    axes: Integers  # (k, p): positions in `spectra.values`; those that span the subspace come first
    lines: Array  # (2, p): scratch
    variance: Array  # (1,): that of the last update
    points: bool  # Every dimension is 0, so no eigenvectors are needed.

    def update(self, moments: Moments, theta: Parameters) -> bool:
        spectra, sizes = self.spectra, moments.sizes
        k, p = spectra.values.shape
        read_scatters(moments, False, spectra.matrices)
        decompose(spectra, k, self.points)
        n_kept, variance, spread = total_size(sizes), 0.0, 0.0
        for j in range(k):
            theta.weights[j] = sizes[j] / n_kept  # for the search only: it is not in the costs
            _choose_axes(self, j)
            for a in range(p):
                part = theta.weights[j] * peek(spectra.values, j, self.axes[j, a])
                spread += part
                variance += part if a >= self.dimensions[j] else 0.0
        if not spread > COLLAPSED:
            return False
        variance = self.variance[0] = max(variance, exact_variance(spread))
        for j in range(k):
            theta.offsets[j] = math.log(variance)
            if sizes[j] > 0.0:
                _factor_projector(self, j, 1.0 / math.sqrt(variance), theta.whiteners)
        theta.summary[SPHERICAL] = self.points
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        """A row tilts the subspace, the more the closer the eigenvalues in and across it are."""
        spectra, axes, variance = self.spectra, self.axes, self.variance[0]
        (k, p), scale = axes.shape, 1.0 / math.sqrt(variance)
        for j in range(0 if self.points else k):
            g, lane = locate_cluster(j)
            for a in range(p):
                for c in range(p):
                    entry = peek(spectra.vectors, g, peek(axes, j, a), c, lane)
                    poke(entry * scale, influence.axes, j, a, c)
                for b in range(self.dimensions[j] if a >= self.dimensions[j] else 0):
                    gap = spectra.values[j, axes[j, b]] - spectra.values[j, axes[j, a]]
                    influence.coupling[j, a, b] = 2.0 * variance / max(gap, 1e-3 * variance)


@kernel
def _choose_axes(model: LinearUpdater, j: int) -> None:
    """Bring the largest eigenvalues of cluster `j`, one for each dimension, to the front."""
    axes, values = model.axes, model.spectra.values
    p = axes.shape[1]
    for a in range(p):
        poke(a, axes, j, a)
    for a in range(model.dimensions[j]):
        best = a
        for b in range(a + 1, p):
            if peek(values, j, peek(axes, j, b)) > peek(values, j, peek(axes, j, best)):
                best = b
        axes[j, a], axes[j, best] = axes[j, best], axes[j, a]


@kernel
def _factor_projector(model: LinearUpdater, j: int, scale: float, whiteners: Array) -> None:
    """Make cluster `j`'s W upper triangular, with W'W = `scale`² (I - UU').

    It starts as a multiple of I. For each axis u, rotations gather Wu into one more line, which is
    dropped. Unlike a Cholesky factorisation, that is accurate although I - UU' is singular.
    """
    p, vectors, lines = whiteners.shape[1], model.spectra.vectors, model.lines
    g, lane = locate_cluster(j)
    for a in range(p):
        for b in range(a, p):
            poke(scale if a == b else 0.0, whiteners, j, a, b)
    for position in range(model.dimensions[j]):
        for b in range(p):
            poke(peek(vectors, g, peek(model.axes, j, position), b, lane) / scale, lines, 0, b)
            poke(0.0, lines, 1, b)
        square = gathered = 0.0
        for a in range(p - 1, -1, -1):
            along = 0.0
            for b in range(a, p):
                along += peek(whiteners, j, a, b) * peek(lines, 0, b)
            if abs(along) < 1e-100:
                continue
            square += along * along
            length = math.sqrt(square)
            cosine, sine, gathered = gathered / length, along / length, length
            for b in range(a, p):
                entry, dropped = peek(whiteners, j, a, b), peek(lines, 1, b)
                poke(cosine * entry - sine * dropped, whiteners, j, a, b)
                poke(cosine * dropped + sine * entry, lines, 1, b)


@dataclass(frozen=True)
class LinearModel:
    """The criterion of `tclust.LinearGrouping`. A wrong parameter raises a `ValueError`."""

    dimensions: Any
    alpha: float

    mixture = False
    unit_free = False
    difficulty = 6.0  # Subspaces can cross and cut other clusters, so there are more optima.

    def __post_init__(self) -> None:
        listed = isinstance(self.dimensions, list | tuple | range) or np.ndim(self.dimensions) == 1
        entries = tuple(self.dimensions) if listed else ()
        if not (entries and all(is_integer(q) and q >= 0 for q in entries)):
            raise ValueError(
                "dimensions must be a list with a whole number of at least 0 for each cluster, "
                f"such as [1, 1, 2] for two lines and a plane; got {self.dimensions!r}."
            )
        object.__setattr__(self, "dimensions", tuple(map(int, entries)))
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
        return n - math.floor(n * Fraction(str(self.alpha)) * (1 + 1e-14))

    def update_operations(self, p: int) -> float:
        return 30.0 * self.n_clusters * p ** (3 if any(self.dimensions) else 1)

    def updater_bytes(self, p: int) -> int:
        return spectra_bytes(self.n_clusters, p)

    def make_updater(self, frame: Frame) -> LinearUpdater:
        k, p, dimensions = self.n_clusters, len(frame.origin), np.array(self.dimensions, np.int64)
        buffers = np.zeros((k, p), np.int64), np.zeros((2, p)), np.zeros(1)
        return LinearUpdater(allocate_spectra(k, p), dimensions, *buffers, not any(self.dimensions))
