"""Iterated local search: disturb a solution, iterate again, and keep what is better.

Three solutions are in play. The workspace has the *new* one. The *base*, in `moves`, is the one
that gets disturbed. It may be a little worse than the *best* one, which is the result. A new
solution becomes the base if its objective reaches a *target*, which is drawn just below that of the
base.
"""

import math

import numpy as np

from tclust._engine.kernel.exchange import exchange_rows, make_moves, price_moves
from tclust._engine.kernel.greedy import find_spare_cluster, relocate_cluster
from tclust._engine.kernel.random_numbers import random_integer, random_uniform
from tclust._engine.kernel.starts import claim_neighbourhood, draw_neighbourhood_size, move_to_row
from tclust._engine.kernel.state import OBJECTIVE, SPHERICAL, TRIMMED, Problem, Task, Workspace
from tclust._engine.kernel.steps import (
    FROM_LABELS,
    FROM_PARAMETERS,
    MIN_IMPROVEMENT,
    NO_TARGET,
    is_perturbing,
    iterate,
)
from tclust._engine.kernel.tiles import copy, copy_labels, locate, same_labels
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import Array, load_tile, store, where

# The chances in this module were tuned on benchmarks/optima.py. None of them is critical.
# The chances of the four disturbances are 0.15, 0.3, 0.35 and 0.2. A uniform draw chooses the first
# whose limit it is below, or else thinning.
_RELOCATE_BELOW = 0.15
_RESEED_BELOW = _RELOCATE_BELOW + 0.3
_SHAKE_BELOW = _RESEED_BELOW + 0.35
_SURE_TO_RELOCATE = 0.0  # in place of that draw

_RESEED_SPARE = 0.3  # the chance to reseed a cluster that is little needed, rather than a small one
# Another draw chooses the new seed: a trimmed row (0.3), a row of a random cluster (0.4), or any
# row.
_SEED_TRIMMED_BELOW = 0.3
_SEED_IN_CLUSTER_BELOW = 0.7
_SEED_SPHERE = 0.5  # the chance that the new cluster starts round, and not in its host's shape

# Shaking lowers the prices of `exchange` by a multiple of their standard error, from 4 to 32 on a
# log scale.
_MIN_SHAKE = 4.0
_SHAKE_RANGE = 8.0

_THIN_ONE = 0.25  # the chance to thin only one cluster
_MILDEST_THINNING = 0.8  # the largest share of a cluster's rows that stays

_NEIGHBOURS = 8  # about the most clusters that change when one is moved


@kernel
def perturb(problem: Problem, work: Workspace, task: Task, best: Array) -> None:
    """Make the task's attempts to improve the packed solution `best`, which the workspace holds."""
    moves = work.moves
    k = work.theta.weights.size

    # Label its rows, and make it the base.
    iterate(problem, work, 0, FROM_PARAMETERS, NO_TARGET)
    _make_base(work)

    # See first what exchanges alone can gain.
    if not problem.mixture:
        _descend(problem, work, task.max_steps, NO_TARGET, k)
        _accept_or_reject(problem, work, best, best[OBJECTIVE])

    n_attempts = 0
    n_free_attempts = 0
    relocating = True
    while n_attempts < task.attempts and abs(best[OBJECTIVE]) < np.inf and not work.stop[0]:
        # As in Metropolis' rule, a solution that is worse by d is taken with the chance exp(-d).
        target = moves.base_theta[OBJECTIVE] + math.log(1.0 - random_uniform(work.generator))

        draw = _SURE_TO_RELOCATE if relocating else random_uniform(work.generator)
        _disturb(problem, work, draw)
        n_changed = min(k, _NEIGHBOURS) if draw < _RESEED_BELOW else k
        _descend(problem, work, task.max_steps, target, n_changed)
        improved = _accept_or_reject(problem, work, best, target)

        # Relocations come first. While they succeed they go on, and up to k are not counted.
        relocating = improved and draw < _RELOCATE_BELOW and n_free_attempts < k
        if relocating:
            n_free_attempts += 1
        else:
            n_attempts += 1


@inlined
def _count_parameters(p: int) -> float:
    """Those of one cluster's mean and scatter."""
    return p * (p + 3.0) / 2.0


@kernel
def _descend(
    problem: Problem, work: Workspace, max_steps: int, target: float, n_changed: int
) -> None:
    """Iterate from the rows' labels and then exchange rows, unless `target` is out of reach."""
    if problem.mixture:  # It has no exchanges.
        iterate(problem, work, max_steps, FROM_LABELS, target)
        return

    # Exchanges seldom gain more than half a unit for each parameter of the changed clusters.
    p = problem.tiles.shape[1]
    needed = target - n_changed * _count_parameters(p) / 2.0
    iterate(problem, work, max_steps, FROM_LABELS, needed)

    is_back_at_base = is_perturbing(target) and same_labels(
        work.rows.labels, work.moves.base_labels
    )
    if not is_back_at_base and work.theta.summary[OBJECTIVE] > needed:
        exchange_rows(problem, work, max_steps, target)


@kernel
def _accept_or_reject(problem: Problem, work: Workspace, best: Array, target: float) -> bool:
    """Go on from the new solution if it reached `target`, or else go back. True for a new best."""
    moves = work.moves
    objective = work.theta.summary[OBJECTIVE]
    improved = objective >= best[OBJECTIVE] + MIN_IMPROVEMENT * problem.n_kept
    if improved:
        copy(work.theta.packed, best)

    is_acceptable = objective >= target and not same_labels(work.rows.labels, moves.base_labels)
    if improved or is_acceptable:
        _make_base(work)
    else:
        copy(moves.base_theta, work.theta.packed)
        copy_labels(moves.base_labels, work.rows.labels)
    return improved


