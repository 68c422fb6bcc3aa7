"""Holding a run's means against the numbers that the paper prints."""

from __future__ import annotations

import math
from typing import NamedTuple

from simulations._summary import paper
from simulations._summary.cells import Cell

RULE = (
    "A number agrees with the paper when it lies within 0.0005 + 3 s sqrt(1/B + 1/100) of it, "
    "where s is the standard deviation over our B successful replicates."
)


class Agreement(NamedTuple):
    """One of our means beside the paper's. The tolerance is NaN below two successful fits."""

    cell: Cell
    measure: str
    ours: float
    tolerance: float
    printed: paper.Printed

    @property
    def agrees(self) -> bool | None:
        """The verdict, or None if there are too few fits for one."""
        if math.isnan(self.tolerance):
            return None
        # Rounded, so that a mean exactly on the limit is not judged by its last binary digit.
        return round(abs(self.ours - self.printed.value) - self.tolerance, 12) <= 0


def agreement(cell: Cell, measure: str) -> Agreement | None:
    """Compare a cell with the paper, if the paper has it."""
    printed = paper.printed(cell, measure)
    if printed is None:
        return None
    size, mean, sd = cell.moments(measure)
    tolerance = paper.ROUNDING + 3 * sd * math.sqrt(1 / max(size, 1) + 1 / paper.REPLICATES)
    return Agreement(cell, measure, mean, tolerance, printed)
