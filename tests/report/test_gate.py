"""The gate on made-up rates. test_real_runs.py tries it on real fits."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulations import StudyError, check_run, load_run
from simulations._gate.cells import Cell
from simulations._gate.contrasts import against_fits
from simulations._gate.decision import decide
from simulations._gate.estimates import estimate
from simulations._gate.exact import p_value
from simulations._gate.tolerances import Tolerances
from simulations._paper import numbers as paper
from simulations._store import FitResult
from simulations.protocols import Measure
from tests.report.stored import (
    FAILED,
    M1,
    M4,
    M5,
    SCENARIOS,
    fit,
    like_r,
    renamed,
    steady,
    store,
)

TEN = range(10)
RATE = Measure("rate", "rate", "lower")
ALL = tuple(SCENARIOS.values())


@pytest.fixture
def check(tmp_path):
    """Check a made-up run against a steady one, of the same design unless `old` says otherwise."""

    def run(rate, old=None, options=None, **design):
        before = store(tmp_path / "old", **{"rate": steady, **design, **(old or {})})
        return check_run(store(tmp_path / "new", rate, **design), before, **(options or {}))

    return run


def shifted(by):
    return lambda *fit: steady(*fit) + by


def moved(result):
    changed = [c for c in result.comparisons if c.outcome != "unchanged"]
    return {(c.scenario, c.outcome) for c in changed}


def words(result):
    return " ".join(str(result).split())


def asked_for(result):
    return int(re.search(r"replicates=(\d+)", str(result))[1])


def contrast(ours, theirs, paired, scenario=M1):
    ids = np.arange(len(ours)) + (0 if paired else 10**6), np.arange(len(theirs))
    cells = (
        Cell(scenario, "m", i, i, {"rate": np.array(v, float)})
        for i, v in zip(ids, (ours, theirs), strict=True)
    )
    return against_fits(*cells, RATE, Tolerances())


def test_the_same_rates_pass(check):
    result = check(steady, scenarios=[M1, M5])
    assert result
    assert result.exit_code == 0
    assert "Compared 2 cells (2 paired) and left out 0" in str(result)
    mean = np.mean([steady(s, r, "") for s in (M1, M5) for r in range(10)])
    row = f"tclust misclassification rate {mean:.4f} {mean:.4f} +0.0000"
    assert row in " ".join(result.to_text(verbose=True).split())
    assert len(str(result).splitlines()) == 4


def test_a_rise_fails_and_is_named(check):
    result = check(lambda s, r, m: steady(s, r, m) + 0.004 * (s == M5), scenarios=[M1, M5])
    assert not result
    assert result.exit_code == 1
    assert (M5.name, "worse") in moved(result)
    assert (M1.name, "worse") not in moved(result)
    worst = next(c for c in result.comparisons if c.scenario == M5.name)
    lines = str(result).splitlines()
    assert lines[0].startswith("FAILED")
    assert lines[1].startswith(f"- tclust is worse in {M5.name}: the misclassification rate")
    assert f"from {worst.reference:.4f} to {worst.reference + 0.004:.4f}" in words(result)
    replicate = worst.replicates[0][1]
    folder = Path(result.run).as_posix()
    assert result.replay == f"tclust-replay {folder} {M5.name} {replicate} --method tclust"
    assert result.replay in str(result)


@pytest.mark.parametrize("replicates", [2, 3, 5])
def test_a_short_run_is_undecided_until_it_has_the_replicates_asked_for(check, replicates):
    def rate(s, r, m):
        return steady(s, r, m) + 0.2 + 0.05 * (r % 2)

    assert check(steady, replicates=replicates)
    result = check(rate, replicates=replicates)
    assert result.exit_code == 2
    assert str(result).startswith("UNDECIDED")
    assert check(rate, replicates=asked_for(result)).exit_code == 1


def test_a_short_unpaired_run_does_not_pass_just_because_it_is_short(check):
    assert check(steady, replicates=2, old={"replicates": 100, "seed": 2}).exit_code == 2


def test_one_replicate_cannot_be_checked_against_the_paper(tmp_path):
    result = check_run(store(tmp_path, like_r, replicates=1), "paper")
    assert result.exit_code == 2
    assert "Run more replicates" in words(result)


def test_a_loaded_run_stands_for_its_folder(tmp_path):
    run = load_run(store(tmp_path, steady))
    assert check_run(run, run)


def test_an_improvement_is_reported_and_passes(check):
    result = check(shifted(-0.01))
    assert result.passed
    assert moved(result) == {(M1.name, "better")}
    assert "better in 3 comparisons" in str(result)
    assert "--update" in str(result)


@pytest.mark.parametrize("replicates", [2, 10, 300])
@pytest.mark.parametrize(("shift", "margin"), [(1e-15, 0), (1 / 2000, 0.001)])
def test_last_digits_never_fail(check, shift, margin, replicates):
    assert check(shifted(shift), options={"margin": margin}, replicates=replicates)


@pytest.mark.parametrize("by", [0.02, 0.1, 0.6])
@pytest.mark.parametrize("others", [0, -0.02], ids=["rest same", "rest better"])
@pytest.mark.parametrize("cells", [1, 5])
def test_two_collapses_in_fifty_are_named_and_do_not_pass(check, by, others, cells):
    spoiled = {(ALL[0], 3), (ALL[cells - 1], 7)}

    def rate(s, r, m):
        return steady(s, r, m) + (by if (s, r) in spoiled else others)

    result = check(rate, scenarios=ALL[:cells], replicates=50 // cells)
    assert result.exit_code == 2
    assert set(result.comparisons[0].replicates) == {(s.name, r) for s, r in spoiled}
    assert f"7 of {ALL[cells - 1].name}" in words(result)


@pytest.mark.parametrize("seed", [1, 2], ids=["paired", "unpaired"])
def test_collapses_fail_with_the_replicates_asked_for(check, seed):
    def rate(s, r, m):
        return steady(s, r, m) + 0.5 * (r % 10 == 3)

    result = check(rate, old={"seed": seed})
    assert result.exit_code == 2
    assert check(rate, old={"seed": seed}, replicates=asked_for(result)).exit_code == 1


def test_collapses_beyond_the_references_replicates_do_not_pass(check):
    short = {"replicates": 30, "old": {"replicates": 10}}
    assert "no partner for 20 fits" in words(result := check(steady, **short))
    assert result
    assert not check(lambda s, r, m: steady(s, r, m) + 0.5 * (r in (12, 25)), **short)


@pytest.mark.parametrize("seed", [1, 2], ids=["paired", "unpaired"])
def test_an_erratic_reference_does_not_excuse_more_collapses(check, seed):
    def erratic(*spoiled):
        return lambda s, r, m: steady(s, r, m) + 0.4 * (r in spoiled)

    assert not check(erratic(0, 4, 5), old={"rate": erratic(1, 2), "seed": seed})
    assert check(erratic(1, 2), old={"rate": erratic(1, 2)})
    assert check(steady, old={"rate": erratic(1, 2)})


def test_the_margin_can_be_widened(check):
    assert not check(shifted(0.01))
    assert check(shifted(0.01), options={"margin": 0.02})
    assert check(shifted(0.01), options={"margin": 0.01, "measures": "misclassification"})


def test_a_strict_false_alarm_rate_can_still_fail(check):
    assert check(shifted(0.01), replicates=100, options={"false_alarm_rate": 1e-9}).exit_code == 1


def test_ten_pairs_can_fail_one_cell_of_eighty(check):
    def rate(s, r, m):
        return steady(s, r, m) + 0.0022 * ((s, m) == (M5, "tkm"))

    result = check(rate, scenarios=ALL, methods=list(paper.methods()))
    assert moved(result) == {(M5.name, "worse")}


def test_only_replicates_that_saw_the_same_data_are_paired(check):
    same_data = check(shifted(0.002), old={"replicates": 100})
    other_data = check(shifted(0.002), old={"replicates": 100, "seed": 2})
    assert (same_data.comparisons[0].basis, same_data.passed) == ("paired", False)
    assert (other_data.comparisons[0].basis, other_data.passed) == ("unpaired", True)
    assert not check(shifted(0.02), old={"replicates": 100, "seed": 2})


def test_a_spoiled_replicate_in_each_cell_fails_the_pooled_test(check):
    result = check(lambda s, r, m: steady(s, r, m) + 0.3 * (r == 0), scenarios=ALL)
    assert {c.scenario for c in result.comparisons if c.outcome == "worse"} == {None}


def test_one_scenario_under_many_names_is_not_pooled_as_many(check):
    copies = [renamed(M1, f"copy{i}") for i in range(20)]
    assert check(lambda s, r, m: steady(M1, r, m) + 0.3 * (r == 0), scenarios=copies).exit_code == 2


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("sizes", [(8, 8), (4, 9), (9, 4)])
def test_the_p_value_is_that_of_scipys_permutation_test(paired, sizes):
    random = np.random.default_rng(0)
    ours, theirs = (random.integers(3, size=n) * 1.0 for n in sizes)
    ours[:2], theirs[:2] = (2, 2), (0, 2)  # on a range of 2, rounding changes nothing
    if paired:
        ours, theirs = ours[: min(sizes)], theirs[: min(sizes)]
    expected = stats.permutation_test(
        (ours, theirs),
        lambda x, y, axis: x.sum(axis),
        permutation_type="samples" if paired else "independent",
        alternative="greater",
        n_resamples=np.inf,
    )
    assert p_value([contrast(ours, theirs, paired)]) == pytest.approx(expected.pvalue)


def test_the_p_value_of_several_cells_flips_all_their_signs():
    cells = [contrast([1, 1, 1], [0, 0, 0], True), contrast([1, 1, 0], [0, 0, 1], True)]
    assert p_value(cells) == pytest.approx(stats.binom.sf(4, 6, 0.5))


@pytest.mark.parametrize("size", [3, 6, 9])
def test_the_level_is_exact_when_every_difference_is_a_jump(size):
    signs = [np.array(up) for up in itertools.product([0, 1], repeat=size)]
    runs = ([contrast(0.02 + 0.3 * up, 0.32 - 0.3 * up, True)] for up in signs)
    alarms = sum(decide(run, 0.01)[0].outcome == "worse" for run in runs)
    assert alarms <= 0.01 * len(signs)
    assert bool(alarms) == (size == 9)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: 0.01 * random.lognormal(0, 1.5, n),
        lambda random, n: random.normal(0.02, 0.002, n) + 0.3 * (random.random(n) < 0.4),
        lambda random, n: 0.1 * (random.random(n) < 0.2),
    ],
    ids=["skewed", "two humps", "tied"],
)
def test_false_alarms_stay_under_their_rate(draw, paired):
    random = np.random.default_rng(0)

    def alarm():
        cells = [contrast(draw(random, 3), draw(random, 5), paired, s) for s in ALL[:3]]
        return any(c.outcome == "worse" for c in decide(cells, 0.1))

    assert sum(alarm() for _ in range(150)) <= 0.1 * 150


def test_the_unpaired_limit_does_not_depend_on_rounding():
    ours, theirs = np.random.default_rng(0).normal(0, [[0.03], [0.002]], (2, 10))
    found = [estimate(contrast(ours * (1 + i * 1e-11), theirs, False)) for i in range(50)]
    welch = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval(1 - 2e-4)
    width = (welch.high - welch.low) / 2
    assert [e.limit(1e-4) - e.margin for e in found] == pytest.approx([width] * 50)


@pytest.fixture
def check_own(check):
    """Check a measure of the user's own, given its values by replicate."""

    def run(new, old, better="lower", **options):
        def rate(values):
            return lambda s, r, m: fit(0.05, own=values(r, steady(s, r, m)))

        measures = [Measure("own", "my <measure>", better, "abcd1234")]
        return check(rate(new), {"rate": rate(old)}, options, measures=measures)

    return run


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 1, 1e9])
@pytest.mark.parametrize(("better", "statuses"), [("lower", [0, 1, 0]), ("higher", [0, 0, 1])])
def test_any_measure_is_gated_in_its_direction_on_any_scale(check_own, scale, better, statuses):
    def times(factor):
        return lambda r, x: x * scale * factor

    results = [check_own(times(factor), times(1), better) for factor in (1 + 1e-13, 1.2, 0.8)]
    assert [result.exit_code for result in results] == statuses
    failed = results[statuses.index(1)]
    assert f"{failed.comparisons[-1].value:.4g}" in str(failed) or scale == 1


