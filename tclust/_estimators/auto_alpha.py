"""Estimate the share of rows to trim, for ``TClust(alpha="auto")``.

A pilot fit that trims too much locates the clusters, and `_refine` undoes the shrinkage that the
trimming caused. Those clusters say how many regular rows to expect below any density, and the rows
are trimmed up to where outliers stop outnumbering them (`_count_outliers`). A pilot that trims less
is then tried, in case the first took a small or a wide cluster for outliers.
"""

import copy
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtri, fdtrc, fdtri, gammaln

from tclust._engine.budget import MANY_CLUSTERS, count_starts
from tclust._engine.frame import choose_frame
from tclust._numba.lanes import Array

_MAX_SHARE = 0.4  # trimmed by the first pilot, and the most that is ever estimated
_MAX_PILOTS = 3
# Refining stops after this many steps, or when no cluster's size or peak changes by this share.
_MAX_STEPS, _SETTLED = 6, 0.04
# The least and the most of its own distribution that a cluster is estimated from.
_COVERAGES = 0.9, 0.999
# The least share of a pilot's variance that is kept, so that no cluster collapses onto tied values.
_MIN_VARIANCE = 0.05
_SAMPLE, _SAMPLE_PER_COLUMN = 10_000, 200  # the rows that the pilots see
_FARTHEST = 1e50  # Values are clipped here, so that no square overflows.
# How far below the median log density the tails are evaluated. They are interpolated in between.
_DEPTHS = np.expm1(np.linspace(6.0, 0.0, 32))


class _Clusters(NamedTuple):
    """Gaussian clusters, as a new row meets them: t distributions, since they were estimated.

    `sizes`, `df` and `peaks` have shape (k, 1). A peak is log(size x density) at the mean.
    """

    sizes: Array
    means: Array
    whiteners: Array
    df: Array
    peaks: Array

    def distances(self, columns: Array) -> Array:
        """The squared distances, of shape (k, n), of rows that are given with shape (p, n)."""
        whitened = self.whiteners @ (columns - self.means)
        return np.einsum("kpn,kpn->kn", whitened, whitened)

    def scores(self, distances: Array) -> Array:
        """log(size x density) at those squared distances."""
        return self.peaks - (self.df + self.means.shape[1]) / 2 * np.log1p(distances / self.df)

    def tails(self, scores: Array | float) -> Array:
        """The share of each cluster that scores less than each of `scores`."""
        p = self.means.shape[1]
        exponents = np.maximum(self.peaks - scores, 0.0) * (2 / (self.df + p))
        return fdtrc(p, self.df, np.expm1(np.minimum(exponents, 500.0)) * (self.df / p))


class _Estimate(NamedTuple):
    clusters: _Clusters
    kept: NDArray[np.bool_]
    log_densities: Array  # of each row, in the mixture of the clusters

    @property
    def share(self) -> float:
        return int(np.count_nonzero(~self.kept)) / len(self.kept)


def estimate_alpha(X: Array, estimator: Any) -> float:
    """The share of the rows of `X` to trim, judged from pilot fits of copies of `estimator`."""
    n, p = X.shape
    size = min(n, max(_SAMPLE, _SAMPLE_PER_COLUMN * p))
    sample = X[np.random.default_rng(0).choice(n, size, replace=False)] if n > size else X
    n_kept = math.ceil(size * (1 - _MAX_SHARE))
    frame, remote = choose_frame(sample, n_kept, any_units=estimator._criterion().unit_free)

    def standardise(rows: Array) -> Array:
        return frame.into(rows).clip(-_FARTHEST, _FARTHEST)

    sample = standardise(sample[~remote])  # Rounding could make those look like a perfect cluster.
    pilot = copy.copy(estimator)
    if pilot.n_clusters >= MANY_CLUSTERS:  # Starts cost most there; n_perturb=0 would double them.
        pilot.n_init = count_starts(len(sample), p, pilot._criterion(), pilot._options())
    pilot.verbose, pilot.n_perturb = 0, 0
    if not isinstance(pilot.init, str) and np.shape(pilot.init)[1:] == (p,):
        pilot.init = standardise(np.asarray(pilot.init, np.float64))

    best: _Estimate | None = None
    pilot.alpha, limit = _MAX_SHARE, 0.0
    for _ in range(_MAX_PILOTS):
        if not _try_fit(pilot, sample):
            pilot.alpha /= 4
            continue
        new, old = _refine(sample, pilot), best
        if old is not None and (new.share >= old.share or _fits_better(old, new, sample, pilot)):
            break
        best, limit = new, max(limit, pilot.alpha)
        if new.share == 0 or (old is not None and new.share > 0.75 * old.share):
            break  # There is nothing lower to try, or two pilots agree.
        pilot.alpha = min(new.share, pilot.alpha) / 2
    if best is None:
        return 0.0  # The fit at this share will succeed, or say what is wrong.
    limit = math.floor(limit * n) / n  # A fit rounds its share up to whole rows.
    if n == len(sample):
        return min(best.share, limit)
    # The sample may hold too few of the far rows, and a single one that is kept would ruin the fit.
    blocks = (standardise(X[start : start + size]) for start in range(0, n, size))
    clusters = best.clusters
    scores = np.concatenate([clusters.scores(clusters.distances(b.T)).max(axis=0) for b in blocks])
    return min(_count_outliers(scores, clusters, n / size)[0] / n, limit)


