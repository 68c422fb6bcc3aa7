"""One measure of one cell beside its reference.

Values are multiplied by the measure's sign here, so that larger is always worse.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulations._gate.cells import Cell, Published
from simulations._gate.collapses import NO_PARTNER, BadFits, collapses, lost_values
from simulations._gate.tolerances import Tolerances
from simulations._summary.statistics import fewest_values, pseudo_values
from simulations.protocols import Measure

FEWEST_FITS = 2
"""Below this a mean has no Monte Carlo error."""

_ROUNDING = 1e-9  # values that agree to so many digits differ only by a processor's rounding
# The paper gives no fits, so its worst is taken to lie this many standard deviations above its
# mean. Hard data sets put a correct run of its baselines up to 17 above.
_WORST_PUBLISHED_FIT = 20


@dataclass(frozen=True, eq=False)
class Contrast:
    """The values to compare, larger being worse.

    Attributes
    ----------
    sign : int
        What the values were multiplied by. If zero is best, it makes the run's mean positive.
    ours, theirs : ndarray
        The values in the run and in the reference. If `paired`, they are side by side. A published
        reference has none.
    replicates : ndarray
        The replicate of each of `ours`.
    mean, sd, size
        Of `theirs`, or as published.
    margin, tolerance : float
        In the measure's own unit. A published mean's rounding is added to the margin.
    collapsed, lost : BadFits
        The fits that are far worse than the reference's, and those that lack a value.
    unpartnered : int
        Fits of a paired cell whose data the reference has not seen.
    published : Published or None
    """

    cell: Cell
    measure: Measure
    sign: int
    paired: bool
    ours: np.ndarray
    theirs: np.ndarray
    replicates: np.ndarray
    mean: float
    sd: float
    size: int
    margin: float
    tolerance: float
    collapsed: BadFits
    lost: BadFits
    unpartnered: int = 0
    published: Published | None = None

    @property
    def zero_is_best(self) -> bool:
        """Whether the mean is judged by its distance from zero, as a bias is."""
        return self.measure.better == "zero"

    @property
    def baseline(self) -> np.ndarray | float:
        """What each fit is compared with: its partner, or else the reference's mean."""
        return self.theirs if self.paired else self.mean

    @property
    def differences(self) -> np.ndarray:
        """How much worse each fit is than its baseline."""
        return self.ours - self.baseline

    def with_signs(self, ours: int, theirs: int) -> "Contrast":
        """Return the contrast with each side multiplied by 1 or -1."""
        return replace(
            self, ours=ours * self.ours, theirs=theirs * self.theirs, mean=theirs * self.mean
        )

    def repeated(self, times: int) -> "Contrast":
        """Return what a run `times` as long would give, if its new fits were like these."""
        # A reference run is made at least as long. A published number cannot be.
        reference_times = 1
        if not self.published:
            reference_times = math.ceil(times * len(self.ours) / len(self.theirs))
        return replace(
            self,
            ours=np.tile(self.ours, times),
            theirs=np.tile(self.theirs, reference_times),
            replicates=np.tile(self.replicates, times),
            size=self.size * reference_times,
            collapsed=self.collapsed.repeated(times),
            lost=self.lost.repeated(times),
        )


