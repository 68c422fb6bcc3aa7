"""Iterated local search: disturb a solution, iterate again, and keep what is better."""

import numpy as np

from tclust._engine.kernel.costs import exclude_padding, tile_costs
from tclust._engine.kernel.draws import below, uniform
from tclust._engine.kernel.starts import centre_on_row, claim_neighbourhood, neighbourhood_size
from tclust._engine.kernel.state import (
    OBJECTIVE,
    SPHERICAL,
    TRIMMED,
    Problem,
    Workspace,
    get_row,
    set_row,
)
from tclust._engine.kernel.trimming import keep_best_rows, split_kept_rows
from tclust._numba.jit import kernel
from tclust._numba.lanes import TILE, Array, fma, load_tile, peek, poke, store, tile_of, where

_EXCHANGE, _RESEED = 0.4, 0.3  # their shares of the attempts; the others thin the clusters
_MOST_PULL = 8.0
# How often one cluster is disturbed instead of all, whose gains and losses tend to cancel.
_LOCAL = 0.6
IMPROVEMENT = 1e-10  # per kept row: a smaller difference between two objectives is rounding


@kernel
def copy(source: Array, destination: Array) -> None:
    for i in range(source.size):
        poke(peek(source, i), destination, i)


@kernel
def _copy_labels(source: Array, destination: Array) -> None:
    for t in range(source.shape[0]):
        store(load_tile(source, t), destination, t)


@kernel
def _thin_clusters(problem: Problem, work: Workspace, only: int) -> None:
    """Leave cluster `only`, or each cluster if that is negative, a random subset of its rows."""
    k, p = work.theta.means.shape
    least = min((p + 1.0) * k / problem.n_kept, 0.5)
    share = least * (0.8 / least) ** uniform(work.generator)
    labels = work.rows.labels
    for i in range(problem.n_rows):
        label = get_row(labels, i)
        stays = (uniform(work.generator) < share) | ((only >= 0) & (label != only))
        set_row(label if stays else TRIMMED, labels, i)


@kernel
def _reseed_cluster(problem: Problem, work: Workspace) -> None:
    """Dissolve one cluster, an empty one if there is any, and restart it around a random row."""
    theta, labels, generator = work.theta, work.rows.labels, work.generator
    k, p = theta.means.shape
    j = below(generator, k)
    for other in range(k):
        if theta.weights[other] == 0.0:
            j = other
    i = below(generator, problem.n_rows)
    if uniform(generator) < 0.3 and problem.n_kept < problem.n_rows:
        # A small group that the solution misses is among the trimmed rows.
        while get_row(labels, i) != TRIMMED:
            i = below(generator, problem.n_rows)
    host = int(get_row(labels, i))
    for t in range(labels.shape[0]):
        store(where(load_tile(labels, t) != float(j), load_tile(labels, t), TRIMMED), labels, t)
    centre_on_row(problem.tiles, i, theta, j)
    spherical = host < 0 or theta.summary[SPHERICAL] > 0.0 or uniform(generator) < 0.5
    if not spherical:
        for a in range(p):
            for b in range(a, p):
                theta.whiteners[j, a, b] = theta.whiteners[host, a, b]
    claim_neighbourhood(problem, work, j, neighbourhood_size(problem, work), spherical)


@kernel
def _exchange_rows(problem: Problem, work: Workspace, only: int) -> None:
    """Move, or swap with trimmed rows, some rows that only their own pull keeps in their cluster.

    A row at squared distance d from a cluster of n_j rows would cost about d(d/2 + 1)/n_j less as a
    member than it does as a stranger. Steps are blind to that, and so stop one row short of better
    solutions. This assignment allows for a random multiple of it, in cluster `only` or in all.
    """
    theta, rows = work.theta, work.rows
    p, spherical = theta.means.shape[1], theta.summary[SPHERICAL] > 0.0
    strength = _MOST_PULL ** uniform(work.generator) / problem.n_kept
    for t in range(rows.costs.shape[0]):
        for lane in range(TILE):
            poke(uniform(work.generator), rows.costs, t, lane)
        draws = load_tile(rows.costs, t) * (2.0 * strength)
        lowest, nearest = tile_of(np.inf), tile_of(0.0)
        for j in range(theta.weights.size):
            if theta.weights[j] > 0.0:
                d = tile_costs(problem.tiles, t, p, theta, j, spherical) - theta.offsets[j]
                pull = fma(fma(d, 0.5, 1.0), draws / theta.weights[j], 1.0)
                most = 4.0 if only < 0 or only == j else 1.0
                pull = where(pull < most, pull, most)
                stranger = load_tile(rows.labels, t) != float(j)
                cost = where(stranger, d / pull, d * pull) + theta.offsets[j]
                nearest = where(cost < lowest, float(j), nearest)
                lowest = where(cost < lowest, cost, lowest)
        store(lowest, rows.costs, t)
        store(nearest, rows.nearest, t)
    exclude_padding(rows.costs, problem.n_rows)
    keep_best_rows(rows, problem.n_rows, problem.n_kept)
    split_kept_rows(rows, False)


@kernel
def disturb(problem: Problem, work: Workspace) -> None:
    """Change the rows' labels in one of three ways, chosen at random."""
    k, draw = work.theta.weights.size, uniform(work.generator)
    only = below(work.generator, k) if uniform(work.generator) < _LOCAL else -1
    if draw < _EXCHANGE:
        _exchange_rows(problem, work, only)
    elif draw < _EXCHANGE + _RESEED and k > 1:
        _reseed_cluster(problem, work)
    else:
        _thin_clusters(problem, work, only)


@kernel
def remember_labels(work: Workspace) -> None:
    _copy_labels(work.rows.labels, work.incumbent)


@kernel
def keep_if_better(problem: Problem, work: Workspace, saved: Array, target: float) -> None:
    """Save the workspace's parameters if they beat `target`, or else go back to the saved ones."""
    if work.theta.summary[OBJECTIVE] >= target + IMPROVEMENT * problem.n_kept:
        copy(work.theta.packed, saved)
        remember_labels(work)
    else:
        copy(saved, work.theta.packed)
        _copy_labels(work.incumbent, work.rows.labels)
