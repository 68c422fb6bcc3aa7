"""How large a worsening matters. That comes from the user or the reference, never from the run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simulations.measures import BUILT_IN
from simulations.protocols import Measure

MARGIN = 0.001
"""A rate that is worse by less does not fail: papers print rates to three decimals."""
EVERY_MEASURE = "*"
"""The key of a tolerance for all measures that have none of their own."""

# One row in a hundred. Below that, a rate near zero could only pass if it stayed exactly the same.
_LEAST_FOR_A_RATE = 0.01
_MARGIN_SHARE = 0.05  # MARGIN is this share of a typical rate, 0.02
# Unpaired, the data sets differ too. With less, ten replicates of an unchanged method would leave
# some cell of a large study undecided.
_UNPAIRED_SDS = 4
_MOST_FOR_UNPAIRED = 0.2  # or an erratic reference would excuse anything
_RATES = {
    BUILT_IN[name].target
    for name in ("misclassification", "outlier_error", "ari", "sensitivity", "specificity")
}


@dataclass(frozen=True)
class Tolerances:
    """What the user has asked for.

    Attributes
    ----------
    given : mapping
        Tolerances by the measure's key, or under `EVERY_MEASURE`.
    margin : float or None
    """

    given: Mapping[str, float] = field(default_factory=dict)
    margin: float | None = None

    def tolerance_for(
        self, measure: Measure, reference: np.ndarray, unpaired_sd: float = 0
    ) -> float:
        """Return the largest worsening that a pass may hide.

        `unpaired_sd` is the reference's standard deviation, if the run saw other data.
        """
        given = self.given.get(measure.name, self.given.get(EVERY_MEASURE))
        if given is not None:
            return given
        default = default_tolerance(measure, reference)
        if measure.target in _RATES:
            default += min(_UNPAIRED_SDS * unpaired_sd, _MOST_FOR_UNPAIRED)
        return max(default, self.margin or 0)

    def margin_for(self, measure: Measure, reference: np.ndarray) -> float:
        """Return the worsening that is too small to fail for."""
        if self.margin is not None:
            return self.margin
        if measure.target in _RATES:
            return MARGIN

        # A measure on a small scale could double within that margin, so it gets a share of its
        # size. That is the median, so that one far value does not set it.
        sizes = np.abs(reference[reference != 0])
        if len(sizes) == 0:
            return 0.0
        return min(MARGIN, _MARGIN_SHARE * float(np.median(sizes)))


def default_tolerance(measure: Measure, reference: np.ndarray) -> float:
    """Return a third of the reference's mean size, and at least 0.01 for a built-in rate.

    For a score that is best at 1, it is a third of the distance from 1, if that is less.
    """
    size = float(np.abs(reference).mean())
    if measure.better == "higher" and reference.max() <= 1:
        size = min(size, 1 - float(reference.mean()))
    least = _LEAST_FOR_A_RATE if measure.target in _RATES else 0
    return max(size / 3, least)
