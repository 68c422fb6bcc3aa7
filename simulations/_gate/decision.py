"""The gate's rule.

A comparison fails if the run is shown to be worse, passes if any worsening is shown to be smaller
than the tolerance, and is otherwise undecided. An exact test shows the first, and a confidence
bound the second.

Below, `chance` is the false-alarm rate divided among the tests of a family: the tests of single
cells, or the pooled ones. It sets the limit beyond which a change looks worse. Only such a change
is put to the exact test.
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

_FEW_PAIRS = 20  # with more, a p-value can be small enough however many tests there are
_LONGER_RUNS = (2, 3, 5, 10, 20, 50, 100, 300)  # the multiples of a run's length that are tried
_MOST_FITS_IMAGINED = 10_000_000  # to keep that within seconds

FitName = tuple[str, int]
"""The name of a fit's scenario, and the number of its replicate."""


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
    replicates: tuple[FitName, ...] = ()
    worsening: float = 0.0
    bound: float = 0.0


@dataclass(frozen=True)
class _Test:
    """One cell's contrast, or those of all of a method's cells."""

    contrasts: Sequence[Contrast]
    estimate: Estimate

    @property
    def is_pooled(self) -> bool:
        return len(self.contrasts) > 1

    @property
    def has_collapses(self) -> bool:
        return too_many([contrast.collapsed for contrast in self.contrasts])

    @property
    def has_lost_values(self) -> bool:
        return too_many([contrast.lost for contrast in self.contrasts])


def decide(contrasts: Sequence[Contrast], false_alarm_rate: float) -> list[Comparison]:
    """Judge each method's measures pooled over its cells, and then every contrast.

    The exact tests of the two families share the false-alarm rate equally.
    """
    cells = [_Test([contrast], estimate(contrast)) for contrast in contrasts]
    families = [family for family in (_pooled(cells), cells) if family]
    comparisons = []
    for family in families:
        chance = false_alarm_rate / len(family)
        worse = _shown_to_be_worse(family, chance, level=false_alarm_rate / len(families))
        for i, test in enumerate(family):
            comparisons.append(_comparison(test, chance, is_worse=i in worse))
    return comparisons


def times_longer(contrasts: Sequence[Contrast], false_alarm_rate: float) -> int | None:
    """Return how many times as many replicates like these would give a verdict, if any would."""
    fits = sum(len(contrast.ours) for contrast in contrasts)
    for times in _LONGER_RUNS:
        if times * fits > _MOST_FITS_IMAGINED:
            break
        longer = [contrast.repeated(times) for contrast in contrasts]

        # A tenth of the rate leaves room for new fits that are not quite like the old ones.
        outcomes = {comparison.outcome for comparison in decide(longer, false_alarm_rate / 10)}
        if "worse" in outcomes or "undecided" not in outcomes:
            return times
    return None


def _pooled(cells: Sequence[_Test]) -> list[_Test]:
    """Return a test for each method and measure that has several cells."""
    groups: dict[tuple[str, str], dict[str, _Test]] = {}
    for test in cells:
        (contrast,) = test.contrasts
        if contrast.zero_is_best:  # its sign differs from cell to cell
            continue
        group = groups.setdefault((contrast.cell.method, contrast.measure.name), {})

        # One scenario under two names has the same data, and counts once.
        group[contrast.cell.scenario.fingerprint] = test

    pooled = []
    for group in groups.values():
        if len(group) > 1:
            contrasts = [test.contrasts[0] for test in group.values()]
            estimates = [test.estimate for test in group.values()]
            pooled.append(_Test(contrasts, pool(estimates)))
    return pooled


def _shown_to_be_worse(family: Sequence[_Test], chance: float, level: float) -> set[int]:
    """Return the positions of the tests that fail.

    This is the procedure of Benjamini and Hochberg (1995). If no method has changed, it bounds the
    chance of any false alarm by `level`, for tests that are independent or positively dependent.

    As in Tarone (1990), only the tests that could fail are counted. Ten pairs give a p-value of
    at least 1 / 2¹⁰, which would never be small enough if all tests of a large study counted.
    """
    looking_worse = {i for i, test in enumerate(family) if _looks_worse(test, chance)}
    if not looking_worse:
        return set()

    # A test that does not look worse is counted, but cannot fail.
    counted = [i for i, test in enumerate(family) if _could_fail(test, chance)]
    p_values = [p_value(family[i].contrasts) if i in looking_worse else 1.0 for i in counted]
    adjusted = np.atleast_1d(false_discovery_control(p_values))
    return {i for i, value in zip(counted, adjusted, strict=True) if value <= level}


