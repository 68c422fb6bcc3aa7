"""What the kernel works on: the problem, the current model and the buffers of a step.

Shapes are written with n rows in t tiles, p columns, and k clusters in q quads. A *cost* is
-2 log D, with D the discriminant of equation (2.5): lower is better.
"""

import math
from typing import NamedTuple

import numpy as np

from tclust._kernel.lanes import QUAD, TILE, Array, Integers

EIGEN, DETERMINANT, POOLED = range(3)
PAPER_START, NEIGHBOURHOOD_START, REFINE, PERTURB = range(4)
TRIMMED = -1.0
DEPTH = 4  # the tiles of rows whose products are summed in one go

# The entries of `Model.summary`.
OBJECTIVE, N_STEPS, CONVERGED, ACTIVE, CAPPED, SPHERICAL = range(6)
_SUMMARY = 6


class Problem(NamedTuple):
    """The data and the criterion. Shared between threads, and never written."""

    tiles: Array  # (t, p, TILE): row i is tiles[i // TILE, :, i % TILE]
    n_rows: int
    n_kept: int
    restriction: int
    factor: float
    equal_weights: bool
    dykstra: bool
    mixture: bool


class Job(NamedTuple):
    """What to do with each of a batch of saved models."""

    kind: int
    max_steps: int
    attempts: int = 1


class Model(NamedTuple):
    """The paper's θ. All fields are views of `packed`, so a model is saved by copying one row."""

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

    anchors: Array  # (k, p): the point that the sums are taken about
    sums: Array  # (k, p + 1, p + 1): lower triangle of Σ vv', with v = (row - anchor, 1)
    turnover: Array  # (k,): the largest trace since the last rebuild, which bounds the rounding
    queue: Array  # (k, DEPTH, p + 1, TILE): rows waiting to be added; the last line is weights
    queued: Integers  # (k,)


class Spectra(NamedTuple):
    """The scatter matrices and their decompositions, one cluster to a lane."""

    sizes: Array  # (k,): the paper's n_j
    one: Array  # (1,): the size of a matrix that is restricted on its own
    matrices: Array  # (q, p, p, QUAD)
    vectors: Array  # (q, p, p, QUAD): one eigenvector to a line
    product: Array  # (p, p, QUAD): scratch
    lines: Array  # (4, p, QUAD): scratch
    traces: Array  # (1, QUAD): scratch
    values: Array  # (k, p)
    scales: Array  # (2, k, 1): |S_j|^(1/p), before and after the restriction
    multipliers: Array  # (kp, kp): Dykstra's increments; empty for the exact solver


class Workspace(NamedTuple):
    """All that one thread writes."""

    model: Model
    rows: Rows
    moments: Moments
    spectra: Spectra
    incumbent: Array  # (t, TILE): the labels of the solution being perturbed
    generator: Integers  # (1,)
    stop: Integers  # (1,): shared; another thread sets it to end the work early


def packed_size(k: int, p: int) -> int:
    """The length of `Model.packed`."""
    return _SUMMARY + k * (2 + p + p * p)


def unpack(packed: Array, k: int, p: int) -> Model:
    """View a saved row as a model."""
    offsets, means = _SUMMARY + k, _SUMMARY + 2 * k
    whiteners = means + k * p
    return Model(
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


def allocate(problem: Problem, k: int, stop: Integers) -> Workspace:
    """Make every buffer that a search needs."""
    t, p, _ = problem.tiles.shape
    q = -(-k // QUAD)
    constraints = k * p if problem.dykstra else 0
    costs, nearest, labels, incumbent, scratch = aligned(5, t, TILE)
    matrices, vectors = aligned(2, q, p, p, QUAD)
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
        anchors=np.zeros((k, p)),
        sums=np.zeros((k, p + 1, p + 1)),
        turnover=np.zeros(k),
        queue=aligned(k, DEPTH, p + 1, TILE),
        queued=np.zeros(k, np.int64),
    )
    spectra = Spectra(
        np.zeros(k),
        np.ones(1),
        matrices,
        vectors,
        product=aligned(p, p, QUAD),
        lines=aligned(4, p, QUAD),
        traces=np.zeros((1, QUAD)),
        values=np.zeros((k, p)),
        scales=np.zeros((2, k, 1)),
        multipliers=np.zeros((constraints, constraints)),
    )
    model = unpack(np.zeros(packed_size(k, p)), k, p)
    return Workspace(model, rows, moments, spectra, incumbent, np.zeros(1, np.int64), stop)


def workspace_bytes(n: int, p: int, k: int, mixture: bool, dykstra: bool) -> int:
    """About how much memory one thread takes: `allocate`, and LAPACK's own work arrays."""
    matrices = 2 * k + QUAD * (2 * -(-k // QUAD) + 1) + 4
    return 8 * (n * (6 + k * mixture) + matrices * (p + 1) ** 2 + dykstra * (k * p) ** 2)
