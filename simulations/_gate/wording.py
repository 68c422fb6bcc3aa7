"""The gate's verdict in a few sentences, as it is read in a CI log."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from simulations._gate.decision import Comparison, FitName
from simulations._gate.findings import FAILED, GateFindings
from simulations._summary.text import counted, escape_markdown, listed, wrapped

POOLED = "all cells"
"""What stands for the scenario of a comparison that is pooled over a method's cells."""

# These keep the log short. The tables of --verbose have the rest.
_MOST_CAUSES = 3
_MOST_NAMES = 5


def as_text(result: GateFindings) -> str:
    """Write the verdict, its causes, and what was compared."""
    lines = [headline(result)]
    lines += [wrapped(f"- {cause}", indent="  ") for cause in _causes(result)]
    if result.replay:
        lines.append(f"Replay the worst fit: {result.replay}")  # unbroken, so that it can be copied
    lines += [wrapped(sentence) for sentence in _context(result)]
    return "\n".join(lines)


def as_markdown(result: GateFindings) -> str:
    """Write the same in Markdown."""
    parts = [f"### {escape_markdown(headline(result))}"]
    bullets = [f"- {escape_markdown(cause)}" for cause in _causes(result)]
    if bullets:
        parts.append("\n".join(bullets))
    if result.replay:
        parts += ["Replay the worst fit:", f"    {result.replay}"]
    parts += [escape_markdown(sentence) for sentence in _context(result)]
    return "\n\n".join(parts)


def headline(result: GateFindings) -> str:
    """Give the outcome in one line."""
    if result.passed:
        status = "PASSED"
    elif result.exit_code == FAILED:
        status = "FAILED"
    elif any(item.outcome == "undecided" for item in result.comparisons):
        status = "UNDECIDED"
    else:
        status = "COULD NOT COMPARE"
    return f"{status}: {result.run} against {result.against}"


def suits_four_decimals(size: float) -> bool:
    """Tell whether four decimals show a number of this size, and do not make it too long."""
    return 5e-4 <= size < 1e5


def number(value: float, sign: str = "") -> str:
    """Write four decimals, or four digits if the value is very large or small."""
    if value == 0 or suits_four_decimals(abs(value)):
        return f"{value:{sign}z.4f}"
    return f"{value:{sign}z.4g}"


def rounded_up(value: float) -> str:
    """Write a bound with two digits, such that it is still a bound."""
    if not 0 < value < math.inf:
        return f"{max(value, 0):g}"
    unit_of_second_digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    n_units = math.floor(value / unit_of_second_digit) + 1
    return f"{n_units * unit_of_second_digit:.3g}"


def largest_bounds(comparisons: Sequence[Comparison]) -> dict[str, float]:
    """Return the largest worsening of each measure that is not ruled out. It is at least 0."""
    largest: dict[str, float] = {}
    for item in comparisons:
        largest[item.measure] = max(item.bound, largest.get(item.measure, 0))
    return largest


def label_of(result: GateFindings, measure: str) -> str:
    """Return a measure's name in prose."""
    return dict(result.labels).get(measure, measure)


