"""Short vectors that live in the processor's vector registers. A place in one is a *lane*.

The kernel works on a *tile* of 16 rows at a time, and on the matrices of a *quad* of 4 clusters.
LLVM maps either onto whatever the processor has: SSE, AVX2, AVX-512 or NEON.

The NumPy body of each function here defines it, and is what runs with the JIT off. The module
`lowering` gives Numba the same operations, and also ``+ - * /``, ``< <= > !=`` and ``&``.

- A load or a store takes a C-contiguous array whose last axis is the vector. It checks no bounds.
- A vector has the type of its array, and a single number beside it is converted to that type.
- In an array of single precision, a tile has 32 rows, which fill the same registers.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

TILE = 16
QUAD = 4
LABEL = np.int32
MAX_OWN_EIGEN_COLUMNS = 96  # With more, LAPACK finds eigenvalues faster than our quads do.

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
LabelArray = NDArray[np.int32]
Lanes = Any  # a tile or a quad of numbers, or of truth values (a *mask*)
LabelLanes = Annotated[Any, LABEL]  # a tile of labels


def load_tile(array: Array | LabelArray, *index: int) -> Lanes:
    """Read the tile ``array[*index, :]``."""
    return array[index].copy()


def load_quad(array: Array, *index: int) -> Lanes:
    """Read the quad ``array[*index, :]``. The compiler learns the width from the name."""
    return array[index].copy()


def store(value: Lanes, array: Array | LabelArray, *index: int) -> None:
    """Write ``array[*index, :]``."""
    array[index] = value


def prefetch(array: Array, *index: int) -> None:
    """Ask the processor to bring ``array[*index]`` into its cache, as it will be needed soon."""


def tile_of(value: float) -> Lanes:
    """A tile with `value` in every lane."""
    return np.full(TILE, float(value))


def tile_like(array: Array, value: float) -> Lanes:
    """As `tile_of`, in the precision of `array`."""
    return np.full(array.shape[-1], value, array.dtype)


def labels_like(array: Array | LabelArray, label: int) -> LabelLanes:
    """A tile with `label` in every lane, as wide as the tiles of `array`."""
    return np.full(array.shape[-1], label, LABEL)


def quad_of(value: float) -> Lanes:
    """A quad with `value` in every lane."""
    return np.full(QUAD, float(value))


def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """``a * b + c``, in one instruction where there is one."""
    return a * b + c


def where(mask: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """`a` in the lanes where `mask` holds, `b` in the others."""
    return np.where(mask, a, b)


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


def exp(a: Lanes) -> Lanes:
    return np.exp(a)


def log(a: Lanes) -> Lanes:
    return np.log(a)


def fabs(a: Lanes) -> Lanes:
    return np.abs(a)


def sum_lanes(a: Lanes) -> float:
    """The sum of the lanes."""
    return a.sum()


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """`a` in the lanes where it is less than `b`, and else `b`, even if `a` is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """`a` in the lanes where it is greater than `b`, and else `b`, even if `a` is NaN."""
    return np.where(a > b, a, b)


def min_lane(a: Lanes) -> float:
    """The lowest of the lanes."""
    return a.min()


def to_bits(mask: Lanes) -> int:
    """An integer whose bit i is set where lane i of `mask` holds."""
    return sum(1 << int(lane) for lane in np.flatnonzero(mask))


def lowest_bit(value: int) -> int:
    """The position of the lowest set bit of a non-zero integer."""
    return (int(value) & -int(value)).bit_length() - 1


def count_bits(value: int) -> int:
    """The number of set bits."""
    return (int(value) % 2**64).bit_count()
