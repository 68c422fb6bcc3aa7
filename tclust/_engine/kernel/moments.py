"""Step 2.3: each cluster's size, mean and scatter, from sums updated for the rows that moved.

The sums are taken about an *anchor*, a point near the cluster's mean, so that few digits cancel.
``sums[j]`` has the products of the p columns, and then a line p with the columns' sums and the
size.

Rows are not added to the sums one by one. A row's number is listed in `waiting` until its cluster
has several tiles of them. Then the rows are copied into the `queue`, and added by vector
operations.
"""

from tclust._engine.kernel.state import (
    QUEUE_TILES,
    ROWS_PER_WORD,
    TRIMMED,
    Moments,
    Problem,
    Rows,
)
from tclust._engine.kernel.tiles import copy_labels, flag_rows, locate
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    LabelArray,
    Lanes,
    fma,
    load_tile,
    lowest_bit,
    prefetch,
    store,
    sum_lanes,
    tile_of,
    where,
)

# Sums are built afresh, about a better anchor, once cancellation has cost this factor in accuracy.
_MAX_CANCELLATION = 1e3
# Each rebuild brings the anchor some 15 digits closer to the mean. A cluster that is still
# inaccurate after so many is a single point, which the cluster model deals with.
_MAX_REBUILDS = 8
_EMPTY = 1e-10  # A mixture component with less than this many rows' worth of weight is empty.
_CACHE_SIZE = 2**16  # numbers: larger data are seldom in the processor's cache

# An entry of `waiting` is twice the row's number, plus one of these.
_JOINS = 0
_LEAVES = 1

assert QUEUE_TILES == 4, "_add_queue is written for four tiles"


@kernel
def compute_moments(
    problem: Problem, rows: Rows, moments: Moments, means: Array, soft: bool, n_moved: int
) -> None:
    """Step 2.3: the sizes n_j and means m_j, and the sums behind the scatters S_j.

    `n_moved` rows have been flagged, as their labels are not those of the sums. If `soft`, a row
    counts in each cluster by its share.
    """
    # There are two ways to add a row: copy it to its own cluster's queue, or add its whole tile to
    # every cluster with weights of 0 and 1. These are their times in processor cycles, as measured.
    k, p = means.shape
    time_of_products = 0.1 * (p + 1) * (p + 2)
    time_if_copied = time_of_products + 25 + 3 * p
    time_if_weighted = k * (time_of_products + p)

    # Update the sums, if that is quicker than to build them afresh.
    time_to_update = 2 * n_moved * time_if_copied
    time_to_rebuild = problem.n_rows * min(time_if_copied, time_if_weighted)
    if moments.valid[0] and not soft and time_to_update < time_to_rebuild:
        _move_flagged_rows(problem.tiles, rows, moments)
        if _read_means(moments, means):
            return

    # Build them about the last means, and again if the new means turn out to lie far from those.
    copy_labels(rows.labels, moments.labels)
    moments.valid[0] = not soft
    for _ in range(_MAX_REBUILDS):
        _clear_sums(moments, means)
        if soft or time_if_weighted < time_if_copied:
            _add_weighted_rows(problem.tiles, rows, soft, moments)
        else:
            _add_labelled_rows(problem.tiles, rows.labels, moments)
        if _read_means(moments, means):
            return


@kernel
def flag_moved_rows(rows: Rows, moments: Moments) -> int:
    """Flag the rows whose labels are not those that the sums are of, and count them."""
    n_moved = 0
    for t in range(rows.labels.shape[0]):
        has_moved = load_tile(rows.labels, t) != load_tile(moments.labels, t)
        n_moved += flag_rows(has_moved, rows, t)
    return n_moved


@kernel
def _read_means(moments: Moments, means: Array) -> bool:
    """Fill in the sizes and means. False if the sums are too inaccurate for the scatters."""
    k, p = means.shape
    accurate = True
    for j in range(k):
        size = moments.sums[j, p, p]
        if not size > _EMPTY:
            moments.sizes[j] = 0.0
            continue
        moments.sizes[j] = size

        # The sum of squares about the mean is what is left of the one about the anchor.
        sum_of_squares = _trace(moments.sums, j)
        for a in range(p):
            shift = moments.sums[j, p, a] / size
            means[j, a] = moments.anchors[j, a] + shift
            sum_of_squares -= size * shift * shift
        accurate &= moments.largest_trace[j] <= _MAX_CANCELLATION * sum_of_squares
    return accurate


@kernel
def _clear_sums(moments: Moments, anchors: Array) -> None:
    """Start the sums afresh, about `anchors`."""
    k, p = anchors.shape
    for j in range(k):
        moments.largest_trace[j] = 0.0
        moments.changed[j] = True
        for a in range(p):
            moments.anchors[j, a] = anchors[j, a]
        for a in range(p + 1):
            for b in range(a + 1):
                moments.sums[j, a, b] = 0.0


