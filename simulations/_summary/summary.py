"""What a stored run shows, ready to be set as tables and figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from simulations._scenarios import Scenario
from simulations._store import Run
from simulations._summary import paper
from simulations._summary.agreement import Agreement, agreement
from simulations._summary.cells import MEASURES, Cell, Cells, gather_cells
from simulations._summary.claims import Claim, judge_claims
from simulations._summary.ranking import Standing, rank_methods


@dataclass(frozen=True, eq=False)
class Summary:
    """The statistics of one run, each computed when it is first asked for."""

    run: Run

    @cached_property
    def cells(self) -> Cells:
        return gather_cells(self.run)

    def row(self, scenario: Scenario) -> list[Cell]:
        """Return a scenario's cells, one for each method."""
        return [self.cells[scenario.name, method.name] for method in self.run.methods]

    @cached_property
    def agreements(self) -> list[Agreement]:
        """Every number of the run that the paper prints too."""
        found = (agreement(cell, measure) for measure in MEASURES for cell in self.cells.values())
        return [item for item in found if item]

    @cached_property
    def rankings(self) -> dict[str, list[Standing]]:
        """The methods from best to worst, by the name of the scenario."""
        return {scenario.name: rank_methods(self.row(scenario)) for scenario in self.run.scenarios}

    @cached_property
    def claims(self) -> list[Claim]:
        return judge_claims(self.cells)

    @cached_property
    def changes(self) -> dict[str, list[str]]:
        """How methods that are compared with the paper depart from its settings, if they do."""
        found: dict[str, dict[str, None]] = {}
        for item in self.agreements:
            method = self.run.method(item.cell.method)
            for change in paper.changes(method, item.cell.scenario):
                found.setdefault(method.name, {})[change] = None
        return {name: list(changes) for name, changes in found.items()}

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each method's heading: the paper's abbreviation if it has one, or else its key."""
        labels = {method.name: method.name for method in self.run.methods}
        for method in filter(paper.is_papers_class, self.run.methods):
            if (label := paper.methods()[method.name].label) not in labels:
                labels[method.name] = label
        return labels | {name: f"{labels[name]} (changed)" for name in self.changes}