@pytest.mark.parametrize("n_rows", [60, 2000])
@pytest.mark.parametrize("far", [[], [1e6]], ids=["steady", "one far value"])
def test_neither_few_rows_nor_a_far_value_hide_a_rise_in_a_small_measure(n_rows, far):
    values = np.random.default_rng(0).normal(1e-6, 2e-8, 12)

    def outcome(factor):
        pair = contrast([*values * factor, *far], [*values, *far], True, replace(M1, n=n_rows))
        return decide([pair], 0.01)[0].outcome

    assert [outcome(1 + 1e-12), outcome(1.2)] == ["unchanged", "worse"]


def test_measures_can_be_picked(check_own):
    worse, same = (lambda r, x: 100 * x + 3), (lambda r, x: 100 * x)
    assert check_own(worse, same, better=None)
    assert check_own(worse, same, measures=["ari"])
    assert not check_own(worse, same, measures="own")
    assert check_own(worse, same, measures="own", margin=5)
    for key in "onw", "clusters":
        with pytest.raises(StudyError, match=f"Cannot check the measure '{key}'"):
            check_own(worse, same, measures=key)


@pytest.mark.parametrize(
    ("new", "old", "status"),
    [((1, 2), (1, 2), 0), (TEN, TEN, 0), ((), TEN, 0), ((1, 2), (), 2), (TEN, (), 2)],
)
def test_values_may_be_missing_but_not_lost(check_own, new, old, status):
    def lacking(replicates):
        return lambda r, x: np.nan if r in replicates else x

    assert check_own(lacking(new), lacking(old)).exit_code == status


