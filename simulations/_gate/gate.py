"""Checking a run against a reference. Read this first: it calls the other modules in order."""

from collections.abc import Sequence
from typing import Any

from simulations._gate import arguments, remarks
from simulations._gate.cells import Side, gather
from simulations._gate.decision import decide
from simulations._gate.matching import match, redefined_measures
from simulations._gate.result import CheckResult
from simulations._gate.tolerances import MARGIN
from simulations._store import Run
from simulations._summary.statistics import with_summary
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

    # Check the arguments.
    chosen = arguments.choose_measures(ours, reference, measures)
    tolerances = arguments.read_tolerances(run, chosen, tolerance, margin)
    arguments.check_false_alarm_rate(false_alarm_rate)

    # Find each cell's reference, and apply the rule.
    matching = match(ours, reference, chosen, tolerances)
    comparisons = decide(matching.contrasts, false_alarm_rate)
    compared = {item.measure for item in comparisons}
    outcomes = {item.outcome for item in comparisons}

    # Collect what keeps the check from passing, other than a failure.
    obstacles = list(remarks.incomplete_cells(ours.cells, matching, require_all))
    if measures:
        obstacles += remarks.measures_without_values(measures, compared)
    elif require_all:
        obstacles += remarks.measures_missing_from_run(reference, chosen)
    if "undecided" in outcomes and "worse" not in outcomes:
        obstacles.append(remarks.advice(comparisons, matching.contrasts, false_alarm_rate))

    # Collect what was not checked in full, but does not keep the check from passing.
    notes = list(remarks.unchecked_measures(ours, reference, chosen, compared))
    redefined = redefined_measures(ours, reference)
    notes += remarks.partly_checked(run, chosen, matching.contrasts, redefined)

    return CheckResult(
        run=name,
        against=reference.name,
        margin=MARGIN if margin is None else margin,
        false_alarm_rate=false_alarm_rate,
        comparisons=tuple(comparisons),
        left_out=tuple(matching.left_out),
        failures=tuple(remarks.failed_fits(run, ours.cells)),
        obstacles=tuple(obstacles),
        notes=tuple(notes),
        labels=tuple((measure.name, _label(measure, reference)) for measure in chosen),
        replay=remarks.replay_command(run, name, comparisons),
    )


def _label(measure: Measure, reference: Side) -> str:
    """Name what is compared. Published numbers are always means."""
    is_published = any(cell.published for cell in reference.cells)
    return measure.label if is_published else with_summary(measure.label, measure.summary)
