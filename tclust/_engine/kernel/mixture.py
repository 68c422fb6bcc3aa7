"""The E step of the mixture likelihood: a row costs -2 log Σ_j D_j, and the clusters share it."""

import numpy as np

from tclust._engine.kernel.costs import evaluate_all_clusters
from tclust._engine.kernel.state import TRIMMED, Parameters, Rows
from tclust._engine.kernel.tiles import exclude_padding
from tclust._numba.jit import kernel
from tclust._numba.lanes import (
    Array,
    exp,
    labels_like,
    load_tile,
    log,
    minimum,
    store,
    tile_of,
    where,
)
from tclust._numba.separate import separate

_MIN_LOG_SHARE = -200.0  # A smaller share counts as 0: it could only bring slow subnormal numbers.


@separate
def evaluate_mixture(tiles: Array, n_rows: int, theta: Parameters, rows: Rows) -> None:
    """Fill in each row's cost, its likeliest cluster and its posterior probabilities."""
    shares = rows.shares
    n_tiles, k, _ = shares.shape
    evaluate_all_clusters(tiles, theta, shares)  # `shares` holds costs until they are replaced

    for t in range(n_tiles):
        # Find the likeliest cluster.
        lowest = tile_of(np.inf)
        nearest = labels_like(tiles, 0)
        for j in range(k):
            cost = load_tile(shares, t, j)
            nearest = where(cost < lowest, j, nearest)
            lowest = minimum(cost, lowest)

        # Divide each D_j by that cluster's, so that the sum can neither overflow nor be 0.
        total = tile_of(0.0)
        for j in range(k):
            log_ratio = (lowest - load_tile(shares, t, j)) * 0.5
            counts = log_ratio > _MIN_LOG_SHARE
            ratio = where(counts, exp(where(counts, log_ratio, 0.0)), 0.0)
            store(ratio, shares, t, j)
            total = total + ratio

        # Make each row's shares add up to 1.
        inverse = 1.0 / total
        for j in range(k):
            store(load_tile(shares, t, j) * inverse, shares, t, j)
        store(lowest - 2.0 * log(total), rows.costs, t)
        store(nearest, rows.nearest, t)
    exclude_padding(rows.costs, n_rows)


@kernel
def drop_trimmed_shares(rows: Rows) -> None:
    """Take the trimmed rows out of every cluster."""
    for t in range(rows.shares.shape[0]):
        is_kept = load_tile(rows.labels, t) != TRIMMED
        for j in range(rows.shares.shape[1]):
            store(where(is_kept, load_tile(rows.shares, t, j), 0.0), rows.shares, t, j)