@inlined
def _make_base(work: Workspace) -> None:
    copy(work.theta.packed, work.moves.base_theta)
    copy_labels(work.rows.labels, work.moves.base_labels)


@kernel
def _disturb(problem: Problem, work: Workspace, draw: float) -> None:
    """Change the rows' labels in one of four ways, by a `draw` in [0, 1)."""
    has_several_clusters = work.theta.weights.size > 1
    if draw < _RELOCATE_BELOW and has_several_clusters:
        relocate_cluster(problem, work)
    elif draw < _RESEED_BELOW and has_several_clusters:
        _reseed_cluster(problem, work)
    elif draw < _SHAKE_BELOW:
        _shake_rows(problem, work)
    else:
        _thin_clusters(problem, work)


@kernel
def _reseed_cluster(problem: Problem, work: Workspace) -> None:
    """Dissolve one cluster, and start it again around a random row."""
    theta = work.theta
    labels = work.rows.labels
    k, p = theta.means.shape
    j = _draw_cluster_to_reseed(problem, work)
    seed = _draw_seed_row(problem, work)
    host = labels[locate(seed)]  # the cluster that the seed lies in
    share = 1.0 / k if host == TRIMMED else theta.weights[host]

    # Trim the cluster's rows.
    for t in range(labels.shape[0]):
        old_labels = load_tile(labels, t)
        store(where(old_labels != j, old_labels, TRIMMED), labels, t)

    # Make it a unit sphere about the seed.
    theta.weights[j] = 1.0 / k
    theta.offsets[j] = 0.0
    move_to_row(problem.tiles, seed, theta, j)
    for a in range(p):
        for b in range(p):
            theta.whiteners[j, a, b] = 1.0 if a == b else 0.0

    # Or give it the shape of its host, so that it can split that one.
    has_no_shape = host == TRIMMED or theta.summary[SPHERICAL] > 0.0
    spherical = has_no_shape or random_uniform(work.generator) < _SEED_SPHERE
    if not spherical:
        for a in range(p):
            for b in range(a, p):
                theta.whiteners[j, a, b] = theta.whiteners[host, a, b]

    size = draw_neighbourhood_size(problem, work, share)
    claim_neighbourhood(problem, work, j, size, spherical)


@inlined
def _draw_cluster_to_reseed(problem: Problem, work: Workspace) -> int:
    """An empty cluster if there is any, or else one that will not be much missed."""
    weights = work.theta.weights
    k = weights.size

    # The lighter of two random clusters. If the weights are equal, that is just the first.
    j = random_integer(work.generator, k)
    rival = random_integer(work.generator, k)
    if weights[rival] < weights[j]:
        j = rival

    if random_uniform(work.generator) < _RESEED_SPARE:
        j, _ = find_spare_cluster(problem, work)
    for other in range(k):
        if weights[other] == 0.0:
            j = other
    return j


@inlined
def _draw_seed_row(problem: Problem, work: Workspace) -> int:
    """A row of a group that the solution may miss: often trimmed, or in a small cluster."""
    labels = work.rows.labels
    i = random_integer(work.generator, problem.n_rows)
    draw = random_uniform(work.generator)
    if draw >= _SEED_IN_CLUSTER_BELOW:
        return i

    wanted = TRIMMED
    if draw >= _SEED_TRIMMED_BELOW:
        wanted = random_integer(work.generator, work.theta.weights.size)
    for _ in range(problem.n_rows):  # There may be no such row.
        if labels[locate(i)] == wanted:
            break
        i = random_integer(work.generator, problem.n_rows)
    return i


@kernel
def _shake_rows(problem: Problem, work: Workspace) -> None:
    """Move borderline rows at random, as far as the uncertainty of their costs allows."""
    moves = work.moves
    k, p = work.theta.means.shape
    iterate(problem, work, 1, FROM_LABELS, NO_TARGET)  # The prices need this solution's update.
    price_moves(problem, work)

    # A cost's variance is about twice the cluster's parameters over its size.
    max_discounts = moves.by_cluster
    strength = _MIN_SHAKE * _SHAKE_RANGE ** random_uniform(work.generator)
    for j in range(k):
        variance = 2.0 * _count_parameters(p) / (work.moments.sizes[j] + 1.0)
        max_discounts[j] = strength * math.sqrt(variance)

    for i in range(problem.n_rows):
        place = locate(i)
        moves.joining[place] -= max_discounts[moves.other[place]] * random_uniform(work.generator)
    make_moves(problem, work, 0.0)


@kernel
def _thin_clusters(problem: Problem, work: Workspace) -> None:
    """Leave one cluster or several a random subset of their rows, of any size from p + 1."""
    k, p = work.theta.means.shape
    generator = work.generator
    mildness = random_uniform(generator)
    first = random_integer(generator, k)
    chance_for_others = 0.0
    if random_uniform(generator) >= _THIN_ONE:
        chance_for_others = random_uniform(generator)

    # Choose the share of each cluster that stays, on a log scale from p + 1 rows or from a half.
    shares = work.moves.by_cluster
    for j in range(k):
        shares[j] = 1.0
        if j == first or random_uniform(generator) < chance_for_others:
            size = work.theta.weights[j] * problem.n_kept
            smallest = (p + 1.0) / max(size, 2.0 * (p + 1.0))
            shares[j] = smallest * (_MILDEST_THINNING / smallest) ** mildness

    # A trimmed row stays trimmed, whichever share it is held against.
    labels = work.rows.labels
    for i in range(problem.n_rows):
        label = labels[locate(i)]
        stays = random_uniform(generator) < shares[max(label, 0)]
        labels[locate(i)] = label if stays else TRIMMED
