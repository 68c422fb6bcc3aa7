"""Ranking the methods of one scenario by their paired differences."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulations._summary.cells import Cell
from simulations._summary.differences import Difference, paired

CONFIDENCE = 0.95


class Gap(NamedTuple):
    """A paired difference and its confidence limits, which are NaN below two pairs."""

    estimate: float
    low: float
    high: float

    @classmethod
    def around(cls, difference: Difference, comparisons: int = 1) -> Gap:
        """Set limits that hold together for all `comparisons`, by Bonferroni's inequality."""
        reach = difference.half_width((1 - CONFIDENCE) / 2 / comparisons)
        return cls(difference.estimate, difference.estimate - reach, difference.estimate + reach)


class Standing(NamedTuple):
    """A method's place in a scenario.

    Attributes
    ----------
    rank : int or None
        One more than the number of methods that are better beyond doubt, so that methods which
        the data cannot tell apart share a rank. None below two successful fits.
    gap : Gap or None
        Its rate minus the leader's. None for the leader, and without a successful fit.
    seconds : float
        The median time of a fit.
    """

    cell: Cell
    rank: int | None
    gap: Gap | None
    seconds: float


def gap(first: Cell, second: Cell, comparisons: int = 1) -> Gap:
    """Estimate ``first - second`` in misclassification, on the data sets that both fitted."""
    ours, theirs = first.side_by_side(second, "misclassification")
    return Gap.around(paired(ours - theirs, first.step), comparisons)


def rank_methods(cells: Sequence[Cell]) -> list[Standing]:
    """Order one scenario's cells from the best method to the worst."""
    fitted = [cell for cell in cells if cell.size]
    # The leader is picked after the fact, so the intervals allow for every pair.
    n_pairs = math.comb(len(fitted), 2)
    gaps = {}
    for first, second in itertools.combinations(fitted, 2):
        estimate, low, high = gaps[first, second] = gap(first, second, n_pairs)
        gaps[second, first] = Gap(-estimate, -high, -low)

    def handicap(cell: Cell) -> tuple[bool, int, float]:
        # Paired differences, not means: a method must not gain by failing on the hard data sets.
        own = [gaps[cell, other] for other in fitted if other is not cell]
        beaten = sum(against.low > 0 for against in own)
        return cell.size < 2, beaten, round(float(np.nansum([g.estimate for g in own])), 12)

    handicaps = {cell: handicap(cell) for cell in fitted}
    order = sorted(fitted, key=handicaps.__getitem__)
    standings = [
        Standing(
            cell,
            1 + handicaps[cell][1] if cell.size > 1 else None,
            gaps.get((cell, order[0])),
            float(np.median(cell.values["seconds"])),
        )
        for cell in order
    ]
    return standings + [Standing(cell, None, None, math.nan) for cell in cells if not cell.size]
