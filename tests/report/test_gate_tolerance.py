"""What a pass may hide: the tolerance, the bound, and measures that are best at zero."""

import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import gate_bounds
from simulations import StudyError, check_run, write_report
from simulations._cli.check import main
from simulations._gate.collapses import collapses, too_many
from simulations._gate.tolerances import default_tolerance
from simulations.measures import BUILT_IN
from simulations.protocols import Measure
from tests.report.stored import M1, M5, fit, steady, store
from tests.report.test_gate import check as check
from tests.report.test_gate import check_own as check_own
from tests.report.test_gate import words


def noisy(sd, mean=0.09, seed=0):
    """Rates whose mean over ten replicates is exact."""
    noise = np.random.default_rng(seed).normal(0, sd, 10)
    return lambda s, r, m: mean + float(noise[r] - noise.mean())


@pytest.mark.parametrize(
    ("measure", "values", "expected"),
    [
        (BUILT_IN["misclassification"], [0.0, 0.18], 0.03),
        (BUILT_IN["misclassification"], [0.0, 0.002], 0.01),
        (BUILT_IN["ari"], [0.9, 0.8], 0.05),
        (BUILT_IN["ari"], [1.0, 1.0], 0.01),
        (Measure("own", "", "lower"), [1e-6, 5e-6], 1e-6),
        (Measure("own", "", "higher"), [1e-6, 5e-6], 1e-6),
        (Measure("own", "", "higher"), [20.0, 40.0], 10),
        (Measure("own", "", "zero"), [-0.3, 0.3], 0.1),
    ],
)
def test_the_default_tolerance_is_a_third_of_the_references_mean(measure, values, expected):
    assert default_tolerance(measure, np.array(values)) == pytest.approx(expected)


def test_noise_does_not_widen_the_tolerance_and_does_not_pass(check):
    result = check(noisy(0.05, 0.11, seed=1), old={"rate": noisy(0.03)})
    assert result.comparisons[0].tolerance == pytest.approx(0.03)
    assert (result.exit_code, result.comparisons[0].reason) == (2, "uncertain")


@pytest.mark.parametrize("run_sd", [0.001, 0.1])
def test_unpaired_the_tolerance_still_comes_from_the_reference_alone(check, run_sd):
    result = check(noisy(run_sd, seed=1), old={"rate": noisy(0.01), "seed": 2})
    sd = np.std([noisy(0.01)(M1, r, "") for r in range(10)], ddof=1)
    assert result.comparisons[0].tolerance == pytest.approx(0.03 + 4 * sd)


def test_a_noisy_method_passes_on_the_references_own_fits(check):
    assert check(noisy(0.05), old={"rate": noisy(0.05)}, options={"tolerance": 0})


def test_a_run_that_is_noisier_than_an_unpaired_reference_is_held_to_its_own_noise(check):
    old = {"rate": noisy(0.001), "seed": 2}
    assert check(noisy(0.001, seed=1), old=old)
    assert not check(noisy(0.1, seed=1), old=old)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("name", ["steady", "noisy", "skewed", "two_humps"])
def test_a_worsening_as_large_as_the_tolerance_seldom_passes(name, paired):
    method = getattr(gate_bounds, name)
    assert gate_bounds.share_passed(method, paired, 7, 200, np.random.default_rng(0)) <= 0.05


def test_an_undecided_check_passes_at_the_tolerances_that_it_names(tmp_path):
    new = store(tmp_path / "new", noisy(0.05, seed=1), scenarios=[M1, M5])
    old = store(tmp_path / "old", noisy(0.05), scenarios=[M1, M5])
    arguments = [str(new), "--against", str(old)]
    undecided = CliRunner().invoke(main, arguments)
    assert undecided.exit_code == 2
    flags = re.search(r"would pass with (.*?)\. ", " ".join(undecided.output.split()))[1]
    passed = CliRunner().invoke(main, [*arguments, *shlex.split(flags), "--verbose"])
    assert passed.exit_code == 0
    assert "Worse by at most" in passed.output

    # The pass says what it could hide, which is just what was allowed.
    allowed = re.search(r"misclassification=(\S+)", flags)[1]
    assert f"could hide is {allowed} in the misclassification" in " ".join(passed.output.split())


def test_a_tolerance_is_for_all_measures_or_for_one(check):
    def tolerances(given):
        result = check(steady, options={"tolerance": given})
        return [item.tolerance for item in result.comparisons]

    assert tolerances(0.2) == [0.2] * 3
    assert tolerances({"ari": 0.3, "*": 0.2}) == [0.2, 0.2, 0.3]
    assert tolerances({"ari": 0.3})[1:] == [0.01, 0.3]
    for wrong in (-1, 1, float("nan"), "0.1", {"ari": 2}, {"arri": 0.1}):
        with pytest.raises(StudyError, match=r"must be at least 0|Did you mean 'ari'"):
            tolerances(wrong)


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        (0, 0, 0),
        (0, 1, 1),
        (0, -1, 1),
        (-1, -2, 1),
        (1, -2, 1),
        (1, 0, 0),
        (-1, 0.5, 0),
        (1, -1, 0),
    ],
)
def test_a_move_away_from_zero_is_stopped(check_own, before, after, status):
    def bias(shift):
        return lambda r, x: shift + x - 0.05

    result = check_own(bias(after), bias(before), better="zero")
    assert result.exit_code == status
    found = result.comparisons[-1]
    assert (found.reference, found.value) == pytest.approx((before, after), abs=0.01)
    assert found.worsening == pytest.approx(abs(after) - abs(before), abs=0.01)


def test_the_report_ranks_a_bias_by_its_distance_from_zero(tmp_path):
    shifts = {"low": -2.0, "near": -0.1, "high": 1.0}
    measures = [Measure("bias", "bias", "zero", "abcd1234")]

    def rate(s, r, m):
        return fit(0.05, bias=shifts[m] + steady(s, r, m) - 0.05)

    store(tmp_path, rate, methods=list(shifts), measures=measures)
    text = " ".join(write_report(tmp_path, measure="bias", figures=False).split())
    assert "near has the smallest absolute bias" in text


def test_every_measure_that_was_not_checked_is_named_with_its_reason(tmp_path):
    def run(folder, **better):
        measures = [Measure(name, name, value, "abcd1234") for name, value in better.items()]
        values = dict.fromkeys(better, 1.0) | {"empty": np.nan}
        return store(tmp_path / folder, lambda *_: fit(0.05, **values), measures=measures)

    new = run("new", signed=None, empty="lower", added="lower")
    old = run("old", signed=None, empty="lower", gone="lower")
    assert (
        "Not checked: clusters, signed (neither direction is better); empty (too few values); "
        "gone (the run lacks it); added (the reference lacks it)."
    ) in words(check_run(new, old))
    assert "outlier_error, empty (not asked for)" in words(
        check_run(new, old, measures=["misclassification", "ari"])
    )


def test_unpaired_a_few_collapses_that_the_reference_may_have_missed_are_left_to_the_mean():
    replicates, reference = np.arange(100), np.full(100, 0.06)
    no_partners = np.full(100, -1)
    found = {}
    for n_fits, n_collapses in (10, 2), (100, 4), (100, 8):
        rates = np.where(replicates < n_collapses, 0.2, 0.06)[:n_fits]
        bad = collapses(replicates[:n_fits], rates, reference, no_partners[:n_fits], 0.02)
        found[n_fits, n_collapses] = too_many([bad])
    assert found == {(10, 2): True, (100, 4): False, (100, 8): True}
