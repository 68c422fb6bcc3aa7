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

    def exceeded(self, chance: float) -> float:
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
        return self.margin * (1 + 1e-9) + self.error.exceeded(chance)


def estimate(contrast: Contrast) -> Estimate:
    """Estimate one cell's change."""
    if contrast.zero_is_best:
        # |a| - |b| is the larger of a - |b| and -a - |b|, and -|b| is the smaller of b and -b.
        bound = max(
            min(_upper_bound(contrast.with_signs(ours, theirs)) for theirs in (1, -1))
            for ours in (1, -1)
        )
        contrast = contrast.with_signs(1, -1 if contrast.mean < 0 else 1)
    else:
        bound = _upper_bound(contrast)
    change = float(contrast.differences.mean())
    return Estimate(change, _error(contrast), bound, contrast.margin, contrast.tolerance)


def pool(cells: Sequence[Estimate]) -> Estimate:
    """Average the changes of independent cells, which shows a fault that is slight in each."""
    total = _add([cell.error for cell in cells])
    return Estimate(
        change=fmean(cell.change for cell in cells),
        error=StandardError(total.se / len(cells), total.df),
        bound=fmean(cell.bound for cell in cells),
        margin=fmean(cell.margin for cell in cells),
        tolerance=fmean(cell.tolerance for cell in cells),
    )


def _upper_bound(contrast: Contrast) -> float:
    differences = contrast.differences
    is_short = min(len(differences), contrast.size) < _SHORT
    level = _LEVEL_IF_SHORT if is_short else _LEVEL
    bound = float(differences.mean()) + _error(contrast).exceeded(level)
    if contrast.paired and not is_short:
        # Fits that got much better add to the error, but should not keep a run from passing.
        losses = differences.clip(min=0)
        bound = min(bound, float(losses.mean()) + _error_of_mean(losses).exceeded(level))
    return bound


def _error(contrast: Contrast) -> StandardError:
    """Return the error of the mean difference or, unpaired, Welch's."""
    ours = _error_of_mean(contrast.differences)
    if contrast.paired:
        return ours

    # A few values that happen to lie close together do not show that the run has become steadier.
    ours = ours._replace(se=max(ours.se, contrast.sd / math.sqrt(len(contrast.ours))))
    return _add([ours, StandardError(contrast.sd / math.sqrt(contrast.size), contrast.size - 1)])


def _error_of_mean(values: np.ndarray) -> StandardError:
    return StandardError(float(values.std(ddof=1)) / math.sqrt(len(values)), len(values) - 1)


def _add(errors: Sequence[StandardError]) -> StandardError:
    """Return the error of a sum, with Satterthwaite's degrees of freedom."""
    se = math.hypot(*(error.se for error in errors))
    if not 0 < se < math.inf:
        return StandardError(se, 1)
    return StandardError(se, 1 / sum((error.se / se) ** 4 / error.df for error in errors))
