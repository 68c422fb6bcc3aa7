"""One measure's summaries and paired differences, with their Monte Carlo errors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from simulations._summary.pairs import compare_by_bootstrap, compare_means, least_sd, transposed
from simulations._summary.statistics import SummaryKind, standard_error, summarise

CONFIDENCE = 0.95

NO_RANK = 0  # of a method that does not compete or has too few values, or if no direction is better

# Multiplied by its sign, a score is better the lower it is.
_SIGNS = {"lower": 1, "higher": -1, "zero": 1, None: 0}
# A sum of squares is computed by subtraction. Rounding can leave a standard deviation of about
# this share of the methods' own, where the true one is zero.
_ROUNDING_SHARE = 1e-7
# A difference beyond these decimals, or below this share, is noise that must not break a tie.
_DECIMALS = 12
_SAME = 1e-12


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
    kind : str or float
        The summary.

    Attributes
    ----------
    sign : int
        -1 if a higher score is better, 1 if a lower one is, and 0 if neither is.
    count, mean, sd, se : ndarray of shape (scenarios, methods)
    value, value_se : ndarray of shape (scenarios, methods)
        The summary, and its standard error.
    score : ndarray of shape (scenarios, methods)
        What is compared: the value or, if zero is best, its absolute value.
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
    best : ndarray of shape (scenarios, methods)
        Those of `top` that do exactly as well as the first.
    """

    @np.errstate(all="ignore")  # too few values give NaN, as they should
    def __init__(
        self,
        values: np.ndarray,
        steps: np.ndarray,
        better: str | None,
        ranked: np.ndarray,
        kind: SummaryKind = "mean",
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
        if kind != "mean":
            self.value, self.value_se = _summarise_cells(values, kind)

        # If zero is best, methods are compared by their values' distances from it.
        signs = np.ones(self.value.shape)
        if better == "zero":
            signs[self.value < 0] = -1
        self.score = signs * self.value

        # Each pair of methods, on the replicates that both have.
        if kind == "mean":
            pairs = compare_means(values, self.mean, signs)
        else:
            pairs = compare_by_bootstrap(values, kind, signs)
        self._n_pairs = pairs.n_pairs
        self.difference = pairs.difference

        # Their standard errors, from a standard deviation that is never implausibly small.
        floor = least_sd(values, steps, pairs.n_pairs)
        floor = np.maximum(floor, _ROUNDING_SHARE * self.sd[..., None])
        floor = np.maximum(floor, transposed(floor))
        root_of_count = np.where(pairs.n_pairs > 1, np.sqrt(pairs.n_pairs), np.nan)
        self._error = np.fmax(pairs.sd, floor) / root_of_count

        # A scenario's intervals allow for every pair of the methods that compete in it.
        self._competing = ranked & (self.count > 0)
        quantiles = np.empty_like(self._error)
        for s, competing in enumerate(self._competing):
            quantiles[s] = _t_quantile(pairs.n_pairs[s] - 1, _count_pairs(competing))

        # The signs are estimates too. A method is shown to be nearer to zero than another only if
        # the sum of their scores is shown to be positive, as well as the difference.
        if better == "zero":
            total = self.score[:, :, None] + self.score[:, None]
            room = (total - np.abs(self.difference)) / quantiles
            self._error = np.fmax(self._error, pairs.sd_of_sum / root_of_count - room)

        self.half_width = quantiles * self._error
        self._rank(self._competing)

    def gap(self, s: int, first: int, second: int, comparisons: int | None = None) -> Gap:
        """Return ``first - second`` in scenario `s`. All three are positions in the run.

        The limits allow for that many `comparisons`, or by default for all in the scenario.
        """
        index = s, first, second
        half_width = self.half_width[index]
        if comparisons is not None:
            half_width = self._error[index] * _t_quantile(self._n_pairs[index] - 1, comparisons)
        return _with_limits(self.difference[index], half_width)

    def overall_gap(self, scenarios: np.ndarray, first: int, second: int) -> Gap:
        """Return ``first - second`` averaged over scenarios, which have independent data."""
        index = scenarios, first, second
        variances = self._error[index] ** 2
        error = np.sqrt(variances.sum()) / len(variances)

        # Satterthwaite's (1946) degrees of freedom for a sum of variances: (Σv)² / Σ(v² / df).
        df = variances.sum() ** 2 / (variances**2 / (self._n_pairs[index] - 1)).sum()

        competing = self._competing[scenarios].any(axis=0)
        half_width = error * _t_quantile(df, _count_pairs(competing))
        return _with_limits(self.difference[index].mean(), half_width)

    def _rank(self, competing: np.ndarray) -> None:
        """Set `rank`, `order`, and the attributes that refer to the first method."""
        n_scenarios, n_methods = competing.shape

        # By paired differences, not values: a method must not gain by failing on the hard data
        # sets.
        worse_by = np.where(competing[:, None], self.sign * self.difference, np.nan)
        is_beaten = worse_by > self.half_width
        has_error = competing & (self.count > 1)
        has_rank = has_error & (self.sign != 0)
        self.rank = np.where(has_rank, 1 + is_beaten.sum(axis=2), NO_RANK)

        # The last key counts most.
        total_worse_by = np.nansum(worse_by, axis=2).round(_DECIMALS)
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
        self.best = self.top & (np.abs(self.from_first) <= _SAME * np.abs(self.score))


def _summarise_cells(values: np.ndarray, kind: SummaryKind) -> tuple[np.ndarray, np.ndarray]:
    """Return the summary of each scenario and method, and its standard error."""
    summaries = np.full(values.shape[:2], np.nan)
    errors = np.full(values.shape[:2], np.nan)
    for cell in np.ndindex(summaries.shape):
        known = values[cell][~np.isnan(values[cell])]
        if len(known) > 0:
            summaries[cell] = summarise(known, kind)
        if len(known) > 1:
            errors[cell] = standard_error(known, kind)
    return summaries, errors


def _count_pairs(competing: np.ndarray) -> int:
    return max(math.comb(int(competing.sum()), 2), 1)


def _t_quantile(df: np.ndarray, comparisons: int) -> np.ndarray:
    """Return the factor for t intervals that hold together, by Bonferroni's inequality."""
    tail = (1 - CONFIDENCE) / 2 / comparisons

    # The quantiles are slow, so each is computed once.
    distinct_df, inverse = np.unique(df, return_inverse=True)
    quantiles = -stdtrit(distinct_df, tail)
    return quantiles[inverse].reshape(np.shape(df))


def _with_limits(estimate: float, half_width: np.ndarray) -> Gap:
    return Gap(float(estimate), float(estimate - half_width), float(estimate + half_width))