@pytest.mark.parametrize("paired", [True, False])
def test_many_missing_values_do_not_excuse_twice_as_many(paired):
    values = np.random.default_rng(0).normal(1, 0.1, 300)
    old = np.where(np.arange(300) < 100, np.nan, values)

    def reason(n_missing):
        new = np.where(np.arange(300) >= 300 - n_missing, np.nan, values)
        return decide([contrast(new, old, paired)], 0.01)[0].reason

    assert [reason(110), reason(190)] == ["", "lost"]


def test_a_measure_that_starts_to_fail_does_not_pass(check):
    def rate(s, r, m):
        return fit(0.05, failed={"own": "gave inf"}) if r == 3 else fit(0.05, own=1.5)

    measures = [Measure("own", "own", "lower", "abcd1234")]
    assert check(rate, {"rate": lambda *_: fit(0.05, own=1.5)}, measures=measures).exit_code == 2
    assert check(rate, {"rate": rate}, measures=measures)


def test_a_measure_that_the_run_has_dropped_is_named_or_required(tmp_path):
    measures = [Measure("own", "own", "lower", "abcd1234")]
    old = store(tmp_path / "old", lambda *_: fit(0.05, own=1.5), measures=measures)
    new = store(tmp_path / "new", lambda *_: fit(0.05))
    assert "own (the run lacks it)" in words(result := check_run(new, old))
    assert (result.exit_code, check_run(new, old, require_all=True).exit_code) == (0, 2)


