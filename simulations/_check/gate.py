"""Checking a run against a reference."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real

from simulations import _values
from simulations._check.cells import Cell, Side, gather, undrawn
from simulations._check.contrasts import MARGIN, Contrast
from simulations._check.decision import Comparison, decide, times_longer
from simulations._check.matching import TOO_FEW, Matching, match, redefined_measures
from simulations._check.result import CheckResult
from simulations._errors import StudyError
from simulations._store import Run
from simulations._summary.text import counted, listed
from simulations.protocols import Measure


def check(
    run: Run,
    name: str,
    reference: Side,
    *,
    measures: Sequence[str],
    margin: float | None,
    false_alarm_rate: float,
    require_all: bool,
) -> CheckResult:
    """Do the work of `simulations.check_run`, which describes the options."""
    ours = gather(run, name)
    chosen = _choose(ours, reference, measures)
    _check_options(margin, false_alarm_rate, [run.rows[m.name].abs().max() for m in chosen])
    matching = match(ours, reference, chosen, margin)
    comparisons = decide(matching.contrasts, false_alarm_rate)
    obstacles = list(_obstacles(ours.cells, matching, require_all))
    if idle := set(measures) - {item.measure for item in comparisons}:
        obstacles.append(f"No cell has enough values of {listed(sorted(idle), most=4)} to compare.")
    theirs = () if measures else reference.measures
    if require_all and {m.name for m in theirs if m.better} - {m.name for m in chosen}:
        obstacles.append("All measures were required, but the run lacks one of the reference's.")
    outcomes = {item.outcome for item in comparisons}
    if "undecided" in outcomes and "worse" not in outcomes:
        obstacles.append(_advice(comparisons, matching.contrasts, false_alarm_rate))
    redefined = redefined_measures(ours, reference)
    return CheckResult(
        run=name,
        against=reference.name,
        margin=MARGIN if margin is None else margin,
        false_alarm_rate=false_alarm_rate,
        comparisons=tuple(comparisons),
        left_out=tuple(matching.left_out),
        failures=tuple(_failures(run, ours.cells)),
        obstacles=tuple(obstacles),
        notes=tuple(_notes(run, chosen, matching.contrasts, theirs, redefined)),
        labels=tuple((measure.name, measure.label) for measure in chosen),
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


def _check_options(margin: object, false_alarm_rate: object, largest: Sequence[float]) -> None:
    # A margin of 1 would pass any rate, so it needs measures that all go beyond 1.
    most = math.inf if all(value > 1 for value in largest) else 1
    if not (margin is None or (isinstance(margin, Real) and 0 <= float(margin) < most)):
        raise StudyError(f"The margin must be at least 0, and below 1 for a rate, not {margin!r}.")
    if not (isinstance(false_alarm_rate, Real) and 1e-9 <= float(false_alarm_rate) < 0.5):
        raise StudyError(
            f"The false-alarm rate must be at least 1e-9 and below 0.5, not {false_alarm_rate!r}."
        )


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
    reasons = [item.reason for item in comparisons if item.outcome == "undecided"]
    start = f"Undecided: {counted(len(reasons), 'comparison')} could not be shown to be no worse."
    if "lost" in reasons:
        return f"{start} More replicates will not help while fits lack values: see their messages."
    if (times := times_longer(contrasts, rate)) is None:
        return f"{start} More replicates are unlikely to settle it. Look at the fits named below."
    now = 1 + max(int(contrast.replicates.max()) for contrast in contrasts)
    short = any(c.size < times * len(c.ours) and not c.published for c in contrasts)
    return (
        f"{start} If further fits are like these, about {(times - 1) * now:,} more replicates "
        f"would settle it: run replicates={times * now}{', for the reference too' * short}."
    )


def _notes(
    run: Run,
    chosen: Sequence[Measure],
    contrasts: Sequence[Contrast],
    theirs: Sequence[Measure],
    redefined: Sequence[str],
) -> Iterator[str]:
    """Describe what was not checked, or not in full."""
    if count := int(undrawn(run).sum()):
        yield f"Left out {counted(count, 'fit')} whose data could not be drawn."
    for measure in chosen:
        if count := int(run.unscored(measure.name).sum()):
            yield f"The measure {measure.name} failed or was not run in {counted(count, 'fit')}."
    ours = {measure.name: measure for measure in chosen}
    for measure in theirs:
        if measure.better and measure.name not in ours:
            yield f"The reference has the measure {measure.name}, but it was not checked."
        elif measure.better and measure.name in redefined:
            yield f"The definition of the measure {measure.name} has changed since the reference."
    if count := sum({c.cell: c.unpartnered for c in contrasts}.values()):
        yield (
            f"The reference has no partner for {counted(count, 'fit')}, so only a collapse would "
            "show there. Give it as many replicates as the run."
        )


def _places(cells: Iterable[Cell]) -> str:
    return listed(list(dict.fromkeys(" ".join(cell.key) for cell in cells)), most=4)
