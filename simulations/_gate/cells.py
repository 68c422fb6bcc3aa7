"""The two sides of a check, gathered by scenario and method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulations._scenarios import Scenario
from simulations._store import Run
from simulations.protocols import Measure


class Published(NamedTuple):
    """A mean whose replicates are not known.

    Attributes
    ----------
    mean, sd, size
        What a correct run should give, the spread of one replicate, and their number.
    printed : float
        The number in print. It differs from `mean` if there is a `departure`.
    rounding : float
        How far rounding may have moved it.
    departure : str
        Why a correct run misses the printed number, or empty.
    """

    mean: float
    sd: float
    size: int
    printed: float
    rounding: float
    departure: str


@dataclass(frozen=True, eq=False)
class Cell:
    """One method in one scenario.

    Attributes
    ----------
    replicates, data_ids : ndarray
        The number and the data set of each successful fit.
    values : mapping
        For each measure, its value in each successful fit, or NaN.
    failed, missing : int
        Fits that raised or timed out, and fits that have not been run.
    unscored : mapping
        For each measure, the successful fits in which it failed or was not run.
    published : mapping
        By measure. A published cell has these in place of fits.
    """

    scenario: Scenario
    method: str
    replicates: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    data_ids: np.ndarray = field(default_factory=lambda: np.empty(0, str))
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    failed: int = 0
    missing: int = 0
    unscored: Mapping[str, int] = field(default_factory=dict)
    published: Mapping[str, Published] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str]:
        """The names of the scenario and the method."""
        return self.scenario.name, self.method

    @property
    def identity(self) -> tuple[str, str]:
        """What cells are matched by: the scenario's parameters, and the method's key."""
        return self.scenario.fingerprint, self.method


class Side(NamedTuple):
    """The run under test, or its reference."""

    name: str
    cells: list[Cell]
    measures: tuple[Measure, ...]


def undrawn(run: Run) -> np.ndarray:
    """Flag the rows of replicates whose data could not be drawn. No method is to blame for them."""
    flags = (run.rows["status"] != "ok").to_numpy(copy=True)
    flags[flags] = run.rows.loc[flags, "message"].str.startswith("No data: ")
    return flags


def gather(run: Run, name: str) -> Side:
    """Return every cell of the run's design, also those that have no rows."""
    rows, measures = run.rows, run.manifest.measures
    columns = {m.name: rows[m.name].to_numpy(float) for m in measures}
    unscored = {m.name: run.unscored(m.name) for m in measures}
    replicates, data_ids = rows["replicate"].to_numpy(), rows["data_id"].to_numpy(str)
    succeeded = (rows["status"] == "ok").to_numpy()
    failed = ~succeeded & ~undrawn(run)
    positions = rows.groupby(["scenario", "method"]).indices
    cells = []
    for scenario in run.scenarios:
        for method in run.methods:
            stored = np.asarray(positions.get((scenario.name, method.name), ()), dtype=int)
            good = stored[succeeded[stored]]
            cell = Cell(
                scenario,
                method.name,
                replicates[good],
                data_ids[good],
                values={measure: column[good] for measure, column in columns.items()},
                failed=int(failed[stored].sum()),
                missing=run.replicates - len(stored),
                unscored={measure: int(flags[good].sum()) for measure, flags in unscored.items()},
            )
            cells.append(cell)
    return Side(name, cells, measures)
