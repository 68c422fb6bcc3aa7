"""Reading a stored run. No method is imported or run for it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios import Scenario
from simulations._store.manifest import Manifest, Method
from simulations._store.reading import NO_LINE, RowFile, last_line_indices
from simulations._store.rows import RowFormat, has_tag, measure_tag

if TYPE_CHECKING:
    import pandas as pd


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
        failed has a row. A method is not missing where it does not apply.
    parts : tuple of (Path, Manifest)
        The runs that `join_runs` made this one from; otherwise empty.
    """

    folder: Path
    manifest: Manifest
    rows: "pd.DataFrame"
    missing: "pd.DataFrame"
    parts: tuple[tuple[Path, Manifest], ...] = field(default=(), repr=False)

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
        """Return the parameters that a method was given in a scenario.

        Parameters
        ----------
        method, scenario : str
            Their names, as in the columns of `rows`.

        Returns
        -------
        dict
        """
        return self.method(method).setting(self.scenario(scenario).name).parameters

    def unscored(self, measure: str) -> np.ndarray:
        """Flag the successful fits for which a measure failed or is still to be computed.

        Their value is NaN, as it is where the measure does not apply.

        Parameters
        ----------
        measure : str

        Returns
        -------
        ndarray of bool, one for each of `rows`
        """
        tag = measure_tag(_named(self.manifest.measures, measure, "measure"))
        if not tag:  # every successful fit has this measure
            return np.zeros(len(self.rows), bool)
        succeeded = (self.rows["status"] == "ok").to_numpy()
        return succeeded & ~has_tag(self.rows["measure_ids"], {tag})

    def scenario(self, name: str) -> Scenario:
        """Look up a scenario.

        Parameters
        ----------
        name : str
            As in the ``scenario`` column.

        Returns
        -------
        Scenario
            With the run's `seed`, its ``generate(seed, replicate)`` draws a replicate's `Sample`
            again, and its ``method_seed(seed, replicate)`` returns the seed that the methods got.
        """
        return _named(self.scenarios, name, "scenario")

    def method(self, name: str) -> Method:
        """Look up a method.

        Parameters
        ----------
        name : str
            As in the ``method`` column.

        Returns
        -------
        Method
        """
        return _named(self.methods, name, "method")


def read_run(folder: Path) -> Run:
    """Read the single run in a folder. `load_run` also opens joined ones."""
    manifest = Manifest.read(folder)
    row_format = RowFormat(manifest)
    file = RowFile(folder, row_format.numbers)
    matches = file.match(row_format.row_ids(), manifest.replicates)
    line_indices = last_line_indices(matches, manifest.shape)

    rows = _ordered_rows(row_format, file.rows, line_indices)
    s, replicate, m = np.nonzero(manifest.planned & (line_indices == NO_LINE))
    return Run(folder, manifest, rows, missing_frame(manifest, s, replicate, m))


def missing_frame(
    manifest: Manifest, s: np.ndarray, replicate: np.ndarray, m: np.ndarray
) -> "pd.DataFrame":
    """Return `Run.missing`, given the indices of each missing fit's scenario and method."""
    import pandas as pd

    columns = design_columns(manifest, s, m) | {"replicate": replicate}
    return pd.DataFrame({name: columns[name] for name in ("scenario", "replicate", "method")})


def design_columns(manifest: Manifest, s: np.ndarray, m: np.ndarray) -> dict[str, Any]:
    """Return the columns that describe rows, given the indices of their scenarios and methods."""
    import pandas as pd

    columns = {}
    for table, indices in [(manifest.scenario_values, s), (manifest.method_values, m)]:
        for name in table[0]:
            values = pd.Series([entry[name] for entry in table])
            columns[name] = pd.Series(values.array.take(indices), copy=False)
    return columns


def _ordered_rows(
    row_format: RowFormat, stored: "pd.DataFrame", line_indices: np.ndarray
) -> "pd.DataFrame":
    """Return the rows that the slots' `line_indices` point to, in their fixed order."""
    import pandas as pd

    s, replicate, m = np.nonzero(line_indices != NO_LINE)
    positions = stored.index.get_indexer(pd.Index(line_indices[s, replicate, m]))

    # The manifest describes the rows, since the file's cells have lost their types.
    columns = design_columns(row_format.manifest, s, m)
    columns["replicate"] = replicate
    for name in row_format.columns:
        if name in columns:
            continue
        if name in stored:
            columns[name] = pd.Series(stored[name].array.take(positions), copy=False)
        else:  # a measure that has just been added
            columns[name] = np.full(len(s), np.nan)

    # A value counts only if the measure that the manifest names has given it.
    for name, tag in row_format.tags.items():
        columns[name] = np.where(has_tag(columns["measure_ids"], {tag}), columns[name], np.nan)
    return pd.DataFrame({name: columns[name] for name in row_format.columns}, copy=False)


def _named(items: tuple[Any, ...], name: str, kind: str) -> Any:
    by_name = {item.name: item for item in items}
    if name not in by_name:
        raise StudyError(f"The run has no {kind} {name!r}. {_values.suggestion(name, by_name)}")
    return by_name[name]
