"""Steps 2.4 and 2.5: from the clusters' sums to their weights and restricted scatters."""

import math
from typing import NamedTuple

from tclust._engine.kernel.state import ACTIVE, CAPPED, SPHERICAL, Influence, Moments, Parameters
from tclust._models.eigen import decompose, factor_inverses
from tclust._models.gaussian.restrictions import Eigenvalues, restrict
from tclust._models.solvers import extremes
from tclust._models.spectra import (
    COLLAPSED,
    LOG_2PI,
    Spectra,
    locate_cluster,
    log_determinant,
    read_scatters,
    total_size,
)
from tclust._numba.jit import kernel
from tclust._numba.lanes import peek, poke


class GaussianUpdater(NamedTuple):
    spectra: Spectra
    eigenvalues: Eigenvalues  # shares its `values` with `spectra`
    restriction: int  # a position in `RESTRICTIONS`
    pooled: bool
    spherical: bool
    equal_weights: bool

    def update(self, moments: Moments, theta: Parameters) -> bool:
        read_scatters(moments, self.pooled, self.spectra.matrices)
        if not _restrict_scatters(self, moments, theta):
            return False
        _update_parameters(self, theta)
        return True

    def describe_influence(self, moments: Moments, influence: Influence) -> None:
        for j in range(moments.sizes.size):
            if moments.sizes[j] > 0.0:
                _describe_cluster(self, j, influence)


@kernel
def _restrict_scatters(model: GaussianUpdater, moments: Moments, theta: Parameters) -> bool:
    """Step 2.4. False if every cluster has shrunk to a point."""
    state = model.eigenvalues
    current = model.spectra.current
    for j in range(state.sizes.size):
        g, lane = locate_cluster(j)
        current[g] = (lane == 0 or current[g] > 0) and not (moments.changed[j] or model.pooled)
        state.sizes[j], moments.changed[j] = moments.sizes[j], 0
    count = 1 if model.pooled else state.sizes.size
    decompose(model.spectra, count, model.spherical)
    if (
        not extremes(state.values[:count], state.one if model.pooled else state.sizes)[1]
        > COLLAPSED
    ):
        return False
    state.summary[CAPPED] = 0.0
    restrict(model.restriction, state)
    theta.summary[ACTIVE], theta.summary[CAPPED] = state.summary[ACTIVE], state.summary[CAPPED]
    theta.summary[SPHERICAL] = model.spherical
    return True


@kernel
def _update_parameters(model: GaussianUpdater, theta: Parameters) -> None:
    """Step 2.5: the weights n_j / [n(1 - α)], and the restricted scatters as whiteners."""
    spectra, sizes, values = model.spectra, model.eigenvalues.sizes, model.spectra.values
    k, p = values.shape
    for j in range(k):
        if sizes[j] == 0.0 and not model.pooled:
            for a in range(p):
                values[j, a] = 1.0
    if not model.spherical:
        factor_inverses(spectra, 1 if model.pooled else k)
    n_kept = total_size(sizes)
    for j in range(k):
        theta.weights[j] = 0.0
        if sizes[j] == 0.0:
            continue
        source = 0 if model.pooled else j
        weight = theta.weights[j] = 1.0 / k if model.equal_weights else sizes[j] / n_kept
        theta.offsets[j] = p * LOG_2PI + log_determinant(values, source) - 2.0 * math.log(weight)
        root = 1.0 / math.sqrt(values[source, 0])
        g, lane = locate_cluster(source)
        for a in range(p):
            for b in range(a, p):
                if model.spherical:
                    entry = root if a == b else 0.0
                else:
                    entry = peek(spectra.matrices, g, a, b, lane)
                poke(entry, theta.whiteners, j, a, b)


@kernel
def _describe_cluster(model: GaussianUpdater, j: int, influence: Influence) -> None:
    """The second derivative of cluster `j`'s restricted likelihood in its scatter matrix.

    Between two axes, it is in proportion to the difference of their restricted eigenvalues over
    that of their own (Daleckii and Krein, 1965): 1 if both are free, 0 if both lie at one bound.
    """
    spectra, sizes, coupling = model.spectra, model.eigenvalues.sizes, influence.coupling
    source, p = 0 if model.pooled else j, spectra.values.shape[1]
    scale = sizes[j] / total_size(sizes) if model.pooled else 1.0
    g, lane = locate_cluster(source)
    coupling[j, p, p] = 0.0 if model.equal_weights else 2.0  # A row raises the weight too.
    for a in range(0 if model.spherical else p):
        value, own = peek(spectra.values, source, a), peek(spectra.own, source, a)
        root, free = 1.0 / math.sqrt(value), scale if value == own else 0.0
        for c in range(p):
            poke(peek(spectra.vectors, g, a, c, lane) * root, influence.axes, j, a, c)
        for b in range(a):
            gap = own - peek(spectra.own, source, b)
            slope = (value - peek(spectra.values, source, b)) / gap * scale if gap else free
            poke(2.0 * slope, coupling, j, a, b)
        coupling[j, a, a], coupling[j, p, a] = free, -2.0 * free
        coupling[j, p, p] += free
