"""The gate on made-up rates. test_real_runs.py tries it on real fits."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from simulations import StudyError, check_run, load_run
from simulations._check.contrasts import against_cell
from simulations._check.decision import decide
from simulations._cli.check import main
from simulations._summary import MEASURES, Cell, paper
from tests.report.stored import FAILED, M1, M4, M5, SCENARIOS, like_r, renamed, steady, store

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


def test_the_same_rates_pass(check):
    result = check(steady, scenarios=[M1, M5])
    assert result
    assert result.exit_code == 0
    assert "Compared 2 cells (2 paired) and left out 0" in str(result)


def test_a_rise_fails_and_is_named(check):
    result = check(lambda s, r, m: steady(s, r, m) + 0.004 * (s == M5), scenarios=[M1, M5])
    assert not result
    assert result.exit_code == 1
    assert (M5.name, "worse") in moved(result)
    assert (M1.name, "worse") not in moved(result)
    assert "+0.0040" in str(result)


@pytest.mark.parametrize(("replicates", "status"), [(2, 2), (5, 1)])
def test_a_large_rise_does_not_pass_for_want_of_replicates(check, replicates, status):
    assert check(steady, replicates=replicates)
    result = check(lambda s, r, m: steady(s, r, m) + 0.2 + 0.05 * (r % 2), replicates=replicates)
    assert result.exit_code == status
    assert ("2 undecided" in str(result)) == (status == 2)


def test_one_replicate_cannot_be_checked_against_the_paper(tmp_path):
    result = check_run(store(tmp_path, like_r, replicates=1), "paper")
    assert result.exit_code == 2
    assert "Run more replicates" in str(result)


def test_a_loaded_run_stands_for_its_folder(tmp_path):
    run = load_run(store(tmp_path, steady))
    assert check_run(run, run)


def test_an_improvement_is_reported_and_passes(check):
    result = check(shifted(-0.01))
    assert result.passed
    assert moved(result) == {(M1.name, "better")}
    assert "0 worse and 2 better" in str(result)


@pytest.mark.parametrize("replicates", [2, 10, 300])
@pytest.mark.parametrize(("shift", "margin"), [(1e-15, 0), (2 / 2000, 0.001)])
def test_last_digits_never_fail(check, shift, margin, replicates):
    assert check(shifted(shift), options={"margin": margin}, replicates=replicates)


def test_another_local_optimum_in_one_replicate_does_not_fail(check):
    assert check(lambda s, r, m: steady(s, r, m) + 0.3 * (r == 3))


def test_the_margin_can_be_widened(check):
    assert not check(shifted(0.01))
    assert check(shifted(0.01), options={"margin": 0.01})


def test_the_limit_is_the_margin_plus_a_bonferroni_share_of_error(check):
    pooled, *cells = check(steady, scenarios=[M1, M5]).comparisons
    se = 0.0005 / np.sqrt(10)
    assert pooled.limit == pytest.approx(0.001 + stats.t.isf(0.005, 18) * se / np.sqrt(2))
    assert [c.limit for c in cells] == pytest.approx([0.001 + stats.t.isf(0.005 / 4, 9) * se] * 4)


def test_only_replicates_that_saw_the_same_data_are_paired(check):
    same_data = check(shifted(0.003), old={"replicates": 100})
    other_data = check(shifted(0.003), old={"replicates": 100, "seed": 2})
    assert (same_data.comparisons[0].basis, same_data.passed) == ("paired", False)
    assert (other_data.comparisons[0].basis, other_data.passed) == ("unpaired", True)
    assert not check(shifted(0.02), old={"replicates": 100, "seed": 2})


def test_a_few_spoiled_replicates_are_caught_by_the_pooled_test_alone(check):
    result = check(lambda s, r, m: steady(s, r, m) + 0.3 * (r == 0), scenarios=ALL)
    assert moved(result) == {(None, "worse")}


def test_one_scenario_under_many_names_is_not_pooled_as_many(check):
    copies = [renamed(M1, f"copy{i}") for i in range(20)]
    assert check(lambda s, r, m: steady(M1, r, m) + 0.3 * (r == 0), scenarios=copies)


@pytest.mark.parametrize("first_id", [0, 100], ids=["paired", "unpaired"])
def test_false_alarms_stay_under_their_rate_on_discrete_heavy_tailed_rates(first_id):
    random = np.random.default_rng(0)

    def cell(scenario, ids):
        rates = random.poisson(30, len(ids)) / 2000 + 0.2 * (random.random(len(ids)) < 0.08)
        return Cell(scenario, "m", ids, dict.fromkeys(MEASURES, rates))

    def alarm():
        pairs = [(cell(s, first_id + np.arange(10)), cell(s, np.arange(100))) for s in ALL[:5]]
        contrasts = [against_cell(*pair, "misclassification") for pair in pairs]
        return any(c.outcome == "worse" for c in decide(contrasts, 0, 0.05))

    assert sum(alarm() for _ in range(400)) <= 0.05 * 400


def except_one(outcome):
    return lambda s, r, m: outcome if (s, r) == (M5, 3) else steady(s, r, m)


def test_a_failed_fit_fails_even_where_there_is_no_reference(check):
    result = check(except_one(FAILED), scenarios=[M1, M5], old={"scenarios": [M1]})
    assert result.exit_code == 1
    assert f"1 fit failed, in {M5.name} tclust" in str(result)


@pytest.mark.parametrize(
    ("rate", "design", "words"),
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
def test_it_never_passes_by_default(check, rate, design, words):
    result = check(rate, scenarios=[M1, M5], **design)
    assert result.exit_code == 2
    assert words in " ".join(str(result).split())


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


@pytest.mark.parametrize(
    ("rate", "status", "counts"),
    [
        (steady, 0, ("0", "0")),
        (shifted(0.01), 1, ("5", "0")),
        (except_one(FAILED), 1, ("1", "0")),
        (except_one(None), 2, ("0", "1")),
    ],
)
def test_the_command_exits_with_the_status_and_writes_its_files(tmp_path, rate, status, counts):
    design = {"methods": ["<b>|G&R"], "scenarios": [M1, M5]}
    new = store(tmp_path / "new", rate, **design)
    old = store(tmp_path / "old", steady, **design | {"scenarios": [M1, M4, M5]})
    markdown, junit = tmp_path / "out" / "gate.md", tmp_path / "out" / "gate.xml"
    arguments = [new, "--against", old, "--markdown", markdown, "--junit", junit]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == status
    suite = ElementTree.parse(junit).find("testsuite")
    assert (suite.get("failures"), suite.get("errors"), suite.get("skipped")) == (*counts, "1")
    assert suite.find("testcase[@classname='<b>|G&R']") is not None
    assert r"&lt;b&gt;\|G&amp;R" in markdown.read_text(encoding="utf-8")


def test_an_unreadable_run_gives_status_2_and_replaces_an_earlier_report(tmp_path):
    junit = tmp_path / "gate.xml"
    junit.write_text("<testsuites/>", encoding="utf-8")
    result = CliRunner().invoke(main, [str(tmp_path), "--against", "paper", "--junit", str(junit)])
    assert result.exit_code == 2
    assert "is not a stored run" in result.stderr
    assert ElementTree.parse(junit).find("testsuite").get("errors") == "1"
