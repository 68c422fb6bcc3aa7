"""The regression gate."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from numbers import Real

from simulations._check.decision import FALSE_ALARM_RATE, MARGIN, Comparison, decide
from simulations._check.matching import TOO_FEW, Matching, match_paper, match_run
from simulations._check.result import CheckResult
from simulations._errors import StudyError
from simulations._store import Run, load_run
from simulations._summary import Cell, gather_cells
from simulations._summary.text import counted, listed


def check_run(
    folder: str | os.PathLike[str],
    against: str | os.PathLike[str],
    *,
    margin: float = MARGIN,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    require_all: bool = False,
) -> CheckResult:
    """Check that no rate of a stored run is worse than its reference.

    Parameters
    ----------
    folder : path
        The run to check.
    against : path or "paper"
        Another stored run, or the string ``"paper"`` for the paper's Table 1.
    margin : float, default=0.001
        A rate fails when it is worse by more than this, beyond Monte Carlo error.
    false_alarm_rate : float, default=0.01
        The most that the chance of failing a run which is no worse may be, over all its cells.
    require_all : bool, default=False
        Whether a cell that only one side has keeps the check from passing.

    Returns
    -------
    CheckResult
        True only if the check passed, so that a test can ``assert check_run(...)``.

    Raises
    ------
    StudyError
        If a folder holds no readable run, or an option is impossible.
    """
    _check_options(margin, false_alarm_rate)
    run = load_run(folder)
    cells = gather_cells(run)
    if against == "paper":
        matching = match_paper(cells)
    else:
        matching = match_run(cells, gather_cells(load_run(against)))
    comparisons = decide(matching.contrasts, margin, false_alarm_rate)
    return CheckResult(
        run=os.fspath(folder),
        against="the paper" if against == "paper" else os.fspath(against),
        margin=margin,
        false_alarm_rate=false_alarm_rate,
        comparisons=tuple(comparisons),
        left_out=tuple(matching.left_out),
        failures=tuple(_failures(run, cells.values())),
        obstacles=(*_obstacles(cells.values(), matching, require_all), *_undecided(comparisons)),
    )


def _check_options(margin: object, false_alarm_rate: object) -> None:
    if not (isinstance(margin, Real) and 0 <= float(margin) < 1):
        raise StudyError(f"The margin must be a rate, at least 0 and below 1, not {margin!r}.")
    if not (isinstance(false_alarm_rate, Real) and 1e-9 <= float(false_alarm_rate) < 0.5):
        raise StudyError(
            f"The false-alarm rate must be at least 1e-9 and below 0.5, not {false_alarm_rate!r}."
        )


def _failures(run: Run, cells: Iterable[Cell]) -> Iterator[str]:
    """Describe the run's failed fits, which count also in cells that have no reference."""
    failed = run.rows[run.rows["status"] != "ok"]
    if len(failed):
        first = failed.iloc[0]
        yield (
            f"{counted(len(failed), 'fit')} failed, in {_places(c for c in cells if c.failed)}. "
            f"The first: {first['message'] or first['status']}"
        )


def _obstacles(cells: Iterable[Cell], matching: Matching, require_all: bool) -> Iterator[str]:
    """Describe whatever leaves the comparison incomplete."""
    if unfinished := [cell for cell in cells if cell.missing]:
        lacking = counted(sum(cell.missing for cell in unfinished), "fit")
        yield (
            f"The run is unfinished: it lacks {lacking}, in {_places(unfinished)}. "
            "Repeat its command to finish it."
        )
    if flawed := [cell for cell in matching.references if cell.shortfall]:
        yield (
            f"The reference is unfinished or has failed fits, in {_places(flawed)}. "
            "Repeat its command to finish it."
        )
    if thin := sum(item.reason == TOO_FEW for item in matching.left_out):
        yield (
            f"There are {TOO_FEW} in {counted(thin, 'cell')}, and so no Monte Carlo error. "
            "Run more replicates."
        )
    elif not matching.contrasts:
        yield (
            "There is nothing in common to compare. Scenarios are matched by their parameters, "
            "and methods by their keys."
        )
    if require_all and matching.left_out:
        yield "All cells were required, but some were left out."


def _undecided(comparisons: Iterable[Comparison]) -> Iterator[str]:
    if count := sum(item.outcome == "undecided" for item in comparisons):
        yield (
            f"{counted(count, 'rate')} rose, on too few replicates to tell that from chance. "
            "Run five or more."
        )


def _places(cells: Iterable[Cell]) -> str:
    return listed([f"{cell.scenario.name} {cell.method}" for cell in cells], most=4)
