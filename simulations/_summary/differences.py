"""Differences between mean rates, with their Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Moments(NamedTuple):
    """The size, mean and standard deviation of a rate over replicates."""

    size: int
    mean: float
    sd: float

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of the mean."""
        return self.sd / math.sqrt(self.size) if self.size else math.nan

    @classmethod
    def of(cls, values: ArrayLike) -> Moments:
        """Summarise ``values``; what they are too few to give is NaN."""
        array = np.asarray(values, dtype=float)
        mean = float(array.mean()) if array.size else math.nan
        return cls(array.size, mean, float(array.std(ddof=1)) if array.size > 1 else math.nan)


class Difference(NamedTuple):
    """An estimated difference, its standard error and that error's degrees of freedom."""

    estimate: float
    se: float
    df: float

    def half_width(self, tail: float) -> float:
        """Return the error that is exceeded, on one side, with probability ``tail``."""
        return float(-stdtrit(self.df, tail) * self.se)


def paired(differences: ArrayLike, step: float) -> Difference:
    """Estimate a difference from replicates in which both sides saw the same data.

    Rates move in steps of one row, so a few replicates often differ by exactly the same amount.
    That is no proof of a zero variance: the standard deviation is taken as at least ``step``.
    """
    sample = Moments.of(differences)
    if sample.size < 2:
        return Difference(sample.mean, math.nan, math.nan)
    return Difference(sample.mean, max(sample.sd, step) / math.sqrt(sample.size), sample.size - 1)


def unpaired(first: Moments, second: Moments, step: float) -> Difference:
    """Estimate ``first - second`` from independent samples of at least two replicates each.

    Of Student's and Welch's standard errors this takes the larger, because with ten skewed rates
    against a hundred each fails in its own way: Student's when the ten hold a spoiled fit or two,
    and Welch's when they happen to lie close together.
    """
    sizes = np.array([first.size, second.size])
    variances = np.maximum([first.sd, second.sd], step) ** 2
    student_df = float(sizes.sum() - 2)
    student_se = math.sqrt((sizes - 1) @ variances / student_df * (1 / sizes).sum())
    welch_se, welch_df = _add_errors(variances / sizes, sizes - 1)
    se, df = max((student_se, student_df), (welch_se, welch_df))
    return Difference(first.mean - second.mean, se, df)


def pooled(cells: Sequence[Difference]) -> Difference:
    """Average the differences of independent cells.

    A fault that spoils a few replicates badly inflates each cell's error as much as its mean, so
    no single cell shows it. The average over cells does.
    """
    estimates, errors, dfs = np.array(cells).T
    se, df = _add_errors(errors**2, dfs)
    return Difference(float(estimates.mean()), se / len(cells), df)


def _add_errors(variances: np.ndarray, dfs: np.ndarray) -> tuple[float, float]:
    """Return the standard error of a sum, and Satterthwaite's degrees of freedom for it."""
    total = float(variances.sum())
    return math.sqrt(total), total**2 / float((variances**2 / dfs).sum())
