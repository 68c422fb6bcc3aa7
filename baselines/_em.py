"""The compiled EM loop of `OTRIMLE` and `TMixture`.

Its model is k Gaussian or t clusters under TCLUST's eigenvalue restriction, and noise of constant
density. Data have the shape (p, n), and whatever belongs to a cluster and a row has (k, n).
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from tclust.base import Array, clip_optimally, compile_cached

CONVERGED, UNFINISHED, EMPTY, COLLAPSED, TOO_NOISY = range(5)
MIN_DF, MAX_DF = 2.0, 200.0
_MAX_RATIO = 1e14  # Beyond it the smaller of two eigenvalues is rounding error.

_compiled = register_jitable(error_model="numpy")


class Settings(NamedTuple):
    """What one run maximises, and when it stops. The defaults give a Gaussian mixture."""

    restriction_factor: float
    max_iter: int
    tol: float
    log_density: float = -math.inf  # of the noise
    max_noise: float = 1.0
    df: float = math.inf  # where the degrees of freedom start
    common_df: bool = False


class Mixture(NamedTuple):
    """The parameters. A row's distance is the length of ``whiteners[j] @ (row - means[j])``."""

    weights: Array  # k + 1 of them; the last is the noise's
    means: Array
    whiteners: Array
    log_peaks: Array  # each cluster's log density at its mean
    df: Array


class EMResult(NamedTuple):
    """Where a run ended."""

    status: int
    n_iter: int
    likelihood: float
    mixture: Mixture
    posteriors: Array  # k + 1 lines; the last is the noise's
    distances: Array  # squared

    @property
    def failed(self) -> bool:
        return self.status not in (CONVERGED, UNFINISHED)

    @property
    def noise_share(self) -> float:
        """The rows' mean probability of being noise."""
        return float(self.posteriors[-1].mean())


def run_em(columns: Array, start: Array, settings: Settings) -> EMResult:
    """Iterate from the posteriors `start`, which are left unchanged."""
    (p, n), k = columns.shape, len(start) - 1
    mixture = Mixture(
        np.zeros(k + 1), np.zeros((k, p)), np.zeros((k, p, p)), np.zeros(k), np.full(k, settings.df)
    )
    posteriors, distances = np.array(start, np.float64, order="C"), np.zeros((k, n))
    # The compiled function does not check its arguments' types.
    kinds = Settings.__annotations__.values()
    settings = Settings(*(kind(value) for kind, value in zip(kinds, settings, strict=True)))
    columns = np.require(columns, np.float64, ["C", "A", "W"])
    status, n_iter, likelihood = load()(columns, settings, mixture, posteriors, distances)
    return EMResult(status, n_iter, likelihood, mixture, posteriors, distances)


@functools.cache
def load() -> Callable[..., Any]:
    """Compile `_iterate`, or read it from the cache."""
    line, table = np.zeros(2), np.zeros((2, 2))
    mixture = Mixture(line, table, np.zeros((2, 2, 2)), line, line)
    return compile_cached(_iterate, (table, Settings(1.0, 1, 0.0), mixture, table, table), "em")


def _iterate(
    columns: Array, settings: Settings, mixture: Mixture, posteriors: Array, distances: Array
) -> tuple[int, int, float]:
    """Alternate the two steps in place. Returns the status, the steps and the log-likelihood."""
    k, n = distances.shape
    penalties = np.zeros((k, n))  # how far each log density lies below the cluster's peak
    likelihood, status, bounded, step = -math.inf, UNFINISHED, False, 0
    while status == UNFINISHED and step < settings.max_iter:
        step += 1
        for j in range(k + 1):
            mixture.weights[j] = posteriors[j].sum() / n
            if j < k and not mixture.weights[j] > 1e-200:
                return EMPTY, step, -math.inf
        pulls = _pulls(posteriors, distances, mixture.df, len(columns))
        if step > 1 and settings.df < math.inf:
            _update_df(mixture, posteriors, distances, penalties, settings.common_df)
        if not _update_clusters(columns, pulls, settings.restriction_factor, mixture):
            return COLLAPSED, step, -math.inf
        _measure(columns, mixture, distances, penalties)
        previous = likelihood
        likelihood = _expect(penalties, mixture, settings.log_density, posteriors)
        bounded = posteriors[k].sum() > settings.max_noise * n
        if bounded:
            likelihood = _bound_noise(penalties, mixture, settings, posteriors)
        if likelihood == -math.inf:
            return TOO_NOISY, step, likelihood
        if abs(likelihood - previous) <= settings.tol:
            status = CONVERGED
    if bounded and _count_noise(posteriors) > (settings.max_noise + 0.01) * n:
        status = TOO_NOISY
    return status, step, likelihood


