"""How often the gate passes a method whose true worsening equals the tolerance.

This is the part ``bounds`` of ``python -m benchmarks.gate``. Its rates are made up, so that the
true worsening is known. Each method gives the rates of its reference and of its worse version.
"""

from collections.abc import Callable

import numpy as np

from simulations._gate.cells import Cell
from simulations._gate.contrasts import against_fits
from simulations._gate.decision import FALSE_ALARM_RATE, decide
from simulations._gate.tolerances import Tolerances
from simulations._paper.numbers import paper_scenarios
from simulations.measures import BUILT_IN

REPLICATES = (5, 10, 20, 50, 100)
_MEAN = 0.12  # of every reference, whose default tolerance for pairs is thus 0.04
_WORSENING = _MEAN / 3
_JUMP = 0.3  # between a good fit and a collapsed one

# A method takes a generator, the number of fits and its true worsening.
Method = Callable[[np.random.Generator, int, float], np.ndarray]


def steady(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Every fit gets worse by the same amount."""
    return _MEAN + worsening + random.normal(0, 0.001, n)


def noisy(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """The worse version is also five times as variable."""
    return _MEAN + worsening + random.normal(0, 0.01 + worsening, n)


def skewed(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """The worsening is log-normal, so most of it is in a few fits."""
    return _MEAN + random.normal(0, 0.005, n) + worsening * random.lognormal(-0.5, 1, n)


def two_humps(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Three fits in ten collapse, and in the worse version more do."""
    collapses = random.random(n) < 0.3 + worsening / _JUMP
    return _MEAN + _JUMP * (collapses - 0.3) + random.normal(0, 0.002, n)


def new_hump(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Only the worse version collapses. A run that has no such fit looks just like a good one."""
    return _MEAN + _JUMP * (random.random(n) < worsening / _JUMP) + random.normal(0, 0.002, n)


METHODS = (steady, noisy, skewed, two_humps, new_hump)


def share_passed(
    method: Method, paired: bool, n: int, trials: int, random: np.random.Generator
) -> float:
    """Return the share of trials in which the worse version passes."""
    scenario = paper_scenarios()[0]
    measure = BUILT_IN["misclassification"]
    # Unpaired, the default would be larger than the worsening.
    tolerances = Tolerances() if paired else Tolerances({measure.name: _WORSENING})
    passed = 0
    for _ in range(trials):
        # What a data set adds to the rate of both versions.
        hardness = random.normal(0, 0.005, 2 * n)
        ours = np.arange(n) if paired else np.arange(n, 2 * n)
        cells = []
        for data, worsening in [(ours, _WORSENING), (np.arange(n), 0)]:
            rates = method(random, n, worsening) + hardness[data]
            cells.append(Cell(scenario, "made up", data, data, {measure.name: rates}))
        contrast = against_fits(cells[0], cells[1], measure, tolerances)
        assert contrast is not None
        passed += decide([contrast], FALSE_ALARM_RATE)[0].reason == ""
    return passed / trials