def _try_fit(pilot: Any, X: Array) -> bool:
    """Fit, unless the pilot's share leaves too few different rows, or keeps a fill value."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The final fit gives those that concern the user.
        try:
            pilot.fit(X)
        except ValueError:
            return False
    return True


def _whiten(covariances: Array) -> tuple[Array, Array]:
    """Matrices W with W Σ W' = I, and the logarithms of their determinants."""
    ridge = np.eye(covariances.shape[-1]) * (1e-12 * covariances + 1e-200)
    whiteners = np.linalg.inv(np.linalg.cholesky(covariances + ridge))
    return whiteners, np.log(whiteners.diagonal(axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)


def _log_volume(X: Array, pilot: Any) -> float:
    """The size of the box around the rows, without the values far beyond those that were kept."""
    columns = np.ascontiguousarray(X.T)
    deviations = np.sqrt(pilot.covariances_.diagonal(axis1=1, axis2=2))
    low, high = (pilot.means_ - 2 * deviations).min(0), (pilot.means_ + 2 * deviations).max(0)
    middle = (low + high)[:, None] / 2
    near = np.where(np.abs(columns - middle) < 2 * (high - low)[:, None], columns, middle)
    widths = np.maximum(near.max(axis=1) - near.min(axis=1), 4 * deviations.max(axis=0))
    return float(np.log(widths + 1e-100).sum())


def _refine(X: Array, pilot: Any) -> _Estimate:
    """Estimate the pilot's clusters free of the restriction and of the bias from trimming.

    Each is estimated from an ellipsoid that stops short of the outliers, and is then scaled up by
    the consistency factor of a truncated Gaussian. Rows are shared among overlapping clusters, and
    with uniform noise, as in EM.
    """
    p, k = X.shape[1], len(pilot.means_)
    columns, log_volume = np.ascontiguousarray(X.T), _log_volume(X, pilot)
    axes, log_scales = _whiten(pilot.covariances_)
    weights = (pilot.labels_ == np.arange(k)[:, None]).astype(np.float64)
    heights = np.log(pilot.weights_)[:, None] + log_scales - p / 2 * math.log(2 * math.pi)
    # A first guess at the share of each cluster that the pilot kept. Its scatters are too small, so
    # its squared radii are lowered by a fifth.
    radii = 2 * np.maximum(heights - pilot.threshold_, 0)
    coverage = chdtr(p, 0.8 * radii).clip(0.4, _COVERAGES[1])
    previous = np.full((k, 1), np.inf)
    for step in range(1, _MAX_STEPS + 1):
        clusters, leverage = _update(columns, weights, coverage, pilot.means_, axes, log_scales)
        fitted = clusters.distances(columns)
        # Rows are judged as if they had been left out, or small clusters would close in on theirs.
        distances = fitted / np.maximum(1 - weights * (leverage * fitted + 2 / clusters.df), 0.05)
        scores = clusters.scores(distances)
        best = scores.max(axis=0)
        count, level = _count_outliers(best, clusters)
        state = np.hstack([clusters.peaks, np.log(clusters.sizes)])
        if step == _MAX_STEPS or np.abs(state - previous).max() < _SETTLED:
            break
        previous = state
        posteriors = np.exp(scores - best)
        posteriors /= posteriors.sum(axis=0) + count * np.exp(np.minimum(-log_volume - best, 500.0))
        # Outliers already mix with the regular rows at the threshold, so stop one unit above it.
        coverage = (1 - clusters.tails(level + 1)).clip(*_COVERAGES)
        weights = posteriors * (distances <= p * fdtri(p, clusters.df, coverage))
    scores = clusters.scores(fitted) - math.log(clusters.sizes.sum())
    return _Estimate(clusters, best > level, np.logaddexp.reduce(scores, axis=0))


def _update(
    columns: Array,
    weights: Array,
    coverage: Array,
    centres: Array,
    axes: Array,
    log_scales: Array,
) -> tuple[_Clusters, Array]:
    """The clusters whose central parts hold the weighted rows, and their leverage per distance.

    The pilot's clusters count as p + 2 further rows. They have the means `centres` and the
    whiteners `axes`, whose log determinants are `log_scales`.
    """
    p = len(columns)
    counts = weights.sum(axis=1, keepdims=True)
    means = ((weights @ columns.T + 1e-9 * centres) / (counts + 1e-9))[:, :, None]
    centred = columns - means
    scatters = axes @ ((centred * weights[:, None]) @ centred.mT) @ axes.mT
    consistency = coverage / chdtr(p + 2, chdtri(p, 1 - coverage))
    values, vectors = np.linalg.eigh(scatters)
    values += p + 2
    df, widening = counts + 3, 1 + 1 / np.maximum(counts, 1)
    values = np.maximum(values * consistency, _MIN_VARIANCE * (counts + p + 2)) * (widening / df)
    sizes = (counts + 1e-9) / coverage
    peaks = np.log(sizes) + log_scales + gammaln((df + p) / 2) - gammaln(df / 2)
    peaks -= np.log(values * (math.pi * df)).sum(axis=1, keepdims=True) / 2
    whiteners = (vectors / np.sqrt(values)[:, None]).mT @ axes
    return _Clusters(sizes, means, whiteners, df, peaks), widening / df


def _count_outliers(scores: Array, clusters: _Clusters, scale: float = 1.0) -> tuple[int, float]:
    """How many of the lowest scores to trim, and the highest of them.

    Trimming m rows of which E are expected to be regular removes m - E outliers and loses E regular
    rows, so it saves m - 2E errors. Two standard deviations of the count are taken off, so that
    chance alone seldom trims anything. There are `scale` times as many rows as the clusters hold.
    """
    lowest = np.sort(scores)[: (len(scores) + 1) // 2]
    levels = lowest[-1] - _DEPTHS
    at_levels = scale * (clusters.sizes * clusters.tails(levels)).sum(axis=0)
    expected = np.exp(np.interp(lowest, levels, np.log(at_levels + 1e-300), left=-700.0))
    saved = np.arange(1, len(lowest) + 1) - 2 * (expected + np.sqrt(expected))
    last = int(saved.argmax())
    return (last + 1, float(lowest[last])) if saved[last] > 0 else (0, -math.inf)


def _fits_better(strict: _Estimate, lenient: _Estimate, X: Array, pilot: Any) -> bool:
    """Whether the rows that only `lenient` keeps are outliers, by BIC on all the rows it keeps.

    They are if the strict clusters and one more component, uniform or Gaussian, do better than the
    lenient clusters alone.
    """
    rows, disputed = X[lenient.kept], ~strict.kept[lenient.kept]
    (n, p), count = rows.shape, np.count_nonzero(disputed)
    mean = rows[disputed].mean(axis=0)
    centred = rows[disputed] - mean
    prior = (p + 2) * pilot.covariances_.mean(axis=0)
    whitener, log_determinant = _whiten((centred.T @ centred + prior) / (count + p + 2))
    distances = np.square(whitener @ (rows - mean).T).sum(axis=0)
    gaussian = log_determinant - (distances + p * math.log(2 * math.pi)) / 2
    regular, to_beat = strict.log_densities[lenient.kept], lenient.log_densities[lenient.kept].sum()
    for other, n_parameters in (
        (-_log_volume(rows, pilot), 2 * p + 1),
        (gaussian, (p + 1) * (p + 2) / 2),
    ):
        top = np.maximum(regular, other)
        inside, outside, share = np.exp(regular - top), np.exp(other - top), count / (n + 1)
        for _ in range(3):
            share *= (outside / ((1 - share) * inside + share * outside)).sum() / (n + 1)
        likelihood = (top + np.log((1 - share) * inside + share * outside)).sum()
        if likelihood - to_beat > n_parameters * math.log(n) / 2:
            return True
    return False
