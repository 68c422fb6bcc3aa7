"""Step 2.3: each cluster's size, mean and scatter, from sums updated for the rows that moved."""

from tclust._engine.kernel.state import (
    DEPTH,
    WORD,
    Moments,
    Problem,
    Rows,
    copy_rows,
    flag_rows,
    get_label,
    locate,
    set_row,
)
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    TILE,
    Array,
    Lanes,
    fma,
    load_tile,
    lowest_bit,
    peek,
    poke,
    prefetch,
    store,
    tile_of,
    total,
    where,
)

# Sums are rebuilt about a better anchor once cancellation has cost them this factor in accuracy.
_MAX_CANCELLATION = 1e3
# A mixture component with less than this many rows' worth of weight counts as empty.
EMPTY = 1e-10
_CACHED = 2**16  # Of more numbers than this, a scattered row is seldom in the processor's cache.
_MAX_REBUILDS = 8  # Each one brings the anchor some 15 digits closer to the mean.


@inlined
def _centre(queue: Array, d: int, a: int, anchor: float) -> Lanes:
    """Centre one tile of column `a` in place, and return it times the rows' weights."""
    centred = load_tile(queue, d, a) - anchor
    store(centred, queue, d, a)
    return centred * load_tile(queue, d, queue.shape[1] - 1)


@kernel
def _flush(moments: Moments, j: int) -> None:
    """Add the weighted outer products of the rows in the queue to cluster `j`'s sums.

    The queue's free places have weight 0. Its `DEPTH` tiles are written out one by one, so that a
    whole column stays in registers while it meets the others.
    """
    queue, sums = moments.queue, moments.sums
    p = moments.anchors.shape[1]
    for a in range(p):
        anchor = peek(moments.anchors, j, a)
        first, second = _centre(queue, 0, a, anchor), _centre(queue, 1, a, anchor)
        third, fourth = _centre(queue, 2, a, anchor), _centre(queue, 3, a, anchor)
        _add((first + second) + (third + fourth), sums, j, p, a)
        for b in range(a + 1):
            terms = fma(second, load_tile(queue, 1, b), first * load_tile(queue, 0, b))
            terms = fma(third, load_tile(queue, 2, b), terms)
            _add(fma(fourth, load_tile(queue, 3, b), terms), sums, j, a, b)
    size = tile_of(0.0)
    for d in range(DEPTH):
        size = size + load_tile(queue, d, p)
        store(tile_of(0.0), queue, d, p)
    _add(size, sums, j, p, p)
    moments.queued[j + 1], moments.changed[j] = 0, 1
    moments.turnover[j] = max(moments.turnover[j], _trace(sums, j))


@inlined
def _add(terms: Lanes, sums: Array, j: int, a: int, b: int) -> None:
    poke(peek(sums, j, a, b) + total(terms), sums, j, a, b)


@inlined
def _trace(sums: Array, j: int) -> float:
    trace = 0.0
    for a in range(sums.shape[1] - 1):
        trace += peek(sums, j, a, a)
    return trace


@kernel
def _gather(tiles: Array, moments: Moments, j: int) -> None:
    """Copy the rows that wait for cluster `j` into the queue, and add them to its sums."""
    p = tiles.shape[1]
    for place in range(peek(moments.queued, j + 1)):
        entry = peek(moments.waiting, j + 1, place)
        (t, lane), (d, slot) = locate(entry >> 1), locate(place)
        for c in range(p):
            poke(peek(tiles, t, c, lane), moments.queue, d, c, slot)
        poke(1 - 2 * (entry & 1), moments.queue, d, p, slot)
    _flush(moments, j)


@inlined
def _enqueue(tiles: Array, i: int, moments: Moments, j: int, leaves: int) -> None:
    """Let row `i` wait to join cluster `j`, or to leave it if `leaves` is 1."""
    place = peek(moments.queued, j + 1)
    poke(2 * i + leaves, moments.waiting, j + 1, place)
    poke(place + (j >= 0), moments.queued, j + 1)
    if place + 1 == DEPTH * TILE:
        _gather(tiles, moments, j)


@kernel
def _flush_all(tiles: Array, moments: Moments) -> None:
    for j in range(moments.sizes.size):
        if moments.queued[j + 1]:
            _gather(tiles, moments, j)


