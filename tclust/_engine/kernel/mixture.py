"""The E step of the mixture likelihood: a row costs -2 log Σ_j D_j, and clusters share it."""

import numpy as np

from tclust._engine.kernel.costs import evaluate_clusters, exclude_padding
from tclust._engine.kernel.state import TRIMMED, Parameters, Rows
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, exp, load_tile, log, store, tile_of, where

_FAINTEST = -200.0  # A log share below this is 0: it could only bring slow subnormal numbers.


@kernel
def evaluate_mixture(tiles: Array, n_rows: int, theta: Parameters, rows: Rows) -> None:
    """Fill in each row's cost, its likeliest cluster and its posterior probabilities."""
    shares = rows.shares
    evaluate_clusters(tiles, theta, shares)
    for t in range(shares.shape[0]):
        lowest, nearest = tile_of(np.inf), tile_of(0.0)
        for j in range(shares.shape[1]):
            cost = load_tile(shares, t, j)
            nearest = where(cost < lowest, float(j), nearest)
            lowest = where(cost < lowest, cost, lowest)
        density = tile_of(0.0)
        for j in range(shares.shape[1]):
            power = (lowest - load_tile(shares, t, j)) * 0.5
            share = where(power > _FAINTEST, exp(where(power > _FAINTEST, power, 0.0)), 0.0)
            store(share, shares, t, j)
            density = density + share
        inverse = 1.0 / density
        for j in range(shares.shape[1]):
            store(load_tile(shares, t, j) * inverse, shares, t, j)
        store(lowest - 2.0 * log(density), rows.costs, t)
        store(nearest, rows.nearest, t)
    exclude_padding(rows.costs, n_rows)


@kernel
def drop_trimmed_shares(rows: Rows) -> None:
    """Take the trimmed rows out of every cluster."""
    for t in range(rows.shares.shape[0]):
        for j in range(rows.shares.shape[1]):
            share = where(load_tile(rows.labels, t) > TRIMMED, load_tile(rows.shares, t, j), 0.0)
            store(share, rows.shares, t, j)
