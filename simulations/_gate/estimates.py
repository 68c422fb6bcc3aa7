"""The change in a mean: its Monte Carlo error, and how large it could be in truth."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from simulations._gate.contrasts import Contrast

# The bound is meant to be too low at most one time in twenty. A sample of skewed rates often lacks
# its long tail, and a short one more often, so Student's bound is taken at these stricter levels.
_LEVEL = 0.005
_LEVEL_IF_SHORT = 0.001
_SHORT = 10  # fewer replicates than this


class StandardError(NamedTuple):
    """A standard error and its degrees of freedom."""

    se: float
    df: float

    def upper_quantile(self, chance: float) -> float:
        """Return the error that is exceeded, on one side, with that chance."""
        return float(-stdtrit(self.df, chance) * self.se)


class Estimate(NamedTuple):
    """How much worse the run's mean is than the reference's.

    Attributes
    ----------
    change : float
    error : StandardError
    bound : float
        The upper confidence bound of the change.
    margin, tolerance : float
    """

    change: float
    error: StandardError
    bound: float
    margin: float
    tolerance: float

    def limit(self, chance: float) -> float:
        """Return the margin plus the Monte Carlo error that is exceeded with that chance."""
        # A rate can be worse by exactly the margin, which rounding must not tip over it.
        return self.margin * (1 + 1e-9) + self.error.upper_quantile(chance)

    def exceeds_limit(self, chance: float) -> bool:
        """Tell whether the change is larger than `limit`."""
        return self.change > self.limit(chance)


def estimate(contrast: Contrast) -> Estimate:
    """Estimate one cell's change."""
    if contrast.zero_is_best:
        bound = _upper_bound_of_distance(contrast)

        # The run's mean is positive already. Make the reference's so too, to compare distances.
        if contrast.mean < 0:
            contrast = contrast.with_signs(1, -1)
    else:
        bound = _upper_bound(contrast)
    change = float(contrast.differences.mean())
    return Estimate(change, _error(contrast), bound, contrast.margin, contrast.tolerance)


def pool(cells: Sequence[Estimate]) -> Estimate:
    """Average the changes of independent cells, which shows a fault that is slight in each."""
    total = _error_of_sum([cell.error for cell in cells])
    return Estimate(
        change=fmean(cell.change for cell in cells),
        error=StandardError(total.se / len(cells), total.df),
        bound=fmean(cell.bound for cell in cells),
        margin=fmean(cell.margin for cell in cells),
        tolerance=fmean(cell.tolerance for cell in cells),
    )


def _upper_bound_of_distance(contrast: Contrast) -> float:
    """Bound |a| - |b|, where a and b are the true means of the run and of the reference."""
    # |a| - |b| is the larger of a - |b| and -a - |b|, and -|b| is the smaller of b and -b.
    bounds = []
    for our_sign in (1, -1):
        minus_b = _upper_bound(contrast.with_signs(our_sign, 1))
        plus_b = _upper_bound(contrast.with_signs(our_sign, -1))
        bounds.append(min(minus_b, plus_b))
    return max(bounds)


def _upper_bound(contrast: Contrast) -> float:
    """Return the upper confidence bound of the mean difference."""
    differences = contrast.differences
    is_short = min(len(differences), contrast.size) < _SHORT
    level = _LEVEL_IF_SHORT if is_short else _LEVEL
    bound = float(differences.mean()) + _error(contrast).upper_quantile(level)
    if contrast.paired and not is_short:
        # Fits that got much better add to the error, but should not keep a run from passing.
        losses = differences.clip(min=0)
        bound_of_losses = float(losses.mean()) + _error_of_mean(losses).upper_quantile(level)
        bound = min(bound, bound_of_losses)
    return bound


def _error(contrast: Contrast) -> StandardError:
    """Return the error of the mean difference or, unpaired, Welch's."""
    ours = _error_of_mean(contrast.differences)
    if contrast.paired:
        return ours

    # A few values that happen to lie close together do not show that the run has become steadier.
    least_se = contrast.sd / math.sqrt(len(contrast.ours))
    ours = StandardError(max(ours.se, least_se), ours.df)
    theirs = StandardError(contrast.sd / math.sqrt(contrast.size), contrast.size - 1)
    return _error_of_sum([ours, theirs])


def _error_of_mean(values: np.ndarray) -> StandardError:
    return StandardError(float(values.std(ddof=1)) / math.sqrt(len(values)), len(values) - 1)


def _error_of_sum(errors: Sequence[StandardError]) -> StandardError:
    """Return the error of a sum, with Satterthwaite's (1946) degrees of freedom."""
    se = math.hypot(*(error.se for error in errors))
    if not 0 < se < math.inf:
        return StandardError(se, 1)  # the degrees of freedom then make no difference
    # This is se⁴ / Σ(se_i⁴ / df_i), written with ratios so that no fourth power overflows.
    df = 1 / sum((error.se / se) ** 4 / error.df for error in errors)
    return StandardError(se, df)
