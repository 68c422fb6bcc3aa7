"""Summaries other than the mean. Their errors and intervals are checked by simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulations import StudyError, check_run, write_report
from simulations._measure_keys import with_keys
from simulations._summary.measure_summary import MeasureSummary
from simulations._summary.statistics import pseudo_values, standard_error, summarise
from simulations.protocols import Measure
from tests.report.stored import fit, store

KINDS = ["mean", "median", "rmse", "sd", 0.9]
ERROR = Measure("error", "error", "lower", id="e")
DRAWS = {
    "normal": lambda random, shape: random.normal(0.5, 1, shape),
    "skewed": lambda random, shape: random.exponential(1, shape),
}


def compare(values, kind, better="lower"):
    ranked = np.ones(values.shape[1], bool)
    return MeasureSummary(values, np.zeros(len(values)), better, ranked, kind)


def test_each_summary_is_what_its_name_says():
    values = np.array([-3.0, 4, 0, 5, 14])
    found = [summarise(values, kind) for kind in [*KINDS[:4], 0.75]]
    assert found == pytest.approx([4, 4, np.sqrt(246 / 5), np.sqrt(166 / 4), 5])


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_standard_error_is_the_spread_of_its_summary_over_many_studies(kind, draw):
    studies = DRAWS[draw](np.random.default_rng(0), (5000, 100))
    errors = [standard_error(study, kind) for study in studies[:150]]
    typical_error = np.sqrt(np.mean(np.square(errors)))
    assert typical_error == pytest.approx(summarise(studies, kind).std(), rel=0.12)


def test_for_normal_values_the_errors_are_those_of_morris_white_and_crowther():
    values = np.random.default_rng(1).normal(size=50_000)
    of_sd = values.std(ddof=1) / np.sqrt(2 * (len(values) - 1))
    of_mse = stats.sem(values**2)
    assert standard_error(values, "sd") == pytest.approx(of_sd, rel=0.03)
    assert standard_error(values, "rmse") == pytest.approx(of_mse / 2 / summarise(values, "rmse"))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_paired_interval_covers_a_true_difference_of_zero(kind):
    random = np.random.default_rng(2)
    values = random.normal(size=(150, 1, 40)) + 0.5 * random.normal(size=(150, 2, 40))
    found = compare(values, kind)
    assert found.top.all(axis=1).mean() > 0.9
    np.testing.assert_allclose(found.difference[:, 0, 1], -np.diff(summarise(values, kind))[:, 0])


def test_the_ranking_goes_by_the_chosen_summary():
    noise = np.random.default_rng(3).normal(size=200)
    mostly_better = np.where(np.arange(200) % 10, noise - 1, 40)
    values = np.array([[noise, mostly_better]])
    assert compare(values, "mean").top.tolist() == [[True, False]]
    assert compare(values, "median").top.tolist() == [[False, True]]
    assert compare(values, 0.95).top.tolist() == [[True, False]]


def test_a_summary_is_compared_on_the_shared_replicates():
    values = np.array([[[1.0, 2, 3, 50, 60], [2, 3, 4, np.nan, np.nan]]])
    assert compare(values, "rmse").difference[0, 0, 1] == pytest.approx(
        np.sqrt(14 / 3) - np.sqrt(29 / 3)
    )


@pytest.mark.parametrize("kind", ["mean", "median"])
def test_biases_of_equal_size_and_uncertain_sign_are_tied(kind):
    noise = np.random.default_rng(4).normal(size=(150, 1, 30))
    found = compare(noise + np.array([[-0.05], [0.05]]), kind, "zero")
    assert found.top.all(axis=1).mean() > 0.9
    assert compare(noise + np.array([[2], [2.1]]), kind, "zero").top[:, 1].mean() < 0.05


@pytest.mark.parametrize("kind", ["rmse", "sd", "median", 0.9])
def test_pseudo_values_are_the_jackknifes(kind):
    values = np.random.default_rng(5).exponential(size=25)

    def estimate(sample):
        if kind in ("rmse", "sd"):
            return summarise(sample, kind)
        return stats.mstats.hdquantiles(sample, 0.5 if kind == "median" else kind)[0]

    left_out = np.array([estimate(np.delete(values, i)) for i in range(25)])
    expected = estimate(values) - 24 * (left_out - left_out.mean())
    np.testing.assert_allclose(pseudo_values(values, kind), expected, atol=1e-10)


def run_with(folder, errors, **keys):
    measure = replace(ERROR, **keys)
    return store(
        folder,
        lambda scenario, replicate, method: fit(0.1, error=errors[replicate]),
        replicates=len(errors),
        measures=[measure],
    )


@pytest.mark.parametrize("kind", ["rmse", "sd", 0.9])
def test_the_gate_sees_a_worse_summary_behind_the_same_mean(tmp_path, kind):
    errors = np.random.default_rng(6).normal(size=60)
    errors -= errors.mean()
    reference = run_with(tmp_path / "reference", errors, summary=kind)
    assert check_run(run_with(tmp_path / "same", errors, summary=kind), reference)
    assert check_run(run_with(tmp_path / "better", errors * 0.9, summary=kind), reference)
    result = check_run(run_with(tmp_path / "worse", errors * 1.6, summary=kind), reference)
    assert result.exit_code == 1
    assert "the error (" in str(result)


def test_the_gate_does_not_judge_a_quantile_with_one_value_beyond_it(tmp_path):
    run = run_with(tmp_path, np.arange(10.0), summary=0.9)
    result = check_run(run, run, measures="error")
    assert not result
    assert "too few values of error" in str(result)


def test_the_files_have_the_summary_beside_the_mean(tmp_path):
    run_with(tmp_path, [3.0, -4.0, 3.0, -4.0], summary="rmse")
    text = write_report(tmp_path, measure="error", figures=False)
    assert "Error: the root mean square over 4 replicates (lower is better)" in text
    row = pd.read_csv(tmp_path / "measures.csv").set_index("measure").loc["error"]
    assert (row["summary"], row["mean"]) == ("rmse", -0.5)
    assert row["value"] == pytest.approx(np.sqrt(12.5))
    assert row["value_se"] == pytest.approx(stats.sem([9, 16, 9, 16]) / 2 / np.sqrt(12.5))


def test_the_time_is_a_measure_of_the_report_if_the_study_lists_it(tmp_path):
    store(
        tmp_path,
        lambda scenario, replicate, method: fit(0.1, seconds=[1.0, 2.0, 9.0][replicate]),
        replicates=3,
        config={"measures": {"seconds": {"_summary_": "median"}}},
    )
    assert "Time in seconds: the median" in write_report(tmp_path, measure="seconds", figures=False)
    assert pd.read_csv(tmp_path / "table1.csv")["seconds"].tolist() == [2.0]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"_summary_": "RMS"}, "must be mean, median, rmse, sd, or a number between"),
        ({"_summary_": 90}, "between 0 and 1"),
        ({"_latex_": "$\beta$"}, "single quotes"),
        ({"_latex_": r"$\hat{\mu$"}, "not closed"),
    ],
)
def test_wrong_keys_are_refused(entry, message):
    with pytest.raises(StudyError, match=message):
        with_keys(ERROR, entry, "measures.error")
