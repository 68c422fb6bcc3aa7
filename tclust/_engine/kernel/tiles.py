"""Small operations on the arrays that hold one number for each row, in tiles."""

import numpy as np

from tclust._engine.kernel.state import TRIMMED, Problem, Rows
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    LabelArray,
    Lanes,
    count_bits,
    labels_like,
    load_tile,
    store,
    to_bits,
)

_TILE_BITS = TILE.bit_length() - 1


@inlined
def locate(i: int) -> tuple[int, int]:
    """Row `i`'s tile and lane. This is `divmod` without its test for a negative number."""
    return i >> _TILE_BITS, i & (TILE - 1)


@inlined
def place_of(problem: Problem, i: int) -> int:
    """The number that the user's row `i` has in the tiles."""
    if problem.places.size:
        return problem.places[i]
    return i


@inlined
def flag_rows(mask: Lanes, rows: Rows, t: int) -> int:
    """Flag the rows of tile `t` for which `mask` holds, and count them.

    To visit them later, through `rows.words`, takes far fewer branches than to visit them now.
    """
    flags = to_bits(mask)
    rows.flags[t] = flags
    return count_bits(flags)


@kernel
def exclude_padding(costs: Array, n_rows: int) -> None:
    """Make sure that the lanes past the last row are never kept."""
    for i in range(n_rows, costs.size):
        costs[locate(i)] = np.inf


@kernel
def trim_all(labels: LabelArray) -> None:
    for t in range(labels.shape[0]):
        store(labels_like(labels, TRIMMED), labels, t)


@kernel
def copy_labels(source: LabelArray, destination: LabelArray) -> None:
    for t in range(source.shape[0]):
        store(load_tile(source, t), destination, t)


@kernel
def same_labels(first: LabelArray, second: LabelArray) -> bool:
    for t in range(first.shape[0]):
        if to_bits(load_tile(first, t) != load_tile(second, t)):
            return False
    return True


@kernel
def copy(source: Array, destination: Array) -> None:
    """Copy a flat array, such as packed parameters."""
    for i in range(source.size):
        destination[i] = source[i]
