"""The compiled steps of `_em`, which describes the model and the shapes."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from tclust.base import Array, clip_optimally

# How a run ended.
CONVERGED = 0
UNFINISHED = 1
EMPTY = 2  # A cluster lost all its rows.
COLLAPSED = 3  # Every cluster shrank to a point.
TOO_NOISY = 4  # The noise could not be held to its bound.

MIN_DF = 2.0  # Below this, a t distribution has no variance.
MAX_DF = 200.0  # Above this, it is as good as Gaussian.
_LEAST_WEIGHT = 1e-200  # A cluster with less is empty: dividing by its weight could overflow.
_ROUNDING = 1e-26  # Less variance than this is rounding error, in data of about unit size.
_MIN_LOG_POSTERIOR = -300.0  # Less counts as 0, since subnormal numbers are very slow.
_NOISE_MARGIN = 0.01  # The bound is on posteriors, so the labels may exceed it by this share.

# Newton's method for the noise's weight usually takes five steps.
_MAX_NEWTON_STEPS = 60
_MAX_NEWTON_MOVE = 5.0  # in log odds
_NOISE_TOLERANCE = 1e-11  # per row
_DIFFERENCE = 1e-3  # the step in log ν of the numerical derivatives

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


def iterate(
    columns: Array, settings: Settings, mixture: Mixture, posteriors: Array, distances: Array
) -> tuple[int, int, float]:
    """Alternate the two steps in place. Returns the status, the steps and the log-likelihood."""
    k, n = distances.shape
    penalties = np.zeros((k, n))  # how far each log density lies below the cluster's peak
    likelihood = -math.inf
    status = UNFINISHED
    noise_is_bounded = False
    step = 0
    while status == UNFINISHED and step < settings.max_iter:
        step += 1

        # The M step.
        for j in range(k + 1):
            mixture.weights[j] = posteriors[j].sum() / n
            if j < k and not mixture.weights[j] > _LEAST_WEIGHT:
                return EMPTY, step, -math.inf
        row_weights = _weigh_rows(posteriors, distances, mixture.df, len(columns))
        if step > 1 and settings.df < math.inf:
            _update_df(mixture, posteriors, distances, penalties, settings.common_df)
        if not _update_clusters(columns, row_weights, settings.restriction_factor, mixture):
            return COLLAPSED, step, -math.inf

        # The E step.
        previous = likelihood
        _compute_distances(columns, mixture, distances, penalties)
        likelihood = _compute_posteriors(penalties, mixture, settings.log_density, posteriors)
        noise_is_bounded = posteriors[k].sum() > settings.max_noise * n
        if noise_is_bounded:
            likelihood = _bound_noise(penalties, mixture, settings, posteriors)
        if likelihood == -math.inf:
            return TOO_NOISY, step, likelihood

        if abs(likelihood - previous) <= settings.tol:
            status = CONVERGED

    if noise_is_bounded and _count_noise(posteriors) > (settings.max_noise + _NOISE_MARGIN) * n:
        status = TOO_NOISY
    return status, step, likelihood


@_compiled
def _weigh_rows(posteriors: Array, distances: Array, df: Array, p: int) -> Array:
    """The rows' weights in each cluster's moments.

    They are the posteriors, times (ν + p) / (ν + d) for a t cluster, with d the squared distance.
    """
    weights = np.empty(distances.shape)
    for j in range(len(df)):
        inverse = 1 / df[j]  # 0 for a Gaussian cluster
        for i in range(distances.shape[1]):
            weights[j, i] = posteriors[j, i] * (1 + p * inverse) / (1 + distances[j, i] * inverse)
    return weights


@_compiled
def _update_clusters(columns: Array, row_weights: Array, factor: float, mixture: Mixture) -> bool:
    """The M step for the means and the restricted scatters. Returns False if they collapsed."""
    p, n = columns.shape
    k = len(row_weights)
    values = np.empty((k, p))
    scaled = np.empty((p, n))
    any_has_spread = False
    for j in range(k):
        # Find the mean, and centre and weight the rows.
        sums = np.dot(columns, row_weights[j])
        total = row_weights[j].sum()
        roots = np.sqrt(row_weights[j])
        for a in range(p):
            mean = sums[a] / total
            mixture.means[j, a] = mean
            for i in range(n):
                scaled[a, i] = (columns[a, i] - mean) * roots[i]

        # Decompose the scatter matrix. The whitener holds the eigenvectors for now.
        sums_of_squares, vectors = np.linalg.eigh(np.dot(scaled, scaled.T))
        for a in range(p):
            values[j, a] = max(sums_of_squares[a], 0.0) / (n * mixture.weights[j])
            for b in range(p):
                mixture.whiteners[j, a, b] = vectors[b, a]
        if values[j, p - 1] > _ROUNDING * (1 + np.dot(mixture.means[j], mixture.means[j])):
            any_has_spread = True
    if not any_has_spread:
        return False

    clip_optimally(values, mixture.weights[:k], factor)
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
def _compute_distances(
    columns: Array, mixture: Mixture, distances: Array, penalties: Array
) -> None:
    """Fill in the squared distances, and the penalties that they bring."""
    p, n = columns.shape
    centred = np.empty((p, n))
    for j in range(len(distances)):
        for a in range(p):
            mean = mixture.means[j, a]
            for i in range(n):
                centred[a, i] = columns[a, i] - mean
        whitened = np.dot(mixture.whiteners[j], centred)

        distances[j] = 0.0
        for a in range(p):
            for i in range(n):
                distances[j, i] += whitened[a, i] * whitened[a, i]

        df = mixture.df[j]
        for i in range(n):
            if df == math.inf:
                penalties[j, i] = distances[j, i] / 2
            else:
                penalties[j, i] = (df + p) / 2 * math.log(1 + distances[j, i] / df)


@_compiled
def _compute_posteriors(
    penalties: Array, mixture: Mixture, log_density: float, posteriors: Array
) -> float:
    """Fill in the posteriors. Returns the log-likelihood."""
    k, n = penalties.shape
    heights = np.log(mixture.weights)  # will be log(weight x density) at each mean
    for j in range(k):
        heights[j] += mixture.log_peaks[j]
    heights[k] += log_density

    likelihood = 0.0
    for i in range(n):
        # Find the row's log(weight x density) in each component, and the largest.
        posteriors[k, i] = heights[k]
        largest = heights[k]
        for j in range(k):
            posteriors[j, i] = heights[j] - penalties[j, i]
            largest = max(largest, posteriors[j, i])

        # Divide by that one before leaving the logarithms, so that nothing overflows.
        total = 0.0
        for j in range(k + 1):
            gap = posteriors[j, i] - largest
            posteriors[j, i] = math.exp(gap) if gap > _MIN_LOG_POSTERIOR else 0.0
            total += posteriors[j, i]
        for j in range(k + 1):
            posteriors[j, i] /= total
        likelihood += float(largest) + math.log(total)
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
    likelihood = -math.inf

    # The unknown is the shift in the noise's log odds. It lies between `low` and `high`.
    shift = 0.0
    low = -math.inf
    high = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        excess = posteriors[k].sum() - settings.max_noise * n
        if abs(excess) < _NOISE_TOLERANCE * n and shift < 0.0:
            return likelihood
        if excess > 0:
            high = shift
        else:
            low = shift

        # Take Newton's step, or bisect if that leaves the bracket.
        slope = posteriors[k].sum() - np.dot(posteriors[k], posteriors[k])
        target = shift - min(excess / max(slope, 1e-100), _MAX_NEWTON_MOVE)
        if not low < target <= high:
            target = (low + high) / 2

        weights[k] *= math.exp(target - shift)
        shift = target
        total = weights.sum()
        for j in range(k + 1):
            weights[j] /= total
        likelihood = _compute_posteriors(penalties, mixture, settings.log_density, posteriors)
    return -math.inf


@_compiled
def _count_noise(posteriors: Array) -> int:
    """The rows for which the noise is likelier than any cluster."""
    k = len(posteriors) - 1
    count = 0
    for i in range(posteriors.shape[1]):
        if posteriors[k, i] >= posteriors[:k, i].max():
            count += 1
    return count


@_compiled
def _update_df(
    mixture: Mixture, posteriors: Array, distances: Array, penalties: Array, common: bool
) -> None:
    """One Newton step in log ν on Σ posterior x log density.

    EM's own update would take thousands of steps for a cluster that is nearly Gaussian.
    """
    k, n = distances.shape
    p = mixture.means.shape[1]
    h = _DIFFERENCE
    slopes = np.zeros(k)
    curvatures = np.zeros(k)
    for j in range(k):
        df = mixture.df[j]
        size = n * mixture.weights[j]

        # The rows' part of the derivatives needs the sums of log(1 + d / ν), s and s².
        sum_of_logs = np.dot(posteriors[j], penalties[j]) * df / (df + p)
        first = 0.0
        second = 0.0
        for i in range(n):
            s = distances[j, i] / (df + distances[j, i])
            first += posteriors[j, i] * s
            second += posteriors[j, i] * s * s

        # Numba has no digamma function, so the constant's part is found by central differences.
        below = _log_constant(df * math.exp(-h), p) - _log_constant(df, p)
        above = _log_constant(df * math.exp(h), p) - _log_constant(df, p)
        slopes[j] = size * (above - below) / (2 * h) - sum_of_logs + (df + p) / 2 * first
        curvatures[j] = size * (above + below) / h**2 - sum_of_logs + df * first
        curvatures[j] -= (df + p) / 2 * (first - second)

    for j in range(k):
        slope = slopes.sum() if common else slopes[j]
        curvature = curvatures.sum() if common else curvatures[j]
        move = slope / max(-curvature, 2 * abs(slope), 1e-300)  # uphill, and at most a half
        mixture.df[j] = min(max(mixture.df[j] * math.exp(move), MIN_DF), MAX_DF)
