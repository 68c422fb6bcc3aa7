"""What is measured of each column: its scale, its least variance, and its range."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tclust._numba.lanes import Array

# The spread is this quantile of the absolute deviations from the median. Up to a fifth of the rows
# cannot upset it, and unlike the MAD it is seldom 0 for whole numbers.
_QUANTILE = 0.8
_GAUSSIAN_QUANTILE = 1.2816  # its value for a standard Gaussian

_ROUNDING = 1e-15  # A column that varies by less than this share of its size is constant.
_FARTHEST = 1e12  # Scaled values are clipped here, so that no square overflows.
_GRID = 2.0**-24  # Scaled values are multiples of this, so that other units do not even round them.

_SMALLEST_VARIANCE = 1e-8  # Collinear columns would otherwise give an infinite density.

# The noise's box is wider than the data, or it would compete with the clusters for ordinary rows.
# A small sample's range is too narrow, so it needs more. ``benchmarks/auto.py`` checks both.
_WIDENING = 1.2
_SMALL_SAMPLE = 40  # rows
_BLUR = 4  # standard deviations of the floor: two at each end


class Scaling(NamedTuple):
    """The map x -> (x - centre) / unit, which leaves out the constant columns."""

    centre: Array
    unit: Array  # 0 for a constant column

    @classmethod
    def of(cls, X: Array) -> Self:
        """Centre each column on its median, and divide it by a robust standard deviation."""
        centre = np.empty(X.shape[1])
        unit = np.empty(X.shape[1])
        for a, column in enumerate(X.T):
            known = column[~np.isnan(column)] / 2  # halved, so that no difference overflows
            median = np.median(known)
            centre[a] = 2 * median
            unit[a] = 2 * _spread(np.abs(known - median), abs(median))
        return cls(centre, unit)

    @property
    def varies(self) -> NDArray[np.bool_]:
        """Which columns are used."""
        return self.unit > 0

    def apply(self, X: Array) -> Array:
        """Scale the rows. NaN stays NaN."""
        used = self.varies
        with np.errstate(over="ignore"):
            scaled = (X[:, used] - self.centre[used]) / self.unit[used]
        return np.round(scaled.clip(-_FARTHEST, _FARTHEST) / _GRID) * _GRID

    def log_jacobians(self, X: Array) -> Array:
        """What takes each row's log density from the scaled units to its own."""
        is_known = ~np.isnan(X[:, self.varies])
        return is_known @ -np.log(self.unit[self.varies])

    def undo(self, scaled: Array) -> Array:
        """Rows in the data's own units, with the constant columns."""
        X = np.tile(self.centre, (len(scaled), 1))
        X[:, self.varies] += scaled * self.unit[self.varies]
        return X


def _spread(deviations: Array, size: float) -> float:
    """A robust standard deviation from the absolute deviations, or 0 if they are all rounding."""
    is_apart = deviations > _ROUNDING * size
    if not is_apart.any():
        return 0.0
    spread = np.quantile(deviations, _QUANTILE)
    if spread > _ROUNDING * size:
        return float(spread / _GAUSSIAN_QUANTILE)
    # Most values are equal. This is the standard deviation if the others are all equally far.
    return float(np.median(deviations[is_apart]) * np.sqrt(is_apart.mean()))


def variance_floor(scaled: Array) -> Array:
    """The variance that is added to each column in every cluster.

    A value that was rounded to steps of s is uncertain by s / 2. Without that, the rows that share
    a whole-number score would make a cluster of infinite density.
    """
    floor = np.empty(scaled.shape[1])
    for a, column in enumerate(scaled.T):
        steps = np.diff(np.unique(column[~np.isnan(column)]))
        step = np.quantile(steps, 0.5, method="lower")
        floor[a] = _SMALLEST_VARIANCE + (step / 2) ** 2
    return floor


def noise_log_density(scaled: Array, floor: Array) -> float:
    """The log density, per column, of noise that is uniform on a box around the rows."""
    # A side is the column's range, but at most a quarter more at each end than the central 95%.
    # Otherwise one wild value would thin the noise, and hide all other outliers.
    smallest, low, high, largest = np.nanquantile(scaled, [0, 0.025, 0.975, 1], axis=0)
    margin = np.where(high > low, (high - low) / 4, np.inf)
    sides = np.minimum(high + margin, largest) - np.maximum(low - margin, smallest)

    # The floor blurs the clusters, so it must blur the noise too.
    sides += _BLUR * np.sqrt(floor)
    widening = _WIDENING + _SMALL_SAMPLE / len(scaled)
    return float(-np.log(widening * sides).mean())
