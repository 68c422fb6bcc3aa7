"""The change in a mean: its Monte Carlo error, and how large it could be in truth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from simulations._check.contrasts import Contrast, robust_sd

CONFIDENCE = 0.95
# With fewer degrees of freedom, Student's limit is so wide that almost any rise is within it.
_FEWEST_DF = 9


class Error(NamedTuple):
    """A standard error and its degrees of freedom."""

    se: float
    df: float

    def exceeded(self, chance: float) -> float:
        """Return the error that is exceeded, on one side, with that chance."""
        return float(-stdtrit(self.df, chance) * self.se)


class Estimate(NamedTuple):
    """The run's mean minus the reference's, larger being worse.

    Attributes
    ----------
    change, margin : float
    error : Error
        Of `change`. It says whether a change stands out.
    ceilings : tuple of (float, Error)
        Two estimates that are at least the change, from which its upper bound is taken.
    allowance : float
        What is added to the margin to give the largest change that does not matter.
    """

    change: float
    margin: float
    error: Error
    ceilings: tuple[tuple[float, Error], ...]
    allowance: float

    def limit(self, chance: float) -> float:
        """Return the margin plus the Monte Carlo error that is exceeded with that chance."""
        return self.margin + Error(self.error.se, max(self.error.df, _FEWEST_DF)).exceeded(chance)

    @property
    def bound(self) -> float:
        """The upper confidence bound of the change."""
        return min(value + error.exceeded(1 - CONFIDENCE) for value, error in self.ceilings)


def estimate(contrast: Contrast) -> Estimate:
    """Estimate one cell's change."""
    differences, spread, step = contrast.differences, contrast.spread, contrast.step
    n, m = len(differences), contrast.size
    change, own = _mean(differences)
    if contrast.paired:
        error = Error(max(own.se, step / 2 / math.sqrt(n)), own.df)
        # The second leaves improvements out, so that they cannot keep a run from passing.
        ceilings = (change, own), _mean(differences.clip(min=0))
        steady_se = robust_sd(differences) / math.sqrt(n)
    else:
        sd, other_sd = max(own.se * math.sqrt(n), step), max(contrast.sd, step)
        factor = math.sqrt(1 / n + 1 / m)
        welch = _add([Error(sd / math.sqrt(n), n - 1), Error(other_sd / math.sqrt(m), m - 1)])
        student = math.hypot(sd * math.sqrt(n - 1), other_sd * math.sqrt(m - 1))
        # Welch's error is too small when a few skewed values happen to lie close together.
        error = Error(max(welch.se, student / math.sqrt(n + m - 2) * factor), welch.df)
        ceilings = ((change, Error(other_sd * factor, m - 1)),) * 2
        steady_se = spread * factor
    # Nine standard errors let a steady method pass in hundreds of cells at once. The cap keeps a
    # run of under ten from passing just because it is short. The floor lets any long run decide.
    allowance = max(min(9 * steady_se, 0.4 * min(n, m, 10) * spread), spread)
    return Estimate(change, contrast.margin, error, ceilings, allowance)


def pool(cells: Sequence[Estimate]) -> Estimate:
    """Average the changes of independent cells, which shows a fault that is slight in each."""
    change, error = _average([(cell.change, cell.error) for cell in cells])
    return Estimate(
        change,
        sum(cell.margin for cell in cells) / len(cells),
        error,
        tuple(map(_average, zip(*(cell.ceilings for cell in cells), strict=True))),
        math.hypot(*(cell.allowance for cell in cells)) / len(cells),
    )


def _mean(values: np.ndarray) -> tuple[float, Error]:
    n, mean = len(values), float(values.sum()) / len(values)
    return mean, Error(math.sqrt((values - mean) @ (values - mean) / n / (n - 1)), n - 1)


def _average(parts: Sequence[tuple[float, Error]]) -> tuple[float, Error]:
    se, df = _add([error for _, error in parts])
    return sum(value for value, _ in parts) / len(parts), Error(se / len(parts), df)


def _add(errors: Sequence[Error]) -> Error:
    """Return the error of a sum, with Satterthwaite's degrees of freedom."""
    se = math.hypot(*(error.se for error in errors))
    if not 0 < se < math.inf:
        return Error(se, 1)
    return Error(se, 1 / sum((error.se / se) ** 4 / error.df for error in errors))
