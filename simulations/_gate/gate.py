"""Checking a run against a reference."""

import math
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from simulations import _values
from simulations._errors import StudyError
from simulations._gate.cells import Cell, Side, gather, undrawn
from simulations._gate.contrasts import Contrast
from simulations._gate.decision import Comparison, decide, times_longer
from simulations._gate.matching import TOO_FEW, Matching, match, redefined_measures
from simulations._gate.result import CheckResult
from simulations._gate.tolerances import EVERY_MEASURE, MARGIN, Tolerances
from simulations._gate.wording import main_problems, rounded_up
from simulations._store import Run
from simulations._summary.text import counted, listed
from simulations.protocols import Measure


def check(
    run: Run,
    name: str,
    reference: Side,
    *,
    measures: Sequence[str],
    tolerance: Any,
    margin: float | None,
    false_alarm_rate: float,
    require_all: bool,
) -> CheckResult:
    """Do the work of `simulations.check_run`, which describes the options."""
    ours = gather(run, name)
    chosen = _choose(ours, reference, measures)
    tolerances = _read_tolerances(run, chosen, tolerance, margin)
    if not (isinstance(false_alarm_rate, Real) and 1e-9 <= float(false_alarm_rate) < 0.5):
        raise StudyError(
            f"The false-alarm rate must be at least 1e-9 and below 0.5, not {false_alarm_rate!r}."
        )

    matching = match(ours, reference, chosen, tolerances)
    comparisons = decide(matching.contrasts, false_alarm_rate)

    # Collect what keeps the check from passing, other than a failure.
    obstacles = list(_obstacles(ours.cells, matching, require_all))
    compared = {item.measure for item in comparisons}
    if idle := set(measures) - compared:
        obstacles.append(f"No cell has enough values of {listed(sorted(idle), most=4)} to compare.")
    dropped = {m.name for m in reference.measures if m.better} - {m.name for m in chosen}
    if require_all and dropped and not measures:
        obstacles.append("All measures were required, but the run lacks one of the reference's.")
    outcomes = {item.outcome for item in comparisons}
    if "undecided" in outcomes and "worse" not in outcomes:
        obstacles.append(_advice(comparisons, matching.contrasts, false_alarm_rate))

    notes = list(_unchecked_measures(ours, reference, chosen, compared))
    notes += _notes(run, chosen, matching.contrasts, redefined_measures(ours, reference))
    return CheckResult(
        run=name,
        against=reference.name,
        margin=MARGIN if margin is None else margin,
        false_alarm_rate=false_alarm_rate,
        comparisons=tuple(comparisons),
        left_out=tuple(matching.left_out),
        failures=tuple(_failures(run, ours.cells)),
        obstacles=tuple(obstacles),
        notes=tuple(notes),
        labels=tuple((measure.name, measure.label) for measure in chosen),
        replay=_replay_command(run, name, comparisons),
    )


def _choose(run: Side, reference: Side, wanted: Sequence[str]) -> list[Measure]:
    """Return the measures asked for, or else all that both sides have and that have a direction."""
    theirs = {measure.name: measure for measure in reference.measures}
    usable = {m.name: m for m in run.measures if m.better and m.name in theirs}
    for key in wanted:
        if key not in usable:
            raise StudyError(
                f"Cannot check the measure {key!r}: both {run.name} and {reference.name} must have "
                f"it, and it must have a direction. {_values.suggestion(key, usable)}"
            )
    chosen = [usable[key] for key in dict.fromkeys(wanted or usable)]
    for measure in chosen:
        if theirs[measure.name].better not in (measure.better, None):
            raise StudyError(
                f"The run and the reference disagree on whether a {measure.better} {measure.name} "
                "is better. Correct its _better_, or update the reference."
            )
    return chosen


def _read_tolerances(
    run: Run, chosen: Sequence[Measure], tolerance: Any, margin: Any
) -> Tolerances:
    """Check the user's tolerance and margin."""
    # One of 1 would pass any rate, so it needs measures that all go beyond 1.
    ceilings = {m.name: math.inf if run.rows[m.name].abs().max() > 1 else 1 for m in chosen}

    def check_value(value: Any, what: str, keys: Iterable[str]) -> None:
        ceiling = min((ceilings[key] for key in keys), default=math.inf)
        if not (isinstance(value, Real) and 0 <= float(value) < ceiling):
            raise StudyError(f"{what} must be at least 0, and below 1 for a rate, not {value!r}.")

    if margin is not None:
        check_value(margin, "The margin", ceilings)
    if tolerance is None:
        return Tolerances({}, margin)
    given = dict(tolerance) if isinstance(tolerance, Mapping) else {EVERY_MEASURE: tolerance}
    for key, value in given.items():
        if key == EVERY_MEASURE:
            check_value(value, "The tolerance", ceilings.keys() - given.keys())
        elif key in ceilings:
            check_value(value, f"The tolerance of {key}", [key])
        else:
            raise StudyError(
                f"There is a tolerance for {key!r}, which is not a measure that is checked. "
                f"{_values.suggestion(str(key), ceilings)}"
            )
    return Tolerances(given, margin)


