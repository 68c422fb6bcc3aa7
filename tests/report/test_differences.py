import math

import numpy as np
import pytest
from scipy import stats

from simulations._summary.differences import Difference, Moments, paired, pooled, unpaired

RANDOM = np.random.default_rng(0)
FEW, MANY = RANDOM.normal(0, 1, 10), RANDOM.normal(0, 1, 100)


def assert_same_interval(difference, test):
    low, high = test.confidence_interval(0.9)
    assert difference.estimate - difference.half_width(0.05) == pytest.approx(low)
    assert difference.estimate + difference.half_width(0.05) == pytest.approx(high)


def test_paired_is_the_paired_t_interval():
    assert_same_interval(paired(FEW - MANY[:10], step=0), stats.ttest_rel(FEW, MANY[:10]))


@pytest.mark.parametrize(("scale", "equal_var"), [(5, False), (0.2, True)])
def test_unpaired_takes_the_larger_of_welchs_and_students_errors(scale, equal_var):
    difference = unpaired(Moments.of(scale * FEW), Moments.of(MANY), step=0)
    assert_same_interval(difference, stats.ttest_ind(scale * FEW, MANY, equal_var=equal_var))


def test_equal_differences_are_no_proof_of_zero_error():
    assert paired([0.002] * 4, step=0.001).se == pytest.approx(0.0005)
    flat = Moments.of([0.1] * 8)
    assert unpaired(flat, flat, step=0.001).se == pytest.approx(0.0005)


@pytest.mark.parametrize("values", [[], [0.3]])
def test_fewer_than_two_values_have_no_error(values):
    assert math.isnan(Moments.of(values).se)
    assert math.isnan(paired(values, step=0.001).half_width(0.05))


def test_pooling_averages_cells_and_adds_their_degrees_of_freedom():
    cells = [Difference(estimate, 0.2, 9) for estimate in (1, 2, 3, 6)]
    assert pooled(cells) == pytest.approx((3, 0.1, 36))


def test_a_pool_that_one_cell_dominates_has_that_cells_degrees_of_freedom():
    assert pooled([Difference(0, 1, 9), Difference(0, 1e-3, 99)]).df == pytest.approx(9, rel=1e-4)
