"""Reading a stored run. No method is imported or run for it."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios import Scenario
from simulations._store.manifest import Manifest, Method
from simulations._store.reading import StoredRows
from simulations._store.rows import Layout, measure_tag

if TYPE_CHECKING:
    import pandas as pd

_Coded = dict[str, tuple[Any, np.ndarray]]
"""For each column, its distinct values and each row's index among them."""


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
        """Return the parameters that a method was given in a scenario, both by name."""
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
        if not (tag := measure_tag(_named(self.manifest.measures, measure, "measure"))):
            return np.zeros(len(self.rows), bool)
        ids = self.rows["measure_ids"]
        lacking = [cell for cell in ids.unique() if tag not in cell.split()]
        return (ids.isin(lacking) & (self.rows["status"] == "ok")).to_numpy()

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
    folder = Path(folder)
    manifest = Manifest.read(folder)
    layout = Layout(manifest)
    stored = StoredRows(folder, layout)
    index = stored.arrange(stored.places())
    missing = missing_frame(manifest, *np.unravel_index(np.flatnonzero(index < 0), index.shape))
    return Run(folder, manifest, _frame(layout, stored, index), missing)


def missing_frame(
    manifest: Manifest, s: np.ndarray, replicate: np.ndarray, m: np.ndarray
) -> "pd.DataFrame":
    """Return `Run.missing`, given the indices of each missing fit's scenario and method."""
    import pandas as pd  # late, since the processes that fit import this package too

    columns = describe(manifest, s, m) | {"replicate": replicate}
    return pd.DataFrame({name: columns[name] for name in ("scenario", "replicate", "method")})


def describe(manifest: Manifest, s: np.ndarray, m: np.ndarray) -> dict[str, Any]:
    """Return the columns that describe rows, given the indices of their scenarios and methods."""
    return _spread(_descriptions(manifest, s, m))


def _descriptions(manifest: Manifest, s: np.ndarray, m: np.ndarray) -> _Coded:
    return {
        name: ([values[name] for values in table], indices)
        for table, indices in [(manifest.scenario_values, s), (manifest.method_values, m)]
        for name in table[0]
    }


def _frame(layout: Layout, stored: StoredRows, index: np.ndarray) -> "pd.DataFrame":
    """Return the rows that `index` names, in their fixed order. This uses up `stored`."""
    import pandas as pd

    arrays, (_, replicates, methods) = stored.arrays, index.shape
    slots = np.flatnonzero(index >= 0)
    order: Any = index.take(slots)
    if len(order) == len(arrays["kind"]) and (order[1:] > order[:-1]).all():
        order = slice(None)  # a finished run needs no copies
    kind = arrays["kind"][order]
    columns = {"message": stored.messages.array[order], "replicate": arrays["replicate"][order]}
    for name in layout.numbers:
        found = arrays.pop(name, None)
        columns[name] = np.full(len(kind), np.nan) if found is None else found[order]
    arrays.clear()
    for name, tag in layout.tags.items():  # a value counts only if this measure gave it
        columns[name][np.array([tag not in k.tags for k in stored.kinds], bool)[kind]] = np.nan
    data_sets, m = np.divmod(slots, methods)
    coded = _descriptions(layout.manifest, np.floor_divide(data_sets, replicates, out=slots), m)
    numbers = pd.Series(list(map(str, range(replicates))), dtype=str)
    coded["data_id"] = pd.concat([f"{stream}-" + numbers for stream in layout.streams]), data_sets
    for name in {"status", "measure_ids", "method_id"} & set(layout.columns):
        coded[name] = [k.cells.get(name, "") for k in stored.kinds] or [""], kind
    columns |= _spread(coded)
    return pd.DataFrame({name: columns[name] for name in layout.columns}, copy=False)


def _spread(coded: _Coded) -> dict[str, "pd.Series"]:
    """Return ``values[indices]`` for each column, without making an object for each row."""
    import pandas as pd

    def spread(name: str) -> "pd.Series":
        values, indices = coded[name]
        return pd.Series(pd.Series(values).array.take(indices), copy=False)

    with ThreadPoolExecutor(4) as pool:
        return dict(zip(coded, pool.map(spread, coded), strict=True))


def _named(items: tuple[Any, ...], name: str, kind: str) -> Any:
    by_name = {item.name: item for item in items}
    if name not in by_name:
        raise StudyError(f"The run has no {kind} {name!r}. {_values.suggestion(name, by_name)}")
    return by_name[name]
