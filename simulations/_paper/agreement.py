"""Comparing a run's means with the numbers that the paper prints."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from simulations._paper import numbers
from simulations._scenarios import Scenario
from simulations._store import Run
from simulations._summary.summary import Summary

# The rule of agreement allows this many standard errors of the difference between the two means.
_STANDARD_ERRORS = 3

Verdict = Literal["agrees", "differs", "unjudged"]
"""A mean is "unjudged" if fewer than two fits succeeded."""


class Agreement(NamedTuple):
    """One of the run's means, beside the paper's.

    Attributes
    ----------
    scenario_position, method_position : int
        Where the two stand in the run.
    measure : str
    ours : float
        The run's mean.
    tolerance : float
        How far it may be from the paper's. It is NaN below two successful fits.
    printed : Printed
    """

    scenario_position: int
    method_position: int
    measure: str
    ours: float
    tolerance: float
    printed: numbers.Printed

    @property
    def verdict(self) -> Verdict:
        """Whether our mean is within the tolerance of the paper's."""
        if math.isnan(self.tolerance):
            return "unjudged"
        excess = abs(self.ours - self.printed.value) - self.tolerance

        # Rounded, so that a mean exactly on the limit is not judged by its last binary digit.
        return "agrees" if round(excess, 12) <= 0 else "differs"


def reproduces(scenarios: Iterable[Scenario], methods: Iterable[str]) -> bool:
    """Tell whether a study is the paper's, a part of it, or all its methods beside others."""
    if not all(numbers.counterpart(scenario) for scenario in scenarios):
        return False
    ours = set(methods)
    papers = set(numbers.methods())
    return ours.issubset(papers) or ours.issuperset(papers)


def agreements(summary: Summary) -> list[Agreement]:
    """Return every number of the run that the paper prints too."""
    items = []
    for measure in numbers.MEASURES:
        stats = summary.compare(measure, "mean")
        for s, scenario in enumerate(summary.run.scenarios):
            if not numbers.counterpart(scenario):
                continue
            for key, m in summary.method_index.items():
                printed = numbers.printed(scenario, key, measure)
                if printed:
                    mean = float(stats.mean[s, m])
                    tolerance = _tolerance(float(stats.sd[s, m]), stats.count[s, m])
                    items.append(Agreement(s, m, measure, mean, tolerance, printed))
    return items


def _tolerance(sd: float, n_fits: int) -> float:
    """Allow for the paper's rounding, and for the Monte Carlo errors of both means."""
    # The difference of two independent means, of n and of 100 values with the same sd, has the
    # variance sd² (1/n + 1/100). The paper prints no sd, so ours stands for both.
    error_per_sd = math.sqrt(1 / max(n_fits, 1) + 1 / numbers.REPLICATES)
    return numbers.ROUNDING + _STANDARD_ERRORS * sd * error_per_sd


def changed_methods(run: Run) -> dict[str, list[str]]:
    """Say how methods under the paper's keys depart from its settings, in its scenarios."""
    scenarios = [scenario for scenario in run.scenarios if numbers.counterpart(scenario)]
    changed = {}
    for method in run.methods:
        if method.name not in numbers.methods():
            continue
        changes = []
        for scenario in scenarios:
            if scenario.name in method.scenarios:
                changes += numbers.changes(method, scenario)
        if changes:
            changed[method.name] = list(dict.fromkeys(changes))
    return changed
