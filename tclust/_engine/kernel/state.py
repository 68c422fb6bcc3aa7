"""What the kernel works on: the problem, the current parameters and the buffers of a step.

Shapes are written with n rows in t tiles, p columns and k clusters. A *cost* is
-2 log D, with D the discriminant of equation (2.5): lower is better.
"""

import ctypes
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    LABEL,
    TILE,
    Array,
    Integers,
    Lanes,
    bits,
    count_bits,
    load_tile,
    peek,
    poke,
    store,
)

PAPER_START, NEIGHBOURHOOD_START, GREEDY_START, SUBSET_START, REFINE, PERTURB = range(6)
TRIMMED = -1.0
_TILE_BITS = TILE.bit_length() - 1
WORD = 64
DEPTH = 4  # the tiles of rows whose products are summed in one go

# The entries of `Parameters.summary`.
OBJECTIVE, N_STEPS, CONVERGED, ACTIVE, CAPPED, SPHERICAL = range(6)
_SUMMARY = 6


class Problem(NamedTuple):
    """The data and how to assign them. Shared between threads, and never written."""

    tiles: Array  # (t, p, TILE): row i is tiles[i // TILE, :, i % TILE]
    n_rows: int
    n_kept: int
    mixture: bool
    # (n,) if the rows were reordered so that tiles hold neighbours: where each one went. Then
    # `bounds` can skip most clusters. Otherwise it is empty.
    places: Integers
    singles: Array  # (t / 2, p, 2 TILE): the rows in single precision for `screening`, or none


class Task(NamedTuple):
    """What to do with each of a batch of saved parameters."""

    kind: int
    max_steps: int
    attempts: int = 1
    subset_size: int = 0


class Parameters(NamedTuple):
    """The paper's θ. All fields are views of `packed`, so θ is saved by copying one row."""

    packed: Array
    summary: Array
    weights: Array  # (k,): 0 marks an empty cluster
    offsets: Array  # (k,): the cost at the cluster's centre
    means: Array  # (k, p)
    whiteners: Array  # (k, p, p): upper triangular W, with W'W the inverse scatter


class Rows(NamedTuple):
    """What a step knows about each row. Labels are small integers, which take less of the cache."""

    costs: Array  # (t, TILE): infinite in the lanes past the last row
    nearest: Array  # (t, TILE): the cluster of lowest cost
    labels: Array  # (t, TILE): `nearest`, or TRIMMED
    shares: Array  # (t, k, TILE): posterior probabilities; empty unless a mixture is fitted
    scratch: Array  # (t * TILE,): candidates for the threshold
    flags: Integers  # (t,): a bit for each row, such as whether it moved
    words: Integers  # a view of `flags`, with `WORD` rows to a number
    threshold: Array  # (1,): the cost of the worst kept row


class Moments(NamedTuple):
    """Running sums over each cluster's rows."""

    labels: Array  # (t, TILE): the labels that the sums are of
    valid: Integers  # (1,): 0 if they are of none
    changed: Integers  # (k,): 0 if the cluster's sums are those of the last update
    sizes: Array  # (k,): the paper's n_j
    anchors: Array  # (k, p): the point that the sums are taken about
    sums: Array  # (k, p + 1, p + 1): lower triangle of Σ vv', with v = (row - anchor, 1)
    turnover: Array  # (k,): the largest trace since the last rebuild, which bounds the rounding
    queue: Array  # (DEPTH, p + 1, TILE): rows that are added in one go, with their weights last
    # These have a line for each label, from TRIMMED on.
    waiting: Integers  # (k + 1, DEPTH * TILE): twice a row's number, plus 1 if it leaves
    queued: Integers  # (k + 1,): how many rows wait


class Bounds(NamedTuple):
    """Lower bounds on |W(x - mean)| for each tile and cluster. Clusters lie in g tiles too."""

    radii: Array  # (t, g, TILE)
    seen: Parameters  # those that the radii hold for
    shrink: Array  # (g, TILE): a radius falls to at most radius * shrink - shift
    shift: Array  # (g, TILE)
    reach: Array  # (g, TILE): the radius at which a row would cost `ceiling`
    ceiling: Array  # (1,): no row that costs more is expected to be kept
    line: Array  # (p,): scratch


