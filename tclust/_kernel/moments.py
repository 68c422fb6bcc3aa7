"""Step 2.3: each cluster's size, mean and scatter, from sums updated for the rows that moved."""

from tclust._kernel.jit import inlined, kernel
from tclust._kernel.lanes import (
    TILE,
    Array,
    fma,
    load_tile,
    peek,
    poke,
    store,
    tile_of,
    total,
)
from tclust._kernel.state import Moments, Rows, Spectra

# Sums are rebuilt about a better anchor once cancellation has cost them this factor in accuracy.
_MAX_CANCELLATION = 1e3
# A mixture component with less than this many rows' worth of weight counts as empty.
EMPTY = 1e-10


@kernel
def _flush(moments: Moments, j: int) -> None:
    """Add the weighted outer products of the two tiles in cluster `j`'s queue to its sums."""
    queue, sums = moments.queue, moments.sums
    p = moments.anchors.shape[1]
    for a in range(p):
        anchor = peek(moments.anchors, j, a)
        left, right = load_tile(queue, j, 0, a) - anchor, load_tile(queue, j, 1, a) - anchor
        store(left, queue, j, 0, a)
        store(right, queue, j, 1, a)
        left, right = left * load_tile(queue, j, 0, p), right * load_tile(queue, j, 1, p)
        poke(peek(sums, j, p, a) + total(left + right), sums, j, p, a)
        for b in range(a + 1):
            product = fma(left, load_tile(queue, j, 0, b), right * load_tile(queue, j, 1, b))
            poke(peek(sums, j, a, b) + total(product), sums, j, a, b)
    sums[j, p, p] += total(load_tile(queue, j, 0, p) + load_tile(queue, j, 1, p))
    store(tile_of(0.0), queue, j, 0, p)
    store(tile_of(0.0), queue, j, 1, p)
    moments.queued[j] = 0
    moments.turnover[j] = max(moments.turnover[j], _trace(sums, j))


@inlined
def _trace(sums: Array, j: int) -> float:
    trace = 0.0
    for a in range(sums.shape[1] - 1):
        trace += peek(sums, j, a, a)
    return trace


@inlined
def _enqueue(tiles: Array, i: int, moments: Moments, j: int, weight: float) -> bool:
    """Queue row `i` to join cluster `j` (`weight` 1) or leave it (-1). True if that fills it up."""
    p = tiles.shape[1]
    place = moments.queued[j]
    for c in range(p):
        value = peek(tiles, i >> 4, c, i & 15)
        poke(value, moments.queue, j, place >> 4, c, place & 15)
    poke(weight, moments.queue, j, place >> 4, p, place & 15)
    moments.queued[j] = place + 1
    return place + 1 == 2 * TILE


@kernel
def _flush_all(moments: Moments) -> None:
    for j in range(moments.queued.size):
        if moments.queued[j]:
            _flush(moments, j)


@kernel
def clear(moments: Moments, anchors: Array) -> None:
    """Start the sums afresh, about `anchors`."""
    k, p = anchors.shape
    for j in range(k):
        moments.turnover[j] = 0.0
        for a in range(p):
            poke(peek(anchors, j, a), moments.anchors, j, a)
        for a in range(p + 1):
            for b in range(a + 1):
                poke(0.0, moments.sums, j, a, b)


@kernel
def add_labelled_rows(tiles: Array, labels: Array, moments: Moments) -> None:
    """Add every row that has a label to its cluster's sums."""
    for i in range(labels.size):
        j = int(peek(labels, i >> 4, i & 15))
        if j >= 0 and _enqueue(tiles, i, moments, j, 1.0):
            _flush(moments, j)
    _flush_all(moments)


@kernel
def move_rows(tiles: Array, rows: Rows, n_moved: int, moments: Moments) -> None:
    """Carry the rows that changed label from their old cluster's sums to the new one's."""
    for m in range(n_moved):
        i = rows.moved[m]
        old, new = int(peek(rows.scratch, m)), int(peek(rows.labels, i >> 4, i & 15))
        if old >= 0 and _enqueue(tiles, i, moments, old, -1.0):
            _flush(moments, old)
        if new >= 0 and _enqueue(tiles, i, moments, new, 1.0):
            _flush(moments, new)
    _flush_all(moments)


@kernel
def add_shared_rows(tiles: Array, shares: Array, moments: Moments) -> None:
    """Add every row to every cluster's sums, weighted by its share in it."""
    n_tiles, p, _ = tiles.shape
    for t in range(n_tiles):
        for j in range(shares.shape[1]):
            for c in range(p):
                store(load_tile(tiles, t, c), moments.queue, j, t & 1, c)
            store(load_tile(shares, t, j), moments.queue, j, t & 1, p)
            if t & 1 or t == n_tiles - 1:
                _flush(moments, j)


@kernel
def read_means(moments: Moments, sizes: Array, means: Array) -> bool:
    """Fill in n_j and m_j. False if too little accuracy is left in the sums for the scatters."""
    k, p = means.shape
    accurate = True
    for j in range(k):
        size = moments.sums[j, p, p]
        sizes[j] = size if size > EMPTY else 0.0
        if size > EMPTY:
            spread = _trace(moments.sums, j)
            for a in range(p):
                shift = peek(moments.sums, j, p, a) / size
                poke(peek(moments.anchors, j, a) + shift, means, j, a)
                spread -= size * shift * shift
            accurate &= moments.turnover[j] <= _MAX_CANCELLATION * spread
    return accurate


@kernel
def read_scatters(sums: Array, pooled: bool, spectra: Spectra) -> None:
    """Fill in the lower triangle of each S_j, with divisor n_j, or of their pooled mean."""
    sizes, matrices = spectra.sizes, spectra.matrices
    p = matrices.shape[1]
    n_kept = 0.0
    for j in range(sizes.size):
        n_kept += sizes[j]
    for j in range(sizes.size):
        inverse = 1.0 / sizes[j] if sizes[j] > 0.0 else 0.0
        share = sizes[j] / n_kept * inverse if pooled else inverse
        g, lane = (0, 0) if pooled else (j >> 2, j & 3)
        for a in range(p):
            shift = peek(sums, j, p, a) * inverse
            for b in range(a + 1):
                entry = (peek(sums, j, a, b) - shift * peek(sums, j, p, b)) * share
                if pooled and j > 0:
                    entry += peek(matrices, 0, a, b, 0)
                poke(entry, matrices, g, a, b, lane)
