"""The coordinates that the kernel works in, and the way back to the user's.

The origin is the columns' median. The unit is one power of two for all columns, which keeps the
problem the same and adds no rounding error. No trimmed share of the rows can affect either much.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tclust._kernel.lanes import TILE, Array, Integers
from tclust._kernel.state import aligned

# A row this many units out is trimmed unseen. Doubles have under four digits left to resolve a
# cluster there, and a repeated fill value would otherwise pass for a perfect one.
REMOTE = 1e12
_BLOCK = 2**16  # numbers converted at a time: small enough to stay in the processor's cache
_FARTHEST = 1e200  # Its square overflows to an infinite cost, but no product gives inf - inf.


@dataclass(frozen=True)
class Frame:
    """The map x -> (x - origin) / 2**exponent."""

    origin: Array
    exponent: int

    @property
    def log_jacobian(self) -> float:
        """What to add to a log density in this frame to get the one in the user's units."""
        return -len(self.origin) * self.exponent * math.log(2.0)

    def into(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.ldexp(points - self.origin, -self.exponent).clip(-_FARTHEST, _FARTHEST)

    def out_of(self, points: Array) -> Array:
        return np.ldexp(points, self.exponent) + self.origin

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


def choose_frame(X: Array, n_kept: int) -> tuple[Frame, NDArray[np.bool_]]:
    """A frame whose unit cube holds `n_kept` rows, and which rows are `REMOTE` in it."""
    n, p = X.shape
    origin, radii = np.empty(p), np.zeros(n)
    with np.errstate(over="ignore"):
        for c in range(p):
            column = X[:, c].copy()
            column.partition(n // 2)
            # Of two middle values, the one nearer 0: the other may be a fill value.
            origin[c] = min(column[n // 2], column[: (n + 1) // 2].max(), key=abs)
            np.subtract(X[:, c], origin[c], out=column)
            np.maximum(radii, np.abs(column, out=column), out=radii)
    radius = float(np.partition(radii, n_kept - 1)[n_kept - 1])
    if math.isinf(radius):
        raise ValueError("The differences between rows overflow a double. Rescale the data.")
    return Frame(origin, math.frexp(radius)[1]), radii > REMOTE * radius
