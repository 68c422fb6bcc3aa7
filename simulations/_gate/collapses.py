"""The guard for single fits that have gone badly wrong, which a mean would hide.

A fit's partner is the reference's fit on the same data. In the functions below, `ours` and `theirs`
are the values of the run and of the reference. For each of `ours`, `replicates` has its number, and
`partners` has the position of its partner in `theirs`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NO_PARTNER = -1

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
        expected = self.in_reference
        sd_of_difference = math.sqrt(2 * expected)  # of two Poisson counts
        by_chance = min(expected, 3 * sd_of_difference)
        return max(len(self.replicates) - expected - by_chance, 0)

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

    A fit without a partner is compared with the reference's worst fit. Larger values are worse.
    """
    has_partner = partners != NO_PARTNER
    collapsed = ~has_partner & (ours > np.nanmax(theirs) + tolerance)

    if has_partner.any():
        changes = np.where(has_partner, ours - theirs[partners], np.nan)
        usual_change = np.nanmedian(changes)
        typical_distance = np.nanmedian(np.abs(changes - usual_change))
        threshold = max(tolerance, _STANDS_OUT * typical_distance)

        # A fit that is as much better shows that the reference collapsed there.
        collapsed |= changes > max(usual_change, 0) + threshold
        in_reference = int((changes < min(usual_change, 0) - threshold).sum())
    else:
        # The rule of three: what never happened in m fits may still happen to a share 3 / m.
        # That is its 95% upper bound, since (1 - 3/m)^m is about exp(-3) = 0.05.
        in_reference = round(3 * len(ours) / len(theirs))
    return BadFits(tuple(replicates[collapsed].tolist()), in_reference)


def lost_values(
    replicates: np.ndarray, ours: np.ndarray, theirs: np.ndarray, partners: np.ndarray
) -> BadFits:
    """Find the fits that lack a value which the reference has."""
    has_partner = partners != NO_PARTNER
    lacks_value = np.isnan(ours)

    if has_partner.any():
        partner_lacks_value = np.isnan(theirs[partners])
        lost = has_partner & lacks_value & ~partner_lacks_value
        in_reference = int((has_partner & partner_lacks_value & ~lacks_value).sum())
    else:
        # Expect the same share of the fits to lack it as in the reference.
        lost = lacks_value
        in_reference = math.ceil(len(ours) * np.isnan(theirs).mean())
    return BadFits(tuple(replicates[lost].tolist()), in_reference)