def _replay_command(run: Run, name: str, comparisons: Sequence[Comparison]) -> str:
    """Return the command that replays a failed fit, or else the worst one, if there is any."""
    failed = run.rows[(run.rows["status"] != "ok") & ~undrawn(run)]
    blamed = [item for item in main_problems(comparisons) if item.replicates]
    if len(failed):
        scenario, replicate, method = failed.iloc[0][["scenario", "replicate", "method"]]
    elif blamed:
        scenario, replicate = blamed[0].replicates[0]
        method = blamed[0].method
    else:
        return ""
    return shlex.join(["tclust-replay", name, scenario, str(replicate), "--method", method])


def _failures(run: Run, cells: Sequence[Cell]) -> Iterator[str]:
    """Describe the run's failed fits, which count also in cells that have no reference."""
    failed = run.rows[(run.rows["status"] != "ok") & ~undrawn(run)]
    if len(failed):
        first = failed.iloc[0]
        yield (
            f"{counted(len(failed), 'fit')} failed, in {_places(c for c in cells if c.failed)}. "
            f"The first: {first['message'] or first['status']}"
        )


def _obstacles(cells: Sequence[Cell], matching: Matching, require_all: bool) -> Iterator[str]:
    """Describe whatever leaves the comparison incomplete."""
    if unfinished := [cell for cell in cells if cell.missing]:
        lacking = counted(sum(cell.missing for cell in unfinished), "fit")
        yield (
            f"The run is unfinished: it lacks {lacking}, in {_places(unfinished)}. "
            "Repeat its command to finish it."
        )
    if flawed := [cell for cell in matching.references if cell.failed or cell.missing]:
        yield (
            f"The reference is unfinished or has failed fits, in {_places(flawed)}. "
            "Repeat its command to finish it."
        )
    if matching.emptied:
        yield f"The run lacks values that the reference has, in {_places(matching.emptied)}."
    if thin := sum(item.reason == TOO_FEW for item in matching.left_out):
        yield (
            f"There are {TOO_FEW} in {counted(thin, 'cell')}, and so no Monte Carlo error. "
            "Run more replicates."
        )
    elif not matching.contrasts:
        yield (
            "There is nothing in common to compare. Scenarios are matched by their parameters, "
            "and methods and measures by their keys."
        )
    if require_all and matching.left_out:
        yield "All cells were required, but some were left out."


def _advice(comparisons: Sequence[Comparison], contrasts: Sequence[Contrast], rate: float) -> str:
    """Say what would settle the comparisons that are undecided."""
    undecided = [item for item in comparisons if item.outcome == "undecided"]
    reasons = {item.reason for item in undecided}
    if "lost" in reasons:
        return "More replicates will not help while fits lack values: see their messages."

    advice = "More replicates are unlikely to settle it."
    if times := times_longer(contrasts, rate):
        now = 1 + max(int(contrast.replicates.max()) for contrast in contrasts)
        advice = f"If further fits are like these, replicates={times * now} would settle it"
        is_short = any(c.size < times * len(c.ours) and not c.published for c in contrasts)
        advice += ", in the reference too." if is_short else "."

    # A collapse is no matter of the mean, so no bound tells which tolerance would allow it.
    if "collapsed" not in reasons:
        bounds: dict[str, float] = {}
        for item in comparisons:
            bounds[item.measure] = max(item.bound, bounds.get(item.measure, 0))
        keys = dict.fromkeys(item.measure for item in undecided)
        flags = [f"--tolerance {shlex.quote(f'{key}={rounded_up(bounds[key])}')}" for key in keys]
        advice += f" It would pass with {' '.join(flags)}."
    return advice


def _unchecked_measures(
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


def _notes(
    run: Run, chosen: Sequence[Measure], contrasts: Sequence[Contrast], redefined: Sequence[str]
) -> Iterator[str]:
    """Describe what was not checked in full."""
    if count := int(undrawn(run).sum()):
        yield f"Left out {counted(count, 'fit')} whose data could not be drawn."
    for measure in chosen:
        if count := int(run.unscored(measure.name).sum()):
            yield f"The measure {measure.name} failed or was not run in {counted(count, 'fit')}."
        if measure.name in redefined:
            yield f"The definition of the measure {measure.name} has changed since the reference."
    if count := sum({c.cell: c.unpartnered for c in contrasts}.values()):
        yield (
            f"The reference has no partner for {counted(count, 'fit')}, so only a collapse would "
            "show there. Give it as many replicates as the run."
        )


def _places(cells: Iterable[Cell]) -> str:
    return listed(list(dict.fromkeys(" ".join(cell.key) for cell in cells)), most=4)
