"""Step 2.4, second half: the three restrictions on the clusters' eigenvalues."""

import math

from tclust._kernel.jit import kernel
from tclust._kernel.lanes import Array, peek
from tclust._kernel.solvers import clip_optimally, extremes, project_inverses
from tclust._kernel.state import DETERMINANT, EIGEN, Problem, Spectra

# Beyond this ratio the smaller of two eigenvalues is rounding error, so a larger c acts as this.
MAX_RATIO = 1e14
# Where the restriction leaves a cluster's shape free, this bound keeps a flat one invertible.
MAX_SHAPE_RATIO = 1e10


@kernel
def log_determinant(values: Array, j: int) -> float:
    """The sum of the logarithms of ``values[j]``, with few calls to `log`."""
    result, product = 0.0, 1.0
    for a in range(values.shape[1]):
        product *= peek(values, j, a)
        if not 1e-60 < product < 1e60:
            result += math.log(product)
            product = 1.0
    return result + math.log(product)


@kernel
def _bound_ratio(values: Array, c: float, dykstra: bool, spectra: Spectra) -> bool:
    if dykstra:
        return project_inverses(values, spectra.sizes, min(c, MAX_RATIO), spectra.multipliers)
    return clip_optimally(values, spectra.sizes, min(c, MAX_RATIO))


@kernel
def _restrict_determinants(c: float, dykstra: bool, spectra: Spectra) -> tuple[bool, bool]:
    """Remark 2: write S_j as a scale times a shape of determinant 1, and bound the scales."""
    values, sizes = spectra.values, spectra.sizes
    shape_scales, scales = spectra.scales[0], spectra.scales[1]
    k, p = values.shape
    capped = False
    for j in range(k):
        own = values[j : j + 1]
        if sizes[j] > 0.0 and extremes(own, spectra.one)[1] > 1e-220:
            capped |= clip_optimally(own, spectra.one, MAX_SHAPE_RATIO)
            shape_scales[j, 0] = scales[j, 0] = math.exp(log_determinant(values, j) / p)
        else:  # A single point has no shape of its own: it gets a sphere.
            for a in range(p):
                values[j, a] = 1.0
            shape_scales[j, 0], scales[j, 0] = 1.0, 0.0
    active = _bound_ratio(scales, c ** (1.0 / p), dykstra, spectra)
    for j in range(k):
        for a in range(p):
            values[j, a] *= scales[j, 0] / shape_scales[j, 0]
    return active, capped


@kernel
def restrict(problem: Problem, spectra: Spectra) -> tuple[bool, bool]:
    """Restrict `spectra.values`. Returns whether that bound, and whether `MAX_SHAPE_RATIO` did."""
    if problem.restriction == EIGEN:
        return _bound_ratio(spectra.values, problem.factor, problem.dykstra, spectra), False
    if problem.restriction == DETERMINANT:
        return _restrict_determinants(problem.factor, problem.dykstra, spectra)
    n_clusters = 0
    for size in spectra.sizes:
        n_clusters += size > 0.0
    return n_clusters > 1, clip_optimally(spectra.values[:1], spectra.one, MAX_SHAPE_RATIO)