@_compiled
def _pulls(posteriors: Array, distances: Array, df: Array, p: int) -> Array:
    """The rows' weights in each cluster's moments: τ, times (ν + p) / (ν + d) for a t cluster."""
    pulls = np.empty(distances.shape)
    for j in range(len(df)):
        inverse = 1 / df[j]
        for i in range(distances.shape[1]):
            pulls[j, i] = posteriors[j, i] * (1 + p * inverse) / (1 + distances[j, i] * inverse)
    return pulls


@_compiled
def _update_clusters(columns: Array, pulls: Array, factor: float, mixture: Mixture) -> bool:
    """The M step for the means and the restricted scatters. Returns False if they collapsed."""
    (p, n), k = columns.shape, len(pulls)
    values, scaled = np.empty((k, p)), np.empty((p, n))
    resolved = False
    for j in range(k):
        sums, total, roots = np.dot(columns, pulls[j]), pulls[j].sum(), np.sqrt(pulls[j])
        for a in range(p):
            mixture.means[j, a] = mean = sums[a] / total
            for i in range(n):
                scaled[a, i] = (columns[a, i] - mean) * roots[i]
        spectrum, vectors = np.linalg.eigh(np.dot(scaled, scaled.T))
        for a in range(p):
            values[j, a] = max(spectrum[a], 0.0) / (n * mixture.weights[j])
            for b in range(p):
                mixture.whiteners[j, a, b] = vectors[b, a]
        # Less variance than this is rounding error, in data of about unit size.
        resolved |= values[j, p - 1] > 1e-26 * (1 + np.dot(mixture.means[j], mixture.means[j]))
    if not resolved:
        return False
    clip_optimally(values, mixture.weights[:k], min(factor, _MAX_RATIO))
    for j in range(k):
        mixture.log_peaks[j] = _log_constant(mixture.df[j], p)
        for a in range(p):
            mixture.log_peaks[j] -= math.log(values[j, a]) / 2
            for b in range(p):
                mixture.whiteners[j, a, b] /= math.sqrt(values[j, a])
    return True


@_compiled
def _log_constant(df: float, p: int) -> float:
    """The log density of a standard t or Gaussian distribution at 0."""
    if df == math.inf:
        return -p / 2 * math.log(2 * math.pi)
    return math.lgamma((df + p) / 2) - math.lgamma(df / 2) - p / 2 * math.log(math.pi * df)


@_compiled
def _measure(columns: Array, mixture: Mixture, distances: Array, penalties: Array) -> None:
    """Fill in the squared distances, and the penalties that they bring."""
    p, n = columns.shape
    centred = np.empty((p, n))
    for j in range(len(distances)):
        for a in range(p):
            mean = mixture.means[j, a]
            for i in range(n):
                centred[a, i] = columns[a, i] - mean
        whitened, df = np.dot(mixture.whiteners[j], centred), mixture.df[j]
        distances[j] = 0.0
        for a in range(p):
            for i in range(n):
                distances[j, i] += whitened[a, i] * whitened[a, i]
        for i in range(n):
            d = distances[j, i]
            penalties[j, i] = d / 2 if df == math.inf else (df + p) / 2 * math.log(1 + d / df)


