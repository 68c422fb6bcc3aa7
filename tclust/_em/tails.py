"""The t distribution's degrees of freedom ν, and its constant."""

import math

import numpy as np

from tclust._em.state import Mixture, Rows, compiled

MIN_DF = 2.0  # Below this, a t distribution has no variance.
MAX_DF = 200.0  # Above this, it is as good as Gaussian.
_DIFFERENCE = 1e-3  # the step in log ν of the numerical derivatives
_NEGLIGIBLE = 1e-12  # A row with a lower posterior is not worth its logarithm.


@compiled
def log_constant(df: float, p: int) -> float:
    """The log density of a standard t or Gaussian distribution at 0."""
    if df == math.inf:
        return -p / 2 * math.log(2 * math.pi)
    return math.lgamma((df + p) / 2) - math.lgamma(df / 2) - p / 2 * math.log(math.pi * df)


@compiled
def update_df(rows: Rows, common: bool, mixture: Mixture) -> None:
    """One Newton step in log ν on Σ posterior x log density.

    EM's own update would take thousands of steps for a cluster that is nearly Gaussian.
    """
    k, p = mixture.means.shape
    slopes = np.empty(k)
    curvatures = np.empty(k)
    for j in range(k):
        slopes[j], curvatures[j] = _differentiate(rows, j, mixture.df[j], p)

    for j in range(k):
        slope = slopes.sum() if common else slopes[j]
        curvature = curvatures.sum() if common else curvatures[j]
        move = slope / max(-curvature, 2 * abs(slope), 1e-300)  # uphill, and at most a half
        mixture.df[j] = min(max(mixture.df[j] * math.exp(move), MIN_DF), MAX_DF)


@compiled
def _differentiate(rows: Rows, j: int, df: float, p: int) -> tuple[float, float]:
    """The first two derivatives of cluster j's part, with respect to log ν."""
    slope = 0.0
    curvature = 0.0
    sizes = np.zeros(p + 1)  # the sums of the posteriors, by the number of known cells

    # A row with q known cells adds -(ν + q) / 2 x log(1 + d / ν).
    for i in range(len(rows.n_known)):
        posterior = rows.posteriors[j, i]
        if posterior < _NEGLIGIBLE:
            continue
        q = rows.n_known[i]
        distance = rows.distances[j, i]
        logarithm = df / 2 * math.log(1 + distance / df)
        s = distance / (df + distance)
        slope += posterior * ((df + q) / 2 * s - logarithm)
        curvature += posterior * (df * s - logarithm - (df + q) / 2 * s * (1 - s))
        sizes[q] += posterior

    # It also adds the constant. Numba has no digamma function, so take central differences.
    h = _DIFFERENCE
    for q in range(p + 1):
        if sizes[q] > 0:
            below = log_constant(df * math.exp(-h), q) - log_constant(df, q)
            above = log_constant(df * math.exp(h), q) - log_constant(df, q)
            slope += sizes[q] * (above - below) / (2 * h)
            curvature += sizes[q] * (above + below) / h**2
    return slope, curvature
