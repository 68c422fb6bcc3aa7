"""The overlap of Gaussian components (Maitra and Melnykov 2010, JCGS 19, 354-376).

Let X come from component i, and let R = 2 log(π_j φ_j(X) / π_i φ_i(X)). Then X is mistaken for
component j if R > 0. R is a quadratic form in standard normal variables W:

    R = constant + Σ W² - Σ (shift + scale W)²

Its moment generating function is known. With a = 1 - scale² and d = 1 - 2sa,

    log E[exp(sR)] = s constant - Σ (log(d) / 2 + shift² s (1 - 2s) / d)

The overlap is P(R > 0) = (1 / 2πi) ∫ E[exp(sR)] ds / s, along a path that crosses the positive
real axis upwards. Our path crosses at the saddle point, which keeps small overlaps accurate, and
then bends to the side where the integrand decays. Along it the trapezoidal rule converges
exponentially (Boyarchenko and Levendorskiĭ 2019, "Sinh-acceleration").

Random mixtures are drawn with these values, so even a change of rounding changes stored data.
"""

import numpy as np
from numpy.typing import ArrayLike

# The nodes of the trapezoidal rule. A path grows like exp(node), so it ends near 1e15.
_STEP = 1 / 8
_NODES = np.arange(0, 36, _STEP)

# The upper halves of two hyperbolas, which lean left and right, and their derivatives.
# Past 45 degrees a Gaussian term would grow, so they lean by half of that.
_ANGLE = np.pi / 8
_LEAN = np.array([[-1], [1]]) * np.sin(_ANGLE)
_PATHS = _LEAN * (np.cosh(_NODES) - 1) + 1j * np.cos(_ANGLE) * np.sinh(_NODES)
_TANGENTS = _LEAN * np.sinh(_NODES) + 1j * np.cos(_ANGLE) * np.cosh(_NODES)

# A term that is this much smaller than the first adds little more than rounding error.
_NEGLIGIBLE = 1e-13
# To estimate a path's error: a cap that prevents overflow, and a power that is high enough for
# terms that change slowly to count for nothing.
_MAX_LOG_SIZE = 100
_ERROR_POWER = 12

# The saddle point is sought between exp(-30) and exp(30), to about four digits. It need not be
# exact, since every crossing point gives the same integral.
_FIRST_BISECTION_STEP = 15.0
_N_BISECTIONS = 18

# A covariance may differ from its transpose by this share of the largest entry, for rounding.
_SYMMETRY_TOLERANCE = 1e-10