def test_a_measure_that_was_named_must_be_compared(check_own):
    result = check_own(lambda r, x: np.nan, lambda r, x: np.nan, measures=["ari", "own"])
    assert result.exit_code == 2
    assert "No cell has enough values of own" in words(result)


def test_the_replicates_asked_for_allow_for_missing_values(check_own):
    def sparse(shift):
        return lambda r, x: x + shift if r % 3 == 0 else np.nan

    # Four values of ten are compared, and a verdict takes at least eight.
    assert asked_for(check_own(sparse(0.2), sparse(0), measures="own")) >= 20


def test_a_replicate_without_data_is_no_failed_fit(check):
    rate = except_one(FitResult("error", message="No data: ValueError"))
    result = check(rate, {"rate": rate}, scenarios=[M5])
    assert result
    assert "Left out 1 fit whose data could not be drawn" in words(result)


def except_one(outcome):
    return lambda s, r, m: outcome if (s, r) == (M5, 3) else steady(s, r, m)


def test_a_failed_fit_fails_even_where_there_is_no_reference(check):
    result = check(except_one(FAILED), scenarios=[M1, M5], old={"scenarios": [M1]})
    assert result.exit_code == 1
    assert f"1 fit failed, in {M5.name} tclust" in str(result)


@pytest.mark.parametrize(
    ("rate", "design", "text"),
    [
        (except_one(None), {}, "lacks 1 fit"),
        (lambda s, r, m: None if s == M5 else steady(s, r, m), {}, "lacks 10 fits"),
        (lambda *_: None, {}, "lacks 20 fits"),
        (steady, {"old": {"rate": except_one(None)}}, "reference is unfinished"),
        (steady, {"old": {"rate": except_one(FAILED)}}, "failed fits"),
        (steady, {"old": {"scenarios": [M4]}}, "nothing in common"),
        (steady, {"old": {"methods": ["other"]}}, "nothing in common"),
        (steady, {"replicates": 1}, "Run more replicates"),
        (steady, {"old": {"scenarios": [M1]}, "options": {"require_all": True}}, "required"),
    ],
)
def test_it_never_passes_by_default(check, rate, design, text):
    result = check(rate, scenarios=[M1, M5], **design)
    assert result.exit_code == 2
    assert text in words(result)


