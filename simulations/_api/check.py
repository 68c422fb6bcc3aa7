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
from simulations._store.labels import LABELS
from simulations._store.lock import locked
from simulations._store.pairing import ambiguous_data_ids, run_seeds, with_common_data_ids
from simulations._store.parts import MULTIRUN_FILE, PARTS, is_joined
from simulations._store.saving import save_run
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
        The run to check. Like the reference, it may be a joined run or a multirun's folder.
    against : path or "paper"
        Another stored run, or the string ``"paper"`` for the paper's Table 1.
    measures : str or list of str, optional
        The keys of the measures to check. By default, all that both sides have and that have a
        direction.
    tolerance : float or dict, optional
        The largest worsening of a mean that a pass may hide, in the measure's own unit: for all
        measures, or by key, with ``"*"`` for the others. The default is a third of the reference's
        mean, and at least 0.01 for a built-in rate. For a score that is best at 1, it is a third of
        the distance from 1, if that is less. If the run saw other data, four of the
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

    Examples
    --------
    >>> from simulations import check_run, run_study
    >>> rows = run_study(models=["M1"], only=["tclust"], replicates=10, figures=False, output="run")
    >>> check_run("run", against="paper").passed
    True
    """
    run = load_run(folder)
    if against == "paper":
        reference = paper_reference()
    else:
        run, stored = _paired(run, load_run(against))
        reference = gather(stored, os.fspath(against))

    if isinstance(measures, str):
        measures = [measures]
    result = check(
        run,
        os.fspath(folder),
        reference,
        measures=list(measures or ()),
        tolerance=tolerance,
        margin=margin,
        false_alarm_rate=false_alarm_rate,
        require_all=require_all,
    )

    # With several seeds, a replicate's number does not tell which fit to replay.
    if len(run_seeds(run)) > 1:
        return replace(result, replay="")
    return result


def _paired(run: Run, reference: Run) -> tuple[Run, Run]:
    """Return the two runs with equal ``data_id`` in just those rows that saw the same data."""
    run, reference = with_common_data_ids([run, reference])

    # An id that stands for different data in the two runs is changed in one, so it finds no pair.
    data_ids = reference.rows["data_id"]
    is_ambiguous = data_ids.isin(ambiguous_data_ids([run, reference]))
    data_ids = data_ids.mask(is_ambiguous, data_ids + " (other data)")
    return run, replace(reference, rows=reference.rows.assign(data_id=data_ids))


def paper_reference() -> Side:
    """Return Table 1. It prints no spread, so that of the authors' R package is used."""
    cells = []
    for scenario in paper.paper_scenarios():
        for method in paper.methods():
            published = {}
            for measure in paper.MEASURES:
                number = paper.printed(scenario, method, measure)
                if number is not None:
                    published[measure] = _as_published(number)
            cells.append(Cell(scenario, method, published=published))
    measures = tuple(BUILT_IN[measure] for measure in paper.MEASURES)
    return Side("the paper", cells, measures)


def _as_published(number: paper.Printed) -> Published:
    return Published(
        mean=number.expected,
        sd=number.r_sd,
        size=paper.REPLICATES,
        printed=number.value,
        rounding=paper.ROUNDING,
        departure=number.departure,
    )


def update_reference(folder: str, against: str) -> str:
    """Make a run the reference, remove what belonged to the old one, and say what to commit."""
    if against == "paper":
        raise StudyError("The paper cannot be updated. Write ./paper for a folder of that name.")
    run = load_run(folder)
    ours = gather(run, folder)
    if any(cell.is_incomplete for cell in ours.cells):
        raise StudyError(f"{folder} is unfinished or has failed fits, so it cannot be a reference.")

    # Check what would be replaced.
    target = Path(against)
    has_old_reference = (target / MANIFEST).exists() or is_joined(target)
    old_files = []
    if has_old_reference:
        _refuse_smaller_run(ours, run.replicates, against)
        old_files = [*report_files(target), target / LABELS]
    elif (target / ROWS).exists():
        raise StudyError(f"{against} has a {ROWS} but no {MANIFEST}. Name another folder.")
    elif (target / MULTIRUN_FILE).exists():
        raise StudyError(f"{against} holds a multirun, which is not replaced. Name another folder.")

    target.mkdir(parents=True, exist_ok=True)
    with locked(target):
        save_run(run, target)

        # Remove all else that belonged to the old reference.
        for path in old_files:
            path.unlink(missing_ok=True)
            with suppress(OSError):  # its folder still holds files
                path.parent.rmdir()
        if has_old_reference:
            shutil.rmtree(target / SET_ASIDE, ignore_errors=True)
    record = PARTS if run.parts else MANIFEST
    return f"Updated the reference. Commit {target / record} and {target / ROWS}."


def _refuse_smaller_run(ours: Side, replicates: int, against: str) -> None:
    """Raise if the run lacks cells or replicates of the reference that it would replace."""
    old = load_run(Path(against))
    our_keys = {cell.key for cell in ours.cells}
    dropped = [cell for cell in gather(old, against).cells if cell.key not in our_keys]
    if dropped:
        lacking = f"{dropped[0].method} in {dropped[0].scenario.name}"
    elif replicates < old.replicates:
        lacking = f"some of the {old.replicates} replicates"
    else:
        return
    raise StudyError(
        f"{ours.name} lacks {lacking}, which {against} has. Run the whole study. To keep a "
        f"smaller reference, delete {against} first."
    )
