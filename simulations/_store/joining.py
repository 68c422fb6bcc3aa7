"""Loading a run, which may be several runs or the jobs of a multirun that are read as one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations._errors import StudyError
from simulations._scenarios import Scenario
from simulations._store.manifest import ID_COLUMNS, Manifest, Method
from simulations._store.merging import merge_designs
from simulations._store.pairing import ambiguous_data_ids, with_common_data_ids
from simulations._store.parts import runs_in
from simulations._store.rows import RowFormat, same_numbers
from simulations._store.run import Run, design_columns, missing_frame, read_run

if TYPE_CHECKING:
    import pandas as pd

Folder = str | os.PathLike[str]

# While rows are joined, they have two more columns: the fit's position in the joint design, and
# the index of the run that the row comes from.
_POSITION = "_position"
_RUN = "_run"


class _JointDesign:
    """The design of several runs, in which each fit has a position.

    The fits are ordered by scenario, seed, replicate and method.
    """

    def __init__(self, runs: list[Run]) -> None:
        self.manifest, self._names = merge_designs(runs)
        self.seeds = list(dict.fromkeys(run.seed for run in runs))
        self._runs = runs
        n_scenarios, _, n_methods = self.manifest.shape
        n_replicates = max(run.replicates for run in runs)
        self._shape = (n_scenarios, len(self.seeds), n_replicates, n_methods)

    def positions(self, run_index: int, fits: "pd.DataFrame") -> np.ndarray:
        """Return the positions of some fits of one run."""
        names = self._names[run_index]
        s = _indices(fits["scenario"], names.scenarios, self.manifest.scenarios)
        m = _indices(fits["method"], names.methods, self.manifest.methods)
        seed_index = self.seeds.index(self._runs[run_index].seed)
        replicate = fits["replicate"].to_numpy()
        return np.ravel_multi_index((s, seed_index, replicate, m), self._shape)

    def indices(self, positions: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the indices of the scenario, seed, replicate and method at some positions."""
        return np.unravel_index(positions, self._shape)


def load_run(folder: Folder) -> Run:
    """Read a stored run.

    Parameters
    ----------
    folder : path
        Holds ``manifest.json`` and ``replicates.csv``. It may also be the output of a report on
        several runs, or the folder of a multirun: see `join_runs`.

    Returns
    -------
    Run
        Torn lines, and rows of another design than the manifest's, count as missing.

    Raises
    ------
    StudyError
        If the folder holds no run, or one in a newer format.
    """
    return join_runs([folder])


def join_runs(folders: Folder | Iterable[Folder]) -> Run:
    """Read several stored runs as one.

    The runs may have other seeds, scenarios, methods or measures. Other seeds count as further
    replicates, and a fit that several runs have counts once. The values that a multirun sweeps
    become varied parameters, as if they were in a ``_grid_``.

    Parameters
    ----------
    folders : path, or list of paths
        Each is a stored run, or a folder of stored runs such as a multirun leaves.

    Returns
    -------
    Run
        With several seeds, its rows have a ``seed`` column, and ``data_id`` rather than
        ``replicate`` names a data set. A method need not occur in every scenario.

    Raises
    ------
    StudyError
        If the runs give one name to different scenarios, methods or measures, or have different
        results for the same fit.
    """
    if isinstance(folders, str | os.PathLike):
        folders = [folders]
    given = [Path(folder) for folder in folders]
    if not given:
        raise StudyError("Name at least one stored run.")

    runs = _load_distinct_runs(given)
    if len(runs) == 1 and runs[0].folder == given[0]:
        return runs[0]
    runs = with_common_data_ids(runs)
    _refuse_other_draws(runs)

    design = _JointDesign(runs)
    results = _stack_results(runs, design)
    results = _one_row_per_fit(results, runs, design.manifest)
    return Run(
        folder=given[0],
        manifest=design.manifest,
        rows=_joint_rows(results, design),
        missing=_joint_missing(runs, results, design),
        parts=tuple((run.folder, run.manifest) for run in runs),
    )


def _load_distinct_runs(folders: list[Path]) -> list[Run]:
    """Load the runs in some folders. A run that is named twice is loaded once."""
    paths = {}
    for folder in folders:
        for path in runs_in(folder) or [folder]:  # reading it says that it is no run
            paths[path.resolve()] = path
    return [read_run(path) for path in paths.values()]


def _refuse_other_draws(runs: list[Run]) -> None:
    """Raise if one ``data_id`` stands for different data in two runs."""
    ambiguous = ambiguous_data_ids(runs)
    if not ambiguous:
        return
    data_id = min(ambiguous)
    involved = [run for run in runs if (run.rows["data_id"] == data_id).any()]
    folders = " and ".join(str(run.folder) for run in involved)
    rows = involved[0].rows
    row = rows[rows["data_id"] == data_id].iloc[0]
    raise StudyError(
        f"{folders} contradict each other: they drew different data for replicate "
        f"{row['replicate']} of {row['scenario']}. Run the older study again, or report them apart."
    )


