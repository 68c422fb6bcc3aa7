"""The guard for single fits that have gone badly wrong, which a mean would hide."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A change stands out if it is this many times the typical distance from the usual change. For
# normal changes that is over five standard deviations.
_STANDS_OUT = 8


class BadFits(NamedTuple):
    """The replicates that went wrong in the run, and how many did only in the reference."""

    replicates: tuple[int, ...] = ()
    in_reference: int = 0

    @property
    def excess(self) -> float:
        """How many of them the reference's own bad fits do not explain."""
        # Two counts of an unchanged method differ by up to three standard deviations.
        count = self.in_reference
        by_chance = min(count, 3 * math.sqrt(2 * count))
        return max(len(self.replicates) - count - by_chance, 0)

    def repeated(self, times: int) -> "BadFits":
        """Return the bad fits of a run `times` as long."""
        return BadFits(self.replicates * times, self.in_reference * times)


def too_many(cells: Sequence[BadFits]) -> bool:
    """Tell whether there are bad fits beyond one, which any method with random starts may have."""
    return sum(cell.excess for cell in cells) > 1


def collapses(
    replicates: np.ndarray,
    ours: np.ndarray,
    theirs: np.ndarray,
    partners: np.ndarray,
    tolerance: float,
) -> BadFits:
    """Find the fits that are worse than their partners by more than the tolerance, and stand out.

    A fit whose partner is -1 is held against the reference's worst fit. Larger values are worse.
    """
    alone = partners < 0
    collapsed = alone & (ours > np.nanmax(theirs) + tolerance)
    if alone.all():
        # The rule of three: what never happened in m fits may still happen to a share 3 / m.
        in_reference = round(3 * len(ours) / len(theirs))
    else:
        changes = np.where(alone, np.nan, ours - theirs[partners])
        usual = np.nanmedian(changes)
        jump = max(tolerance, _STANDS_OUT * np.nanmedian(np.abs(changes - usual)))
        collapsed |= changes > max(usual, 0) + jump
        in_reference = int((changes < min(usual, 0) - jump).sum())
    return BadFits(tuple(replicates[collapsed].tolist()), in_reference)


def lost_values(
    replicates: np.ndarray, ours: np.ndarray, theirs: np.ndarray, partners: np.ndarray
) -> BadFits:
    """Find the fits that lack a value which the reference has."""
    lacking = np.isnan(ours)
    if (partners < 0).all():
        in_reference = math.ceil(len(ours) * np.isnan(theirs).mean())
    else:
        partner_lacks = np.isnan(theirs[partners])
        in_reference = int(((partners >= 0) & partner_lacks & ~lacking).sum())
        lacking &= (partners >= 0) & ~partner_lacks
    return BadFits(tuple(replicates[lacking].tolist()), in_reference)
