"""Deciding what is worse, what is shown to be no worse, and what the data cannot tell.

Failing and passing each need their own evidence. A comparison is worse only if an exact test says
so. It passes only if it does not look worse, and a change that matters is ruled out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from simulations._check.contrasts import Contrast
from simulations._check.estimates import Estimate, estimate, pool
from simulations._check.exact import p_value

FALSE_ALARM_RATE = 0.01
_FEW_SIGNS = 20
_LONGER_RUNS = (2, 3, 5, 10, 20, 50, 100, 300)
_MOST_FITS_IMAGINED = 10_000_000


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
        The margin plus Monte Carlo error. A change for the worse beyond it never passes.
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
    # Keyed by fingerprint: one scenario under two names has the same data, and counts once.
    groups: dict[tuple[str, str], dict[str, _Test]] = {}
    for contrast, test in zip(contrasts, cells, strict=True):
        group = groups.setdefault((contrast.cell.method, contrast.measure), {})
        group[contrast.cell.scenario.fingerprint] = test
    pooled = [
        _Test([t.contrasts[0] for t in group.values()], pool([t.estimate for t in group.values()]))
        for group in groups.values()
        if len(group) > 1
    ]
    families = [family for family in (pooled, cells) if family]
    return [
        comparison
        for family in families
        for comparison in _judge(family, false_alarm_rate, false_alarm_rate / len(families))
    ]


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


def _judge(family: Sequence[_Test], false_alarm_rate: float, level: float) -> list[Comparison]:
    """Find what does not pass, and call it worse where the exact test agrees.

    Benjamini and Hochberg's procedure bounds by `level` the chance of any false alarm. As Tarone
    proposed, it counts only the tests that could fail, or ten pairs could never fail a large study.
    """
    chance = false_alarm_rate / len(family)
    found = [_compare(test, chance) for test in family]
    suspects = {i for i, item in enumerate(found) if item.reason in ("collapsed", "moved")}
    if suspects:
        tested = [i for i, test in enumerate(family) if _could_fail(test, chance)]
        p = [p_value(family[i].contrasts) if i in suspects else 1.0 for i in tested]
        for i, adjusted in zip(tested, np.atleast_1d(false_discovery_control(p)), strict=True):
            if adjusted <= level:
                found[i] = found[i]._replace(outcome="worse")
    return found


def _could_fail(test: _Test, chance: float) -> bool:
    """Tell, without looking at the signs of the differences, whether a test is worth its share."""
    first, *others = test.contrasts
    if others or len(first.ours) > _FEW_SIGNS or not (first.paired or first.published):
        return True
    base = first.theirs if first.paired else first.mean
    at_worst = estimate(replace(first, ours=base + np.abs(first.differences)))
    return at_worst.change > at_worst.limit(chance)


def _compare(test: _Test, chance: float) -> Comparison:
    parts, found = test.contrasts, test.estimate
    limit, tolerance = found.limit(chance), found.margin + found.allowance
    collapsed = [(c.cell.scenario.name, r) for c in parts for r in c.collapsed]
    lost = [(c.cell.scenario.name, r) for c in parts for r in c.lost]
    regained = sum(c.regained for c in parts)
    reason, replicates = "", []
    # Two are too many, unless the reference has such fits too: then about twice its number.
    if sum(max(len(c.collapsed) - 2 * c.recovered, 0) for c in parts) > 1:
        reason, replicates = "collapsed", collapsed
    elif found.change > limit:
        reason, replicates = "moved", _worst(parts)
    # No mean shows lost values, so many are held to three standard deviations of the difference.
    elif len(lost) > 1 + regained + min(regained, 3 * math.sqrt(2 * regained)):
        reason, replicates = "lost", lost
    elif not found.bound <= tolerance:  # also if it is NaN
        reason, replicates = "uncertain", _worst(parts)
    first, single = parts[0], len(parts) == 1
    reference = fmean(contrast.mean for contrast in parts)
    return Comparison(
        scenario=first.cell.scenario.name if single else None,
        method=first.cell.method,
        measure=first.measure,
        basis="pooled" if not single else "paired" if first.paired else "unpaired",
        value=first.sign * (reference + found.change),
        reference=first.sign * reference,
        limit=limit,
        outcome="undecided" if reason else "better" if found.change < -limit else "unchanged",
        printed=first.published.printed if single and first.published else None,
        departure=first.published.departure if single and first.published else "",
        tolerance=tolerance,
        reason=reason,
        replicates=tuple(replicates),
    )


def _worst(parts: Sequence[Contrast]) -> list[tuple[str, int]]:
    """Return the fits that are at least half as much worse as the worst, with that one first."""
    changes = np.concatenate([contrast.differences for contrast in parts])
    names = np.repeat([c.cell.scenario.name for c in parts], [len(c.ours) for c in parts])
    replicates = np.concatenate([contrast.replicates for contrast in parts])
    order = np.argsort(-changes, kind="stable")[: np.sum(changes > max(changes.max(), 0) / 2)]
    return list(zip(names[order].tolist(), replicates[order].tolist(), strict=True))