def against_fits(
    cell: Cell, reference: Cell, measure: Measure, tolerances: Tolerances
) -> Contrast | None:
    """Pair the fits that saw the same data or, if there are too few, compare the two samples.

    Returns None if either side has too few values.
    """
    ours = cell.values[measure.name]
    theirs = reference.values[measure.name]
    fewest = fewest_values(measure.summary)
    if min(np.isfinite(ours).sum(), np.isfinite(theirs).sum()) < fewest:
        return None

    # Find the fits that saw the same data.
    _, our_shared, their_shared = np.intersect1d(
        cell.data_ids, reference.data_ids, assume_unique=True, return_indices=True
    )
    both_have_values = np.isfinite(ours[our_shared]) & np.isfinite(theirs[their_shared])
    paired = bool(both_have_values.sum() >= fewest)

    # Choose the fits whose means are compared.
    partners = np.full(len(ours), NO_PARTNER)
    if paired:
        partners[our_shared] = their_shared
        ours = ours.copy()
        ours[our_shared] = _without_rounding_noise(ours[our_shared], theirs[their_shared])
        our_chosen = our_shared[both_have_values]
        their_chosen = their_shared[both_have_values]
    else:
        our_chosen = np.flatnonzero(np.isfinite(ours))
        their_chosen = np.flatnonzero(np.isfinite(theirs))

    # Any other summary is treated as the mean of its pseudo-values.
    our_values = pseudo_values(ours[our_chosen], measure.summary)
    their_values = pseudo_values(theirs[their_chosen], measure.summary)

    # The tolerance of a mean, or of a bias, goes by the size of the single values. That of another
    # summary goes by its own.
    sizes = theirs[their_chosen]
    if measure.summary != "mean" and measure.better != "zero":
        sizes = their_values.mean(keepdims=True)

    # Single fits are always judged by the paired tolerance. An unpaired mean gets a wider one.
    sd = float(their_values.std(ddof=1))
    fit_tolerance = tolerances.tolerance_for(measure, sizes)
    mean_tolerance = fit_tolerance
    if not paired:
        mean_tolerance = tolerances.tolerance_for(measure, sizes, unpaired_sd=sd)
    collapsed = collapses(
        cell.replicates, _losses(measure, ours), _losses(measure, theirs), partners, fit_tolerance
    )

    sign = _sign(measure, our_values)
    return Contrast(
        cell,
        measure,
        sign=sign,
        paired=paired,
        ours=sign * our_values,
        theirs=sign * their_values,
        replicates=cell.replicates[our_chosen],
        mean=sign * float(their_values.mean()),
        sd=sd,
        size=len(their_values),
        margin=tolerances.margin_for(measure, sizes),
        tolerance=mean_tolerance,
        collapsed=collapsed,
        lost=lost_values(cell.replicates, ours, theirs, partners),
        unpartnered=len(ours) - len(our_shared) if paired else 0,
    )


def against_published(
    cell: Cell, number: Published, measure: Measure, tolerances: Tolerances
) -> Contrast:
    """Compare the cell's rates, of which lower is better, with a published mean."""
    measure = replace(measure, summary="mean", better="lower")  # whatever the study reports
    ours = cell.values[measure.name]
    mean = np.array([number.mean])
    worst_fit = number.mean + _WORST_PUBLISHED_FIT * number.sd
    has_collapsed = ours > worst_fit + tolerances.tolerance_for(measure, mean)
    return Contrast(
        cell,
        measure,
        sign=1,
        paired=False,
        ours=ours,
        theirs=np.empty(0),
        replicates=cell.replicates,
        mean=number.mean,
        sd=number.sd,
        size=number.size,
        margin=tolerances.margin_for(measure, mean) + number.rounding,
        tolerance=tolerances.tolerance_for(measure, mean, unpaired_sd=number.sd),
        collapsed=BadFits(tuple(cell.replicates[has_collapsed].tolist())),
        lost=BadFits(),
        published=number,
    )


def _without_rounding_noise(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Give each of our values that of its partner, if they differ only by rounding."""
    return np.where(np.isclose(ours, theirs, rtol=_ROUNDING, atol=0), theirs, ours)


def _sign(measure: Measure, values: np.ndarray) -> int:
    """Return the factor, 1 or -1, after which a larger mean of these values is worse."""
    if measure.better == "zero":
        return -1 if values.mean() < 0 else 1
    return -1 if measure.better == "higher" else 1


def _losses(measure: Measure, values: np.ndarray) -> np.ndarray:
    """Return how bad each single fit is."""
    if measure.summary == "sd":
        values = values - np.nanmedian(values)
    if measure.better == "zero" or measure.summary in ("rmse", "sd"):
        values = np.abs(values)
    return _sign(measure, values) * values
