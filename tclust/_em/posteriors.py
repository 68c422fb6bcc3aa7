"""The second half of the E step: each row's probability of being in each cluster, or noise."""

import math

import numpy as np

from tclust._em.state import Rows, compiled
from tclust._numba.lanes import Array

_MIN_LOG_POSTERIOR = -300.0  # Less counts as 0, since subnormal numbers are very slow.

# Newton's method for the noise's weight usually takes five steps.
_MAX_NEWTON_STEPS = 60
_MAX_NEWTON_MOVE = 5.0  # in log odds
_NOISE_TOLERANCE = 1e-11  # per row


@compiled
def compute_posteriors(weights: Array, rows: Rows) -> float:
    """Fill in the posteriors. Returns the log-likelihood."""
    posteriors = rows.posteriors
    n_components, n = posteriors.shape
    log_weights = np.log(weights)

    likelihood = 0.0
    for i in range(n):
        # Find the row's log(weight x density) in each component, and the largest.
        largest = -math.inf
        for j in range(n_components):
            posteriors[j, i] = log_weights[j] + rows.log_densities[j, i]
            largest = max(largest, posteriors[j, i])

        # Divide by that one before leaving the logarithms, so that nothing overflows.
        total = 0.0
        for j in range(n_components):
            gap = posteriors[j, i] - largest
            posteriors[j, i] = math.exp(gap) if gap > _MIN_LOG_POSTERIOR else 0.0
            total += posteriors[j, i]
        for j in range(n_components):
            posteriors[j, i] /= total
        likelihood += float(largest) + math.log(total)
    return likelihood


@compiled
def bound_noise(max_noise: float, weights: Array, rows: Rows) -> float:
    """Lower the noise's weight until its mean posterior is `max_noise`, by Newton's method.

    Returns the log-likelihood there, or minus infinity if no weight is low enough.
    """
    k, n = rows.distances.shape
    noise = rows.posteriors[k]
    likelihood = -math.inf

    # The unknown is the shift in the noise's log odds. It lies between `low` and `high`.
    shift = 0.0
    low = -math.inf
    high = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        excess = noise.sum() - max_noise * n
        if abs(excess) < _NOISE_TOLERANCE * n and shift < 0.0:
            return likelihood
        if excess > 0:
            high = shift
        else:
            low = shift

        # Take Newton's step, or bisect if that leaves the bracket.
        slope = noise.sum() - np.dot(noise, noise)
        target = shift - min(excess / max(slope, 1e-100), _MAX_NEWTON_MOVE)
        if not low < target <= high:
            target = (low + high) / 2

        weights[k] *= math.exp(target - shift)
        shift = target
        total = weights.sum()
        for j in range(k + 1):
            weights[j] /= total
        likelihood = compute_posteriors(weights, rows)
    return -math.inf


@compiled
def count_noise(posteriors: Array) -> int:
    """The rows for which the noise is likelier than any cluster."""
    k = len(posteriors) - 1
    count = 0
    for i in range(posteriors.shape[1]):
        if posteriors[k, i] >= posteriors[:k, i].max():
            count += 1
    return count