@kernel
def _move_flagged_rows(tiles: Array, rows: Rows, moments: Moments) -> None:
    """Carry the flagged rows from their old cluster's sums to the new one's."""
    for w in range(rows.words.size):
        flags = rows.words[w]
        while flags:
            i = w * ROWS_PER_WORD + lowest_bit(flags)
            flags &= flags - 1  # clears the lowest bit
            t, lane = locate(i)

            # The row is read only when its cluster's queue is full, which leaves time to fetch it.
            if tiles.size > _CACHE_SIZE:
                for c in range(tiles.shape[1]):
                    prefetch(tiles, t, c, lane)

            label = rows.labels[t, lane]
            _let_wait(tiles, i, moments, moments.labels[t, lane], _LEAVES)
            _let_wait(tiles, i, moments, label, _JOINS)
            moments.labels[t, lane] = label
    _add_all_waiting_rows(tiles, moments)


@kernel
def _add_labelled_rows(tiles: Array, labels: LabelArray, moments: Moments) -> None:
    """Add every kept row to its cluster's sums."""
    for i in range(labels.size):
        _let_wait(tiles, i, moments, labels[locate(i)], _JOINS)
    _add_all_waiting_rows(tiles, moments)


@kernel
def _add_weighted_rows(tiles: Array, rows: Rows, soft: bool, moments: Moments) -> None:
    """Add every row to every cluster, weighted by its share if `soft`, or else by 1 or 0."""
    n_tiles, p, _ = tiles.shape
    for first in range(0, n_tiles, QUEUE_TILES):
        for j in range(moments.sizes.size):
            for slot in range(min(QUEUE_TILES, n_tiles - first)):
                t = first + slot
                for c in range(p):
                    store(load_tile(tiles, t, c), moments.queue, slot, c)
                if soft:
                    weights = load_tile(rows.shares, t, j)
                else:
                    weights = where(load_tile(rows.labels, t) != j, 0.0, 1.0)
                store(weights, moments.queue, slot, p)
            _add_queue(moments, j)


@inlined
def _let_wait(tiles: Array, i: int, moments: Moments, label: int, direction: int) -> None:
    """Let row `i` wait to join or to leave the cluster with that `label`."""
    # Line 0 is that of the label -1. A trimmed row is listed there, but not counted. That avoids
    # a branch which is hard to predict.
    position = moments.n_waiting[label + 1]
    moments.waiting[label + 1, position] = 2 * i + direction
    moments.n_waiting[label + 1] = position + (label != TRIMMED)
    if position + 1 == QUEUE_TILES * TILE:
        _add_waiting_rows(tiles, moments, label)


@kernel
def _add_all_waiting_rows(tiles: Array, moments: Moments) -> None:
    for j in range(moments.sizes.size):
        if moments.n_waiting[j + 1]:
            _add_waiting_rows(tiles, moments, j)


@kernel
def _add_waiting_rows(tiles: Array, moments: Moments, j: int) -> None:
    """Copy the rows that wait for cluster `j` into the queue, and add them to its sums."""
    p = tiles.shape[1]
    for position in range(moments.n_waiting[j + 1]):
        entry = moments.waiting[j + 1, position]
        t, lane = locate(entry >> 1)  # the row's number
        slot, queue_lane = locate(position)
        for c in range(p):
            moments.queue[slot, c, queue_lane] = tiles[t, c, lane]
        # The weight is 1 for a row that joins, and -1 for one that leaves.
        moments.queue[slot, p, queue_lane] = 1 - 2 * (entry & 1)
    moments.n_waiting[j + 1] = 0
    _add_queue(moments, j)


@kernel
def _add_queue(moments: Moments, j: int) -> None:
    """Add the weighted outer products of the queue's rows to cluster `j`'s sums, and empty it.

    The queue's free places have the weight 0. Its four tiles are written out one by one, so that a
    whole column stays in registers while it is multiplied with the others.
    """
    queue = moments.queue
    sums = moments.sums
    p = moments.anchors.shape[1]

    for a in range(p):
        anchor = moments.anchors[j, a]
        first = _centre_and_weight(queue, 0, a, anchor)
        second = _centre_and_weight(queue, 1, a, anchor)
        third = _centre_and_weight(queue, 2, a, anchor)
        fourth = _centre_and_weight(queue, 3, a, anchor)
        sums[j, p, a] += sum_lanes((first + second) + (third + fourth))

        # The columns up to this one have been centred.
        for b in range(a + 1):
            products = first * load_tile(queue, 0, b)
            products = fma(second, load_tile(queue, 1, b), products)
            products = fma(third, load_tile(queue, 2, b), products)
            products = fma(fourth, load_tile(queue, 3, b), products)
            sums[j, a, b] += sum_lanes(products)

    # Add up the weights, and set them to 0.
    weights = tile_of(0.0)
    for slot in range(QUEUE_TILES):
        weights = weights + load_tile(queue, slot, p)
        store(tile_of(0.0), queue, slot, p)
    sums[j, p, p] += sum_lanes(weights)

    moments.changed[j] = True
    moments.largest_trace[j] = max(moments.largest_trace[j], _trace(sums, j))


@inlined
def _centre_and_weight(queue: Array, slot: int, a: int, anchor: float) -> Lanes:
    """Centre one tile of column `a` in place, and return it times the rows' weights."""
    centred = load_tile(queue, slot, a) - anchor
    store(centred, queue, slot, a)
    return centred * load_tile(queue, slot, queue.shape[1] - 1)


@inlined
def _trace(sums: Array, j: int) -> float:
    """Cluster `j`'s sum of squares about its anchor."""
    trace = 0.0
    for a in range(sums.shape[1] - 1):
        trace += sums[j, a, a]
    return trace
