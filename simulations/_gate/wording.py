"""The gate's verdict in a few sentences, as it is read in a CI log."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from simulations._gate.decision import Comparison
from simulations._gate.findings import GateFindings
from simulations._summary.text import counted, escape_markdown, listed

POOLED = "all cells"
_STATUSES = ("PASSED", "FAILED", "COULD NOT COMPARE")
_MOST_CAUSES = 3
_MOST_NAMES = 5
_WIDTH = 100


def as_text(result: GateFindings) -> str:
    """Write the verdict, its causes, and what was compared."""
    causes = [_wrapped(f"- {cause}", indent="  ") for cause in _causes(result)]
    replay = [f"Replay the worst fit: {result.replay}"] if result.replay else []
    return "\n".join([headline(result), *causes, *replay, *map(_wrapped, _context(result))])


def as_markdown(result: GateFindings) -> str:
    """Write the same in Markdown."""
    parts = [f"### {escape_markdown(headline(result))}"]
    if causes := list(_causes(result)):
        parts.append("\n".join(f"- {escape_markdown(cause)}" for cause in causes))
    if result.replay:
        parts += ["Replay the worst fit:", f"    {result.replay}"]
    return "\n\n".join([*parts, *map(escape_markdown, _context(result))])


def headline(result: GateFindings) -> str:
    """Give the outcome in one line."""
    undecided = result.exit_code == 2 and any(c.outcome == "undecided" for c in result.comparisons)
    status = "UNDECIDED" if undecided else _STATUSES[result.exit_code]
    return f"{status}: {result.run} against {result.against}"


def number(value: float, sign: str = "") -> str:
    """Write four decimals, or four digits if the value is very large or small."""
    is_ordinary = value == 0 or 5e-4 <= abs(value) < 1e5
    return f"{value:{sign}z.4f}" if is_ordinary else f"{value:{sign}z.4g}"


def rounded_up(value: float) -> str:
    """Write a bound with two digits, such that it is still a bound."""
    if not 0 < value < math.inf:
        return f"{max(value, 0):g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{(math.floor(value / unit) + 1) * unit:.3g}"


def label_of(result: GateFindings, measure: str) -> str:
    """Return a measure's name in prose."""
    return dict(result.labels).get(measure, measure)


def worst_first(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Return those that did not pass: the failures first, and by their size in tolerances."""

    def order(item: Comparison) -> tuple[bool, float]:
        size = item.worsening if item.outcome == "worse" else item.bound
        return item.outcome != "worse", -size / item.tolerance if item.tolerance else -math.inf

    return sorted((item for item in comparisons if item.reason), key=order)


def main_problems(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Return one comparison of each cell that did not pass, the worst cell first.

    A cell's measures mostly tell one story, so the first with the cell's worst outcome tells it.
    """
    first: dict[tuple[str, str | None, str], Comparison] = {}
    for item in comparisons:
        first.setdefault((item.method, item.scenario, item.outcome), item)
    cells: dict[tuple[str, str | None], Comparison] = {}
    for item in worst_first(comparisons):
        cell = item.method, item.scenario
        cells.setdefault(cell, first[*cell, item.outcome])
    return list(cells.values())


def explain(item: Comparison) -> str:
    """Say why a comparison did not pass, and which replicates are responsible."""
    fits = _name_fits(item)
    if item.reason == "collapsed":
        return f"Fits collapsed in {fits}."
    if item.reason == "lost":
        return f"There is no value in {fits}."
    if item.outcome == "worse":
        return f"It is worst in {_name_fits(item._replace(replicates=item.replicates[:1]))}."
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
        verb = "is worse" if item.outcome == "worse" else "is undecided"
        place = f"in {item.scenario}" if item.scenario else "over all its scenarios"
        yield (
            f"{item.method} {verb} {place}: the {label_of(result, item.measure)} went from "
            f"{number(item.reference)} to {number(item.value)}. {explain(item)}"
        )
    if len(problems) > len(shown):
        counts = Counter(item.outcome for item in problems)
        totals = " and ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
        yield f"Of {len(result.comparisons):,} comparisons, {totals}. --verbose lists them."

    yield from result.obstacles


def _context(result: GateFindings) -> Iterator[str]:
    """Yield what was compared, what a pass could hide, and what was left out."""
    cells = {(c.scenario, c.method): c.basis for c in result.comparisons if c.scenario}
    bases = ", ".join(f"{n} {basis}" for basis, n in Counter(cells.values()).items())
    compared = f"{counted(len(cells), 'cell')} ({bases})" if cells else "0 cells"
    yield f"Compared {compared} and left out {len(result.left_out)}."

    if result.passed:
        yield _hidden_worsening(result)
        if any(item.basis == "unpaired" and item.printed is None for item in result.comparisons):
            yield "A run on the reference's own data sets, under its seed, could hide far less."
        if better := sum(item.outcome == "better" for item in result.comparisons):
            yield (
                f"The run is better in {counted(better, 'comparison')}. To hold later runs to "
                "that, make it the reference with --update."
            )
    yield from _departures(result)
    yield from _left_out(result)
    yield from result.notes


def _hidden_worsening(result: GateFindings) -> str:
    largest: dict[str, float] = {}
    for item in result.comparisons:
        largest[item.measure] = max(item.bound, largest.get(item.measure, 0))
    if not any(largest.values()):
        return "No mean is worse. A worsening could hide only in fits too rare to have shown here."
    sizes = [
        f"{rounded_up(bound)} in the {label_of(result, key)}" for key, bound in largest.items()
    ]
    return f"The largest worsening that this pass could hide is {', '.join(sizes)}."


def _departures(result: GateFindings) -> Iterator[str]:
    for reason in dict.fromkeys(item.departure for item in result.comparisons if item.departure):
        known = [item for item in result.comparisons if item.departure == reason]
        places = [f"{item.method} in {item.scenario} ({item.printed:.3f})" for item in known]
        yield f"Not held to the printed number, as {reason}: {', '.join(places)}."


def _left_out(result: GateFindings) -> Iterator[str]:
    """Name the cells left out, together where methods lack the same scenarios for one reason."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for item in result.left_out:
        scenarios.setdefault((item.reason, item.method), []).append(item.scenario)
    methods: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (reason, method), names in scenarios.items():
        methods.setdefault((reason, tuple(names)), []).append(method)
    for (reason, where), who in methods.items():
        yield f"Left out ({reason}): {listed(who, _MOST_NAMES)} in {listed(where, _MOST_NAMES)}."


def _name_fits(item: Comparison) -> str:
    by_scenario: dict[str, list[str]] = {}
    for scenario, replicate in sorted(item.replicates):
        by_scenario.setdefault(scenario, []).append(str(replicate))
    places = []
    for scenario, replicates in by_scenario.items():
        noun = "replicate" if len(replicates) == 1 else "replicates"
        places.append(f"{noun} {listed(replicates, _MOST_NAMES)} of {scenario}")
    return listed(places, _MOST_NAMES, "; ")


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )
