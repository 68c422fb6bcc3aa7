"""Iterated local search: disturb a solution, iterate again, and keep what is better."""

import math

import numpy as np

from tclust._engine.kernel.draws import below, uniform
from tclust._engine.kernel.exchange import exchange_rows, make_moves, price_moves
from tclust._engine.kernel.greedy import find_spare_cluster, relocate_cluster
from tclust._engine.kernel.starts import centre_on_row, claim_neighbourhood, neighbourhood_size
from tclust._engine.kernel.state import (
    OBJECTIVE,
    SPHERICAL,
    TRIMMED,
    Problem,
    Task,
    Workspace,
    copy,
    copy_rows,
    get_row,
    same_rows,
    set_row,
)
from tclust._engine.kernel.steps import IMPROVEMENT, iterate
from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, load_tile, peek, store, where

_RELOCATE, _RESEED, _SHAKE = 0.15, 0.3, 0.35  # shares of the attempts; the rest thin clusters
_NEIGHBOURS = 8  # about the most clusters that change when one is moved


@kernel
def _thin_clusters(problem: Problem, work: Workspace) -> None:
    """Leave one cluster or several a random subset of their rows, of any size from p + 1."""
    (k, p), shares, generator = work.theta.means.shape, work.moves.scores, work.generator
    mildness, first = uniform(generator), below(generator, k)
    others = 0.0 if uniform(generator) < 0.25 else uniform(generator)
    for j in range(k):
        least = (p + 1.0) / max(work.theta.weights[j] * problem.n_kept, 2.0 * (p + 1.0))
        chosen = j == first or uniform(generator) < others
        shares[j] = least * (0.8 / least) ** mildness if chosen else 1.0
    labels = work.rows.labels
    for i in range(problem.n_rows):
        label = get_row(labels, i)
        stays = uniform(generator) < peek(shares, max(int(label), 0))
        set_row(label if stays else TRIMMED, labels, i)


@kernel
def _shake_rows(problem: Problem, work: Workspace) -> None:
    """Move borderline rows at random, as far as a few standard errors of their costs allow."""
    (k, p), moves, generator = work.theta.means.shape, work.moves, work.generator
    iterate(problem, work, 1, True, -np.inf)  # The prices need the incumbent's own update.
    price_moves(problem, work)
    strength = 4.0 * 8.0 ** uniform(generator)
    for j in range(k):
        moves.scores[j] = strength * math.sqrt(p * (p + 3.0) / (work.moments.sizes[j] + 1.0))
    for i in range(problem.n_rows):
        discount = peek(moves.scores, int(get_row(moves.other, i))) * uniform(generator)
        set_row(get_row(moves.joining, i) - discount, moves.joining, i)
    make_moves(problem, work, 0.0)


@kernel
def _reseed_cluster(problem: Problem, work: Workspace) -> None:
    """Dissolve one cluster, an empty one if there is any, and restart it around a random row."""
    theta, labels, generator = work.theta, work.rows.labels, work.generator
    k, p = theta.means.shape
    j, rival = below(generator, k), below(generator, k)
    j = j if theta.weights[j] <= theta.weights[rival] else rival  # A small one is less missed.
    if uniform(generator) < 0.3:
        j, _ = find_spare_cluster(problem, work)
    for other in range(k):
        if theta.weights[other] == 0.0:
            j = other
    # A small group that the solution misses is among the trimmed rows, or in a small cluster.
    i, draw = below(generator, problem.n_rows), uniform(generator)
    wanted = TRIMMED if draw < 0.3 else below(generator, k) if draw < 0.7 else get_row(labels, i)
    for _ in range(problem.n_rows):
        if get_row(labels, i) == wanted:
            break
        i = below(generator, problem.n_rows)
    host = int(get_row(labels, i))
    share = theta.weights[host] if host >= 0 else 1.0 / k
    for t in range(labels.shape[0]):
        store(where(load_tile(labels, t) != float(j), load_tile(labels, t), TRIMMED), labels, t)
    centre_on_row(problem.tiles, i, theta, j)
    spherical = host < 0 or theta.summary[SPHERICAL] > 0.0 or uniform(generator) < 0.5
    if not spherical:
        for a in range(p):
            for b in range(a, p):
                theta.whiteners[j, a, b] = theta.whiteners[host, a, b]
    claim_neighbourhood(problem, work, j, neighbourhood_size(problem, work, share), spherical)