@_compiled
def _expect(penalties: Array, mixture: Mixture, log_density: float, posteriors: Array) -> float:
    """The E step. Returns the log-likelihood."""
    k, n = penalties.shape
    heights = np.log(mixture.weights)
    for j in range(k + 1):
        heights[j] += mixture.log_peaks[j] if j < k else log_density
    likelihood = 0.0
    for i in range(n):
        posteriors[k, i] = top = heights[k]
        for j in range(k):
            posteriors[j, i] = heights[j] - penalties[j, i]
            top = max(top, posteriors[j, i])
        total = 0.0
        for j in range(k + 1):
            # The cut-off keeps out subnormal numbers, on which arithmetic is very slow.
            gap = posteriors[j, i] - top
            posteriors[j, i] = math.exp(gap) if gap > -300.0 else 0.0
            total += posteriors[j, i]
        for j in range(k + 1):
            posteriors[j, i] /= total
        likelihood += float(top) + math.log(total)
    return likelihood


@_compiled
def _bound_noise(
    penalties: Array, mixture: Mixture, settings: Settings, posteriors: Array
) -> float:
    """Lower the noise's weight until its mean posterior is `max_noise`, by Newton's method.

    Returns the log-likelihood there, or minus infinity if no weight is low enough.
    """
    k, n = penalties.shape
    weights = mixture.weights
    low, high, shift, likelihood = -math.inf, 0.0, 0.0, -math.inf  # shifts of the log odds
    for _ in range(60):
        excess = posteriors[k].sum() - settings.max_noise * n
        if abs(excess) < 1e-11 * n and shift < 0.0:
            return likelihood
        low, high = (low, shift) if excess > 0 else (shift, high)
        slope = posteriors[k].sum() - np.dot(posteriors[k], posteriors[k])
        target = shift - min(excess / max(slope, 1e-100), 5.0)
        if not low < target <= high:
            target = (low + high) / 2
        weights[k] *= math.exp(target - shift)
        shift, total = target, weights.sum()
        for j in range(k + 1):
            weights[j] /= total
        likelihood = _expect(penalties, mixture, settings.log_density, posteriors)
    return -math.inf


@_compiled
def _count_noise(posteriors: Array) -> int:
    count, k = 0, len(posteriors) - 1
    for i in range(posteriors.shape[1]):
        count += posteriors[k, i] >= posteriors[:k, i].max()
    return count


@_compiled
def _update_df(
    mixture: Mixture, posteriors: Array, distances: Array, penalties: Array, common: bool
) -> None:
    """One Newton step in log ν on Σ τ log f. EM's own update takes thousands of steps near 200."""
    (k, n), p, h = distances.shape, mixture.means.shape[1], 1e-3
    slopes, curvatures = np.zeros(k), np.zeros(k)
    for j in range(k):
        df, size = mixture.df[j], n * mixture.weights[j]
        logs = np.dot(posteriors[j], penalties[j]) * df / (df + p)
        first = second = 0.0
        for i in range(n):
            share = distances[j, i] / (df + distances[j, i])
            first += posteriors[j, i] * share
            second += posteriors[j, i] * share * share
        # Numba has no digamma function, so the constant's derivatives are central differences.
        below = _log_constant(df * math.exp(-h), p) - _log_constant(df, p)
        above = _log_constant(df * math.exp(h), p) - _log_constant(df, p)
        slopes[j] = size * (above - below) / (2 * h) - logs + (df + p) / 2 * first
        curvatures[j] = size * (above + below) / h**2 - logs + df * first
        curvatures[j] -= (df + p) / 2 * (first - second)
    for j in range(k):
        slope = slopes.sum() if common else slopes[j]
        curvature = curvatures.sum() if common else curvatures[j]
        step = slope / max(-curvature, 2 * abs(slope), 1e-300)  # uphill, and at most a half
        mixture.df[j] = min(max(mixture.df[j] * math.exp(step), MIN_DF), MAX_DF)
