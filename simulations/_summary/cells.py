"""A run's rows, gathered by scenario and method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulations._scenarios import Scenario
from simulations._store import Run
from simulations._summary.differences import Moments

MEASURES = {"misclassification": "misclassification rate", "outlier_error": "outlier error"}
"""The two columns that Table 1 shows, and their names in prose."""


@dataclass(frozen=True, eq=False)
class Cell:
    """One method in one scenario.

    Attributes
    ----------
    data_ids : ndarray
        Names the data set of each successful fit.
    values : mapping
        For each numeric column, its value in each successful fit.
    failed, missing : int
        Fits that raised or timed out, and fits that have not been run.
    """

    scenario: Scenario
    method: str
    data_ids: np.ndarray
    values: Mapping[str, np.ndarray]
    failed: int = 0
    missing: int = 0

    @property
    def size(self) -> int:
        """The number of successful fits."""
        return len(self.data_ids)

    @property
    def step(self) -> float:
        """What one row adds to a rate."""
        return 1 / self.scenario.n

    @property
    def shortfall(self) -> str:
        """The fits that the means lack, in words; empty if there are none."""
        counts = {"failed": self.failed, "not run": self.missing}
        return ", ".join(f"{count} {what}" for what, count in counts.items() if count)

    def moments(self, column: str) -> Moments:
        """Summarise a column over the successful fits."""
        return Moments.of(self.values[column])

    def side_by_side(self, other: Cell, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Return both cells' values on the data sets that both have fitted."""
        _, ours, theirs = np.intersect1d(
            self.data_ids, other.data_ids, assume_unique=True, return_indices=True
        )
        return self.values[column][ours], other.values[column][theirs]


Cells = dict[tuple[str, str], Cell]
"""Cells by the names of their scenario and method, in the order of the run's design."""


def gather_cells(run: Run) -> Cells:
    """Return every cell of the run's design, also those that have no rows."""
    rows = run.rows
    columns = {str(name): rows[name].to_numpy() for name in rows.select_dtypes(float)}
    data_ids = rows["data_id"].to_numpy(dtype=str)
    succeeded = (rows["status"] == "ok").to_numpy()
    positions = rows.groupby(["scenario", "method"]).indices
    cells = {}
    for scenario in run.scenarios:
        for method in run.methods:
            stored = np.asarray(positions.get((scenario.name, method.name), ()), dtype=int)
            good = stored[succeeded[stored]]
            cells[scenario.name, method.name] = Cell(
                scenario,
                method.name,
                data_ids[good],
                {name: column[good] for name, column in columns.items()},
                failed=len(stored) - len(good),
                missing=run.replicates - len(stored),
            )
    return cells
