"""What the gate says beside its comparisons: what failed, what is incomplete, and what to do."""

import os
import shlex
from collections.abc import Iterable, Iterator, Sequence

from simulations._gate.cells import Cell, Side, failed_rows
from simulations._gate.contrasts import Contrast
from simulations._gate.decision import Comparison, times_longer
from simulations._gate.matching import TOO_FEW, Matching
from simulations._gate.wording import largest_bounds, main_problems, rounded_up
from simulations._store import Run
from simulations._summary.text import counted, listed
from simulations._summary.undrawn import undrawn_rows
from simulations.protocols import Measure

_MOST_NAMES = 4  # so that a remark stays short


def failed_fits(run: Run, cells: Sequence[Cell]) -> Iterator[str]:
    """Describe the run's failed fits, which count also in cells that have no reference."""
    failed = run.rows[failed_rows(run)]
    if len(failed):
        where = _name_cells(cell for cell in cells if cell.failed)
        first = failed.iloc[0]
        yield (
            f"{counted(len(failed), 'fit')} failed, in {where}. "
            f"The first: {first['message'] or first['status']}"
        )


def replay_command(run: Run, name: str, comparisons: Sequence[Comparison]) -> str:
    """Return the command that replays a failed fit, or else the worst one, if there is any."""
    failed = run.rows[failed_rows(run)]
    with_fits_to_blame = [item for item in main_problems(comparisons) if item.replicates]
    if len(failed):
        scenario, replicate, method = failed.iloc[0][["scenario", "replicate", "method"]]
    elif with_fits_to_blame:
        worst = with_fits_to_blame[0]
        scenario, replicate = worst.replicates[0]
        method = worst.method
    else:
        return ""

    # A backslash would get single quotes, which the command prompt of Windows does not know.
    folder = name.replace(os.sep, "/")
    return shlex.join(["tclust-replay", folder, scenario, str(replicate), "--method", method])


def incomplete_cells(cells: Sequence[Cell], matching: Matching, require_all: bool) -> Iterator[str]:
    """Describe the cells, of either side, that leave the comparison incomplete."""
    unfinished = [cell for cell in cells if cell.missing]
    if unfinished:
        n_missing = sum(cell.missing for cell in unfinished)
        yield (
            f"The run is unfinished: it lacks {counted(n_missing, 'fit')}, in "
            f"{_name_cells(unfinished)}. Repeat its command to finish it."
        )

    incomplete = [cell for cell in matching.references if cell.is_incomplete]
    if incomplete:
        yield (
            f"The reference is unfinished or has failed fits, in {_name_cells(incomplete)}. "
            "Repeat its command to finish it."
        )

    if matching.lacking_values:
        where = _name_cells(matching.lacking_values)
        yield f"The run lacks values that the reference has, in {where}."

    n_too_short = sum(item.reason == TOO_FEW for item in matching.left_out)
    if n_too_short:
        yield (
            f"There are {TOO_FEW} in {counted(n_too_short, 'cell')}, and so no Monte Carlo error. "
            "Run more replicates."
        )
    elif not matching.contrasts:
        yield (
            "There is nothing in common to compare. Scenarios are matched by their parameters, "
            "and methods and measures by their keys."
        )

    if require_all and matching.left_out:
        yield "All cells were required, but some were left out."


def measures_without_values(wanted: Sequence[str], compared: set[str]) -> Iterator[str]:
    """Name the measures that were asked for, but could not be compared anywhere."""
    keys = sorted(set(wanted) - compared)
    if keys:
        yield f"No cell has enough values of {listed(keys, _MOST_NAMES)} to compare."


def measures_missing_from_run(reference: Side, chosen: Sequence[Measure]) -> Iterator[str]:
    """Say so if the reference has a measure with a direction that is not checked."""
    checked = {measure.name for measure in chosen}
    if any(measure.better and measure.name not in checked for measure in reference.measures):
        yield "All measures were required, but the run lacks one of the reference's."


