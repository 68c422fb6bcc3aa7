"""The comparison with the paper: its rule of agreement, its claims, and when it is made."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simulations import load_run, write_report
from simulations._paper import numbers as paper
from simulations._paper.agreement import agreements, changed_methods
from simulations._paper.claims import judge_claims
from simulations._paper.report import with_paper_labels
from simulations._scenarios import Groups, Outliers
from simulations._summary.summary import Summary
from tclust import TClust
from tests.report.stored import M1, M4, M5, SCENARIOS, like_r, renamed, steady, store, swept

ALL, METHODS = tuple(SCENARIOS.values()), tuple(paper.methods())


def summarise(folder, rate, **design):
    return Summary(with_paper_labels(load_run(store(folder, rate, **design))))


def test_what_a_run_may_leave_unset_is_the_estimators_default(tmp_path):
    keys = "restriction", "equal_weights", "solver", "likelihood"
    defaults = {key: TClust().get_params()[key] for key in keys}
    assert not changed_methods(summarise(tmp_path, steady, parameters={"tclust": defaults}).run)


def test_the_departures_put_down_to_r_are_the_cells_where_it_differs_by_the_rule(tmp_path):
    summary = summarise(tmp_path, like_r, scenarios=ALL, methods=METHODS, replicates=100)
    assert len(agreements(summary)) == 160
    assert sum(item.verdict != "agrees" for item in agreements(summary)) == 5
    for item in agreements(summary):
        printed = item.printed
        assert (item.verdict == "differs") == ("R package" in printed.departure)
        if item.verdict != "agrees":
            assert printed.expected == printed.r_mean
        elif not printed.departure:
            assert printed.expected == printed.value


@pytest.mark.parametrize(("past", "agrees"), [(-1e-6, True), (1e-6, False)])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_rule_of_agreement_has_its_stated_limit(tmp_path, side, past, agrees):
    sd = np.std([-0.001, 0.001] * 2, ddof=1)
    mean = 0.043 + side * (0.0005 + 3 * sd * math.sqrt(1 / 4 + 1 / 100) + past)
    summary = summarise(
        tmp_path, lambda s, r, m: mean + 0.001 * (-1) ** r, scenarios=[M5], replicates=4
    )
    assert agreements(summary)[0].verdict == ("agrees" if agrees else "differs")


def test_a_scenario_is_the_papers_by_its_parameters_and_not_its_name():
    assert paper.counterpart(renamed(M5, "mine")) == M5
    assert paper.counterpart(replace(M4, name=M5.name, model="M5")) == M4
    moved = Groups(((0, 9), *M5.source.means[1:]), M5.source.covariances, M5.source.df)
    for change in (
        {"n": 1000},
        {"source": moved},
        {"proportions": (2, 1, 1)},
        {"outliers": Outliers("uniform", 0.05)},
        {"outliers": Outliers("clump", 0.1)},
    ):
        assert paper.counterpart(replace(M5, **change)) is None


@pytest.mark.parametrize(
    ("parameters", "changes"),
    [
        ({"restriction_factor": 50.0, "solver": "exact", "n_jobs": 2}, None),
        ({"restriction_factor": 5}, ["restriction_factor is 5, not 50"]),
        ({"solver": "dykstra"}, ["solver is dykstra, not exact"]),
        ({"random_state": 3}, ["random_state is 3, not unset"]),
    ],
)
def test_a_method_that_is_no_longer_the_papers_is_marked(tmp_path, parameters, changes):
    summary = summarise(tmp_path, steady, parameters={"tclust": parameters})
    assert changed_methods(summary.run).get("tclust") == changes
    assert summary.labels[0] == ("TCLUST (changed)" if changes else "TCLUST")


def test_another_class_under_the_papers_key_is_marked(tmp_path):
    summary = summarise(tmp_path, steady, targets={"tclust": "mine.TClust"})
    assert summary.labels == ["tclust (changed)"]
    private = {"tclust": "tclust._estimators.tclust.TClust"}
    assert summarise(tmp_path, steady, targets=private).labels == ["TCLUST"]


def test_no_two_methods_share_a_heading(tmp_path):
    labels = summarise(tmp_path, steady, methods=["gallegos_ritter", "G&R"]).labels
    assert labels == ["G&R (gallegos_ritter)", "G&R"]


def outcomes(folder, excess, scenarios=ALL, replicates=10):
    """The four claims' outcomes when each baseline errs by `excess` more than TCLUST."""

    def rate(scenario, replicate, method):
        above = 0 if method == "tclust" else excess(scenario.model, replicate, method)
        return steady(scenario, replicate, method) + above

    summary = summarise(folder, rate, scenarios=scenarios, methods=METHODS, replicates=replicates)
    return [claim.outcome for claim in judge_claims(summary)]


def as_claimed(model, replicate, method):
    return 0 if paper.methods()[method].made_for == model else 0.02


def test_claims_hold_when_the_rates_bear_them_out(tmp_path):
    assert outcomes(tmp_path, as_claimed) == ["holds"] * 4


def test_each_claim_can_fail(tmp_path):
    assert outcomes(tmp_path, lambda *_: 0.02) == ["fails", "fails", "fails", "holds"]
    copes = lambda model, r, m: 0 if (model, m) == ("M4", "gallegos") else as_claimed(model, r, m)  # noqa: E731
    assert outcomes(tmp_path, copes) == ["holds", "holds", "holds", "fails"]


def test_wide_intervals_decide_no_claim(tmp_path):
    assert outcomes(tmp_path, lambda model, r, m: 0.02 * (-1) ** r) == ["undecided"] * 4
    assert outcomes(tmp_path, as_claimed, replicates=1) == ["undecided"] * 4


def test_claims_are_tested_only_in_the_papers_scenarios(tmp_path):
    found = outcomes(tmp_path, as_claimed, scenarios=[M1, replace(M5, n=500)])
    assert found == ["holds where tested", "not tested", "not tested", "not tested"]


@pytest.mark.parametrize(
    ("scenarios", "methods", "headline"),
    [
        ([M1], ["tclust"], "agree with the paper"),
        ([M1, renamed(M4, "mine")], METHODS, "agree with the paper"),
        ([M1], [*METHODS, "mine"], "tied for the lowest"),
    ],
)
def test_the_verdict_is_the_headline_only_among_the_papers_own_methods(
    tmp_path, scenarios, methods, headline
):
    shown = write_report(
        store(tmp_path, steady, scenarios=scenarios, methods=methods), figures=False
    )
    assert "agree with the paper" in shown
    assert headline in re.search(r"\*\*.*", (tmp_path / "table1.md").read_text("utf-8"))[0]


@pytest.mark.parametrize(
    ("scenarios", "methods"),
    [([M5, *swept(skew=[0])], METHODS), ([M5], ["mine", "tclust"]), ([replace(M5, n=99)], METHODS)],
)
def test_a_users_own_study_does_not_mention_the_paper(tmp_path, scenarios, methods):
    store(tmp_path, steady, scenarios=scenarios, methods=methods, name="paper")
    texts = [write_report(tmp_path, figures=False)]
    texts += [(tmp_path / n).read_text("utf-8") for n in ("table1.md", "table1.tex", "report.html")]
    assert not any(re.search(r"\bpaper|Escudero", text) for text in texts)
    assert all("TCLUST" in text for text in texts)
    # Programs that read table1.csv find the same first columns in every study.
    assert pd.read_csv(tmp_path / "table1.csv").columns[17] == "changed_from_paper"
