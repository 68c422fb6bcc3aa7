"""One measure's means and paired differences, with their Monte Carlo errors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95

NO_RANK = 0  # of a method that does not compete or has too few values, or if no direction is better

# Multiplied by its sign, a score is better the lower it is.
_SIGNS = {"lower": 1, "higher": -1, "zero": 1, None: 0}
# A sum of squares is computed by subtraction. Rounding can leave a standard deviation of about
# this share of the methods' own, where the true one is zero.
_ROUNDING_SHARE = 1e-7
# Enough replicates to see in which steps a measure moves. Sorting all of them would be slow.
_REPLICATES_FOR_STEP = 100


class Gap(NamedTuple):
    """A paired difference and its confidence limits, which are NaN below two pairs."""

    estimate: float
    low: float
    high: float


class MeasureSummary:
    """The methods of every scenario, compared on the data sets that they share.

    A scenario's intervals hold together for all pairs of its methods, since the best method is
    picked after the results are seen.

    Parameters
    ----------
    values : ndarray of shape (scenarios, methods, replicates)
        NaN where there is no value.
    steps : ndarray of shape (scenarios,)
        What one row of the data adds to a rate.
    better : {"lower", "higher", "zero"} or None
    ranked : ndarray of bool, of shape (methods,)
        The methods that compete.

    Attributes
    ----------
    sign : int
        -1 if a higher score is better, 1 if a lower one is, and 0 if neither is.
    count, mean, sd, se : ndarray of shape (scenarios, methods)
    score : ndarray of shape (scenarios, methods)
        What is compared: the mean or, if zero is best, its absolute value.
    difference, half_width : ndarray of shape (scenarios, methods, methods)
        The first method minus the second, and half the width of that interval.
    rank : ndarray of shape (scenarios, methods)
        One more than the number of methods that are shown to be better, or `NO_RANK`.
    order : ndarray of shape (scenarios, methods)
        The methods from the best to the worst; without a direction, in the run's order.
    is_first : ndarray of shape (scenarios, methods)
        Flags the first method in `order`.
    from_first, from_first_half_width : ndarray of shape (scenarios, methods)
        `difference` and `half_width` against that method.
    top : ndarray of shape (scenarios, methods)
        The best method and those not shown to be worse than it, wherever two can be compared.
    """

    @np.errstate(all="ignore")  # too few values give NaN, as they should
    def __init__(
        self, values: np.ndarray, steps: np.ndarray, better: str | None, ranked: np.ndarray
    ) -> None:
        self.sign = _SIGNS[better]

        # Each method on its own.
        known = ~np.isnan(values)
        self.count = known.sum(axis=2)
        self.mean = values.sum(axis=2, where=known) / self.count
        centred = np.where(known, values - self.mean[..., None], 0)
        self.sd = np.sqrt((centred**2).sum(axis=2) / np.maximum(self.count - 1, 0))
        self.sd[self.count < 2] = np.nan
        self.se = self.sd / np.sqrt(self.count)
        self.value = self.mean
        self.value_se = self.se

        # If zero is best, methods are compared by their means' distances from it.
        self.score = self.mean
        if better == "zero":
            self.score = np.abs(self.mean)
            centred = np.where(self.mean[..., None] < 0, -centred, centred)

        # Each pair of methods, on the replicates that both have.
        paired = _paired_differences(centred, known)
        self._n_pairs = paired.n_pairs
        self.difference = paired.mean + (self.score[:, :, None] - self.score[:, None])

        # Their standard errors, from a standard deviation that is never implausibly small.
        least_sd = _least_sd(values, steps, paired.n_pairs)
        least_sd = np.maximum(least_sd, _ROUNDING_SHARE * self.sd[..., None])
        least_sd = np.maximum(least_sd, _transposed(least_sd))
        sd = np.fmax(paired.sd, least_sd)
        self._error = np.where(paired.n_pairs > 1, sd / np.sqrt(paired.n_pairs), np.nan)

        # A scenario's intervals allow for every pair of the methods that compete in it.
        competing = ranked & (self.count > 0)
        self.half_width = np.empty_like(self._error)
        for s, n_competing in enumerate(competing.sum(axis=1)):
            comparisons = max(math.comb(n_competing, 2), 1)
            self.half_width[s] = _half_width(self._error[s], paired.n_pairs[s] - 1, comparisons)

        self._rank(competing)

    def gap(self, s: int, first: int, second: int, comparisons: int | None = None) -> Gap:
        """Return ``first - second`` in scenario `s`. All three are positions in the run.

        The limits allow for that many `comparisons`, or by default for all in the scenario.
        """
        index = s, first, second
        half_width = self.half_width[index]
        if comparisons is not None:
            half_width = _half_width(self._error[index], self._n_pairs[index] - 1, comparisons)
        return _with_limits(self.difference[index], half_width)

    def overall_gap(self, scenarios: np.ndarray, first: int, second: int) -> Gap:
        """Return ``first - second`` averaged over scenarios, which have independent data."""
        index = scenarios, first, second
        variances = self._error[index] ** 2
        error = np.sqrt(variances.sum()) / len(variances)

        # Satterthwaite's (1946) degrees of freedom for a sum of variances: (Σv)² / Σ(v² / df).
        df = variances.sum() ** 2 / (variances**2 / (self._n_pairs[index] - 1)).sum()

        n_methods = self.mean.shape[1]
        half_width = _half_width(error, df, math.comb(n_methods, 2))
        return _with_limits(self.difference[index].mean(), half_width)

    def _rank(self, competing: np.ndarray) -> None:
        """Set `rank`, `order`, and the attributes that refer to the first method."""
        n_scenarios, n_methods = competing.shape

        # By paired differences, not means: a method must not gain by failing on the hard data sets.
        worse_by = np.where(competing[:, None], self.sign * self.difference, np.nan)
        is_beaten = worse_by > self.half_width
        has_error = competing & (self.count > 1)
        has_rank = has_error & (self.sign != 0)
        self.rank = np.where(has_rank, 1 + is_beaten.sum(axis=2), NO_RANK)

        # The last key counts most. The total is rounded, so that noise does not break a tie.
        total_worse_by = np.nansum(worse_by, axis=2).round(12)
        keys = total_worse_by, self.rank, ~has_error, ~competing, self.count == 0
        self.order = np.lexsort(keys)

        # Compare every method with the first of its scenario.
        scenarios = np.arange(n_scenarios)
        first = self.order[:, 0]
        self.is_first = np.arange(n_methods) == first[:, None]
        self.from_first = self.difference[scenarios, :, first]
        self.from_first_half_width = self.half_width[scenarios, :, first]

        # A method is not called the best if it could be compared with no other.
        is_compared = has_rank & ~np.isnan(self.from_first_half_width)
        has_rival = is_compared.sum(axis=1, keepdims=True) > 1
        self.top = is_compared & has_rival & ~is_beaten[scenarios, :, first]


class _PairedDifferences(NamedTuple):
    """The first method minus the second. Each has the shape (scenarios, methods, methods)."""

    n_pairs: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def _paired_differences(centred: np.ndarray, known: np.ndarray) -> _PairedDifferences:
    """Describe the differences of every two methods. `centred` is 0 where it is not `known`."""
    # Each matrix product sums over the replicates that both methods of a pair have.
    present = known.astype(float)
    n_pairs = (present @ _transposed(present)).astype(int)
    sums = centred @ _transposed(present)
    squares = centred**2 @ _transposed(present)
    twice_products = 2 * centred @ _transposed(centred)

    # With d = a - b, the sum of (d - mean(d))² is Σa² + Σb² - 2Σab - (Σd)² / n.
    total = sums - _transposed(sums)
    sum_of_squares = squares + _transposed(squares) - twice_products - total**2 / n_pairs
    return _PairedDifferences(n_pairs, total / n_pairs, np.sqrt(sum_of_squares / (n_pairs - 1)))


def _least_sd(values: np.ndarray, steps: np.ndarray, n_pairs: np.ndarray) -> np.ndarray:
    """Return a lower limit for the standard deviation of paired differences.

    Values move in steps, so a few replicates often differ by exactly the same amount. That is no
    proof of a zero variance. The limit is therefore one step. For whole numbers, it is the standard
    deviation that results if one pair is off by 1: one 1 among n - 1 zeros has the variance 1 / n.
    """
    sample = values[..., :_REPLICATES_FOR_STEP].reshape(len(values), -1)
    distances = np.diff(np.sort(sample))
    smallest_distance = distances.min(axis=1, where=distances > 0, initial=np.inf)
    step = np.minimum(steps, smallest_distance)

    has_fractions = (sample % 1 > 0).any(axis=1)
    is_whole = (smallest_distance < np.inf) & ~has_fractions
    return np.where(is_whole[:, None, None], n_pairs**-0.5, step[:, None, None])


def _half_width(error: np.ndarray, df: np.ndarray, comparisons: int) -> np.ndarray:
    """Return half the width of t intervals that hold together, by Bonferroni's inequality."""
    tail = (1 - CONFIDENCE) / 2 / comparisons

    # The quantiles are slow, so each is computed once.
    distinct_df, inverse = np.unique(df, return_inverse=True)
    quantiles = -stdtrit(distinct_df, tail)
    return quantiles[inverse].reshape(np.shape(df)) * error


def _with_limits(estimate: float, half_width: np.ndarray) -> Gap:
    return Gap(float(estimate), float(estimate - half_width), float(estimate + half_width))


def _transposed(matrices: np.ndarray) -> np.ndarray:
    """Transpose the matrix of each scenario."""
    return matrices.swapaxes(1, 2)