def advice(
    comparisons: Sequence[Comparison], contrasts: Sequence[Contrast], false_alarm_rate: float
) -> str:
    """Say what would settle the comparisons that are undecided."""
    undecided = [item for item in comparisons if item.outcome == "undecided"]
    reasons = {item.reason for item in undecided}
    if "lost" in reasons:
        return "More replicates will not help while fits lack values: see their messages."

    on_replicates = _advice_on_replicates(contrasts, false_alarm_rate)

    # A collapse is not judged by the mean, so no bound tells which tolerance would allow it.
    if "collapsed" in reasons:
        return f"If the method depends on its random starts, give it more. {on_replicates}"

    bounds = largest_bounds(comparisons)
    flags = []
    for key in dict.fromkeys(item.measure for item in undecided):
        value = f"{key}={rounded_up(bounds[key])}"
        flags += ["--tolerance", value]
    return f"{on_replicates} It would pass with {shlex.join(flags)}."


def _advice_on_replicates(contrasts: Sequence[Contrast], false_alarm_rate: float) -> str:
    times = times_longer(contrasts, false_alarm_rate)
    if times is None:
        return "More replicates are unlikely to settle it."

    replicates = 1 + max(int(contrast.replicates.max()) for contrast in contrasts)
    sentence = f"If further fits are like these, replicates={times * replicates} would settle it"
    against_runs = [contrast for contrast in contrasts if not contrast.published]
    if any(contrast.size < times * len(contrast.ours) for contrast in against_runs):
        return f"{sentence}, in the reference too."
    return f"{sentence}."


def unchecked_measures(
    run: Side, reference: Side, chosen: Sequence[Measure], compared: set[str]
) -> Iterator[str]:
    """Name each measure of either side that was not compared, with the reason."""
    ours = {measure.name: measure for measure in run.measures}
    theirs = {measure.name: measure for measure in reference.measures}
    by_reason: dict[str, list[str]] = {}
    for name, measure in (theirs | ours).items():
        if name in compared:
            continue
        if name not in ours:
            reason = "the run lacks it"
        elif not measure.better:
            reason = "neither direction is better"
        elif name not in theirs:
            reason = "the reference lacks it"
        elif measure not in chosen:
            reason = "not asked for"
        else:
            reason = "too few values"
        by_reason.setdefault(reason, []).append(name)

    if by_reason:
        parts = [f"{', '.join(names)} ({reason})" for reason, names in by_reason.items()]
        yield f"Not checked: {'; '.join(parts)}."


def partly_checked(
    run: Run, chosen: Sequence[Measure], contrasts: Sequence[Contrast], redefined: Sequence[str]
) -> Iterator[str]:
    """Describe the fits and measures that were not checked in full."""
    n_undrawn = int(undrawn_rows(run).sum())
    if n_undrawn:
        yield f"Left out {counted(n_undrawn, 'fit')} whose data could not be drawn."

    for measure in chosen:
        n_unscored = int(run.unscored(measure.name).sum())
        if n_unscored:
            fits = counted(n_unscored, "fit")
            yield f"The measure {measure.name} failed or was not run in {fits}."
        if measure.name in redefined:
            yield f"The definition of the measure {measure.name} has changed since the reference."

    # A cell has a contrast for each measure, but its fits count once.
    unpartnered = {contrast.cell: contrast.unpartnered for contrast in contrasts}
    n_unpartnered = sum(unpartnered.values())
    if n_unpartnered:
        yield (
            f"The reference has no partner for {counted(n_unpartnered, 'fit')}, so those are "
            "checked only for collapses. Give it as many replicates as the run."
        )


def _name_cells(cells: Iterable[Cell]) -> str:
    names = dict.fromkeys(f"{cell.scenario.name} {cell.method}" for cell in cells)
    return listed(list(names), _MOST_NAMES)
