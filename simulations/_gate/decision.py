"""The gate's rule.

A comparison fails if the run is shown to be worse, passes if any worsening is shown to be smaller
than the tolerance, and is otherwise undecided. An exact test shows the first, and a confidence
bound the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from simulations._gate.collapses import too_many
from simulations._gate.contrasts import Contrast
from simulations._gate.estimates import Estimate, estimate, pool
from simulations._gate.exact import p_value

FALSE_ALARM_RATE = 0.01
_FEW_SIGNS = 20  # with more pairs, a p-value can be small enough however many tests there are
_LONGER_RUNS = (2, 3, 5, 10, 20, 50, 100, 300)  # the multiples of a run's length that are tried
_MOST_FITS_IMAGINED = 10_000_000  # to keep that within seconds


class Comparison(NamedTuple):
    """The gate's finding on one mean.

    Attributes
    ----------
    scenario : str or None
        None for the comparison that is pooled over the method's cells.
    method, measure : str
    basis : {"paired", "unpaired", "pooled"}
    value, reference : float
        The two means, over the replicates that were compared.
    limit : float
        The margin plus Monte Carlo error. A larger change fails if the exact test confirms it.
    outcome : {"worse", "better", "unchanged", "undecided"}
    printed : float or None
        The published number, for a cell that is compared with one.
    departure : str
        Why the reference is not that number, if it is not.
    tolerance : float
        To pass, a change for the worse of this size has to be ruled out.
    reason : str
        Why it did not pass: "collapsed", "lost", "moved" or "uncertain". Otherwise empty.
    replicates : tuple of (str, int)
        The scenario and replicate of the fits that are responsible for that.
    worsening : float
        How much worse `value` is than `reference`. It is negative if it is better.
    bound : float
        The upper confidence bound of the worsening.
    """

    scenario: str | None
    method: str
    measure: str
    basis: str
    value: float
    reference: float
    limit: float
    outcome: str
    printed: float | None
    departure: str
    tolerance: float = 0.0
    reason: str = ""
    replicates: tuple[tuple[str, int], ...] = ()
    worsening: float = 0.0
    bound: float = 0.0


@dataclass(frozen=True)
class _Test:
    """One cell's contrast, or those of all of a method's cells."""

    contrasts: Sequence[Contrast]
    estimate: Estimate


def decide(contrasts: Sequence[Contrast], false_alarm_rate: float) -> list[Comparison]:
    """Judge each method's measures pooled over its cells, and then every contrast.

    The exact tests of the two families share the false-alarm rate equally.
    """
    cells = [_Test([contrast], estimate(contrast)) for contrast in contrasts]
    families = [family for family in (_pooled(cells), cells) if family]
    comparisons = []
    for family in families:
        comparisons += _judge(family, false_alarm_rate, false_alarm_rate / len(families))
    return comparisons


def times_longer(contrasts: Sequence[Contrast], false_alarm_rate: float) -> int | None:
    """Return how many times as many replicates like these would give a verdict, if any would."""
    fits = sum(len(contrast.ours) for contrast in contrasts)
    for times in _LONGER_RUNS:
        if times * fits > _MOST_FITS_IMAGINED:
            break
        # A tenth of the rate leaves room for new fits that are not quite like the old ones.
        longer = decide([c.repeated(times) for c in contrasts], false_alarm_rate / 10)
        outcomes = {comparison.outcome for comparison in longer}
        if "worse" in outcomes or "undecided" not in outcomes:
            return times
    return None


def _pooled(cells: Sequence[_Test]) -> list[_Test]:
    """Return a test for each method and measure that has several cells."""
    groups: dict[tuple[str, str], dict[str, _Test]] = {}
    for test in cells:
        (contrast,) = test.contrasts
        if not contrast.zero_is_best:  # its sign differs from cell to cell
            group = groups.setdefault((contrast.cell.method, contrast.measure.name), {})
            # One scenario under two names has the same data, and counts once.
            group[contrast.cell.scenario.fingerprint] = test
    return [
        _Test([t.contrasts[0] for t in group.values()], pool([t.estimate for t in group.values()]))
        for group in groups.values()
        if len(group) > 1
    ]


def _judge(family: Sequence[_Test], false_alarm_rate: float, level: float) -> list[Comparison]:
    """Apply the rule to a family of tests.

    Benjamini and Hochberg's procedure bounds by `level` the chance of any false alarm. As Tarone
    proposed, it counts only the tests that could fail, or ten pairs could never fail a large study.
    """
    chance = false_alarm_rate / len(family)
    suspects = {i for i, test in enumerate(family) if _looks_worse(test, chance)}
    worse = set()
    if suspects:
        tested = [i for i, test in enumerate(family) if _could_fail(test, chance)]
        p = [p_value(family[i].contrasts) if i in suspects else 1.0 for i in tested]
        adjusted = np.atleast_1d(false_discovery_control(p))
        worse = {i for i, value in zip(tested, adjusted, strict=True) if value <= level}
    return [_compare(test, chance, i in worse) for i, test in enumerate(family)]


def _looks_worse(test: _Test, chance: float) -> bool:
    has_collapsed = too_many([contrast.collapsed for contrast in test.contrasts])
    return has_collapsed or test.estimate.change > test.estimate.limit(chance)


def _could_fail(test: _Test, chance: float) -> bool:
    """Tell, without looking at the signs of the differences, whether a test is worth its share."""
    first, *others = test.contrasts
    if others or len(first.ours) > _FEW_SIGNS or not (first.paired or first.published):
        return True
    if first.zero_is_best:
        return True
    base = first.theirs if first.paired else first.mean
    at_worst = estimate(replace(first, ours=base + np.abs(first.differences)))
    return at_worst.change > at_worst.limit(chance)


def _compare(test: _Test, chance: float, is_worse: bool) -> Comparison:
    parts, found = test.contrasts, test.estimate
    limit = found.limit(chance)
    reason, replicates = _obstacle(test, limit, is_worse)
    if reason:
        outcome = "worse" if is_worse else "undecided"
    else:
        outcome = "better" if found.change < -limit else "unchanged"

    first = parts[0]
    is_pooled = len(parts) > 1
    basis = "paired" if first.paired else "unpaired"
    published = None if is_pooled else first.published
    return Comparison(
        scenario=None if is_pooled else first.cell.scenario.name,
        method=first.cell.method,
        measure=first.measure.name,
        basis="pooled" if is_pooled else basis,
        value=first.sign * fmean(float(contrast.ours.mean()) for contrast in parts),
        reference=first.sign * fmean(contrast.mean for contrast in parts),
        limit=limit,
        outcome=outcome,
        printed=published.printed if published else None,
        departure=published.departure if published else "",
        tolerance=found.tolerance,
        reason=reason,
        replicates=tuple(replicates),
        worsening=found.change,
        bound=found.bound,
    )


def _obstacle(test: _Test, limit: float, is_worse: bool) -> tuple[str, list[tuple[str, int]]]:
    """Return why a comparison does not pass, if it does not, and the fits that are responsible."""
    parts, found = test.contrasts, test.estimate
    if too_many([contrast.collapsed for contrast in parts]):
        fits = [(c.cell.scenario.name, r) for c in parts for r in c.collapsed.replicates]
        worst = _worst_first(parts)[:1]
        return "collapsed", sorted(fits, key=lambda fit: fit not in worst)
    if is_worse:
        return "moved", _worst_first(parts)
    if too_many([contrast.lost for contrast in parts]):
        return "lost", [(c.cell.scenario.name, r) for c in parts for r in c.lost.replicates]
    if found.bound <= found.tolerance:
        return "", []
    return "moved" if found.change > limit else "uncertain", _worst_first(parts)


def _worst_first(parts: Sequence[Contrast]) -> list[tuple[str, int]]:
    """Return the fits whose worsening is more than half of the worst one's, with that first."""
    changes = np.concatenate([contrast.differences for contrast in parts])
    names = np.repeat([c.cell.scenario.name for c in parts], [len(c.ours) for c in parts])
    replicates = np.concatenate([contrast.replicates for contrast in parts])
    order = np.argsort(-changes, kind="stable")[: np.sum(changes > max(changes.max(), 0) / 2)]
    return list(zip(names[order].tolist(), replicates[order].tolist(), strict=True))
