"""From a fit that trimmed too much, estimate the whole clusters and the number of outliers.

Arrays with a number for each cluster and row have the shape (k, n), and those with a number for
each cluster have (k, 1), so that they broadcast. `columns` is the data transposed, with shape (p,
n). SciPy's ``chdtr`` and ``fdtr`` functions are the χ² and F distributions, faster than in
`scipy.stats`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtri, fdtrc, fdtri, gammaln

from tclust._numba.lanes import Array

# The iteration ends after so many steps, or when no cluster's size or peak changes by this share.
_MAX_STEPS = 6
_SETTLED = 0.04

# A cluster's *coverage* is the share of its own distribution that it is estimated from.
_MIN_COVERAGE = 0.9
_MAX_COVERAGE = 0.999
_MIN_FIRST_COVERAGE = 0.4
_FIRST_SHRINKAGE = 0.8  # a guess at the pilot's variances, over the true ones

# The least share of a pilot's variance that is kept, so that no cluster collapses onto tied values.
_MIN_VARIANCE = 0.05
_MIN_LEFT_OUT = 0.05  # Leaving a row out makes its squared distance at most 20 times as large.
_NEXT_TO_NO_ROWS = 1e-9  # keeps an empty cluster in its place
_MAX_EXPONENT = 500.0  # so that exp does not overflow

# How far below the median log density the tails are evaluated. They are interpolated in between.
_DEPTHS = np.expm1(np.linspace(6.0, 0.0, 32))


class Clusters(NamedTuple):
    """Gaussian clusters, as a new row meets them: t distributions, since they were estimated."""

    sizes: Array
    means: Array  # (k, p, 1)
    whiteners: Array  # (k, p, p)
    df: Array
    peaks: Array  # log(size x density) at the mean

    def distances(self, columns: Array) -> Array:
        """The rows' squared Mahalanobis distances."""
        whitened = self.whiteners @ (columns - self.means)
        return np.einsum("kpn,kpn->kn", whitened, whitened)

    def scores(self, distances: Array) -> Array:
        """log(size x density) at those squared distances."""
        p = self.means.shape[1]
        return self.peaks - (self.df + p) / 2 * np.log1p(distances / self.df)

    def tails(self, scores: Array | float) -> Array:
        """The share of each cluster that scores less than each of `scores`."""
        # Invert `scores`. A squared distance over p has the F distribution.
        p = self.means.shape[1]
        exponents = np.maximum(self.peaks - scores, 0.0) * (2 / (self.df + p))
        ratios = np.expm1(np.minimum(exponents, _MAX_EXPONENT)) * (self.df / p)
        return fdtrc(p, self.df, ratios)


class Untrimmed(NamedTuple):
    """The clusters, and which rows they account for."""

    clusters: Clusters
    kept: NDArray[np.bool_]
    log_densities: Array  # of each row, in the mixture of the clusters

    @property
    def share(self) -> float:
        """The share of outliers."""
        return int(np.count_nonzero(~self.kept)) / len(self.kept)


class _Prior(NamedTuple):
    """The pilot's clusters, which count as p + 2 further rows each."""

    means: Array
    whiteners: Array
    log_determinants: Array  # of the whiteners


def whiten(covariances: Array) -> tuple[Array, Array]:
    """Matrices W with W Σ W' = I, and the logarithms of their determinants."""
    # A little is added to the diagonals, so that a flat cluster has a factor too.
    ridge = np.eye(covariances.shape[-1]) * (1e-12 * covariances + 1e-200)
    whiteners = np.linalg.inv(np.linalg.cholesky(covariances + ridge))
    diagonals = whiteners.diagonal(axis1=-2, axis2=-1)
    return whiteners, np.log(diagonals).sum(axis=-1, keepdims=True)


def log_box_volume(X: Array, pilot: Any) -> float:
    """The log volume of the box around the rows, over which outliers are taken to be uniform."""
    # The clusters' own box reaches two standard deviations from their means.
    deviations = np.sqrt(pilot.covariances_.diagonal(axis1=1, axis2=2))
    low = (pilot.means_ - 2 * deviations).min(axis=0)[:, np.newaxis]
    high = (pilot.means_ + 2 * deviations).max(axis=0)[:, np.newaxis]

    # Leave out values far beyond it. A single one could make the box as large as it likes.
    columns = np.ascontiguousarray(X.T)
    middle = (low + high) / 2
    near = np.where(np.abs(columns - middle) < 2 * (high - low), columns, middle)

    widths = np.maximum(near.max(axis=1) - near.min(axis=1), 4 * deviations.max(axis=0))
    return float(np.log(widths + 1e-100).sum())


