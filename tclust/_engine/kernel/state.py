"""What the kernel works on: the problem, the current parameters and the buffers of a step.

Shapes are written with n rows in t tiles, p columns and k clusters. A *cost* is
-2 log D, with D the discriminant of equation (2.5): lower is better.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from tclust._numba.jit import inlined
from tclust._numba.lanes import TILE, Array, Integers, peek, poke

PAPER_START, NEIGHBOURHOOD_START, REFINE, PERTURB = range(4)
TRIMMED = -1.0
_TILE_BITS = TILE.bit_length() - 1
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


class Task(NamedTuple):
    """What to do with each of a batch of saved parameters."""

    kind: int
    max_steps: int
    attempts: int = 1


class Parameters(NamedTuple):
    """The paper's θ. All fields are views of `packed`, so θ is saved by copying one row."""

    packed: Array
    summary: Array
    weights: Array  # (k,): 0 marks an empty cluster
    offsets: Array  # (k,): the cost at the cluster's centre
    means: Array  # (k, p)
    whiteners: Array  # (k, p, p): upper triangular W, with W'W the inverse scatter


class Rows(NamedTuple):
    """What a step knows about each row. Labels are doubles, to share vectors with the costs."""

    costs: Array  # (t, TILE): infinite in the lanes past the last row
    nearest: Array  # (t, TILE): the cluster of lowest cost
    labels: Array  # (t, TILE): `nearest`, or TRIMMED
    shares: Array  # (t, k, TILE): posterior probabilities; empty unless a mixture is fitted
    moved: Integers  # (t * TILE,): the rows whose label the last assignment changed
    scratch: Array  # (t * TILE,): candidates for the threshold, then the old labels of `moved`
    threshold: Array  # (1,): the cost of the worst kept row


class Moments(NamedTuple):
    """Running sums over each cluster's rows."""

    sizes: Array  # (k,): the paper's n_j
    anchors: Array  # (k, p): the point that the sums are taken about
    sums: Array  # (k, p + 1, p + 1): lower triangle of Σ vv', with v = (row - anchor, 1)
    turnover: Array  # (k,): the largest trace since the last rebuild, which bounds the rounding
    queue: Array  # (k, DEPTH, p + 1, TILE): rows waiting to be added; the last line is weights
    queued: Integers  # (k,)


class Updater(Protocol):
    """A cluster model's part of the kernel: a named tuple of its settings and buffers."""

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
    incumbent: Array  # (t, TILE): the labels of the solution being perturbed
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
def set_row(value: float, array: Array, i: int) -> None:
    t, lane = locate(i)
    poke(value, array, t, lane)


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


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    block = np.zeros(size + 8)
    start = -block.ctypes.data % 64 // 8
    return block[start : start + size].reshape(shape)


def allocate(problem: Problem, k: int, updater: Updater, stop: Integers) -> Workspace:
    """Make every buffer that a search needs."""
    t, p, _ = problem.tiles.shape
    costs, nearest, labels, incumbent, scratch = aligned(5, t, TILE)
    rows = Rows(
        costs,
        nearest,
        labels,
        shares=np.zeros((t if problem.mixture else 0, k, TILE)),
        moved=np.zeros(t * TILE, np.int64),
        scratch=scratch.reshape(-1),
        threshold=np.zeros(1),
    )
    moments = Moments(
        sizes=np.zeros(k),
        anchors=np.zeros((k, p)),
        sums=np.zeros((k, p + 1, p + 1)),
        turnover=np.zeros(k),
        queue=aligned(k, DEPTH, p + 1, TILE),
        queued=np.zeros(k, np.int64),
    )
    theta = unpack(np.zeros(packed_size(k, p)), k, p)
    return Workspace(theta, rows, moments, updater, incumbent, np.zeros(1, np.int64), stop)


def workspace_bytes(n: int, p: int, k: int, mixture: bool) -> int:
    """About how much memory `allocate` takes."""
    return 8 * (n * (6 + k * mixture) + 2 * k * (p + 1) ** 2)