@kernel
def clear(moments: Moments, anchors: Array) -> None:
    """Start the sums afresh, about `anchors`."""
    k, p = anchors.shape
    for j in range(k):
        moments.turnover[j], moments.changed[j] = 0.0, 1
        for a in range(p):
            poke(peek(anchors, j, a), moments.anchors, j, a)
        for a in range(p + 1):
            for b in range(a + 1):
                poke(0.0, moments.sums, j, a, b)


@kernel
def add_labelled_rows(tiles: Array, labels: Array, moments: Moments) -> None:
    """Add every row that has a label to its cluster's sums."""
    for i in range(labels.size):
        _enqueue(tiles, i, moments, get_label(labels, i), 0)
    _flush_all(tiles, moments)


@kernel
def flag_moved_rows(rows: Rows, moments: Moments) -> int:
    """Flag the rows whose labels are not those that the sums are of, and count them."""
    n_moved = 0
    for t in range(rows.labels.shape[0]):
        n_moved += flag_rows(load_tile(rows.labels, t) != load_tile(moments.labels, t), rows, t)
    return n_moved


@kernel
def move_rows(tiles: Array, rows: Rows, moments: Moments) -> None:
    """Carry the flagged rows from their old cluster's sums to the new one's."""
    for w in range(rows.words.size):
        moved = peek(rows.words, w)
        while moved:
            i = w * WORD + lowest_bit(moved)
            new, (t, lane) = get_label(rows.labels, i), locate(i)
            for c in range(tiles.shape[1] if tiles.size > _CACHED else 0):
                prefetch(tiles, t, c, lane)
            _enqueue(tiles, i, moments, get_label(moments.labels, i), 1)
            _enqueue(tiles, i, moments, new, 0)
            set_row(new, moments.labels, i)
            moved &= moved - 1
    _flush_all(tiles, moments)


@kernel
def add_weighted_rows(tiles: Array, rows: Rows, soft: bool, moments: Moments) -> None:
    """Add every row to every cluster, weighted by its share if `soft`, or else by 1 or 0."""
    n_tiles, p, _ = tiles.shape
    for first in range(0, n_tiles, DEPTH):
        for j in range(moments.sizes.size):
            for d in range(min(DEPTH, n_tiles - first)):
                t = first + d
                for c in range(p):
                    store(load_tile(tiles, t, c), moments.queue, d, c)
                member = where(load_tile(rows.labels, t) != float(j), 0.0, 1.0)
                store(load_tile(rows.shares, t, j) if soft else member, moments.queue, d, p)
            _flush(moments, j)


@kernel
def read_means(moments: Moments, means: Array) -> bool:
    """Fill in n_j and m_j. False if too little accuracy is left in the sums for the scatters."""
    k, p = means.shape
    accurate = True
    for j in range(k):
        size = moments.sums[j, p, p]
        moments.sizes[j] = size if size > EMPTY else 0.0
        if size > EMPTY:
            spread = _trace(moments.sums, j)
            for a in range(p):
                shift = peek(moments.sums, j, p, a) / size
                poke(peek(moments.anchors, j, a) + shift, means, j, a)
                spread -= size * shift * shift
            accurate &= moments.turnover[j] <= _MAX_CANCELLATION * spread
    return accurate


@kernel
def compute_moments(
    problem: Problem, rows: Rows, moments: Moments, means: Array, soft: bool, n_moved: int
) -> None:
    """Step 2.3: the sizes n_j and means m_j, and the sums behind the S_j."""
    # The rough cost of one row, in cycles: its products, if picked out, and if masked k times.
    k, p = means.shape
    products = 0.1 * (p + 1) * (p + 2)
    picked, masked = products + 25 + 3 * p, k * (products + p)
    if (
        moments.valid[0]
        and not soft
        and 2 * n_moved * picked < problem.n_rows * min(picked, masked)
    ):
        move_rows(problem.tiles, rows, moments)
        if read_means(moments, means):
            return
    copy_rows(rows.labels, moments.labels)
    moments.valid[0] = not soft
    for _ in range(_MAX_REBUILDS):
        clear(moments, means)
        if soft or masked < picked:
            add_weighted_rows(problem.tiles, rows, soft, moments)
        else:
            add_labelled_rows(problem.tiles, rows.labels, moments)
        if read_means(moments, means):
            return
