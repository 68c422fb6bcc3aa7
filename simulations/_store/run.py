"""Reading a stored run. No method is imported or run for it."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios import Scenario
from simulations._store.manifest import Manifest, Method
from simulations._store.rows import DISTANCES, NUMBERS, ROWS, Layout, read_rows

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Run:
    """A stored run, finished or not.

    Attributes
    ----------
    folder : Path
    manifest : Manifest
        The design, the resolved ``config`` and the package ``versions``.
    rows : DataFrame
        The columns of ``replicates.csv``, ordered by scenario, replicate and method.
    missing : DataFrame
        ``scenario``, ``replicate`` and ``method`` of the fits that have no row yet. A fit that
        failed has a row.
    """

    folder: Path
    manifest: Manifest
    rows: "pd.DataFrame"
    missing: "pd.DataFrame"

    def __fspath__(self) -> str:
        """Let a run stand wherever its folder is asked for."""
        return os.fspath(self.folder)

    @property
    def name(self) -> str:
        """The study's name."""
        return self.manifest.name

    @property
    def seed(self) -> int:
        """The study's seed."""
        return self.manifest.seed

    @property
    def replicates(self) -> int:
        """The number of replicates that each scenario should have."""
        return self.manifest.replicates

    @property
    def command(self) -> str:
        """The command that repeats the run."""
        return self.manifest.command

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The scenarios, in the order of the rows."""
        return self.manifest.scenarios

    @property
    def methods(self) -> tuple[Method, ...]:
        """The methods, in the order of the rows."""
        return self.manifest.methods

    def parameters(self, method: str, scenario: str) -> dict[str, Any]:
        """Return the parameters that a method was given in a scenario, both by name."""
        return self.method(method).setting(self.scenario(scenario).name).parameters

    def scenario(self, name: str) -> Scenario:
        """Return the scenario of that name."""
        return _named(self.scenarios, name, "scenario")

    def method(self, name: str) -> Method:
        """Return the method of that name."""
        return _named(self.methods, name, "method")


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a stored run.

    Parameters
    ----------
    folder : path
        Holds ``manifest.json`` and ``replicates.csv``.

    Returns
    -------
    Run
        Torn lines, and rows of another design than the manifest's, count as missing.

    Raises
    ------
    StudyError
        If the folder holds no run, or one in a newer format.
    """
    import pandas as pd  # late, since the processes that fit import this package too

    folder = Path(folder)
    manifest = Manifest.read(folder)
    rows, present = _read_frame(folder, manifest)
    s, replicate, m = np.nonzero(~present)
    missing = {
        "scenario": np.array([scenario.name for scenario in manifest.scenarios], object)[s],
        "replicate": replicate,
        "method": np.array([method.name for method in manifest.methods], object)[m],
    }
    return Run(folder, manifest, rows, pd.DataFrame(missing))


def _read_frame(folder: Path, manifest: Manifest) -> tuple["pd.DataFrame", np.ndarray]:
    """Return the rows in their fixed order, and which slots have one."""
    import pandas as pd

    layout = Layout(manifest)
    types: dict[str, Any] = dict.fromkeys(layout.columns, str)
    types |= {name: float for name in NUMBERS + DISTANCES if name in types}
    types |= dict.fromkeys(["dimension", "n", "replicate"], "int64")
    fits = ((slot, row.outcome) for row in read_rows(folder / ROWS) for slot in layout.slots(row))
    position = np.full(manifest.shape, -1)
    frames: list[pd.DataFrame] = []
    # In blocks, so that the rows are never all held as Python objects.
    while (block := list(itertools.islice(fits, _ROWS_AT_ONCE))) or not frames:
        for i, (slot, _) in enumerate(block, len(frames) * _ROWS_AT_ONCE):
            position[slot] = i
        values = [layout.values(*fit) for fit in block]
        frames.append(pd.DataFrame(values, columns=list(layout.columns)).astype(types))
    rows = pd.concat(frames, ignore_index=True)
    frames.clear()
    return rows.take(position[position >= 0]).reset_index(drop=True), position >= 0


def _named(items: tuple[Any, ...], name: str, kind: str) -> Any:
    by_name = {item.name: item for item in items}
    if name not in by_name:
        raise StudyError(f"The run has no {kind} {name!r}. {_values.suggestion(name, by_name)}")
    return by_name[name]
