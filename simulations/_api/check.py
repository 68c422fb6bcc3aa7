"""The regression gate from Python, and keeping its reference."""

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from simulations._errors import StudyError
from simulations._gate.cells import Cell, Published, Side, gather
from simulations._gate.decision import FALSE_ALARM_RATE
from simulations._gate.gate import check
from simulations._gate.result import CheckResult
from simulations._paper import numbers as paper
from simulations._report.files import report_files
from simulations._store import MANIFEST, ROWS, Run, load_run
from simulations._store.atomic import replacing
from simulations._store.labels import LABELS
from simulations._store.lock import locked
from simulations._store.pairing import ambiguous_data_ids, with_common_data_ids
from simulations._store.set_aside import SET_ASIDE
from simulations.measures import BUILT_IN


def check_run(
    folder: str | os.PathLike[str],
    against: str | os.PathLike[str],
    *,
    measures: str | Sequence[str] | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    margin: float | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    require_all: bool = False,
) -> CheckResult:
    """Check that a stored run is no worse than its reference.

    A comparison fails if the run is shown to be worse, passes if any worsening is shown to be
    smaller than the tolerance, and is otherwise undecided.

    Parameters
    ----------
    folder : path
        The run to check.
    against : path or "paper"
        Another stored run, or the string ``"paper"`` for the paper's Table 1.
    measures : str or list of str, optional
        The keys of the measures to check. By default, all that both sides have and that have a
        direction.
    tolerance : float or dict, optional
        The largest worsening of a mean that a pass may hide, in the measure's own unit: for all
        measures, or by key, with ``"*"`` for the others. The default is a third of the reference's
        mean, and at least 0.01 for a built-in rate. If the run saw other data, four of the
        reference's standard deviations are added for a built-in rate, up to 0.2.
    margin : float, optional
        A worsening that is too small to fail for, even if it is certain. The default is 0.001, or
        for a measure of your own 5% of its median size, if that is less.
    false_alarm_rate : float, default=0.01
        Bounds the chance that an unchanged method fails, over all cells and measures.
    require_all : bool, default=False
        Whether a cell that only one side has, or a measure that only the reference has, keeps
        the check from passing.

    Returns
    -------
    CheckResult
        True only if the check passed, so that a test can ``assert check_run(...)``.

    Raises
    ------
    StudyError
        If a folder holds no readable run, or an option is impossible.
    """
    run = load_run(folder)
    if against == "paper":
        reference = paper_reference()
    else:
        run, stored = _paired(run, load_run(against))
        reference = gather(stored, os.fspath(against))
    return check(
        run,
        os.fspath(folder),
        reference,
        measures=[measures] if isinstance(measures, str) else list(measures or ()),
        tolerance=tolerance,
        margin=margin,
        false_alarm_rate=false_alarm_rate,
        require_all=require_all,
    )


def _paired(run: Run, reference: Run) -> tuple[Run, Run]:
    """Return the two runs with equal ``data_id`` in just those rows that saw the same data."""
    run, reference = with_common_data_ids([run, reference])
    data_ids = reference.rows["data_id"]
    differs = data_ids.isin(ambiguous_data_ids([run, reference]))
    rows = reference.rows.assign(data_id=data_ids.mask(differs, data_ids + " (other data)"))
    return run, replace(reference, rows=rows)


def paper_reference() -> Side:
    """Return Table 1. It prints no spread, so that of the authors' R package stands in."""
    cells = []
    for scenario in paper.scenarios().values():
        for method in paper.methods():
            published = {
                measure: Published(
                    p.expected, p.r_sd, paper.REPLICATES, p.value, paper.ROUNDING, p.departure
                )
                for measure in paper.MEASURES
                if (p := paper.printed(scenario, method, measure))
            }
            cells.append(Cell(scenario, method, published=published))
    return Side("the paper", cells, tuple(BUILT_IN[measure] for measure in paper.MEASURES))


def update_reference(folder: str, against: str) -> str:
    """Make a run the reference, remove what belonged to the old one, and say what to commit."""
    if against == "paper":
        raise StudyError("The paper cannot be updated. Write ./paper for a folder of that name.")
    run, target = load_run(folder), Path(against)
    cells = gather(run, folder).cells
    if any(cell.failed or cell.missing for cell in cells):
        raise StudyError(f"{folder} is unfinished or has failed fits, so it cannot be a reference.")
    stale = []
    if (target / MANIFEST).exists():
        old = load_run(target)
        keys = {cell.key for cell in cells}
        dropped = [cell for cell in gather(old, against).cells if cell.key not in keys]
        if dropped or run.replicates < old.replicates:
            lacks = f"{dropped[0].method} in {dropped[0].scenario.name}" if dropped else ""
            raise StudyError(
                f"{folder} lacks {lacks or f'some of the {old.replicates} replicates'}, which "
                f"{against} has. Run the whole study, or delete {against} if less is meant."
            )
        stale = [*report_files(target), target / LABELS]
    elif (target / ROWS).exists():
        raise StudyError(f"{against} has a {ROWS} but no {MANIFEST}. Name another folder.")
    target.mkdir(parents=True, exist_ok=True)
    with locked(target):
        for name in MANIFEST, ROWS:
            with replacing(target / name) as copy, (run.folder / name).open("rb") as original:
                shutil.copyfileobj(original, copy)
        for path in stale:
            path.unlink(missing_ok=True)
            with suppress(OSError):  # it goes with its last file
                path.parent.rmdir()
        if stale:
            shutil.rmtree(target / SET_ASIDE, ignore_errors=True)
    return f"Updated the reference. Commit {target / MANIFEST} and {target / ROWS}."