class Screen(NamedTuple):
    """The buffers of a step in single precision."""

    theta: Parameters
    costs: Array  # (t / 2, 2 TILE): a view of `Rows.costs`
    nearest: Array  # the same of `Rows.nearest`
    doubtful: Integers  # (t / 2,): a bit for each row
    error: Array  # (2,): a cost is wrong by at most error[0] * cost + error[1]
    lines: Array  # (3, p): scratch


class Influence(NamedTuple):
    """How a row pulls a cluster's scatter towards itself: see `Updater`."""

    axes: Array  # (k, p, p): A, one axis to a line
    coupling: Array  # (k, p + 1, p + 1): the lower triangle of K, with its off-diagonal doubled
    squares: Array  # (p + 1, TILE): scratch for u


class Moves(NamedTuple):
    """The buffers of the local search. They have no rows until there is one."""

    incumbent: Array  # (t, TILE): the labels of the solution being perturbed
    incumbent_theta: Array  # its packed parameters
    previous: Array  # (t, TILE): the labels before an exchange
    leaving: Array  # (t, TILE): what a row's cluster would save without it
    joining: Array  # (t, TILE): the least that it would add to another cluster
    other: Array  # (t, TILE): that cluster
    influence: Influence
    scores: Array  # (k,): scratch
    chosen: Integers  # (k,): the rows of a start


class Updater(Protocol):
    """A cluster model's part of the kernel: a named tuple of its settings and buffers.

    It may also have ``describe_influence(moments, influence)``, for the last update. A row x at
    squared distance d, added to a cluster of n_j rows, costs (d + u'Ku / 2) / n_j less once the
    cluster is estimated again, with u = ((A(x - mean))², 1). Without that method K is 0.
    """

    def update(self, moments: Moments, theta: Parameters) -> bool:
        """Set the best parameters for these sums. It is compiled, as a `kernel` is.

        `theta.means` already holds the clusters' means, and an empty cluster gets the weight 0.
        Returns False if the clusters have collapsed, so that the likelihood has no maximum.
        """


class Workspace(NamedTuple):
    """All that one thread writes."""

    theta: Parameters
    rows: Rows
    moments: Moments
    updater: Updater
    bounds: Bounds
    screen: Screen
    moves: Moves
    generator: Integers  # (1,)
    stop: Integers  # (1,): shared; another thread sets it to end the work early


@inlined
def locate(i: int) -> tuple[int, int]:
    """Row `i`'s tile and lane. This is `divmod` without its test for a negative number."""
    return i >> _TILE_BITS, i & (TILE - 1)


@inlined
def get_row(array: Array, i: int) -> float:
    """Row `i`'s entry in an array of shape (t, TILE)."""
    t, lane = locate(i)
    return peek(array, t, lane)


@inlined
def get_label(labels: Array, i: int) -> int:
    t, lane = locate(i)
    return peek(labels, t, lane)


@inlined
def set_row(value: float, array: Array, i: int) -> None:
    t, lane = locate(i)
    poke(value, array, t, lane)


@inlined
def flag_rows(mask: Lanes, rows: Rows, t: int) -> int:
    """Flag the rows of tile `t` for which `mask` holds, and count them.

    To visit them later by `words` takes far fewer branches than to visit them now.
    """
    poke(bits(mask), rows.flags, t)
    return count_bits(bits(mask))


@inlined
def place_of(problem: Problem, i: int) -> int:
    """Where the user's row `i` lies in the tiles."""
    return problem.places[i] if problem.places.size else i


@kernel
def copy(source: Array, destination: Array) -> None:
    for i in range(source.size):
        poke(peek(source, i), destination, i)


@kernel
def copy_rows(source: Array, destination: Array) -> None:
    for t in range(source.shape[0]):
        store(load_tile(source, t), destination, t)


@kernel
def same_rows(first: Array, second: Array) -> bool:
    t = 0
    while t < first.shape[0] and not bits(load_tile(first, t) != load_tile(second, t)):
        t += 1
    return t == first.shape[0]


def packed_size(k: int, p: int) -> int:
    """The length of `Parameters.packed`."""
    return _SUMMARY + k * (2 + p + p * p)


