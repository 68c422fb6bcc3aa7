"""The coordinates that the kernel works in, and the way back to the user's.

The origin is the columns' median. The unit is one power of two for all columns, which keeps the
problem the same and adds no rounding error. No trimmed share of the rows can affect either much.
Under a restriction that is indifferent to units, columns of very different sizes get one each.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tclust._engine.kernel.state import aligned
from tclust._numba.lanes import TILE, Array, Integers

# A row this many units out is trimmed unseen. Doubles have under four digits left to resolve a
# cluster there, and a repeated fill value would otherwise pass for a perfect one.
REMOTE = 1e12
_BLOCK = 2**16  # numbers converted at a time: small enough to stay in the processor's cache
# Columns closer in spread than this share a unit, so that rotating them does not alter the search.
_UNLIKE = 30.0
_ROWS_FOR_SPREADS = 512
_FARTHEST = 1e200  # Its square overflows to an infinite cost, but no product gives inf - inf.


@dataclass(frozen=True)
class Frame:
    """The map x -> (x - origin) / units."""

    origin: Array
    units: Array

    @property
    def log_jacobian(self) -> float:
        """What to add to a log density in this frame to get the one in the user's units."""
        return -math.fsum(map(math.log, self.units.tolist()))

    def into(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return ((points - self.origin) / self.units).clip(-_FARTHEST, _FARTHEST)

    def out_of(self, points: Array) -> Array:
        return points * self.units + self.origin

    def tiles(self, X: Array, rows: Integers | None = None) -> Array:
        """Lay out `X`, or those `rows` of it, as the kernel's `Problem.tiles`."""
        n, p = len(X if rows is None else rows), X.shape[1]
        tiles = aligned(-(-n // TILE), p, TILE)
        step = max(_BLOCK // (p * TILE), 1) * TILE
        for start in range(0, n, step):
            block = X[start : start + step] if rows is None else X[rows[start : start + step]]
            padded = np.empty((p, -(-len(block) // TILE) * TILE))
            padded[:, : len(block)], padded[:, len(block) :] = block.T, self.origin[:, None]
            converted = self.into(padded.T).T.reshape(p, -1, TILE)
            tiles[start // TILE : (start + step) // TILE] = converted.swapaxes(0, 1)
        return tiles

    def order_by_position(self, X: Array, rows: Integers) -> Integers:
        """A permutation of `rows` in which those that follow each other lie close together."""
        points = self.into(X[rows])
        return KDTree(points, leafsize=TILE, compact_nodes=False).indices.astype(np.int64)


def as_singles(tiles: Array) -> Array:
    """Join each two tiles into one in single precision, as the kernel's `Problem.singles`."""
    t, p, _ = tiles.shape
    singles = aligned(-(-t // 2), p, 2 * TILE, dtype=np.float32)
    singles[:, :, :TILE], singles[: t // 2, :, TILE:] = tiles[::2], tiles[1::2]
    return singles


def choose_frame(X: Array, n_kept: int, any_units: bool) -> tuple[Frame, NDArray[np.bool_]]:
    """A frame whose unit cube holds `n_kept` rows, and which rows are `REMOTE` in it."""
    X = np.asfortranarray(X)  # One copy is faster than many strided passes.
    origin = np.array([_median(column) for column in X.T])
    radius, remote = _radius(X, Frame(origin, np.ones(len(origin))), n_kept)
    if math.isinf(radius):
        raise ValueError("The differences between rows overflow a double. Rescale the data.")
    if any_units:
        near = np.flatnonzero(~remote)
        spreads = _spreads(X[near[:: 1 + len(near) // _ROWS_FOR_SPREADS]])
        if spreads.max() / _UNLIKE > spreads.min():
            own_radius, own_remote = _radius(X, Frame(origin, spreads), n_kept)
            with np.errstate(over="ignore"):
                units = spreads * own_radius
            if 0 < units.min() <= units.max() < math.inf:
                return Frame(origin, units), own_remote
    unit = 2.0 ** min(math.frexp(radius)[1], 1023)
    return Frame(origin, np.full(len(origin), unit)), remote


def _median(values: Array) -> float:
    """Of two middle values, the one nearer 0: the other may be a fill value."""
    n = len(values)
    values = np.partition(values, n // 2)
    return min(values[n // 2], values[: (n + 1) // 2].max(), key=abs)


def _radius(X: Array, frame: Frame, n_kept: int) -> tuple[float, NDArray[np.bool_]]:
    """Half the side of the cube in `frame` that holds `n_kept` rows, and the `REMOTE` rows."""
    radii, column = np.zeros(len(X)), np.empty(len(X))
    with np.errstate(over="ignore"):
        for values, origin, unit in zip(X.T, frame.origin, frame.units, strict=True):
            np.abs(np.subtract(values, origin, out=column), out=column)
            np.maximum(radii, column if unit == 1 else column / unit, out=radii)
    radius = float(np.partition(radii, n_kept - 1)[n_kept - 1])
    return radius, radii > REMOTE * radius


def _spreads(X: Array) -> Array:
    """How wide a twentieth of each column's values is where they lie densely.

    Unlike a MAD, that measures the clusters and not the gaps between them. A constant column gets
    the smallest of the others' spreads.
    """
    ordered, window = np.sort(X.T), max(len(X) // 20, 1)
    with np.errstate(over="ignore"):
        widths = [np.sort(row[row > 0]) for row in ordered[:, window:] - ordered[:, :-window]]
    spreads = np.array([row[len(row) // 4] if len(row) else math.inf for row in widths])
    return np.where(np.isfinite(spreads), spreads, spreads.min())
