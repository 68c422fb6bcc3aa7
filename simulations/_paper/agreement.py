"""Holding a run's means against the numbers that the paper prints."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from simulations._paper import numbers
from simulations._scenarios import Scenario
from simulations._store import Run
from simulations._summary.summary import Summary


class Agreement(NamedTuple):
    """The mean of method `m` in scenario `s`, beside the paper's."""

    s: int
    m: int
    measure: str
    ours: float
    tolerance: float  # NaN below two successful fits
    printed: numbers.Printed

    @property
    def agrees(self) -> bool | None:
        """The verdict, or None if there are too few fits for one."""
        if math.isnan(self.tolerance):
            return None
        # Rounded, so that a mean exactly on the limit is not judged by its last binary digit.
        return round(abs(self.ours - self.printed.value) - self.tolerance, 12) <= 0


def reproduces(scenarios: Iterable[Scenario], methods: Iterable[str]) -> bool:
    """Tell whether a study is the paper's, a part of it, or all its methods beside others."""
    ours, theirs = set(methods), set(numbers.methods())
    return all(map(numbers.counterpart, scenarios)) and (ours <= theirs or theirs <= ours)


def agreements(summary: Summary) -> list[Agreement]:
    """Return every number of the run that the paper prints too."""
    scenarios = [(s, x) for s, x in enumerate(summary.run.scenarios) if numbers.counterpart(x)]
    items = []
    for measure in numbers.MEASURES:
        found = summary.compare(measure)
        for s, scenario in scenarios:
            for key, m in summary.method_index.items():
                if printed := numbers.printed(scenario, key, measure):
                    spread = math.sqrt(1 / max(found.count[s, m], 1) + 1 / numbers.REPLICATES)
                    tolerance = numbers.ROUNDING + 3 * float(found.sd[s, m]) * spread
                    mean = float(found.mean[s, m])
                    items.append(Agreement(s, m, measure, mean, tolerance, printed))
    return items


def changed_methods(run: Run) -> dict[str, list[str]]:
    """Say how methods under the paper's keys depart from its settings, in its scenarios."""
    scenarios = list(filter(numbers.counterpart, run.scenarios))
    found = {
        method.name: [
            change
            for scenario in scenarios
            if scenario.name in method.scenarios
            for change in numbers.changes(method, scenario)
        ]
        for method in run.methods
        if method.name in numbers.methods()
    }
    return {name: list(dict.fromkeys(changes)) for name, changes in found.items() if changes}
