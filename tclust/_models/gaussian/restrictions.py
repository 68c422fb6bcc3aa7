"""Step 2.4, second half: the restrictions on the clusters' eigenvalues.

To add one, write its function and its count of parameters, and list it in `RESTRICTIONS`. The
function is compiled: see "Writing kernel code" in `tclust._engine.kernel`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from tclust._engine.kernel.state import DEGENERATE, RESTRICTED
from tclust._models.solvers import clip_optimally, extremes, project_inverses
from tclust._models.spectra import log_determinant
from tclust._numba.jit import kernel, switch
from tclust._numba.lanes import Array
from tclust._numba.separate import separate

# Where the restriction leaves a cluster's shape free, this bound keeps a flat one invertible.
MAX_SHAPE_RATIO = 1e10
_POINT = 1e-220  # A cluster with no larger eigenvalue is a point, and its shape would underflow.


class Eigenvalues(NamedTuple):
    """What a restriction works on."""

    values: Array  # (k, p): to be changed in place
    sizes: Array  # (k,): the n_j; pass over the clusters where it is 0
    # As `Parameters.summary`. Set RESTRICTED if `factor` changed a value, and DEGENERATE if
    # `shape_factor` did.
    summary: Array
    factor: float  # the paper's c
    shape_factor: float
    dykstra: bool  # which of the `solvers` to use
    one: Array  # (1,): holds 1, as the `sizes` of a matrix that is restricted on its own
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
    """Bring the ratio of all clusters' `values` down to `c`, by the chosen solver."""
    if state.dykstra:
        state.summary[RESTRICTED] = project_inverses(values, state.sizes, c, state.multipliers)
    else:
        state.summary[RESTRICTED] = clip_optimally(values, state.sizes, c)


@kernel
def _bound_shape(j: int, state: Eigenvalues) -> None:
    """Bring the ratio of cluster `j`'s own eigenvalues down to the shape factor."""
    if clip_optimally(state.values[j : j + 1], state.one, state.shape_factor):
        state.summary[DEGENERATE] = True


@kernel
def _restrict_eigenvalues(state: Eigenvalues) -> None:
    """Restriction (ER): the largest eigenvalue of any cluster is at most c times the smallest."""
    _bound_ratio(state.values, state.factor, state)


def _count_eigen(k: int, p: int, c: float, shape_factor: float) -> float:
    rotations = k * p * (p - 1) / 2
    return rotations + (k * p - 1) * (1 - 1 / c) + 1


@separate
def _restrict_determinants(state: Eigenvalues) -> None:
    """Remark 2: write S_j as a scale times a shape of determinant 1, and bound the scales."""
    values = state.values
    old_scales = state.scales[0]
    new_scales = state.scales[1]
    k, p = values.shape

    # Find each cluster's scale: the geometric mean of its eigenvalues.
    for j in range(k):
        _, largest = extremes(values[j : j + 1], state.one)
        if state.sizes[j] > 0.0 and largest > _POINT:
            _bound_shape(j, state)
            old_scales[j, 0] = math.exp(log_determinant(values, j) / p)
            new_scales[j, 0] = old_scales[j, 0]
        else:
            # A single point has no shape of its own. It gets a sphere, of the smallest scale.
            for a in range(p):
                values[j, a] = 1.0
            old_scales[j, 0] = 1.0
            new_scales[j, 0] = 0.0

    # A determinant is its scale to the power p.
    _bound_ratio(new_scales, state.factor ** (1.0 / p), state)
    for j in range(k):
        for a in range(p):
            values[j, a] *= new_scales[j, 0] / old_scales[j, 0]


def _count_shape(p: int, shape_factor: float) -> float:
    rotations = p * (p - 1) / 2
    return rotations + (p - 1) * (1 - 1 / shape_factor)


def _count_determinant(k: int, p: int, c: float, shape_factor: float) -> float:
    return k * _count_shape(p, shape_factor) + (k - 1) * (1 - c ** (-1 / p)) + 1


@kernel
def _restrict_pooled(state: Eigenvalues) -> None:
    """One matrix for all clusters. That is a restriction if there are two or more."""
    n_clusters = 0
    for size in state.sizes:
        if size > 0.0:
            n_clusters += 1
    state.summary[RESTRICTED] = n_clusters > 1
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

# ``restrict(position, state)`` applies the restriction at that position in `RESTRICTIONS`.
restrict = switch(*(restriction.apply for restriction in RESTRICTIONS.values()))