@kernel
def _disturb(problem: Problem, work: Workspace, draw: float) -> None:
    """Change the rows' labels in one of four ways, by a `draw` in [0, 1)."""
    several = work.theta.weights.size > 1
    if draw < _RELOCATE and several:
        relocate_cluster(problem, work)
    elif draw < _RELOCATE + _RESEED and several:
        _reseed_cluster(problem, work)
    elif draw < _RELOCATE + _RESEED + _SHAKE:
        _shake_rows(problem, work)
    else:
        _thin_clusters(problem, work)


@kernel
def _descend(
    problem: Problem, work: Workspace, max_steps: int, target: float, changed: int
) -> None:
    """Iterate from the rows' labels and then exchange rows, unless `target` is out of reach."""
    p = problem.tiles.shape[1]
    # Exchanges seldom gain more than half a unit for each parameter of the `changed` clusters.
    least = target - (0.0 if problem.mixture else changed * p * (p + 3.0) / 4.0)
    iterate(problem, work, max_steps, True, least)
    known = target > -np.inf and same_rows(work.rows.labels, work.moves.incumbent)
    if not (problem.mixture or known) and work.theta.summary[OBJECTIVE] > least:
        exchange_rows(problem, work, max_steps, target)


@kernel
def _settle(problem: Problem, work: Workspace, saved: Array, target: float) -> bool:
    """Go on from the new solution if it reached `target`, or else go back. True for a new best."""
    theta, rows, moves = work.theta, work.rows, work.moves
    objective = theta.summary[OBJECTIVE]
    improved = objective >= saved[OBJECTIVE] + IMPROVEMENT * problem.n_kept
    if improved:
        copy(theta.packed, saved)
    if improved or (objective >= target and not same_rows(rows.labels, moves.incumbent)):
        copy(theta.packed, moves.incumbent_theta)
        copy_rows(rows.labels, moves.incumbent)
    else:
        copy(moves.incumbent_theta, theta.packed)
        copy_rows(moves.incumbent, rows.labels)
    return improved


@kernel
def perturb(problem: Problem, work: Workspace, task: Task, saved: Array) -> None:
    """Exchange the rows of the `saved` solution, and make the task's attempts to improve it."""
    moves, k = work.moves, work.theta.weights.size
    iterate(problem, work, 0, False, -np.inf)
    copy(work.theta.packed, moves.incumbent_theta)
    copy_rows(work.rows.labels, moves.incumbent)
    if not problem.mixture:
        _descend(problem, work, task.max_steps, -np.inf, k)
        _settle(problem, work, saved, saved[OBJECTIVE])
    # Relocations come first. While they succeed they go on, and up to k of them are not counted.
    attempts, extra, relocating = 0, 0, True
    while attempts < task.attempts and abs(saved[OBJECTIVE]) < np.inf and not work.stop[0]:
        # As in Metropolis' rule, a solution that is worse by d is taken with the chance exp(-d).
        target = moves.incumbent_theta[OBJECTIVE] + math.log(1.0 - uniform(work.generator))
        draw = 0.0 if relocating else uniform(work.generator)
        _disturb(problem, work, draw)
        changed = min(k, _NEIGHBOURS) if draw < _RELOCATE + _RESEED else k
        _descend(problem, work, task.max_steps, target, changed)
        relocating = _settle(problem, work, saved, target) and draw < _RELOCATE and extra < k
        extra += relocating
        attempts += not relocating
