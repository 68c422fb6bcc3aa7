"""Step 2.4, second half: the restrictions on the clusters' eigenvalues.

To add one, write its function and its count of parameters, and list it in `RESTRICTIONS`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from tclust._engine.kernel.state import ACTIVE, CAPPED
from tclust._models.solvers import clip_optimally, extremes, project_inverses
from tclust._models.spectra import log_determinant
from tclust._numba.jit import kernel, switch
from tclust._numba.lanes import Array

# Where the restriction leaves a cluster's shape free, this bound keeps a flat one invertible.
MAX_SHAPE_RATIO = 1e10


class Eigenvalues(NamedTuple):
    """What a restriction works on."""

    values: Array  # (k, p): to be changed in place
    sizes: Array  # (k,): the n_j; pass over the clusters where it is 0
    summary: Array  # for ACTIVE and CAPPED: whether `factor` and `shape_factor` changed a value
    factor: float
    shape_factor: float
    dykstra: bool
    one: Array  # (1,): the size of a matrix that is restricted on its own
    scales: Array  # (2, k, 1): scratch
    multipliers: Array  # (kp, kp): Dykstra's increments; empty for the exact solver


class Restriction(NamedTuple):
    """All that the rest of the code knows of a restriction."""

    apply: Callable[[Eigenvalues], None]
    # The scatters' free parameters, from k, p, c and the shape factor. Of a set of values whose
    # ratio is bounded by c, one is free and each other counts 1 - 1/c (Cerioli et al., 2018).
    count_parameters: Callable[[int, int, float, float], float]
    pooled: bool  # All clusters share one matrix, whose eigenvalues are the first line of `values`.
    # Apart from `shape_factor`, it multiplies each matrix by a number that depends only on the
    # determinants. Then the columns' units do not matter, and no eigenvectors are needed.
    only_rescales: bool
    spheres_at_one: bool  # c = 1 makes every matrix the same multiple of the identity.


@kernel
def _bound_ratio(values: Array, c: float, state: Eigenvalues) -> None:
    if state.dykstra:
        state.summary[ACTIVE] = project_inverses(values, state.sizes, c, state.multipliers)
    else:
        state.summary[ACTIVE] = clip_optimally(values, state.sizes, c)


@kernel
def _bound_shape(j: int, state: Eigenvalues) -> None:
    if clip_optimally(state.values[j : j + 1], state.one, state.shape_factor):
        state.summary[CAPPED] = 1.0


@kernel
def _restrict_eigenvalues(state: Eigenvalues) -> None:
    """Restriction (ER): the largest eigenvalue of any cluster is at most c times the smallest."""
    _bound_ratio(state.values, state.factor, state)


def _count_eigen(k: int, p: int, c: float, shape_factor: float) -> float:
    return k * p * (p - 1) / 2 + (k * p - 1) * (1 - 1 / c) + 1


@kernel
def _restrict_determinants(state: Eigenvalues) -> None:
    """Remark 2: write S_j as a scale times a shape of determinant 1, and bound the scales."""
    values, own_scales, scales = state.values, state.scales[0], state.scales[1]
    k, p = values.shape
    for j in range(k):
        if state.sizes[j] > 0.0 and extremes(values[j : j + 1], state.one)[1] > 1e-220:
            _bound_shape(j, state)
            own_scales[j, 0] = scales[j, 0] = math.exp(log_determinant(values, j) / p)
        else:  # A single point has no shape of its own: it gets a sphere.
            for a in range(p):
                values[j, a] = 1.0
            own_scales[j, 0], scales[j, 0] = 1.0, 0.0
    _bound_ratio(scales, state.factor ** (1.0 / p), state)
    for j in range(k):
        for a in range(p):
            values[j, a] *= scales[j, 0] / own_scales[j, 0]


def _count_shape(p: int, shape_factor: float) -> float:
    return p * (p - 1) / 2 + (p - 1) * (1 - 1 / shape_factor)


def _count_determinant(k: int, p: int, c: float, shape_factor: float) -> float:
    return k * _count_shape(p, shape_factor) + (k - 1) * (1 - c ** (-1 / p)) + 1


@kernel
def _restrict_pooled(state: Eigenvalues) -> None:
    """One matrix for all clusters, which is a restriction if there are two or more."""
    n_clusters = 0
    for size in state.sizes:
        n_clusters += size > 0.0
    state.summary[ACTIVE] = n_clusters > 1
    _bound_shape(0, state)


def _count_pooled(k: int, p: int, c: float, shape_factor: float) -> float:
    return _count_shape(p, shape_factor) + 1


RESTRICTIONS = {
    "eigen": Restriction(
        _restrict_eigenvalues, _count_eigen, pooled=False, only_rescales=False, spheres_at_one=True
    ),
    "determinant": Restriction(
        _restrict_determinants,
        _count_determinant,
        pooled=False,
        only_rescales=True,
        spheres_at_one=False,
    ),
    "pooled": Restriction(
        _restrict_pooled, _count_pooled, pooled=True, only_rescales=True, spheres_at_one=False
    ),
}

restrict = switch(*(restriction.apply for restriction in RESTRICTIONS.values()))
