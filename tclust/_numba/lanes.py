"""Short vectors of doubles that live in the processor's vector registers.

The kernel works on a *tile* of 16 rows at a time, and on the matrices of a *quad* of 4 clusters.
LLVM maps either onto whatever the processor has: SSE, AVX2, AVX-512 or NEON.

Each function here is defined by its NumPy body, which is what runs with the JIT off. `lowering`
teaches Numba the same operations, with arithmetic and comparisons. Loads and stores take a
C-contiguous array whose last axis is the vector, and check no bounds. A vector has its array's
type, a number beside it takes that type, and only a store converts. A tile of singles fills the
same registers as one of doubles, so it has twice the rows.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

TILE = 16
QUAD = 4
LABEL = np.int32
MAX_IN_LANES = 96  # columns; beyond this, LAPACK decomposes a matrix faster

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Lanes = Any
Labels = Annotated[Any, LABEL]  # a tile of them


def load_tile(array: Array, *index: int) -> Lanes:
    """Read the tile ``array[*index, :]``."""
    return array[index].copy()


def load_quad(array: Array, *index: int) -> Lanes:
    """Read the quad ``array[*index, :]``."""
    return array[index].copy()


def store(value: Lanes, array: Array, *index: int) -> None:
    """Write ``array[*index, :]``."""
    array[index] = value


def peek(array: Array | Integers, *index: int) -> Any:
    """Read one number, without the test for a negative index that ``array[index]`` pays for."""
    return array[index]


def poke(value: float, array: Array | Integers, *index: int) -> None:
    """Write one number; see `peek`."""
    array[index] = value


def prefetch(array: Array, *index: int) -> None:
    """Ask for one number to be brought into the cache."""


def tile_of(value: float) -> Lanes:
    """A tile with `value` in every lane."""
    return np.full(TILE, float(value))


def tile_like(array: Array, value: float) -> Lanes:
    """As `tile_of`, in the precision of `array`."""
    return np.full(array.shape[-1], value, array.dtype)


def labels_like(array: Array) -> Lanes:
    """A tile of the label 0, as wide as those of `array`."""
    return np.zeros(array.shape[-1], LABEL)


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


def total(a: Lanes) -> float:
    """The sum of the lanes."""
    return a.sum()


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """`a` in the lanes where it is less than `b`, and `b` in the others."""
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """`a` in the lanes where it is greater than `b`, and `b` in the others."""
    return np.where(a > b, a, b)


def least(a: Lanes) -> float:
    """The lowest of the lanes."""
    return a.min()


def bits(mask: Lanes) -> int:
    """An integer whose bit i is set where lane i of `mask` holds."""
    return sum(1 << int(lane) for lane in np.flatnonzero(mask))


def lowest_bit(value: int) -> int:
    """The position of the lowest set bit of a non-zero integer."""
    return (int(value) & -int(value)).bit_length() - 1


def count_bits(value: int) -> int:
    """The number of set bits."""
    return (int(value) % 2**64).bit_count()
