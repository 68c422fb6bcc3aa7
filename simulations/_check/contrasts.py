"""A cell of the run under test, set against a stored run's cell or the paper's number."""

from __future__ import annotations

from typing import NamedTuple

from simulations._summary import Cell, paper
from simulations._summary.differences import Difference, Moments, paired, unpaired

FEWEST_FITS = 2
"""Below this a mean has no Monte Carlo error to be judged by."""


class Contrast(NamedTuple):
    """One rate of one cell, minus its reference.

    Attributes
    ----------
    cell : Cell or None
        None for an average over a method's cells.
    basis : {"paired", "unpaired", "pooled"}
    rounding : float
        How much of the difference the reference's rounding may account for.
    printed : Printed or None
        The paper's number, in a comparison with the paper.
    """

    cell: Cell | None
    method: str
    measure: str
    reference: float
    difference: Difference
    basis: str
    rounding: float = 0.0
    printed: paper.Printed | None = None


def against_cell(cell: Cell, other: Cell, measure: str) -> Contrast:
    """Pair the replicates that saw the same data or, if there are none, compare the means."""
    ours, theirs = cell.side_by_side(other, measure)
    if len(ours) >= FEWEST_FITS:
        difference = paired(ours - theirs, cell.step)
        return Contrast(cell, cell.method, measure, float(theirs.mean()), difference, "paired")
    reference = other.moments(measure)
    difference = unpaired(cell.moments(measure), reference, cell.step)
    return Contrast(cell, cell.method, measure, reference.mean, difference, "unpaired")


def against_print(cell: Cell, printed: paper.Printed, measure: str) -> Contrast:
    """Compare the mean with the paper's, which is itself a mean of 100 replicates.

    The paper prints no spread, so that of the authors' R package stands in for it. A cell that is
    known to depart from the print is held to its expected rate, so that it is still guarded.
    """
    reference = Moments(paper.REPLICATES, printed.expected, printed.r_package.sd)
    difference = unpaired(cell.moments(measure), reference, cell.step)
    return Contrast(
        cell, cell.method, measure, reference.mean, difference, "unpaired", paper.ROUNDING, printed
    )