def unpack(packed: Array, k: int, p: int) -> Parameters:
    """View a saved row as parameters."""
    offsets, means = _SUMMARY + k, _SUMMARY + 2 * k
    whiteners = means + k * p
    return Parameters(
        packed,
        packed[:_SUMMARY],
        packed[_SUMMARY:offsets],
        packed[offsets:means],
        packed[means:whiteners].reshape(k, p),
        packed[whiteners:].reshape(k, p, p),
    )


def aligned(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    block = np.zeros(math.prod(shape) + 32, dtype)
    address = ctypes.addressof(ctypes.c_char.from_buffer(block.data))  # `block.ctypes` is slower
    return np.ndarray(shape, dtype, block, -address % 64)


def allocate(problem: Problem, k: int, updater: Updater, stop: Integers) -> Workspace:
    """Make every buffer that a search needs."""
    t, p, _ = problem.tiles.shape
    pairs = -(-t // 2)  # of tiles
    numbers, marks = aligned(2, pairs, 2 * TILE), aligned(3, pairs, 2 * TILE, dtype=LABEL)
    costs, scratch = numbers.reshape(2, -1, TILE)[:, :t]
    nearest, labels, summed = marks.reshape(3, -1, TILE)[:, :t]
    words = np.zeros(-(-t * TILE // WORD), np.int64)
    rows = Rows(
        costs,
        nearest,
        labels,
        shares=np.zeros((t if problem.mixture else 0, k, TILE)),
        scratch=scratch.reshape(-1),
        flags=words.view(np.uint16),
        words=words,
        threshold=np.zeros(1),
    )
    moments = Moments(
        summed,
        valid=np.zeros(1, np.int64),
        changed=np.ones(k, np.int64),
        sizes=np.zeros(k),
        anchors=np.zeros((k, p)),
        sums=np.zeros((k, p + 1, p + 1)),
        turnover=np.zeros(k),
        queue=aligned(DEPTH, p + 1, TILE),
        waiting=np.zeros((k + 1, DEPTH * TILE), np.int64),
        queued=np.zeros(k + 1, np.int64),
    )
    theta = unpack(np.zeros(packed_size(k, p)), k, p)
    bounds = (
        _allocate_bounds(t, k, p)
        if problem.places.size
        else _NO_BOUNDS._replace(ceiling=np.zeros(1))
    )
    buffers = _NO_MOVES._replace(chosen=np.zeros(k, np.int64))
    rough = unpack(np.zeros(len(theta.packed), np.float32), k, p)
    screen = Screen(
        rough, numbers[0], marks[0], np.zeros(pairs, np.int64), np.zeros(2), np.zeros((3, p))
    )
    generator = np.zeros(1, np.int64)
    return Workspace(theta, rows, moments, updater, bounds, screen, buffers, generator, stop)


def _allocate_bounds(t: int, k: int, p: int) -> Bounds:
    g, seen = -(-k // TILE), unpack(np.zeros(packed_size(k, p)), k, p)
    shrink, shift, reach = np.full((3, g, TILE), -1.0)
    return Bounds(aligned(t, g, TILE), seen, shrink, shift, reach, np.zeros(1), np.zeros(p))


def allocate_moves(t: int, p: int, k: int) -> Moves:
    """The buffers that `allocate` leaves out, since only the local search needs them."""
    labels, previous, other = aligned(3, t, TILE, dtype=LABEL)
    exchange = previous, *aligned(2, t, TILE), other
    influence = Influence(np.zeros((k, p, p)), np.zeros((k, p + 1, p + 1)), aligned(p + 1, TILE))
    scores, chosen = np.zeros(k), np.zeros(k, np.int64)
    return Moves._make((labels, np.zeros(packed_size(k, p)), *exchange, influence, scores, chosen))


_NO_BOUNDS, _NO_MOVES = _allocate_bounds(0, 0, 0), allocate_moves(0, 0, 0)


def workspace_bytes(n: int, p: int, k: int, mixture: bool) -> int:
    """About how much memory `allocate` takes."""
    return 8 * (n * (7 + (k if mixture else k // TILE)) + 5 * k * (p + 1) ** 2)
