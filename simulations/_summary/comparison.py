"""One measure's means and paired differences, with their Monte Carlo errors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Gap(NamedTuple):
    """A paired difference and its confidence limits, which are NaN below two pairs."""

    estimate: float
    low: float
    high: float


class MeasureSummary:
    """The methods of every scenario, compared on the data sets that they share.

    A scenario's intervals hold together for all pairs of its methods, since the best method is
    picked after the fact. `values` has the shape (scenarios, methods, replicates), with NaN where
    there is none. `steps` is what one row adds to a rate in each scenario, and `ranked` flags the
    methods that compete.

    Attributes
    ----------
    count, mean, sd, se : ndarray of shape (scenarios, methods)
    score : ndarray of shape (scenarios, methods)
        What is compared: the mean or, if zero is best, its absolute value.
    difference, reach : ndarray of shape (scenarios, methods, methods)
        The first method minus the second, and half the width of that interval.
    rank : ndarray of shape (scenarios, methods)
        One more than the number of methods that are shown to be better. 0 if it has no rank.
    order : ndarray of shape (scenarios, methods)
        The methods from the best to the worst; without a direction, in the run's order.
    is_first, behind, behind_reach : ndarray of shape (scenarios, methods)
        The first in `order`, and `difference` and `reach` against it.
    top : ndarray of shape (scenarios, methods)
        The best method and those not shown to be worse than it, wherever two can be compared.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, values: np.ndarray, steps: np.ndarray, better: str | None, ranked: np.ndarray
    ) -> None:
        known = ~np.isnan(values)
        self.count = known.sum(axis=2)
        self.mean = values.sum(axis=2, where=known) / self.count
        centred = np.where(known, values - self.mean[..., None], 0)
        squares, present = centred**2, known.astype(float)
        self.sd = np.sqrt(squares.sum(axis=2) / np.maximum(self.count - 1, 0))
        self.sd[self.count < 2] = np.nan
        self.se = self.sd / np.sqrt(self.count)

        # If zero is best, methods are compared by their means' distances from it.
        self.score = self.mean
        if better == "zero":
            self.score = np.abs(self.mean)
            centred = np.where(self.mean[..., None] < 0, -centred, centred)

        # Each product sums over the replicates that both methods of a pair have.
        self._pairs = pairs = (present @ _flip(present)).astype(int)
        sums, squares = centred @ _flip(present), squares @ _flip(present)
        sums = sums - _flip(sums)
        self.difference = sums / pairs + (self.score[:, :, None] - self.score[:, None])
        spread = squares + _flip(squares) - 2 * centred @ _flip(centred) - sums**2 / pairs
        # The second floor covers the rounding of `spread`.
        floor = np.maximum(_least_deviation(values, steps, pairs), 1e-7 * self.sd[..., None])
        sd = np.fmax(np.sqrt(spread / (pairs - 1)), np.maximum(floor, _flip(floor)))
        self._error = np.where(pairs > 1, sd / np.sqrt(pairs), np.nan)

        competing = ranked & (self.count > 0)
        n_pairs = np.array([max(math.comb(n, 2), 1) for n in competing.sum(axis=1)])
        self.reach = np.array(list(map(_reach, self._error, pairs - 1, n_pairs)))
        self.sign = {"lower": 1, "higher": -1, "zero": 1, None: 0}[better]
        self._rank(competing)

    def gap(self, s: int, first: int, second: int, comparisons: int | None = None) -> Gap:
        """Return ``first - second`` in a scenario, with limits that allow for `comparisons`."""
        at = s, first, second
        reach = self.reach[at]
        if comparisons:
            reach = _reach(self._error[at], self._pairs[at] - 1, comparisons)
        return _around(self.difference[at], reach)

    def overall_gap(self, scenarios: np.ndarray, first: int, second: int) -> Gap:
        """Return ``first - second`` averaged over scenarios, which have independent data."""
        at = scenarios, first, second
        variances = self._error[at] ** 2
        df = variances.sum() ** 2 / (variances**2 / (self._pairs[at] - 1)).sum()  # Satterthwaite
        error = np.sqrt(variances.sum()) / len(variances)
        reach = _reach(error, df, math.comb(self.mean.shape[1], 2))
        return _around(self.difference[at].mean(), reach)

    def _rank(self, competing: np.ndarray) -> None:
        # By paired differences, not means: a method must not gain by failing on the hard data sets.
        handicap = np.where(competing[:, None], self.sign * self.difference, np.nan)
        beaten = handicap > self.reach
        judged = competing & (self.count > 1)
        self.rank = np.where(judged & bool(self.sign), 1 + beaten.sum(axis=2), 0)
        total = np.nansum(handicap, axis=2).round(12)
        self.order = np.lexsort((total, self.rank, ~judged, ~competing, self.count == 0))
        against_best = np.arange(len(judged)), slice(None), self.order[:, 0]
        self.behind, self.behind_reach = self.difference[against_best], self.reach[against_best]
        self.is_first = np.arange(judged.shape[1]) == self.order[:, :1]
        compared = (self.rank > 0) & ~np.isnan(self.behind_reach)
        self.top = compared & ~beaten[against_best] & (compared.sum(axis=1, keepdims=True) > 1)


def _flip(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(1, 2)


def _around(estimate: float, reach: np.ndarray) -> Gap:
    return Gap(float(estimate), float(estimate - reach), float(estimate + reach))


def _reach(error: np.ndarray, df: np.ndarray, comparisons: int) -> np.ndarray:
    """Return half the width of t intervals that hold together, by Bonferroni's inequality."""
    distinct, where = np.unique(df, return_inverse=True)  # since the quantiles are slow
    quantiles = -stdtrit(distinct, (1 - CONFIDENCE) / 2 / comparisons)
    return quantiles[where].reshape(np.shape(df)) * error


def _least_deviation(values: np.ndarray, steps: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return a floor for the deviation of paired differences.

    Values move in steps, so a few replicates often differ by exactly the same amount. That is no
    proof of a zero variance. Whole numbers get the deviation of one pair that is off by 1.
    """
    first = values[..., :100].reshape(len(values), -1)
    gaps = np.diff(np.sort(first))
    smallest = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
    whole = (smallest < np.inf) & ~(first % 1 > 0).any(axis=1)
    return np.where(whole[:, None, None], pairs**-0.5, np.minimum(steps, smallest)[:, None, None])
