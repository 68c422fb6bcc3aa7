"""One measure of one cell beside its reference, and the scales on which a change is judged.

Values are multiplied by the measure's sign here, so that larger is always worse. Every scale comes
from the reference, or ignores a minority of values: a spoiled fit cannot widen its own limit.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from simulations._check.cells import Cell, Published
from simulations.protocols import Measure

FEWEST_FITS = 2
"""Below this a mean has no Monte Carlo error."""
MARGIN = 0.001

# A fit has collapsed if it is worse by more than this many spreads. Unpaired, the data differ too:
# hard data sets put the paper's baselines up to 17 spreads above their usual rate.
_COLLAPSE_PAIRED, _COLLAPSE_UNPAIRED = 3, 20
_MOST_FOR_A_SCALE = 300  # values: the number of pairs is its square


@dataclass(frozen=True, eq=False)
class Contrast:
    """The values to compare, larger being worse.

    Attributes
    ----------
    ours, theirs : ndarray
        The values in the run and in the reference. If `paired`, they are side by side. A published
        reference has none.
    replicates : ndarray
        The replicate of each of `ours`.
    mean, sd, size
        Of the reference. If `paired`, the mean is that of `theirs`.
    spread : float
        The reference's standard deviation, capped where it is mostly due to a few far values.
    step : float
        The least standard deviation that is believed: one row's worth.
    margin : float
        In the measure's own unit, and with the reference's rounding.
    collapsed, lost : tuple of int
        The replicates that are far worse than the reference, and those that lack a value.
    recovered, regained : int
        The same counts with the two sides exchanged.
    unpartnered : int
        Fits of a paired cell whose data the reference has not seen.
    published : Published or None
    """

    cell: Cell
    measure: str
    sign: int
    paired: bool
    ours: np.ndarray
    theirs: np.ndarray
    replicates: np.ndarray
    mean: float
    sd: float
    size: int
    spread: float
    step: float
    margin: float
    collapsed: tuple[int, ...] = ()
    recovered: int = 0
    lost: tuple[int, ...] = ()
    regained: int = 0
    unpartnered: int = 0
    published: Published | None = None

    @property
    def differences(self) -> np.ndarray:
        """How much worse each fit is than its partner, or else than the reference's mean."""
        return self.ours - (self.theirs if self.paired else self.mean)

    def repeated(self, times: int) -> "Contrast":
        """Return what a run `times` as long would give, if its new fits were like these."""
        grow = 1 if self.published else math.ceil(times * len(self.ours) / len(self.theirs))
        return replace(
            self,
            ours=np.tile(self.ours, times),
            theirs=np.tile(self.theirs, grow),
            replicates=np.tile(self.replicates, times),
            size=self.size * grow,
            collapsed=self.collapsed * times,
            recovered=self.recovered * times,
            lost=self.lost * times,
            regained=self.regained * times,
        )


def robust_sd(values: np.ndarray) -> float:
    """Estimate the spread within a clump of values, however far apart two clumps may lie.

    This is Rousseeuw and Croux's Qn: the lower quartile of the distances between pairs.
    """
    first, second = _pairs(min(len(values), _MOST_FOR_A_SCALE))
    quartile = len(first) // 4
    return 2.22 * float(np.partition(np.abs(values[first] - values[second]), quartile)[quartile])


@cache
def _pairs(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)


def against_fits(
    cell: Cell, other: Cell, measure: Measure, margin: float | None
) -> Contrast | None:
    """Pair the fits that saw the same data or, if there are none, compare the two samples.

    Returns None if either side has too few values.
    """
    sign = _sign(measure)
    ours, theirs = (sign * side.values[measure.name] for side in (cell, other))
    has, had = np.isfinite(ours), np.isfinite(theirs)
    if min(has.sum(), had.sum()) < FEWEST_FITS:
        return None
    sample = theirs[had]
    default_margin, step = _margin_and_step(sample, cell.scenario.n)
    margin = default_margin if margin is None else margin
    sd = float(sample.std(ddof=1))
    spread = max(min(sd, 4 * max(robust_sd(sample), 3 * step)), step)
    far = np.median(sample) + margin + _COLLAPSE_UNPAIRED * spread
    collapsed, lost = has & (ours > far), ~has
    _, i, j = np.intersect1d(cell.data_ids, other.data_ids, assume_unique=True, return_indices=True)
    both = has[i] & had[j]
    if paired := bool(both.sum() >= FEWEST_FITS):
        alone = np.ones(len(ours), bool)
        alone[i] = False
        lost[alone], lost[i] = False, ~has[i] & had[j]
        regained = int((has[i] & ~had[j]).sum())
        i, j = i[both], j[both]
        collapsed &= alone
        collapsed[i], improved = _jumps(ours[i] - theirs[j], margin, spread)
        recovered = int(improved.sum()) + math.ceil(alone.sum() * (sample > far).mean())
    else:
        i, j = np.flatnonzero(has), np.flatnonzero(had)
        recovered = math.ceil(len(i) * (sample > far).mean())
        regained = math.ceil(len(ours) * (~had).mean())
    return Contrast(
        cell,
        measure.name,
        sign,
        paired,
        ours[i],
        theirs[j],
        cell.replicates[i],
        mean=float(theirs[j].mean()),
        sd=sd,
        size=len(sample),
        spread=spread,
        step=step,
        margin=margin,
        collapsed=tuple(cell.replicates[collapsed].tolist()),
        recovered=recovered,
        lost=tuple(cell.replicates[lost].tolist()),
        regained=regained,
        unpartnered=int(alone.sum()) if paired else 0,
    )


def against_print(
    cell: Cell, number: Published, measure: Measure, margin: float | None
) -> Contrast:
    """Compare the cell's rates with a published mean."""
    sign, step = _sign(measure), 1 / cell.scenario.n
    ours, spread = sign * cell.values[measure.name], max(number.sd, step)
    margin = (MARGIN if margin is None else margin) + number.rounding
    far = sign * number.mean + margin + _COLLAPSE_UNPAIRED * spread
    return Contrast(
        cell,
        measure.name,
        sign,
        False,
        ours,
        np.empty(0),
        cell.replicates,
        mean=sign * number.mean,
        sd=number.sd,
        size=number.size,
        spread=spread,
        step=step,
        margin=margin,
        collapsed=tuple(cell.replicates[ours > far].tolist()),
        published=number,
    )


def _jumps(changes: np.ndarray, margin: float, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Flag the pairs that got far worse, and far better, than both zero and the usual change."""
    usual = float(np.median(changes))
    jump = margin + max(_COLLAPSE_PAIRED * spread, 8 * float(np.median(np.abs(changes - usual))))
    return changes > max(usual, 0) + jump, changes < min(usual, 0) - jump


def _sign(measure: Measure) -> int:
    return -1 if measure.better == "higher" else 1


def _margin_and_step(sample: np.ndarray, n_rows: int) -> tuple[float, float]:
    """Return those made for rates, or less for a measure so small that they would hide a change."""
    sizes = np.abs(sample[sample != 0])
    typical = float(np.median(sizes)) if len(sizes) else 0.0
    rows = sizes * n_rows
    margin, step = MARGIN, 1 / n_rows
    if (np.abs(rows - rows.round()) > 1e-9 * rows).any():  # not a share of the rows
        margin = min(MARGIN, 0.05 * typical)
        step = min(step * margin / MARGIN, 0.025 * typical)
    return margin, max(step, 1e-9 * typical)
