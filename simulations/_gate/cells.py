"""The two sides of a check, sorted into cells. A cell is one method in one scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulations._scenarios import Scenario
from simulations._store import Run
from simulations._summary.undrawn import undrawn_rows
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

    @property
    def is_incomplete(self) -> bool:
        """Whether any of its fits failed or has not been run."""
        return self.failed > 0 or self.missing > 0


class Side(NamedTuple):
    """The run under test, or its reference."""

    name: str
    cells: list[Cell]
    measures: tuple[Measure, ...]


def failed_rows(run: Run) -> np.ndarray:
    """Flag the rows in which a method failed. Data that could not be drawn do not count."""
    return (run.rows["status"] != "ok").to_numpy() & ~undrawn_rows(run)


def gather(run: Run, name: str) -> Side:
    """Return every cell of the run's design, also those that have no rows."""
    # Take the columns as arrays once, which is quicker than selecting rows of a DataFrame.
    rows = run.rows
    measures = run.manifest.measures
    values = {measure.name: rows[measure.name].to_numpy(float) for measure in measures}
    unscored = {measure.name: run.unscored(measure.name) for measure in measures}
    replicates = rows["replicate"].to_numpy()
    data_ids = rows["data_id"].to_numpy(str)
    succeeded = (rows["status"] == "ok").to_numpy()
    failed = failed_rows(run)

    rows_of_cell = rows.groupby(["scenario", "method"]).indices
    n_missing = run.missing.groupby(["scenario", "method"]).size().to_dict()
    cells = []
    for scenario in run.scenarios:
        for method in run.methods:
            if scenario.name not in method.scenarios:  # It is not applicable there.
                continue
            stored = np.asarray(rows_of_cell.get((scenario.name, method.name), ()), dtype=int)
            fits = stored[succeeded[stored]]
            cell = Cell(
                scenario,
                method.name,
                replicates[fits],
                data_ids[fits],
                values={key: column[fits] for key, column in values.items()},
                failed=int(failed[stored].sum()),
                missing=n_missing.get((scenario.name, method.name), 0),
                unscored={key: int(flags[fits].sum()) for key, flags in unscored.items()},
            )
            cells.append(cell)
    return Side(name, cells, measures)