def test_scenarios_are_matched_by_parameters_and_the_rest_is_accounted_for(check):
    result = check(
        steady,
        scenarios=[renamed(M1, "mine"), replace(M5, n=500), renamed(M5, "new", n=300)],
        old={"scenarios": [M1, M4, M5]},
    )
    assert result.passed
    assert {c.scenario for c in result.comparisons} == {"mine-p2"}
    assert set(result.left_out) == {
        (M5.name, "tclust", "the reference defines it differently"),
        ("new-p2", "tclust", "no reference"),
        (M4.name, "tclust", "not in this run"),
    }
    assert f"Left out (not in this run): tclust in {M4.name}." in str(result)


def test_known_departures_pass_against_the_paper_and_are_always_shown(tmp_path):
    store(tmp_path, like_r, scenarios=ALL, methods=list(paper.methods()), replicates=100)
    result = check_run(tmp_path, "paper", require_all=True)
    assert result.passed
    assert len(pd.DataFrame(result.comparisons).query("departure != ''")) == 7
    for report in str(result), result.to_markdown(), result.to_junit():
        assert "R package also departs" in " ".join(report.split())
        assert "0.147" in report


@pytest.mark.parametrize("method", ["tclust", "gallegos"])
def test_against_the_paper_a_rise_fails_also_in_a_known_departure(tmp_path, method):
    def rate(*fit):
        result = like_r(*fit)
        result.values["misclassification"] += 0.03
        return result

    store(tmp_path, rate, scenarios=[M5], methods=[method], parameters={method: {"n_init": 1}})
    assert check_run(tmp_path, "paper").exit_code == 1


def test_the_paper_is_no_reference_for_other_scenarios_or_methods(tmp_path):
    store(tmp_path, steady, scenarios=[replace(M5, n=500)])
    assert check_run(tmp_path, "paper").exit_code == 2
    store(tmp_path, steady, methods=["mine"])
    assert (M1.name, "mine", "not the paper's method") in check_run(tmp_path, "paper").left_out


@pytest.mark.parametrize(
    "option",
    [{"margin": m} for m in (-1, 1, float("nan"), "0.1")]
    + [{"false_alarm_rate": rate} for rate in (0, 0.5, float("nan"))],
)
def test_options_that_would_disarm_the_gate_are_refused(check, option):
    with pytest.raises(StudyError, match="must be"):
        check(steady, options=option)