def undo_trimming(X: Array, pilot: Any) -> Untrimmed:
    """Untrimmed the pilot's clusters free of the restriction and of the bias from trimming.

    Each is estimated from an ellipsoid that stops short of the outliers, and is then scaled up by
    the consistency factor of a truncated Gaussian. Rows are shared among overlapping clusters, and
    with uniform noise, as in EM.
    """
    k, p = pilot.means_.shape
    columns = np.ascontiguousarray(X.T)
    log_volume = log_box_volume(X, pilot)
    prior = _Prior(pilot.means_, *whiten(pilot.covariances_))

    # Begin with the pilot's rows, and a guess at the share of each cluster that they are.
    weights = (pilot.labels_ == np.arange(k)[:, np.newaxis]).astype(np.float64)
    peaks = np.log(pilot.weights_)[:, np.newaxis] + prior.log_determinants
    peaks -= p / 2 * math.log(2 * math.pi)
    squared_radii = 2 * np.maximum(peaks - pilot.threshold_, 0)
    coverage = chdtr(p, _FIRST_SHRINKAGE * squared_radii).clip(_MIN_FIRST_COVERAGE, _MAX_COVERAGE)

    previous = np.full((k, 1), np.inf)
    for step in range(1, _MAX_STEPS + 1):
        clusters, leverage = _estimate_clusters(columns, weights, coverage, prior)

        # Judge each row as if it had been left out, or small clusters would close in on theirs.
        own_distances = clusters.distances(columns)
        left_out = 1 - weights * (leverage * own_distances + 2 / clusters.df)
        distances = own_distances / np.maximum(left_out, _MIN_LEFT_OUT)
        scores = clusters.scores(distances)
        best_scores = scores.max(axis=0)
        n_outliers, threshold = count_outliers(best_scores, clusters)

        current = np.hstack([clusters.peaks, np.log(clusters.sizes)])
        if step == _MAX_STEPS or np.abs(current - previous).max() < _SETTLED:
            break
        previous = current

        # Share each row among the clusters and the noise.
        posteriors = np.exp(scores - best_scores)
        noise = n_outliers * np.exp(np.minimum(-log_volume - best_scores, _MAX_EXPONENT))
        posteriors /= posteriors.sum(axis=0) + noise

        # Outliers already mix with the regular rows at the threshold, so stop one unit above it.
        coverage = (1 - clusters.tails(threshold + 1)).clip(_MIN_COVERAGE, _MAX_COVERAGE)
        is_inside = distances <= p * fdtri(p, clusters.df, coverage)
        weights = np.where(is_inside, posteriors, 0.0)

    log_densities = clusters.scores(own_distances) - math.log(clusters.sizes.sum())
    return Untrimmed(clusters, best_scores > threshold, np.logaddexp.reduce(log_densities, axis=0))


def _estimate_clusters(
    columns: Array, weights: Array, coverage: Array, prior: _Prior
) -> tuple[Clusters, Array]:
    """The clusters whose central parts hold the weighted rows, and their leverage per distance."""
    p = len(columns)
    counts = weights.sum(axis=1, keepdims=True)
    sums = weights @ columns.T + _NEXT_TO_NO_ROWS * prior.means
    means = (sums / (counts + _NEXT_TO_NO_ROWS))[:, :, np.newaxis]

    # Take the sums of squares in coordinates where the prior is the identity, and add the prior.
    centred = columns - means
    scatters = (centred * weights[:, np.newaxis]) @ centred.mT
    values, vectors = np.linalg.eigh(prior.whiteners @ scatters @ prior.whiteners.mT)
    values += p + 2

    # Correct for the truncation.
    consistency = coverage / chdtr(p + 2, chdtri(p, 1 - coverage))
    values = np.maximum(values * consistency, _MIN_VARIANCE * (counts + p + 2))
    sizes = (counts + _NEXT_TO_NO_ROWS) / coverage

    # A new row has a t distribution, a little wider because the mean was estimated too.
    df = counts + 3
    leverage = (1 + 1 / np.maximum(counts, 1)) / df
    values *= leverage
    peaks = np.log(sizes) + prior.log_determinants + gammaln((df + p) / 2) - gammaln(df / 2)
    peaks -= np.log(values * (math.pi * df)).sum(axis=1, keepdims=True) / 2
    whiteners = (vectors / np.sqrt(values)[:, np.newaxis]).mT @ prior.whiteners
    return Clusters(sizes, means, whiteners, df, peaks), leverage


def count_outliers(scores: Array, clusters: Clusters, scale: float = 1.0) -> tuple[int, float]:
    """How many of the lowest scores to trim, and the highest of those.

    Trimming m rows of which E are expected to be regular removes m - E outliers and loses E regular
    rows, so it saves m - 2E errors. Two standard deviations of E are taken off, so that chance
    alone seldom trims anything. There are `scale` times as many rows as the clusters hold.
    """
    lower_half = np.sort(scores)[: (len(scores) + 1) // 2]

    # Find E for each m. The tails are slow to compute, so interpolate their logarithms.
    levels = lower_half[-1] - _DEPTHS
    at_levels = scale * (clusters.sizes * clusters.tails(levels)).sum(axis=0)
    log_expected = np.interp(lower_half, levels, np.log(at_levels + 1e-300), left=-700.0)
    expected = np.exp(log_expected)

    saved = np.arange(1, len(lower_half) + 1) - 2 * (expected + np.sqrt(expected))
    last = int(saved.argmax())
    if saved[last] <= 0:
        return 0, -math.inf
    return last + 1, float(lower_half[last])
