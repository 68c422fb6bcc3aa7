"""Finding each cell's reference, and accounting for the cells that have none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from simulations._check.contrasts import FEWEST_FITS, Contrast, against_cell, against_print
from simulations._summary import MEASURES, Cell, Cells, paper


class LeftOut(NamedTuple):
    """A cell that was not compared, and why."""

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
        The stored cells that the run's were matched with.
    """

    contrasts: list[Contrast]
    left_out: list[LeftOut]
    references: list[Cell]


TOO_FEW = f"fewer than {FEWEST_FITS} successful fits"
NOT_IN_RUN = "not in this run"


def match_run(cells: Cells, others: Cells) -> Matching:
    """Match scenarios by their parameters, and methods by their keys."""
    by_identity = {_identity(other): other for other in others.values()}
    matching = Matching([], [], [])
    for key, cell in cells.items():
        other = by_identity.get(_identity(cell))
        if other is None:
            reason = "the reference defines it differently" if key in others else "no reference"
            matching.left_out.append(LeftOut(*key, reason))
            continue
        matching.references.append(other)
        if min(cell.size, other.size) < FEWEST_FITS:
            matching.left_out.append(LeftOut(*key, TOO_FEW))
        else:
            matching.contrasts.extend(against_cell(cell, other, measure) for measure in MEASURES)
    expected = ((_identity(other), key) for key, other in others.items())
    matching.left_out.extend(_absent(cells, expected))
    return matching


def match_paper(cells: Cells) -> Matching:
    """Match the cells whose scenario is the paper's by its parameters."""
    matching = Matching([], [], [])
    for key, cell in cells.items():
        numbers = {m: printed for m in MEASURES if (printed := paper.printed(cell, m))}
        if not numbers:
            what = "method" if paper.counterpart(cell.scenario) else "scenario"
            matching.left_out.append(LeftOut(*key, f"not the paper's {what}"))
        elif cell.size < FEWEST_FITS:
            matching.left_out.append(LeftOut(*key, TOO_FEW))
        else:
            matching.contrasts.extend(against_print(cell, numbers[m], m) for m in numbers)
    expected = (
        ((fingerprint, method), (scenario.name, method))
        for fingerprint, scenario in paper.scenarios().items()
        for method in paper.methods()
    )
    matching.left_out.extend(_absent(cells, expected))
    return matching


def _identity(cell: Cell) -> tuple[str, str]:
    return cell.scenario.fingerprint, cell.method


def _absent(
    cells: Cells, expected: Iterable[tuple[tuple[str, str], tuple[str, str]]]
) -> Iterator[LeftOut]:
    """Yield the reference's cells, given by identity and name, that the run has under neither."""
    identities = {_identity(cell) for cell in cells.values()}
    for identity, key in expected:
        if identity not in identities and key not in cells:
            yield LeftOut(*key, NOT_IN_RUN)
