"""Reading several runs, or the jobs of a multirun, as one."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulations._errors import StudyError
from simulations._store.manifest import ID_COLUMNS, MANIFEST, Manifest
from simulations._store.merging import merge
from simulations._store.pairing import ambiguous_data_ids, with_common_data_ids
from simulations._store.rows import RowFormat, same_numbers
from simulations._store.run import Run, describe, load_run, missing_frame

if TYPE_CHECKING:
    import pandas as pd

Folder = str | os.PathLike[str]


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
    given = [Path(f) for f in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    if not given:
        raise StudyError("Name at least one stored run.")
    found = {path.resolve(): path for folder in given for path in _runs_in(folder)}
    runs = [load_run(path) for path in found.values()]
    if len(runs) == 1 and runs[0].folder == given[0]:
        return runs[0]
    import pandas as pd  # late, since the processes that fit import this package too

    runs = with_common_data_ids(runs)
    _refuse_other_draws(runs)
    manifest, scenario_names, method_names = merge(runs)
    layout = RowFormat(manifest)
    seeds = list(dict.fromkeys(run.seed for run in runs))
    shape = len(manifest.scenarios), len(seeds), max(r.replicates for r in runs), manifest.shape[2]
    results = [*layout.numbers, "status", "message", *ID_COLUMNS]
    frames, missing = [], []
    for i, run in enumerate(runs):
        where = manifest, scenario_names[i], method_names[i], seeds.index(run.seed), shape
        frame = run.rows.drop(columns=list(run.manifest.varied_columns)).filter(results)
        # A run may lack a column of ids that another has.
        frame = frame.assign(**{name: "" for name in ID_COLUMNS if name not in frame})
        frames.append(frame.assign(_slot=_slots(run.rows, *where), _run=i))
        missing.append(_slots(run.missing, *where))
    rows = _one_row_each(pd.concat(frames, ignore_index=True), runs, manifest)
    slots = rows["_slot"].to_numpy()
    s, seed, replicate, m = np.unravel_index(slots, shape)
    columns = dict(rows.items()) | describe(manifest, s, m) | {"replicate": replicate}
    rows = pd.DataFrame({name: columns[name] for name in layout.columns}, copy=False)
    if len(seeds) > 1 and "seed" not in rows:
        rows["seed"] = np.array(seeds)[seed]
    s, _, replicate, m = np.unravel_index(np.setdiff1d(np.concatenate(missing), slots), shape)
    parts = tuple((run.folder, run.manifest) for run in runs)
    return Run(given[0], manifest, rows, missing_frame(manifest, s, replicate, m), parts)


def _runs_in(folder: Path) -> list[Path]:
    """Return the folder if it is a run, or else the runs in it, with 2 before 10."""
    jobs = [] if (folder / MANIFEST).exists() else [p.parent for p in folder.glob(f"*/{MANIFEST}")]
    return sorted(jobs, key=_natural_order) or [folder]


def _refuse_other_draws(runs: list[Run]) -> None:
    if ambiguous := ambiguous_data_ids(runs):
        data_id = min(ambiguous)
        having = [run for run in runs if (run.rows["data_id"] == data_id).any()]
        row = having[0].rows[having[0].rows["data_id"] == data_id].iloc[0]
        raise StudyError(
            f"{' and '.join(str(run.folder) for run in having)} contradict each other: they drew "
            f"different data for replicate {row['replicate']} of {row['scenario']}. Run the "
            "older study again, or report them apart."
        )


def _natural_order(path: Path) -> list[str | float]:
    parts = re.split(r"(\d+(?:\.\d+)?)", path.name)
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


def _slots(
    frame: "pd.DataFrame",
    manifest: Manifest,
    scenario_names: dict[str, str],
    method_names: dict[str, str],
    seed: int,
    shape: tuple[int, ...],
) -> np.ndarray:
    """Number a run's fits by their scenario, seed, replicate and method in the joint design."""
    indices = []
    for column, names, table in [
        ("scenario", scenario_names, manifest.scenario_values),
        ("method", method_names, manifest.method_values),
    ]:
        position = {values[column]: i for i, values in enumerate(table)}
        codes, distinct = frame[column].factorize()
        indices.append(np.array([position[names[name]] for name in distinct], int)[codes])
    return np.ravel_multi_index(
        (indices[0], seed, frame["replicate"].to_numpy(), indices[1]), shape
    )


def _one_row_each(rows: "pd.DataFrame", runs: list[Run], manifest: Manifest) -> "pd.DataFrame":
    """Order the rows. Of one fit's rows, a successful one stays, with the measures of all."""
    rows = rows.take(np.lexsort((rows["status"] != "ok", rows["_slot"]))).reset_index(drop=True)
    repeated = rows[rows["_slot"].duplicated(keep=False) & (rows["status"] == "ok")]
    fits = repeated.groupby("_slot")
    for name in (measure.name for measure in manifest.measures):
        values, first = repeated[name], fits[name].transform("first")
        if len(odd := repeated[values.notna() & ~same_numbers(values, first)]):
            ours, theirs = odd.iloc[0], fits.get_group(odd["_slot"].iloc[0])
            raise StudyError(_disagreement(runs, name, theirs.dropna(subset=name).iloc[0], ours))
        rows.loc[repeated.index, name] = first
    if len(repeated):
        united = (repeated["measure_ids"] + " ").groupby(repeated["_slot"]).sum()
        tidy = {cell: " ".join(dict.fromkeys(cell.split())) for cell in united.unique()}
        rows.loc[repeated.index, "measure_ids"] = repeated["_slot"].map(united.map(tidy))
    return rows.drop_duplicates("_slot", ignore_index=True)


def _disagreement(runs: list[Run], measure: str, first: "pd.Series", second: "pd.Series") -> str:
    rows = runs[first["_run"]].rows
    fit = rows[(rows["data_id"] == first["data_id"]) & (rows["method_id"] == first["method_id"])]
    method, scenario, replicate = fit.iloc[0][["method", "scenario", "replicate"]]
    return (
        f"{runs[first['_run']].folder} and {runs[second['_run']].folder} contradict each other: "
        f"the method {method!r} has {measure} {first[measure]:g} in one and {second[measure]:g} in "
        f"the other, on replicate {replicate} of {scenario}. Seed it, or report the runs apart."
    )
