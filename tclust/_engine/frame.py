"""The coordinates that the kernel works in, called a *frame*, and the way back to the user's.

The origin is the columns' median. The unit is one power of two for all columns, which keeps the
problem the same and adds no rounding error. Outliers cannot affect either much. If the model does
not depend on the columns' units, columns of very different spreads get one unit each.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tclust._engine.kernel.buffers import aligned_zeros, count_groups
from tclust._numba.lanes import TILE, Array, Integers

# A row this many units out is trimmed unseen. Doubles have under four digits left to resolve a
# cluster there, and a repeated fill value would otherwise pass for a perfect one.
REMOTE = 1e12
_BLOCK = 2**16  # numbers converted at a time: few enough to stay in the processor's cache
# Columns closer in spread than this share a unit, so that rotating them does not alter the search.
_UNLIKE_SPREADS = 30.0
_ROWS_FOR_SPREADS = 512  # Only their order of magnitude matters.
_FARTHEST = 1e200  # Its square overflows to an infinite cost, but no product gives inf - inf.
_MAX_EXPONENT = 1023  # of a double


@dataclass(frozen=True)
class Frame:
    """The map x -> (x - origin) / units."""

    origin: Array
    units: Array

    @property
    def n_columns(self) -> int:
        """The number of coordinates in this frame."""
        return len(self.origin)

    @property
    def log_jacobian(self) -> float:
        """What to add to a log density in this frame to get the one in the user's units."""
        return -math.fsum(map(math.log, self.units.tolist()))

    def into(self, points: Array) -> Array:
        """Convert points from the user's coordinates."""
        with np.errstate(over="ignore"):
            return ((points - self.origin) / self.units).clip(-_FARTHEST, _FARTHEST)

    def out_of(self, points: Array) -> Array:
        """Convert points to the user's coordinates."""
        return points * self.units + self.origin

    def whitener(self, roots: Array) -> Array:
        """The kernel's W for the diagonal matrix `roots` times (x - origin) / units."""
        return np.diag(roots)

    def whitener_from(self, whitener: Array, frame: "Frame") -> Array:
        """Convert a W from another `frame` of the same rows."""
        return whitener * (self.units / frame.units)

    def covariances(self, scatters: Array) -> Array:
        """Convert matrices to the user's units, overwriting them. They may overflow."""
        # The units' powers of two are applied last, so that nothing overflows on the way.
        fractions, exponents = np.frexp(self.units)
        scatters *= fractions[:, np.newaxis] * fractions
        with np.errstate(over="ignore"):
            return np.ldexp(scatters, exponents[:, np.newaxis] + exponents, out=scatters)

    def tiles(self, X: Array, rows: Integers | None = None) -> Array:
        """Convert `X`, or those `rows` of it, and lay it out as the kernel's `Problem.tiles`."""
        n = len(X) if rows is None else len(rows)
        p = X.shape[1]
        tiles = aligned_zeros(count_groups(n, TILE), self.n_columns, TILE)
        tiles_per_block = max(_BLOCK // (p * TILE), 1)

        for first in range(0, len(tiles), tiles_per_block):
            target = tiles[first : first + tiles_per_block]
            part = slice(first * TILE, (first + len(target)) * TILE)
            block = X[part] if rows is None else X[rows[part]]

            # NumPy is faster along long columns than along short rows. The padding is the origin.
            columns = np.empty((p, len(target) * TILE))
            columns[:, : len(block)] = block.T
            columns[:, len(block) :] = self.origin[:, np.newaxis]
            columns = self.into(columns.T).T
            target[:] = columns.reshape(self.n_columns, len(target), TILE).swapaxes(0, 1)
        return tiles

    def order_by_position(self, X: Array, rows: Integers) -> Integers:
        """A permutation of `rows` in which those that follow each other lie close together."""
        tree = KDTree(self.into(X[rows]), leafsize=TILE, compact_nodes=False)
        return tree.indices.astype(np.int64)


def as_singles(tiles: Array) -> Array:
    """Join each two tiles into one in single precision, as the kernel's `Problem.singles`."""
    n_tiles, p, _ = tiles.shape
    singles = aligned_zeros(count_groups(n_tiles, 2), p, 2 * TILE, dtype=np.float32)
    singles[:, :, :TILE] = tiles[0::2]
    singles[: n_tiles // 2, :, TILE:] = tiles[1::2]
    return singles


def choose_frame(X: Array, n_kept: int, any_units: bool) -> tuple[Frame, NDArray[np.bool_]]:
    """Choose coordinates in which the cube from -1 to 1 holds at least `n_kept` rows.

    Parameters
    ----------
    X : ndarray of shape (n_samples, n_features)
    n_kept : int
    any_units : bool
        Whether each column may have a unit of its own.

    Returns
    -------
    frame : Frame
    remote : ndarray of shape (n_samples,)
        True for a row that is too far out to be fitted.
    """
    X = np.asfortranarray(X)  # One copy is faster than many strided passes.
    p = X.shape[1]
    origin = np.array([_median(column) for column in X.T])
    radius, remote = _measure_cube(X, Frame(origin, np.ones(p)), n_kept)
    if math.isinf(radius):
        raise ValueError("The differences between rows overflow a double. Rescale the data.")

    # Give each column its own unit, if that is allowed and needed.
    if any_units:
        near = np.flatnonzero(~remote)
        stride = 1 + len(near) // _ROWS_FOR_SPREADS
        spreads = _spreads(X[near[::stride]])
        if spreads.max() / _UNLIKE_SPREADS > spreads.min():
            own_radius, own_remote = _measure_cube(X, Frame(origin, spreads), n_kept)
            with np.errstate(over="ignore"):
                units = spreads * own_radius
            if units.min() > 0 and units.max() < math.inf:
                return Frame(origin, units), own_remote

    # Otherwise take the next power of two.
    _, exponent = math.frexp(radius)
    return Frame(origin, np.full(p, 2.0 ** min(exponent, _MAX_EXPONENT))), remote


def _median(values: Array) -> float:
    """The median. Of two middle values, it is the one nearer 0: the other may be a fill value."""
    n = len(values)
    values = np.partition(values, n // 2)
    upper = values[n // 2]
    lower = values[: (n + 1) // 2].max()
    return min(upper, lower, key=abs)


def _measure_cube(X: Array, frame: Frame, n_kept: int) -> tuple[float, NDArray[np.bool_]]:
    """Half the side of the cube in `frame` that holds `n_kept` rows, and the `REMOTE` rows."""
    # Find each row's largest coordinate, in place, as there may be millions.
    radii = np.zeros(len(X))
    distances = np.empty(len(X))
    with np.errstate(over="ignore"):
        for column, origin, unit in zip(X.T, frame.origin, frame.units, strict=True):
            np.subtract(column, origin, out=distances)
            np.abs(distances, out=distances)
            if unit != 1:
                distances /= unit
            np.maximum(radii, distances, out=radii)

    radius = float(np.partition(radii, n_kept - 1)[n_kept - 1])
    return radius, radii > REMOTE * radius


def _spreads(X: Array) -> Array:
    """How wide a twentieth of each column's values is, where they lie densely.

    Unlike a median absolute deviation, that measures the clusters and not the gaps between them.
    """
    window = max(len(X) // 20, 1)
    ordered = np.sort(X.T)
    with np.errstate(over="ignore"):
        all_widths = ordered[:, window:] - ordered[:, :-window]

    # Take the lower quartile of the widths that are not 0.
    spreads = np.full(X.shape[1], math.inf)
    for column, widths in enumerate(all_widths):
        positive = np.sort(widths[widths > 0])
        if len(positive):
            spreads[column] = positive[len(positive) // 4]

    # A constant column gets the smallest of the others' spreads.
    return np.where(np.isfinite(spreads), spreads, spreads.min())
