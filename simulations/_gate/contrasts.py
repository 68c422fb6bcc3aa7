"""One measure of one cell beside its reference.

Values are multiplied by the measure's sign here, so that larger is always worse.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulations._gate.cells import Cell, Published
from simulations._gate.collapses import BadFits, collapses, lost_values
from simulations._gate.tolerances import Tolerances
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
        return self.measure.better == "zero"

    @property
    def differences(self) -> np.ndarray:
        """How much worse each fit is than its partner, or else than the reference's mean."""
        return self.ours - (self.theirs if self.paired else self.mean)

    def with_signs(self, ours: int, theirs: int) -> "Contrast":
        """Return the contrast with each side multiplied by 1 or -1."""
        return replace(
            self, ours=ours * self.ours, theirs=theirs * self.theirs, mean=theirs * self.mean
        )

    def repeated(self, times: int) -> "Contrast":
        """Return what a run `times` as long would give, if its new fits were like these."""
        grow = 1 if self.published else math.ceil(times * len(self.ours) / len(self.theirs))
        return replace(
            self,
            ours=np.tile(self.ours, times),
            theirs=np.tile(self.theirs, grow),
            replicates=np.tile(self.replicates, times),
            size=self.size * grow,
            collapsed=self.collapsed.repeated(times),
            lost=self.lost.repeated(times),
        )


def against_fits(
    cell: Cell, other: Cell, measure: Measure, tolerances: Tolerances
) -> Contrast | None:
    """Pair the fits that saw the same data or, if there are none, compare the two samples.

    Returns None if either side has too few values.
    """
    ours = cell.values[measure.name]
    theirs = other.values[measure.name]
    if min(np.isfinite(ours).sum(), np.isfinite(theirs).sum()) < FEWEST_FITS:
        return None

    # Find each fit's partner in the reference, or -1.
    partners = np.full(len(ours), -1)
    _, i, j = np.intersect1d(cell.data_ids, other.data_ids, assume_unique=True, return_indices=True)
    have_values = np.isfinite(ours[i]) & np.isfinite(theirs[j])
    paired = bool(have_values.sum() >= FEWEST_FITS)

    # Choose the values whose means are compared.
    if paired:
        partners[i] = j
        ours = ours.copy()
        ours[i] = np.where(np.isclose(ours[i], theirs[j], _ROUNDING, 0), theirs[j], ours[i])
        i, j = i[have_values], j[have_values]
    else:
        i, j = np.flatnonzero(np.isfinite(ours)), np.flatnonzero(np.isfinite(theirs))
    sd = float(theirs[j].std(ddof=1))
    jump = tolerances.tolerance_for(measure, theirs[j])  # the least that is a collapse

    sign = _sign(measure, ours[i])
    losses = _losses(measure, ours), _losses(measure, theirs)
    return Contrast(
        cell,
        measure,
        sign,
        paired,
        sign * ours[i],
        sign * theirs[j],
        cell.replicates[i],
        mean=sign * float(theirs[j].mean()),
        sd=sd,
        size=len(j),
        margin=tolerances.margin_for(measure, theirs[j]),
        tolerance=jump if paired else tolerances.tolerance_for(measure, theirs[j], sd),
        collapsed=collapses(cell.replicates, *losses, partners, jump),
        lost=lost_values(cell.replicates, ours, theirs, partners),
        unpartnered=int((partners < 0).sum()) if paired else 0,
    )


def against_print(
    cell: Cell, number: Published, measure: Measure, tolerances: Tolerances
) -> Contrast:
    """Compare the cell's rates, of which lower is better, with a published mean."""
    ours = cell.values[measure.name]
    mean = np.array([number.mean])
    jump = tolerances.tolerance_for(measure, mean)
    worst = number.mean + _WORST_PUBLISHED_FIT * number.sd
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
        tolerance=tolerances.tolerance_for(measure, mean, number.sd),
        collapsed=BadFits(tuple(cell.replicates[ours > worst + jump].tolist())),
        lost=BadFits(),
        published=number,
    )


def _sign(measure: Measure, values: np.ndarray) -> int:
    if measure.better == "zero":
        return -1 if values.mean() < 0 else 1
    return -1 if measure.better == "higher" else 1


def _losses(measure: Measure, values: np.ndarray) -> np.ndarray:
    """Return how bad each single fit is."""
    return np.abs(values) if measure.better == "zero" else _sign(measure, values) * values
