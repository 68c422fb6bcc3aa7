"""What the kernel works on: the problem, the current parameters and the buffers of a step.

Shapes are written with n rows in t tiles, p columns and k clusters. A tuple cannot be changed, so a
single number that changes is kept in an array of length 1.
"""

from typing import NamedTuple, Protocol

from tclust._numba.lanes import Array, Integers, LabelArray
from tclust._numba.separate import Handle

TRIMMED = -1  # the label of a row that is in no cluster
ROWS_PER_WORD = 64  # the bits of an integer
QUEUE_TILES = 4  # so many tiles of one column fit in the processor's registers

# The kinds of `Task`.
PAPER_START = 0  # equal spheres about random rows
NEIGHBOURHOOD_START = 1  # each cluster from the neighbours of a random row
GREEDY_START = 2  # equal spheres about well-placed rows
SUBSET_START = 3  # each cluster from a few random rows
REFINE = 4  # iterate from the given parameters
PERTURB = 5  # disturb the given solution, in search of a better one

# The entries of `Parameters.summary`. A truth value is 1 or 0.
OBJECTIVE = 0
N_STEPS = 1  # since the start
CONVERGED = 2
RESTRICTED = 3  # whether the restriction changed a scatter matrix
DEGENERATE = 4  # not 0 if a flat cluster needed a safeguard; each model says which
SPHERICAL = 5  # whether every whitener is a multiple of the identity
SUMMARY_SIZE = 6


class Problem(NamedTuple):
    """The data and how to assign them. Shared between threads, and never written."""

    tiles: Array  # (t, p, TILE)
    n_rows: int
    n_kept: int
    mixture: bool
    # (n,): where each of the user's rows went, if they were sorted for `bounds`. Otherwise empty.
    places: Integers
    # (t / 2, p, 2 TILE): the rows in single precision, for `screening`. Empty if that is not used.
    singles: Array


class Task(NamedTuple):
    """What to do with each of a batch of packed parameters."""

    kind: int
    max_steps: int  # in one iteration
    attempts: int = 1  # for PERTURB
    subset_size: int = 0  # for SUBSET_START


class Parameters(NamedTuple):
    """The paper's θ. All fields are views of `packed`, so θ is saved by copying that one array."""

    packed: Array
    summary: Array  # (SUMMARY_SIZE,)
    weights: Array  # (k,): 0 marks an empty cluster
    offsets: Array  # (k,): the cost at the cluster's mean
    means: Array  # (k, p)
    whiteners: Array  # (k, p, p)


class Rows(NamedTuple):
    """What a step knows about each row."""

    costs: Array  # (t, TILE): in the row's best cluster
    nearest: LabelArray  # (t, TILE): that cluster
    labels: LabelArray  # (t, TILE): `nearest`, or TRIMMED
    shares: Array  # (t, k, TILE): posterior probabilities; empty unless a mixture is fitted
    candidates: Array  # (t * TILE,): scratch, for the costs that may be the threshold
    flags: Integers  # (t,): a bit for each row, such as whether it moved
    words: Integers  # a view of `flags`, with `ROWS_PER_WORD` rows to a number
    threshold: Array  # (1,)


class Moments(NamedTuple):
    """Running sums over each cluster's rows."""

    labels: LabelArray  # (t, TILE): the labels that the sums are of
    valid: Integers  # (1,): 0 if the sums are not those of `labels`
    changed: Integers  # (k,): 0 if the cluster's sums are the same as at the last update
    sizes: Array  # (k,): the paper's n_j
    anchors: Array  # (k, p): a point near the mean, which is subtracted so that few digits cancel
    # (k, p + 1, p + 1): the lower triangle of Σ vv', with v = (row - anchor, 1). So line p holds
    # the sums of the columns, and then the size.
    sums: Array
    largest_trace: Array  # (k,): of `sums` since they were built, which bounds their rounding error
    queue: Array  # (QUEUE_TILES, p + 1, TILE): rows to add in one go, with their weights last
    # The rows that wait to join or to leave each cluster. Line j + 1 is that of the label j.
    waiting: Integers  # (k + 1, QUEUE_TILES * TILE): twice a row's number, plus 1 if it leaves
    n_waiting: Integers  # (k + 1,)


class Bounds(NamedTuple):
    """The buffers of `bounds`. The clusters lie in tiles too, of which there are g.

    A *radius* is the distance |W(x - mean)| from a cluster.
    """

    radii: Array  # (t, g, TILE): a lower bound on the radius of each tile's rows in each cluster
    theta: Parameters  # those that `radii` hold for
    # When a cluster changes, a radius falls to no less than radius * shrink - shift.
    shrink: Array  # (g, TILE)
    shift: Array  # (g, TILE)
    ceiling: Array  # (1,): no row that costs more is expected to be kept
    max_radius: Array  # (g, TILE): the radius at which a row would cost `ceiling`
    line: Array  # (p,): scratch


class Screen(NamedTuple):
    """The buffers of `screening`. A tile in single precision holds the rows of two in double."""

    theta: Parameters  # in single precision
    costs: Array  # (t / 2, 2 TILE): a view of `Rows.costs`
    nearest: LabelArray  # the same of `Rows.nearest`
    doubtful: Integers  # (t / 2,): a bit for each row
    error: Array  # (2,): a cost is wrong by at most error[0] * cost + error[1]
    lines: Array  # (3, p): scratch


class Influence(NamedTuple):
    """How a row pulls a cluster's scatter towards itself: see `Updater`."""

    axes: Array  # (k, p, p): A, one axis to a line
    coupling: Array  # (k, p + 1, p + 1): the lower triangle of K, with its off-diagonal doubled
    squares: Array  # (p + 1, TILE): scratch for u


class Moves(NamedTuple):
    """The buffers of `exchange` and `perturbation`."""

    base_labels: LabelArray  # (t, TILE): of the solution that is being perturbed
    base_theta: Array  # its packed parameters
    previous_labels: LabelArray  # (t, TILE): before an exchange
    leaving: Array  # (t, TILE): what a row's cluster would save without it
    joining: Array  # (t, TILE): the least that the row would cost in another cluster
    other: LabelArray  # (t, TILE): that cluster
    influence: Influence
    by_cluster: Array  # (k,): scratch


class Updater(Protocol):
    """A cluster model's part of the kernel: a named tuple of its settings and buffers.

    It may also have a method ``describe_influence(moments, influence)``, which tells `exchange` how
    one row changes the clusters of the last update. Take a row x with d = |W(x - mean)|², and add
    it to a cluster of n_j rows. Once the cluster is estimated again, the row costs (d + u'Ku / 2) /
    n_j less. Here u holds the squares of A(x - mean), and then a 1. Without that method, K is 0.
    """

    def update(self, moments: Moments, theta: Parameters) -> bool:
        """Set the best parameters for these sums. It is compiled, as a `kernel` is.

        `theta.means` already holds the clusters' means, and an empty cluster gets the weight 0.
        Returns False if the clusters have collapsed, so that the likelihood has no maximum.
        """


class Workspace(NamedTuple):
    """All that one thread writes. The buffers of a shortcut that is not used are empty."""

    theta: Parameters
    rows: Rows
    moments: Moments
    updater: Handle  # of an `Updater`
    bounds: Bounds
    screen: Screen
    moves: Moves
    start_rows: Integers  # (k,): the rows that a start has drawn
    generator: Integers  # (1,): the state of `random_numbers`
    stop: Integers  # (1,): shared; another thread sets it to end the work early
