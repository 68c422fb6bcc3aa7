"""The claims that the paper draws from Table 1, tested on a run."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

from simulations._summary import paper
from simulations._summary.cells import Cell, Cells
from simulations._summary.ranking import Gap, gap

# Where the paper says that two methods match, it prints rates up to 0.001 apart, and its rounding
# can hide as much again.
MATCH = 0.002
HARD_MODELS = ("M4", "M5")


class Evidence(NamedTuple):
    """A baseline's rate minus TCLUST's in one scenario, and whether that bears the claim out."""

    baseline: Cell
    gap: Gap
    supports: bool | None


class Claim(NamedTuple):
    """A claim, how it is tested, and the evidence from `possible` comparisons at most."""

    statement: str
    criterion: str
    evidence: tuple[Evidence, ...]
    possible: int

    @property
    def outcome(self) -> str:
        """One of "holds", "holds where tested", "fails", "undecided" and "not tested"."""
        verdicts = {item.supports for item in self.evidence}
        if not verdicts:
            return "not tested"
        if False in verdicts:
            return "fails"
        if None in verdicts:
            return "undecided"
        return "holds" if len(self.evidence) >= self.possible else "holds where tested"


def judge_claims(cells: Cells) -> list[Claim]:
    """Test each claim in those of the run's scenarios that are the paper's."""
    baselines = {key: method for key, method in paper.methods().items() if method.made_for}
    claims = [
        Claim(
            f"{method.label} matches TCLUST in {method.made_for}, the model that it was made for.",
            f"Every interval lies within ±{MATCH}.",
            *_evidence(cells, [key], [str(method.made_for)], _matches),
        )
        for key, method in baselines.items()
    ]
    alone = Claim(
        f"TCLUST alone copes with {' and '.join(HARD_MODELS)}.",
        "Every baseline errs more often than TCLUST: every interval lies above 0.",
        *_evidence(cells, baselines, HARD_MODELS, _is_worse),
    )
    return [*claims, alone]


def _evidence(
    cells: Cells,
    baselines: Collection[str],
    models: Collection[str],
    judge: Callable[[Gap], bool | None],
) -> tuple[tuple[Evidence, ...], int]:
    relevant = {key for key, scenario in paper.scenarios().items() if scenario.model in models}
    # Keyed by fingerprint, since one scenario under two names is no further evidence.
    pairs = {
        (cell.scenario.fingerprint, method): (cell, cells[scenario, "tclust"])
        for (scenario, method), cell in cells.items()
        if method in baselines
        and cell.scenario.fingerprint in relevant
        and (scenario, "tclust") in cells
    }
    gaps = [(baseline, gap(baseline, tclust, len(pairs))) for baseline, tclust in pairs.values()]
    evidence = tuple(Evidence(baseline, found, judge(found)) for baseline, found in gaps)
    return evidence, len(relevant) * len(baselines)


def _matches(found: Gap) -> bool | None:
    """An equivalence test: a wide interval around 0 is no evidence of a match."""
    if found.low >= -MATCH and found.high <= MATCH:
        return True
    return False if found.low > MATCH or found.high < -MATCH else None


def _is_worse(found: Gap) -> bool | None:
    if found.low > 0:
        return True
    # A baseline that is shown to match TCLUST, or to beat it, copes as well as TCLUST does.
    return False if found.high <= MATCH else None
