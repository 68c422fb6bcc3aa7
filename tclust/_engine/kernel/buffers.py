"""Make the arrays that `state` describes. This is plain Python: the kernel allocates nothing."""

import ctypes
import math
from typing import Any

import numpy as np

from tclust._engine.kernel.state import (
    QUEUE_TILES,
    ROWS_PER_WORD,
    SUMMARY_SIZE,
    Bounds,
    Influence,
    Moments,
    Moves,
    Parameters,
    Problem,
    Rows,
    Screen,
    Workspace,
)
from tclust._numba.lanes import LABEL, TILE, Array, Integers, LabelArray
from tclust._numba.separate import Handle

_CACHE_LINE = 64  # bytes


def count_groups(n_items: int, group_size: int) -> int:
    """How many groups, such as tiles, are needed to hold that many items."""
    return (n_items + group_size - 1) // group_size


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> Any:
    """An array of zeros that starts on a cache line, so that no vector straddles two."""
    block = np.zeros(math.prod(shape) + _CACHE_LINE, dtype)
    address = ctypes.addressof(ctypes.c_char.from_buffer(block.data))  # `block.ctypes` is slower
    return np.ndarray(shape, dtype, block, offset=-address % _CACHE_LINE)


def packed_size(k: int, p: int) -> int:
    """The length of `Parameters.packed`."""
    return SUMMARY_SIZE + k * (2 + p + p * p)


def unpack(packed: Array, k: int, p: int) -> Parameters:
    """View packed parameters by their names."""
    first_offset = SUMMARY_SIZE + k
    first_mean = first_offset + k
    first_whitener = first_mean + k * p
    return Parameters(
        packed,
        summary=packed[:SUMMARY_SIZE],
        weights=packed[SUMMARY_SIZE:first_offset],
        offsets=packed[first_offset:first_mean],
        means=packed[first_mean:first_whitener].reshape(k, p),
        whiteners=packed[first_whitener:].reshape(k, p, p),
    )


def allocate_parameters(k: int, p: int, dtype: Any = np.float64) -> Parameters:
    """Parameters of k empty clusters."""
    return unpack(np.zeros(packed_size(k, p), dtype), k, p)


def allocate_workspace(problem: Problem, k: int, updater: Handle, stop: Integers) -> Workspace:
    """Make the buffers that a search needs, except those of `allocate_moves`."""
    n_tiles, p, _ = problem.tiles.shape

    # `screening` writes these two in pairs of tiles, so they are allocated in pairs.
    n_pairs = count_groups(n_tiles, 2)
    paired_costs = aligned_zeros(n_pairs, 2 * TILE)
    paired_nearest = aligned_zeros(n_pairs, 2 * TILE, dtype=LABEL)

    words = np.zeros(count_groups(n_tiles * TILE, ROWS_PER_WORD), np.int64)
    n_shared_tiles = n_tiles if problem.mixture else 0
    rows = Rows(
        costs=paired_costs.reshape(-1, TILE)[:n_tiles],
        nearest=paired_nearest.reshape(-1, TILE)[:n_tiles],
        labels=aligned_zeros(n_tiles, TILE, dtype=LABEL),
        shares=np.zeros((n_shared_tiles, k, TILE)),
        candidates=np.zeros(n_tiles * TILE),
        flags=words.view(np.uint16),
        words=words,
        threshold=np.zeros(1),
    )

    bounds = _NO_BOUNDS
    if problem.places.size:
        bounds = _allocate_bounds(n_tiles, k, p)
    screen = _NO_SCREEN
    if problem.singles.size:
        screen = _allocate_screen(paired_costs, paired_nearest, k, p)

    return Workspace(
        theta=allocate_parameters(k, p),
        rows=rows,
        moments=_allocate_moments(n_tiles, k, p),
        updater=updater,
        bounds=bounds,
        screen=screen,
        moves=_NO_MOVES,
        start_rows=np.zeros(k, np.int64),
        generator=np.zeros(1, np.int64),
        stop=stop,
    )


def _allocate_moments(n_tiles: int, k: int, p: int) -> Moments:
    return Moments(
        labels=aligned_zeros(n_tiles, TILE, dtype=LABEL),
        valid=np.zeros(1, np.int64),
        changed=np.ones(k, np.int64),
        sizes=np.zeros(k),
        anchors=np.zeros((k, p)),
        sums=np.zeros((k, p + 1, p + 1)),
        largest_trace=np.zeros(k),
        queue=aligned_zeros(QUEUE_TILES, p + 1, TILE),
        waiting=np.zeros((k + 1, QUEUE_TILES * TILE), np.int64),
        n_waiting=np.zeros(k + 1, np.int64),
    )


def _allocate_bounds(n_tiles: int, k: int, p: int) -> Bounds:
    by_cluster = (count_groups(k, TILE), TILE)
    return Bounds(
        radii=aligned_zeros(n_tiles, *by_cluster),
        theta=allocate_parameters(k, p),
        shrink=np.zeros(by_cluster),
        shift=np.zeros(by_cluster),
        ceiling=np.zeros(1),
        max_radius=np.full(by_cluster, -1.0),  # so that the lanes past the last cluster are far
        line=np.zeros(p),
    )


def _allocate_screen(costs: Array, nearest: LabelArray, k: int, p: int) -> Screen:
    return Screen(
        theta=allocate_parameters(k, p, np.float32),
        costs=costs,
        nearest=nearest,
        doubtful=np.zeros(len(costs), np.int64),
        error=np.zeros(2),
        lines=np.zeros((3, p)),
    )


def allocate_moves(n_tiles: int, k: int, p: int) -> Moves:
    """Make the buffers that only a `PERTURB` task needs."""
    influence = Influence(
        axes=np.zeros((k, p, p)),
        coupling=np.zeros((k, p + 1, p + 1)),
        squares=aligned_zeros(p + 1, TILE),
    )
    return Moves(
        base_labels=aligned_zeros(n_tiles, TILE, dtype=LABEL),
        base_theta=np.zeros(packed_size(k, p)),
        previous_labels=aligned_zeros(n_tiles, TILE, dtype=LABEL),
        leaving=aligned_zeros(n_tiles, TILE),
        joining=aligned_zeros(n_tiles, TILE),
        other=aligned_zeros(n_tiles, TILE, dtype=LABEL),
        influence=influence,
        by_cluster=np.zeros(k),
    )


# Compiled code needs a value of the right type in every field. These are shared and never written.
_NO_BOUNDS = _allocate_bounds(0, 0, 0)
_NO_SCREEN = _allocate_screen(np.zeros((0, 2 * TILE)), np.zeros((0, 2 * TILE), LABEL), 0, 0)
_NO_MOVES = allocate_moves(0, 0, 0)


def workspace_bytes(n: int, p: int, k: int, mixture: bool) -> int:
    """About how much memory one workspace takes, with its moves."""
    # Four arrays of doubles and six of labels, and then either the shares or the bounds.
    doubles_per_row = 7 + (k if mixture else k // TILE)
    # The parameters twice, the sums, and the two matrices of the influence.
    doubles_per_cluster = 5 * (p + 1) ** 2
    return 8 * (n * doubles_per_row + k * doubles_per_cluster)
