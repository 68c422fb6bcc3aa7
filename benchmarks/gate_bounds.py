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

MadeUpMethod = Callable[[np.random.Generator, int, float], np.ndarray]
"""Takes a generator, the number of fits and the true worsening, and returns their rates."""


def steady(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Every fit gets worse by the same amount."""
    return _MEAN + worsening + random.normal(0, 0.001, n)


def noisy(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """The worse version is also five times as variable."""
    return _MEAN + worsening + random.normal(0, 0.01 + worsening, n)


def skewed(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """The worsening is log-normal, so most of it is in a few fits."""
    rates = _MEAN + random.normal(0, 0.005, n)
    return rates + worsening * random.lognormal(-0.5, 1, n)  # that factor has the mean 1


def two_humps(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Three fits in ten collapse, and in the worse version more do."""
    usual_share = 0.3
    collapses = random.random(n) < usual_share + worsening / _JUMP
    jumps = np.where(collapses, _JUMP, 0) - _JUMP * usual_share  # the reference's mean stays
    return _MEAN + jumps + random.normal(0, 0.002, n)


def new_hump(random: np.random.Generator, n: int, worsening: float) -> np.ndarray:
    """Only the worse version collapses. A run that has no such fit looks just like a good one."""
    collapses = random.random(n) < worsening / _JUMP
    return _MEAN + np.where(collapses, _JUMP, 0) + random.normal(0, 0.002, n)


METHODS = (steady, noisy, skewed, two_humps, new_hump)


def share_passed(
    method: MadeUpMethod, paired: bool, n: int, trials: int, random: np.random.Generator
) -> float:
    """Return the share of trials in which the worse version passes."""
    scenario = paper_scenarios()[0]
    measure = BUILT_IN["misclassification"]

    # Unpaired, the default tolerance would be larger than the worsening.
    tolerances = Tolerances() if paired else Tolerances({measure.name: _WORSENING})

    # The data sets are numbered. An unpaired run sees other ones than its reference.
    their_data = np.arange(n)
    our_data = their_data if paired else their_data + n

    def made_up_cell(data: np.ndarray, rates: np.ndarray) -> Cell:
        return Cell(scenario, "made up", data, data, {measure.name: rates})

    n_passed = 0
    for _ in range(trials):
        # What a data set adds to the rate of both versions.
        hardness = random.normal(0, 0.005, 2 * n)
        run = made_up_cell(our_data, method(random, n, _WORSENING) + hardness[our_data])
        reference = made_up_cell(their_data, method(random, n, 0) + hardness[their_data])

        contrast = against_fits(run, reference, measure, tolerances)
        assert contrast is not None
        (comparison,) = decide([contrast], FALSE_ALARM_RATE)
        if comparison.outcome not in ("worse", "undecided"):
            n_passed += 1
    return n_passed / trials
