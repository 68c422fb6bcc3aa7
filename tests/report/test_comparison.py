"""Means, paired differences and ranks, against SciPy and on cases with a known answer."""

import math

import numpy as np
import pytest
from scipy import stats

from simulations._summary.measure_summary import MeasureSummary

NOISE = np.random.default_rng(0).normal(0, 0.02, 10)


def compare(*methods, better="lower", step=0.0005, ranked=None):
    ranked = np.ones(len(methods), bool) if ranked is None else np.array(ranked)
    return MeasureSummary(np.array([methods], float), np.array([step]), better, ranked)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 1e-9)])
def test_every_gap_is_the_paired_t_interval_on_the_shared_replicates(offset, scale):
    random = np.random.default_rng(1)
    values = offset + scale * (random.normal(size=(4, 30)) + 5 * random.normal(size=30))
    values[random.random(values.shape) < 0.2] = np.nan
    found = compare(*values)
    np.testing.assert_allclose(found.mean[0], np.nanmean(values, axis=1))
    np.testing.assert_allclose(found.se[0], stats.sem(values, axis=1, nan_policy="omit"))
    for a, b in (0, 1), (3, 1), (2, 3):
        shared = ~np.isnan(values[a] + values[b])
        test = stats.ttest_rel(values[a, shared], values[b, shared])
        for comparisons, level in (None, 1 - 0.05 / 6), (1, 0.95):
            limits = found.gap(0, a, b, comparisons)[1:]
            np.testing.assert_allclose(limits, test.confidence_interval(level), atol=1e-5 * scale)


def test_pairing_separates_methods_whose_own_intervals_overlap():
    rates = (0.1 + NOISE).round(3)
    found = compare(rates + 0.002, rates, rates)
    assert found.se.min() > 0.002
    assert found.rank.tolist() == [[3, 1, 1]]
    assert found.top.tolist() == [[False, True, True]]
    # Equal differences are no proof of a zero variance: the deviation counts as one step.
    reach = stats.t.isf(0.025 / 3, 9) * 0.0005 / math.sqrt(10)
    assert found.gap(0, 0, 1) == pytest.approx((0.002, 0.002 - reach, 0.002 + reach), abs=1e-7)


@pytest.mark.parametrize(
    ("better", "top"), [("lower", [True, False]), ("higher", [False, True]), (None, [False] * 2)]
)
def test_the_direction_decides_who_is_best(better, top):
    assert compare(NOISE, NOISE + 1, better=better).top.tolist() == [top]


def test_a_method_gains_nothing_by_failing_on_the_hard_data_sets():
    hard = np.arange(10) >= 5
    found = compare([np.nan] * 10, np.where(hard, np.nan, 0.06), 0.05 + 0.3 * hard)
    assert found.rank.tolist() == [[0, 2, 1]]
    assert found.order.tolist() == [[2, 1, 0]]


def test_a_yardstick_is_not_ranked():
    found = compare(NOISE - 1, NOISE, NOISE + 1, ranked=[False, True, True])
    assert (found.rank.tolist(), found.top.tolist()) == ([[0, 1, 2]], [[False, True, False]])


@pytest.mark.parametrize("methods", [[[0.1], [0.9]], [[0.1, 0.2]], [[0.1, 0.2], [0.9, np.nan]]])
def test_nobody_is_best_without_a_comparison(methods):
    assert not compare(*methods).top.any()


def test_equal_methods_are_told_apart_no_more_often_than_stated():
    values = np.random.default_rng(2).normal(size=(4000, 5, 10))
    found = MeasureSummary(values, np.zeros(4000), "lower", np.ones(5, bool))
    assert 0.02 < np.mean(~found.top.all(axis=1)) < 0.05


def test_the_gap_over_scenarios_covers_the_truth_as_often_as_stated():
    values = np.random.default_rng(3).normal(size=(3000, 2, 5)) + np.array([[1], [0]])
    found = MeasureSummary(values, np.zeros(3000), "lower", np.ones(2, bool))
    gaps = [found.overall_gap(three, 0, 1) for three in np.arange(3000).reshape(-1, 3)]
    assert 0.93 < np.mean([gap.low < 1 < gap.high for gap in gaps]) < 0.975


@pytest.mark.parametrize(("replicates", "top"), [(3, [True, True]), (10, [True, False])])
def test_a_few_equal_outcomes_of_a_yes_or_no_measure_prove_nothing(replicates, top):
    assert compare([0] * replicates, [1] * replicates).top.tolist() == [top]