def _looks_worse(test: _Test, chance: float) -> bool:
    return test.has_collapses or test.estimate.exceeds_limit(chance)


def _could_fail(test: _Test, chance: float) -> bool:
    """Tell whether a test could fail, without looking at the signs of its differences."""
    # Only a test of the signs of a few differences is ever ruled out.
    contrast = test.contrasts[0]
    tests_signs = contrast.paired or contrast.published
    if test.is_pooled or not tests_signs or contrast.zero_is_best:
        return True
    if len(contrast.ours) > _FEW_PAIRS:
        return True

    # Would it look worse if every difference were for the worse?
    all_worse = replace(contrast, ours=contrast.baseline + np.abs(contrast.differences))
    return estimate(all_worse).exceeds_limit(chance)


def _comparison(test: _Test, chance: float, is_worse: bool) -> Comparison:
    """Apply the rule to one test, and record what was found."""
    limit = test.estimate.limit(chance)
    reason, fits = _why_not_passed(test, chance, is_worse)
    if is_worse:
        outcome = "worse"
    elif reason:
        outcome = "undecided"
    elif test.estimate.change < -limit:
        outcome = "better"
    else:
        outcome = "unchanged"

    first = test.contrasts[0]
    if test.is_pooled:
        scenario = None
        basis = "pooled"
        published = None
    else:
        scenario = first.cell.scenario.name
        basis = "paired" if first.paired else "unpaired"
        published = first.published

    # The sign turns the means back into the measure's own direction.
    our_mean = first.sign * fmean(float(contrast.ours.mean()) for contrast in test.contrasts)
    their_mean = first.sign * fmean(contrast.mean for contrast in test.contrasts)
    return Comparison(
        scenario=scenario,
        method=first.cell.method,
        measure=first.measure.name,
        basis=basis,
        value=our_mean,
        reference=their_mean,
        limit=limit,
        outcome=outcome,
        printed=published.printed if published else None,
        departure=published.departure if published else "",
        tolerance=test.estimate.tolerance,
        reason=reason,
        replicates=tuple(fits),
        worsening=test.estimate.change,
        bound=test.estimate.bound,
    )


def _why_not_passed(test: _Test, chance: float, is_worse: bool) -> tuple[str, list[FitName]]:
    """Return why a comparison does not pass, or else "", and the fits that are responsible."""
    if test.has_collapses:
        return "collapsed", _collapsed_fits(test)
    if is_worse:
        return "moved", _worst_fits(test)
    if test.has_lost_values:
        return "lost", _fits_without_value(test)
    if test.estimate.bound <= test.estimate.tolerance:
        return "", []
    if test.estimate.exceeds_limit(chance):
        return "moved", _worst_fits(test)
    return "uncertain", _worst_fits(test)


def _worst_fits(test: _Test) -> list[FitName]:
    """Return the fits whose worsening is more than half of the worst one's, with that first."""
    # Line up the fits of all the test's cells.
    changes = np.concatenate([contrast.differences for contrast in test.contrasts])
    replicates = np.concatenate([contrast.replicates for contrast in test.contrasts])
    names = [contrast.cell.scenario.name for contrast in test.contrasts]
    scenarios = np.repeat(names, [len(contrast.ours) for contrast in test.contrasts])

    n_large = np.sum(changes > max(changes.max(), 0) / 2)
    worst = np.argsort(-changes, kind="stable")[:n_large]
    return list(zip(scenarios[worst].tolist(), replicates[worst].tolist(), strict=True))


def _collapsed_fits(test: _Test) -> list[FitName]:
    """Return the fits that collapsed. The worst of all fits comes first, if it is among them."""
    fits = []
    for contrast in test.contrasts:
        fits += _fit_names(contrast, contrast.collapsed.replicates)

    worst = _worst_fits(test)
    if worst and worst[0] in fits:
        fits.remove(worst[0])
        fits.insert(0, worst[0])
    return fits


def _fits_without_value(test: _Test) -> list[FitName]:
    fits = []
    for contrast in test.contrasts:
        fits += _fit_names(contrast, contrast.lost.replicates)
    return fits


def _fit_names(contrast: Contrast, replicates: Sequence[int]) -> list[FitName]:
    return [(contrast.cell.scenario.name, replicate) for replicate in replicates]
