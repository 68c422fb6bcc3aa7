"""Finding each cell's reference, and accounting for what has none."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulations._gate.cells import Cell, Side
from simulations._gate.contrasts import FEWEST_FITS, Contrast, against_fits, against_published
from simulations._gate.tolerances import Tolerances
from simulations._store.rows import same_numbers
from simulations._summary.statistics import fewest_values
from simulations.protocols import Measure

TOO_FEW = f"fewer than {FEWEST_FITS} successful fits"


class LeftOut(NamedTuple):
    """A cell that was not compared, or not by every measure, and why."""

    scenario: str
    method: str
    reason: str


@dataclass
class Matching:
    """What can be compared and what cannot.

    Attributes
    ----------
    contrasts : list of Contrast
    left_out : list of LeftOut
    references : list of Cell
        The cells that the run's were matched with.
    lacking_values : list of Cell
        The run's cells that lack the values of a measure that the reference has, or in which a
        measure failed more often. It may have failed because its value was infinite.
    """

    contrasts: list[Contrast] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    references: list[Cell] = field(default_factory=list)
    lacking_values: list[Cell] = field(default_factory=list)

    def leave_out(self, cell: Cell, reason: str) -> None:
        """Record why a cell is not compared."""
        self.left_out.append(LeftOut(cell.scenario.name, cell.method, reason))


def match(
    run: Side, reference: Side, measures: Sequence[Measure], tolerances: Tolerances
) -> Matching:
    """Match scenarios by their parameters, and methods by their names in the study."""
    matching = Matching()
    their_cells = {other.identity: other for other in reference.cells}
    for cell in run.cells:
        other = their_cells.get(cell.identity)
        if other is None:
            matching.leave_out(cell, _why_unmatched(cell, reference))
            continue
        matching.references.append(other)
        if _has_too_few_fits(cell) or _has_too_few_fits(other):
            matching.leave_out(cell, TOO_FEW)
            continue
        for measure in measures:
            _add_contrast(matching, cell, other, measure, tolerances)

    # Add the cells that only the reference has. If one of our cells has the same names but
    # other parameters, it has been left out above, with that reason.
    our_identities = {cell.identity for cell in run.cells}
    our_keys = {cell.key for cell in run.cells}
    for other in reference.cells:
        if other.identity not in our_identities and other.key not in our_keys:
            matching.leave_out(other, "not in this run")
    return matching


def redefined_measures(run: Side, reference: Side) -> list[str]:
    """Return the measures whose code has changed, unless they still give the same values."""
    their_ids = {measure.name: measure.id for measure in reference.measures}
    redefined = []
    for measure in run.measures:
        is_edited = measure.name in their_ids and their_ids[measure.name] != measure.id
        if is_edited and not _gives_same_values(run, reference, measure.name):
            redefined.append(measure.name)
    return redefined


def _gives_same_values(run: Side, reference: Side, measure: str) -> bool:
    """Tell whether the two sides have fits in common, and the measure agrees on all of them."""
    their_cells = {other.identity: other for other in reference.cells}
    agrees: list[bool] = []
    for cell in run.cells:
        other = their_cells.get(cell.identity)
        if other is None:
            continue

        # Fits with the same data, misclassification rate and Rand index are taken to be the same
        # fits.
        _, ours, theirs = np.intersect1d(cell.data_ids, other.data_ids, return_indices=True)
        is_same_fit = np.ones(len(ours), bool)
        for name in ("misclassification", "ari"):
            is_same_fit &= cell.values[name][ours] == other.values[name][theirs]

        is_same_value = same_numbers(cell.values[measure][ours], other.values[measure][theirs])
        agrees.extend(is_same_value[is_same_fit])
    return len(agrees) > 0 and all(agrees)


def _has_too_few_fits(cell: Cell) -> bool:
    return not cell.published and len(cell.data_ids) < FEWEST_FITS


def _add_contrast(
    matching: Matching, cell: Cell, other: Cell, measure: Measure, tolerances: Tolerances
) -> None:
    """Compare a cell with its reference by one measure, or record why that cannot be done."""
    name = measure.name
    if other.published:
        number = other.published[name]
        matching.contrasts.append(against_published(cell, number, measure, tolerances))
        return

    contrast = against_fits(cell, other, measure, tolerances)
    if contrast is not None:
        matching.contrasts.append(contrast)
        if cell.unscored[name] > other.unscored[name]:
            matching.lacking_values.append(cell)
        return

    # One side has too few values. If neither has any, the measure just does not apply here.
    n_ours = np.isfinite(cell.values[name]).sum()
    n_theirs = np.isfinite(other.values[name]).sum()
    if n_theirs >= fewest_values(measure.summary):
        matching.lacking_values.append(cell)
        matching.leave_out(cell, f"the run has too few values of {name}")
    elif n_ours or n_theirs:
        matching.leave_out(cell, f"the reference has too few values of {name}")


def _why_unmatched(cell: Cell, reference: Side) -> str:
    if any(other.published for other in reference.cells):
        fingerprints = {other.scenario.fingerprint for other in reference.cells}
        what = "method" if cell.scenario.fingerprint in fingerprints else "scenario"
        return f"not {reference.name}'s {what}"
    if any(other.key == cell.key for other in reference.cells):
        return "the reference defines it differently"
    return "no reference"