def _indices(
    column: "pd.Series", new_names: Mapping[str, str], items: Sequence[Scenario | Method]
) -> np.ndarray:
    """Return the index in `items` of each scenario or method that a run's column names."""
    index_of = {item.name: index for index, item in enumerate(items)}
    codes, names = column.factorize()  # so that each name is looked up once
    indices = np.array([index_of[new_names[name]] for name in names], int)
    return indices[codes]


def _stack_results(runs: list[Run], design: _JointDesign) -> "pd.DataFrame":
    """Return the rows of all runs, without the columns that describe the design."""
    import pandas as pd

    result_columns = [*RowFormat(design.manifest).numbers, "status", "message", *ID_COLUMNS]
    frames = []
    for run_index, run in enumerate(runs):
        # One run's varied parameter may have the name of another's measure.
        frame = run.rows.drop(columns=list(run.manifest.varied_columns))
        frame = frame.filter(result_columns)

        # A run may lack a column of ids that another has.
        added: dict[str, Any] = {name: "" for name in ID_COLUMNS if name not in frame}
        added[_POSITION] = design.positions(run_index, run.rows)
        added[_RUN] = run_index
        frames.append(frame.assign(**added))
    return pd.concat(frames, ignore_index=True)


def _one_row_per_fit(rows: "pd.DataFrame", runs: list[Run], manifest: Manifest) -> "pd.DataFrame":
    """Order the rows. Of one fit's rows, a successful one stays, with the measures of all."""
    # Sort by position, and at each position put the successful rows first.
    order = np.lexsort((rows["status"] != "ok", rows[_POSITION]))
    rows = rows.take(order).reset_index(drop=True)

    # Give the successful rows of a fit each other's values, which must agree.
    is_repeated = rows[_POSITION].duplicated(keep=False)
    repeated = rows[is_repeated & (rows["status"] == "ok")]
    by_fit = repeated.groupby(_POSITION)
    for measure in manifest.measures:
        values = repeated[measure.name]
        first_values = by_fit[measure.name].transform("first")  # the first that is not NaN
        disagreeing = repeated[values.notna() & ~same_numbers(values, first_values)]
        if len(disagreeing):
            second = disagreeing.iloc[0]
            first = by_fit.get_group(second[_POSITION]).dropna(subset=measure.name).iloc[0]
            raise StudyError(_describe_disagreement(runs, measure.name, first, second))
        rows.loc[repeated.index, measure.name] = first_values

    if len(repeated):
        rows.loc[repeated.index, "measure_ids"] = _united_measure_ids(repeated)
    return rows.drop_duplicates(_POSITION, ignore_index=True)


def _united_measure_ids(rows: "pd.DataFrame") -> "pd.Series":
    """Return, for each row, the ``measure_ids`` of all rows of its fit together."""
    joined = (rows["measure_ids"] + " ").groupby(rows[_POSITION]).sum()
    without_repeats = {cell: " ".join(dict.fromkeys(cell.split())) for cell in joined.unique()}
    return rows[_POSITION].map(joined.map(without_repeats))


def _describe_disagreement(
    runs: list[Run], measure: str, first: "pd.Series", second: "pd.Series"
) -> str:
    first_run = runs[first[_RUN]]
    second_run = runs[second[_RUN]]

    # Name the fit as the first run does.
    rows = first_run.rows
    is_the_fit = (rows["data_id"] == first["data_id"]) & (rows["method_id"] == first["method_id"])
    fit = rows[is_the_fit].iloc[0]
    return (
        f"{first_run.folder} and {second_run.folder} contradict each other: the method "
        f"{fit['method']!r} has {measure} {first[measure]:g} in one and {second[measure]:g} in "
        f"the other, on replicate {fit['replicate']} of {fit['scenario']}. Seed it, or report the "
        "runs apart."
    )


def _joint_rows(results: "pd.DataFrame", design: _JointDesign) -> "pd.DataFrame":
    """Return `Run.rows`: the results, with the columns that describe the joint design."""
    import pandas as pd

    s, seed_index, replicate, m = design.indices(results[_POSITION].to_numpy())
    columns: dict[Any, Any] = dict(results.items())
    columns |= design_columns(design.manifest, s, m)
    columns["replicate"] = replicate

    names = RowFormat(design.manifest).columns
    rows = pd.DataFrame({name: columns[name] for name in names}, copy=False)
    if len(design.seeds) > 1 and "seed" not in rows:
        rows["seed"] = np.array(design.seeds)[seed_index]
    return rows


def _joint_missing(
    runs: list[Run], results: "pd.DataFrame", design: _JointDesign
) -> "pd.DataFrame":
    """Return `Run.missing`: the fits that some run lacks, and that no other run has."""
    by_run = [design.positions(index, run.missing) for index, run in enumerate(runs)]
    positions = np.setdiff1d(np.concatenate(by_run), results[_POSITION].to_numpy())
    s, _, replicate, m = design.indices(positions)
    return missing_frame(design.manifest, s, replicate, m)
