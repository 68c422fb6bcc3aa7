"""Finding each cell's reference, and accounting for what has none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulations._gate.cells import Cell, Side
from simulations._gate.contrasts import FEWEST_FITS, Contrast, against_fits, against_print
from simulations._gate.tolerances import Tolerances
from simulations._store.rows import same_numbers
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
    run: Side, reference: Side, measures: Sequence[Measure], tolerances: Tolerances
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
                matching.contrasts.append(against_print(cell, number, measure, tolerances))
            elif contrast := against_fits(cell, other, measure, tolerances):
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


def redefined_measures(run: Side, reference: Side) -> list[str]:
    """Return the measures whose code has changed, unless they still give the same values."""
    ids = {measure.name: measure.id for measure in reference.measures}
    edited = [m.name for m in run.measures if ids.get(m.name, m.id) != m.id]
    others = {other.identity: other for other in reference.cells}
    agreements: dict[str, list[bool]] = {name: [] for name in edited}
    for cell in run.cells:
        if edited and (other := others.get(cell.identity)):
            # Fits with the same data, rate and Rand index are taken to be the same fits.
            _, i, j = np.intersect1d(cell.data_ids, other.data_ids, return_indices=True)
            same = cell.values["ari"][i] == other.values["ari"][j]
            same &= cell.values["misclassification"][i] == other.values["misclassification"][j]
            for name in edited:
                agree = same_numbers(cell.values[name][i], other.values[name][j])
                agreements[name].extend(agree[same])
    return [name for name, found in agreements.items() if not (found and all(found))]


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
