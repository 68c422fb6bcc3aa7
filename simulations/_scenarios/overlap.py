"""The overlap of Gaussian components (Maitra and Melnykov 2010, JCGS 19, 354-376).

For X from component i, R = 2 log(π_j φ_j(X) / π_i φ_i(X)) is a quadratic form in normal variables,
and the overlap is P(R > 0) = (1 / 2πi) ∫ E[exp(sR)] ds / s along a path that crosses the positive
real axis upwards. Our path crosses at the saddle point, which keeps small overlaps accurate, and
then bends to the side where the integrand decays. Along it the trapezoidal rule converges
exponentially (Boyarchenko and Levendorskiĭ 2019, "Sinh-acceleration").
"""

import numpy as np
from numpy.typing import ArrayLike

_STEP = 1 / 8
_NODES = np.arange(0, 36, _STEP)
# Two hyperbolas that lean left and right. Past 45 degrees, a Gaussian term would grow.
_LEAN = np.array([[-1], [1]]) * np.sin(np.pi / 8)
_PATHS = _LEAN * (np.cosh(_NODES) - 1) + 1j * np.cos(np.pi / 8) * np.sinh(_NODES)
_TANGENTS = _LEAN * np.sinh(_NODES) + 1j * np.cos(np.pi / 8) * np.cosh(_NODES)
_NEGLIGIBLE = 1e-13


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
    >>> overlap([1, 1], [[0], [2]], [[[1]], [[1]]]).round(4)
    array([[0.    , 0.1587],
           [0.1587, 0.    ]])
    """
    weights, means, covariances = (np.asarray(a, float) for a in (weights, means, covariances))
    shapes = weights.shape, means.shape, covariances.shape
    k, p = means.shape if means.ndim == 2 else (0, 0)
    if not k * p or shapes != ((k,), (k, p), (k, p, p)):
        raise ValueError(
            f"weights, means and covariances must have shapes (k,), (k, p), (k, p, p), not {shapes}"
        )
    if not all(np.isfinite(a).all() for a in (weights, means, covariances)) or weights.min() <= 0:
        raise ValueError("the weights must be positive, and all values finite")
    if np.abs(covariances - covariances.mT).max() > 1e-10 * np.abs(covariances).max():
        raise ValueError("the covariances must be symmetric")
    try:
        return Overlaps(weights, covariances)(means)
    except np.linalg.LinAlgError:
        raise ValueError("the covariances must be positive definite") from None


class Overlaps:
    """The matrix of overlaps as a function of the means, for given weights and covariances."""

    def __init__(self, weights: np.ndarray, covariances: np.ndarray) -> None:
        self._pairs = i, j = np.nonzero(~np.eye(len(weights), dtype=bool))
        factors = np.linalg.cholesky(covariances)
        whitening = np.linalg.inv(factors)[j]
        axes, scales, _ = np.linalg.svd(whitening @ factors[i])
        scales[(covariances[i] == covariances[j]).all(axis=(1, 2))] = 1
        self._rotation, self._scales = axes.mT @ whitening, scales
        self._constant = 2 * (np.log(weights[j] / weights[i]) + np.log(scales).sum(axis=1))

    def __call__(self, means: np.ndarray) -> np.ndarray:
        i, j = self._pairs
        shifts = np.einsum("mpq,mq->mp", self._rotation, means[i] - means[j])
        matrix = np.zeros((len(means), len(means)))
        matrix[i, j] = _probability(self._constant, self._scales, shifts)
        return matrix


def _probability(constant: np.ndarray, scales: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return P(constant + Σ W² - Σ (shift + scale W)² > 0) for each row; W is standard normal."""
    a, e2 = 1 - scales**2, shifts**2
    saddle = _saddle_point(constant, a, e2)
    d = 1 - 2 * saddle[:, None] * a
    curvature = (2 * a**2 / d**2 + 4 * scales**2 * e2 / d**3).sum(axis=1) + saddle**-2
    width = curvature[:, None, None] ** -0.5
    s = saddle[:, None, None] + width * _PATHS
    log_terms = s * constant[:, None, None] + np.log(width * _TANGENTS / s)
    for a_l, e2_l in zip(a.T[:, :, None, None], e2.T[:, :, None, None], strict=True):
        d = 1 - 2 * s * a_l
        # NumPy's complex logarithm is several times slower than its two parts.
        log_terms -= 0.5 * np.log(np.abs(d)) + 0.5j * np.angle(d) + e2_l * s * (1 - 2 * s) / d
    # A path is cut where its terms become negligible, since they may grow again much further out.
    sizes = log_terms.real - log_terms.real[..., :1]
    cut = np.logical_or.accumulate(sizes < np.log(_NEGLIGIBLE), axis=2)
    # The rule's error comes from terms that are large where they also turn or shrink fast.
    speed = np.abs(np.diff(log_terms)).clip(max=np.pi)
    sizes[cut] = log_terms[cut] = -np.inf
    better = (np.exp(sizes[..., 1:].clip(max=100)) * speed**12).sum(axis=2).argmin(axis=1)
    terms = np.exp(log_terms[np.arange(len(s)), better]).imag
    probability = _STEP / np.pi * (terms.sum(axis=1) - terms[:, 0] / 2)
    identical = (constant == 0) & ~a.any(axis=1) & ~e2.any(axis=1)
    return np.where(identical, 0.5, probability.clip(0, 1))


def _saddle_point(constant: np.ndarray, a: np.ndarray, e2: np.ndarray) -> np.ndarray:
    """Minimise E[exp(sR)] / s, by bisection on log(1/s - 1/pole), where the pole bounds s."""
    inverse_pole = 2 * a.max(axis=1).clip(min=0)
    position, step = np.zeros(len(a)), 15.0
    for _ in range(18):
        s = 1 / (inverse_pole + np.exp(position))[:, None]
        d = 1 - 2 * s * a
        slope = constant + (a / d - e2 * (1 - 4 * s + 4 * a * s**2) / d**2).sum(axis=1)
        position += np.where(slope * s[:, 0] > 1, step, -step)
        step /= 2
    return 1 / (inverse_pole + np.exp(position))
