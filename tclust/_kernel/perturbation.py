"""Iterated local search: disturb a solution, climb again, and keep what is better."""

import numpy as np

from tclust._kernel.draws import below, uniform
from tclust._kernel.jit import kernel
from tclust._kernel.lanes import TILE, Array, load_tile, peek, poke, store, where
from tclust._kernel.starts import centre_on_row, claim_neighbourhood
from tclust._kernel.state import OBJECTIVE, SPHERICAL, TRIMMED, Problem, Workspace
from tclust._kernel.steps import REBUILD, SEARCH_TOLERANCE, assign_rows, climb, estimate

_RESEED = 0.4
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
def _thin_clusters(problem: Problem, work: Workspace) -> None:
    """Leave each cluster a random subset of its rows."""
    k, p = work.model.means.shape
    least = min((p + 1.0) * k / problem.n_kept, 0.5)
    share = least * (0.8 / least) ** uniform(work.generator)
    labels = work.rows.labels
    for i in range(problem.n_rows):
        label = peek(labels, i >> 4, i & 15)
        poke(label if uniform(work.generator) < share else TRIMMED, labels, i >> 4, i & 15)


@kernel
def _reseed_cluster(problem: Problem, work: Workspace) -> None:
    """Dissolve one cluster, an empty one if there is any, and restart it around a random row."""
    model, labels, generator = work.model, work.rows.labels, work.generator
    k, p = model.means.shape
    j = below(generator, k)
    for other in range(k):
        if model.weights[other] == 0.0:
            j = other
    i = below(generator, problem.n_rows)
    if uniform(generator) < 0.3 and problem.n_kept < problem.n_rows:
        # A small group that the solution misses is among the trimmed rows.
        while peek(labels, i // TILE, i % TILE) != TRIMMED:
            i = below(generator, problem.n_rows)
    host = int(peek(labels, i // TILE, i % TILE))
    for t in range(labels.shape[0]):
        store(where(load_tile(labels, t) != float(j), load_tile(labels, t), TRIMMED), labels, t)
    centre_on_row(problem.tiles, i, model, j)
    spherical = host < 0 or model.summary[SPHERICAL] > 0.0 or uniform(generator) < 0.5
    if not spherical:
        for a in range(p):
            for b in range(a, p):
                model.whiteners[j, a, b] = model.whiteners[host, a, b]
    claim_neighbourhood(problem, work, j, spherical)


@kernel
def improve(problem: Problem, work: Workspace, best: Array, attempts: int, max_steps: int) -> None:
    """Make `attempts` at bettering the saved model `best`, in place."""
    model = work.model
    assign_rows(problem, model, work.rows, problem.mixture, False)
    _copy_labels(work.rows.labels, work.incumbent)
    for _ in range(attempts):
        if work.stop[0]:
            return
        if model.weights.size > 1 and uniform(work.generator) < _RESEED:
            _reseed_cluster(problem, work)
        else:
            _thin_clusters(problem, work)
        objective = -np.inf
        if estimate(problem, work, False, REBUILD, SEARCH_TOLERANCE):
            climb(problem, work, max_steps, best[OBJECTIVE], SEARCH_TOLERANCE)
            objective = model.summary[OBJECTIVE]
        if objective > best[OBJECTIVE] + IMPROVEMENT * problem.n_kept:
            copy(model.packed, best)
            _copy_labels(work.rows.labels, work.incumbent)
        else:
            copy(best, model.packed)
            _copy_labels(work.incumbent, work.rows.labels)
