"""The reference run against the paper and R, and the gate on fresh fits."""

import math

import pytest

from simulations import check_run, load_run, run_study, write_report
from simulations._paper.agreement import agreements, changed_methods
from simulations._paper.claims import judge_claims
from simulations._summary.summary import Summary

BASELINES = ["tkm", "gallegos_ritter", "gallegos"]


@pytest.fixture(scope="module")
def summary(reference):
    return Summary(load_run(reference))


def compute(folder, **settings):
    run_study("ci", output=folder, n_jobs=1, figures=False, progress=False, **settings)
    return folder


def test_the_reference_is_the_papers_whole_study(summary):
    assert len(agreements(summary)) == 160
    assert (summary.fits == 100).all()
    assert not changed_methods(summary.run)


def test_tclust_and_trimmed_k_means_agree_with_the_paper_but_for_one_cell_at_most(summary):
    verdicts = [
        item.verdict == "agrees"
        for item in agreements(summary)
        if item.measure == "misclassification"
        and summary.labels[item.method_position] in ("tkm", "tclust")
    ]
    assert len(verdicts) == 40
    assert sum(verdicts) >= 39


def test_every_number_agrees_with_the_authors_r_package(summary):
    for item in agreements(summary):
        sd = max(
            summary.compare(item.measure).sd[item.scenario_position, item.method_position],
            item.printed.r_sd,
        )
        assert abs(item.ours - item.printed.r_mean) <= 4 * sd * math.sqrt(2 / 100), item


def test_the_papers_claims_hold(summary):
    assert [claim.outcome for claim in judge_claims(summary)] == ["holds"] * 4


def test_the_reference_passes_the_gate_against_the_paper(reference):
    assert check_run(reference, "paper", require_all=True)


def test_the_committed_table_is_that_of_the_committed_rows(tmp_path, reference):
    write_report(reference, output=tmp_path, figures=False)
    for name in "table1.csv", "ranking.csv":
        assert (tmp_path / name).read_text() == (reference / name).read_text()


def test_the_ci_study_computed_afresh_passes_against_the_reference(tmp_path, reference):
    result = check_run(compute(tmp_path), reference, require_all=True)
    assert result, str(result)
    assert "80 paired" in str(result)
    assert check_run(tmp_path, "paper", require_all=True)


@pytest.mark.parametrize(
    ("fault", "seed", "basis"),
    [
        ({"restriction_factor": 5}, 1, "paired"),
        ({"alpha": 0.08}, 1, "paired"),
        ({"n_init": 1}, 1, "paired"),
        ({"n_init": 1}, 2, "unpaired"),
    ],
    ids=str,
)
def test_ten_replicates_catch_a_fault(tmp_path, reference, fault, seed, basis):
    methods = dict.fromkeys(BASELINES) | {"tclust": fault}
    compute(tmp_path, replicates=10, dimensions=[2], seed=seed, methods=methods)
    for result in check_run(tmp_path, "paper"), check_run(tmp_path, reference):
        assert (result.exit_code, result.failures) == (1, ())
        assert (result.comparisons[0].basis, result.comparisons[0].outcome) == ("pooled", "worse")
    assert f"10 {basis}" in str(result)
