"""Finding each cell's reference, and accounting for what has none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulations._check.cells import Cell, Side
from simulations._check.contrasts import FEWEST_FITS, Contrast, against_fits, against_print
from simulations.protocols import Measure

TOO_FEW = f"fewer than {FEWEST_FITS} successful fits"


class LeftOut(NamedTuple):
    """A cell that was not compared, or not by every measure, and why."""

    scenario: str
    method: str
    reason: str


class Matching(NamedTuple):
    """What can be compared and what cannot.

    Attributes
    ----------
    contrasts : list of Contrast
    left_out : list of LeftOut
    references : list of Cell
        The cells that the run's were matched with.
    emptied : list of Cell
        The run's cells that lack the values of a measure that the reference has, or in which a
        measure failed more often. It may have failed because its value was infinite.
    """

    contrasts: list[Contrast]
    left_out: list[LeftOut]
    references: list[Cell]
    emptied: list[Cell]


def match(
    run: Side, reference: Side, measures: Sequence[Measure], margin: float | None
) -> Matching:
    """Match scenarios by their parameters, and methods by their keys."""
    others = {other.identity: other for other in reference.cells}
    matching = Matching([], [], [], [])
    for cell in run.cells:
        if (other := others.get(cell.identity)) is None:
            matching.left_out.append(LeftOut(*cell.key, _why_absent(cell, reference)))
            continue
        matching.references.append(other)
        if any(len(side.data_ids) < FEWEST_FITS and not side.published for side in (cell, other)):
            matching.left_out.append(LeftOut(*cell.key, TOO_FEW))
            continue
        for measure in measures:
            if other.published:
                number = other.published[measure.name]
                matching.contrasts.append(against_print(cell, number, measure, margin))
            elif contrast := against_fits(cell, other, measure, margin):
                matching.contrasts.append(contrast)
                if cell.unscored[measure.name] > other.unscored[measure.name]:
                    matching.emptied.append(cell)
            else:
                _leave_out(cell, other, measure.name, matching)
    present = {cell.identity for cell in run.cells}, {cell.key for cell in run.cells}
    matching.left_out.extend(
        LeftOut(*other.key, "not in this run")
        for other in reference.cells
        if other.identity not in present[0] and other.key not in present[1]
    )
    return matching


def _leave_out(cell: Cell, other: Cell, measure: str, matching: Matching) -> None:
    """Account for a measure that has too few values, unless it applies on neither side."""
    ours, theirs = (np.isfinite(side.values[measure]).sum() for side in (cell, other))
    if theirs >= FEWEST_FITS:
        matching.emptied.append(cell)
    if ours or theirs:
        side = "the run" if theirs >= FEWEST_FITS else "the reference"
        matching.left_out.append(LeftOut(*cell.key, f"{side} has too few values of {measure}"))


def _why_absent(cell: Cell, reference: Side) -> str:
    if any(other.published for other in reference.cells):
        known = any(other.identity[0] == cell.identity[0] for other in reference.cells)
        return f"not {reference.name}'s {'method' if known else 'scenario'}"
    if any(other.key == cell.key for other in reference.cells):
        return "the reference defines it differently"
    return "no reference"