def worst_first(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Return those that did not pass: the failures first, and by their size in tolerances."""
    failed = [item for item in comparisons if item.outcome == "worse"]
    undecided = [item for item in comparisons if item.outcome == "undecided"]
    failed.sort(key=_size_in_tolerances, reverse=True)
    undecided.sort(key=_size_in_tolerances, reverse=True)
    return failed + undecided


def _size_in_tolerances(item: Comparison) -> float:
    """Measure a failure by its worsening, and an undecided comparison by its bound."""
    if item.tolerance == 0:
        return math.inf
    size = item.worsening if item.outcome == "worse" else item.bound
    return size / item.tolerance


def main_problems(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Return one comparison of each cell that did not pass, the worst cell first.

    A cell's measures mostly move together, so the first with the cell's worst outcome is chosen.
    """
    first_with_outcome: dict[tuple[str, str | None, str], Comparison] = {}
    for item in comparisons:
        first_with_outcome.setdefault((item.method, item.scenario, item.outcome), item)

    chosen: dict[tuple[str, str | None], Comparison] = {}
    for item in worst_first(comparisons):
        cell = item.method, item.scenario
        if cell not in chosen:
            chosen[cell] = first_with_outcome[item.method, item.scenario, item.outcome]
    return list(chosen.values())


def explain(item: Comparison) -> str:
    """Say why a comparison did not pass, and which replicates are responsible."""
    if item.reason == "collapsed":
        return f"Fits collapsed in {_name_fits(item.replicates)}."
    if item.reason == "lost":
        return f"There is no value in {_name_fits(item.replicates)}."
    if item.outcome == "worse":
        return f"It is worst in {_name_fits(item.replicates[:1])}."
    if item.reason:
        return (
            f"It could be worse by {number(item.bound)}, and the tolerance is "
            f"{number(item.tolerance)}."
        )
    return ""


def _causes(result: GateFindings) -> Iterator[str]:
    """Yield the few things that kept the check from passing."""
    yield from result.failures

    problems = worst_first(result.comparisons)
    shown = main_problems(result.comparisons)[:_MOST_CAUSES]
    for item in shown:
        place = f"in {item.scenario}" if item.scenario else "over all its scenarios"
        label = label_of(result, item.measure)
        yield (
            f"{item.method} is {item.outcome} {place}: the {label} went from "
            f"{number(item.reference)} to {number(item.value)}. {explain(item)}"
        )
    if len(problems) > len(shown):
        counts = Counter(item.outcome for item in problems)
        totals = " and ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
        yield f"Of {len(result.comparisons):,} comparisons, {totals}. --verbose lists them."

    yield from result.obstacles


def _context(result: GateFindings) -> Iterator[str]:
    """Yield what was compared, what a pass could hide, and what was left out."""
    yield f"Compared {_cells_compared(result)} and left out {len(result.left_out)}."

    if result.passed:
        yield _hidden_worsening(result)
        if any(item.basis == "unpaired" and item.printed is None for item in result.comparisons):
            yield "A run on the reference's own data sets, under its seed, could hide far less."
        n_better = sum(item.outcome == "better" for item in result.comparisons)
        if n_better:
            yield (
                f"The run is better in {counted(n_better, 'comparison')}. To hold later runs to "
                "that, make it the reference with --update."
            )
    yield from _departures(result)
    yield from _left_out(result)
    yield from result.notes


def _cells_compared(result: GateFindings) -> str:
    """Write "5 cells (3 paired, 2 unpaired)"."""
    basis_of_cell = {}
    for item in result.comparisons:
        if item.scenario is not None:  # not pooled
            basis_of_cell[item.scenario, item.method] = item.basis
    if not basis_of_cell:
        return "0 cells"
    counts = Counter(basis_of_cell.values())
    bases = ", ".join(f"{count} {basis}" for basis, count in counts.items())
    return f"{counted(len(basis_of_cell), 'cell')} ({bases})"


def _hidden_worsening(result: GateFindings) -> str:
    largest = largest_bounds(result.comparisons)
    if not any(largest.values()):
        return "No mean is worse. Only a rare fault that these fits did not meet could remain."
    sizes = [
        f"{rounded_up(bound)} in the {label_of(result, key)}" for key, bound in largest.items()
    ]
    return f"The largest worsening that this pass could hide is {', '.join(sizes)}."


def _departures(result: GateFindings) -> Iterator[str]:
    """Name the cells that are not compared with the printed number, for each known reason."""
    cells: dict[str, list[str]] = {}
    for item in result.comparisons:
        if item.departure:
            name = f"{item.method} in {item.scenario} ({item.printed:.3f})"
            cells.setdefault(item.departure, []).append(name)
    for reason, names in cells.items():
        yield f"Not held to the printed number, as {reason}: {', '.join(names)}."


def _left_out(result: GateFindings) -> Iterator[str]:
    """Name the cells that were left out."""
    # Collect the scenarios that each method lacks, for each reason.
    scenarios: dict[tuple[str, str], list[str]] = {}
    for item in result.left_out:
        scenarios.setdefault((item.reason, item.method), []).append(item.scenario)

    # Methods that lack the same scenarios for the same reason share a sentence.
    methods: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (reason, method), names in scenarios.items():
        methods.setdefault((reason, tuple(names)), []).append(method)
    for (reason, where), who in methods.items():
        yield f"Left out ({reason}): {listed(who, _MOST_NAMES)} in {listed(where, _MOST_NAMES)}."


def _name_fits(fits: Sequence[FitName]) -> str:
    """Write "replicates 2, 7 of M4; replicate 0 of M5"."""
    by_scenario: dict[str, list[str]] = {}
    for scenario, replicate in sorted(fits):
        by_scenario.setdefault(scenario, []).append(str(replicate))

    parts = []
    for scenario, replicates in by_scenario.items():
        noun = "replicate" if len(replicates) == 1 else "replicates"
        parts.append(f"{noun} {listed(replicates, _MOST_NAMES)} of {scenario}")
    return listed(parts, _MOST_NAMES, "; ")