def overlap(weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> np.ndarray:
    """Return how often each component of a Gaussian mixture is mistaken for each other one.

    Parameters
    ----------
    weights : array-like of shape (k,)
        Positive. Only their ratios matter.
    means : array-like of shape (k, p)
    covariances : array-like of shape (k, p, p)
        Symmetric and positive definite.

    Returns
    -------
    ndarray of shape (k, k)
        Entry (i, j) is the probability that a draw from component i has a higher weighted density
        under j than under i. The diagonal is 0, and identical components have 1/2. The overlap of
        a pair is the sum of its two entries.

    Examples
    --------
    >>> from simulations import overlap
    >>> overlap([1, 1], [[0], [2]], [[[1]], [[1]]]).round(4)
    array([[0.    , 0.1587],
           [0.1587, 0.    ]])
    """
    weights = np.asarray(weights, float)
    means = np.asarray(means, float)
    covariances = np.asarray(covariances, float)
    _check_mixture(weights, means, covariances)
    try:
        return Overlaps(weights, covariances).matrix(means)
    except np.linalg.LinAlgError:
        raise ValueError("the covariances must be positive definite") from None


def _check_mixture(weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
    """Refuse wrong shapes and values. The Cholesky decomposition checks the rest."""
    shapes = weights.shape, means.shape, covariances.shape
    shapes_agree = False
    if means.ndim == 2 and means.size > 0:
        k, p = means.shape
        shapes_agree = shapes == ((k,), (k, p), (k, p, p))
    if not shapes_agree:
        raise ValueError(
            f"weights, means and covariances must have shapes (k,), (k, p), (k, p, p), not {shapes}"
        )

    all_finite = all(np.isfinite(array).all() for array in (weights, means, covariances))
    if not all_finite or weights.min() <= 0:
        raise ValueError("the weights must be positive, and all values finite")

    asymmetry = np.abs(covariances - covariances.mT).max()
    if asymmetry > _SYMMETRY_TOLERANCE * np.abs(covariances).max():
        raise ValueError("the covariances must be symmetric")


class Overlaps:
    """The overlaps as a function of the means, for given weights and covariances."""

    def __init__(self, weights: np.ndarray, covariances: np.ndarray) -> None:
        # The arrays below have one entry for each ordered pair (i, j) of different components.
        k = len(weights)
        i, j = np.nonzero(~np.eye(k, dtype=bool))
        self._ordered_pairs = i, j
        self._upper_triangle = np.triu_indices(k, 1)

        # Find coordinates in which covariance j is the identity and covariance i is diagonal.
        factors = np.linalg.cholesky(covariances)
        whitening = np.linalg.inv(factors)[j]
        axes, scales, _ = np.linalg.svd(whitening @ factors[i])
        self._transforms = axes.mT @ whitening

        # Equal covariances get scales of exactly 1, so that identical components are recognised.
        same_covariance = (covariances[i] == covariances[j]).all(axis=(1, 2))
        scales[same_covariance] = 1
        self._scales = scales
        self._constant = 2 * (np.log(weights[j] / weights[i]) + np.log(scales).sum(axis=1))

    def matrix(self, means: np.ndarray) -> np.ndarray:
        """Return the probability that component i is mistaken for j, shape (k, k)."""
        i, j = self._ordered_pairs
        shifts = np.einsum("mpq,mq->mp", self._transforms, means[i] - means[j])
        matrix = np.zeros((len(means), len(means)))
        matrix[i, j] = _probability_positive(self._constant, self._scales, shifts)
        return matrix

    def of_pairs(self, means: np.ndarray) -> np.ndarray:
        """Return the overlap of each pair i < j, in the order of `numpy.triu_indices`."""
        matrix = self.matrix(means)
        return (matrix + matrix.T)[self._upper_triangle]


def _probability_positive(
    constant: np.ndarray, scales: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Return P(R > 0) for each pair. `scales` and `shifts` have shape (n_pairs, p)."""
    a = 1 - scales**2
    squared_shifts = shifts**2

    # The paths start at the saddle point, and are scaled to the width of the peak there.
    saddle = _saddle_point(constant, a, squared_shifts)
    d = 1 - 2 * saddle[:, None] * a
    # This is the second derivative of log(E[exp(sR)] / s), from the formula at the top.
    curvature = (2 * a**2 / d**2 + 4 * scales**2 * squared_shifts / d**3).sum(axis=1) + saddle**-2
    width = curvature[:, None, None] ** -0.5
    s = saddle[:, None, None] + width * _PATHS

    # The logarithm of E[exp(sR)] ds / s, in shape (n_pairs, 2 paths, n_nodes).
    log_terms = s * constant[:, None, None] + np.log(width * _TANGENTS / s)
    for axis in range(a.shape[1]):
        d = 1 - 2 * s * a[:, axis, None, None]
        squared_shift = squared_shifts[:, axis, None, None]
        # NumPy's complex logarithm is several times slower than its two parts.
        half_log_d = 0.5 * np.log(np.abs(d)) + 0.5j * np.angle(d)
        log_terms -= half_log_d + squared_shift * s * (1 - 2 * s) / d

    # The trapezoidal rule. The lower half of a path mirrors the upper, and cancels its real part.
    terms = np.exp(_choose_path(log_terms)).imag
    probability = _STEP / np.pi * (terms.sum(axis=1) - terms[:, 0] / 2)

    # For identical components R is always 0, and the tie is split evenly.
    identical = (constant == 0) & ~a.any(axis=1) & ~squared_shifts.any(axis=1)
    return np.where(identical, 0.5, probability.clip(0, 1))


def _choose_path(log_terms: np.ndarray) -> np.ndarray:
    """Return each pair's terms along the more accurate of its two paths. Changes `log_terms`."""
    log_sizes = log_terms.real - log_terms.real[..., :1]
    changes = np.abs(np.diff(log_terms)).clip(max=np.pi)

    # A path ends where its terms become negligible, since they may grow again much further out.
    past_end = np.logical_or.accumulate(log_sizes < np.log(_NEGLIGIBLE), axis=2)
    log_sizes[past_end] = -np.inf
    log_terms[past_end] = -np.inf

    # The rule's error comes from terms that are large where they also turn or shrink fast.
    sizes = np.exp(log_sizes[..., 1:].clip(max=_MAX_LOG_SIZE))
    errors = (sizes * changes**_ERROR_POWER).sum(axis=2)
    return log_terms[np.arange(len(log_terms)), errors.argmin(axis=1)]


def _saddle_point(constant: np.ndarray, a: np.ndarray, squared_shifts: np.ndarray) -> np.ndarray:
    """Return for each pair the positive s that minimises E[exp(sR)] / s."""
    # s must stay below the pole at which some d is 0. So the bisection works on
    # position = log(1/s - 1/pole), which may be any number.
    inverse_pole = 2 * a.max(axis=1).clip(min=0)
    position = np.zeros(len(a))
    step = _FIRST_BISECTION_STEP
    for _ in range(_N_BISECTIONS):
        s = 1 / (inverse_pole + np.exp(position))[:, None]
        d = 1 - 2 * s * a

        # At the minimum, the slope of log E[exp(sR)] is 1/s.
        axis_slopes = a / d - squared_shifts * (1 - 4 * s + 4 * a * s**2) / d**2
        slope = constant + axis_slopes.sum(axis=1)
        s_is_too_large = slope * s[:, 0] > 1
        position += np.where(s_is_too_large, step, -step)
        step /= 2
    return 1 / (inverse_pole + np.exp(position))
