import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulations import load_run
from simulations._scenarios import Groups, Outliers, paper_scenarios
from simulations._summary import Summary, paper
from simulations._summary.agreement import agreement
from tclust import TClust
from tests.report.stored import FAILED, M1, M4, M5, SCENARIOS, like_r, noise, renamed, steady, store

ALL, METHODS = tuple(SCENARIOS.values()), tuple(paper.methods())


def summarise(folder, rate, **design):
    return Summary(load_run(store(folder, rate, **design)))


def test_the_shipped_models_are_those_that_the_paper_states():
    shipped = {scenario.name: scenario.fingerprint for scenario in paper_scenarios()}
    assert shipped == {name: scenario.fingerprint for name, scenario in SCENARIOS.items()}


def test_what_a_run_may_leave_unset_is_the_estimators_default():
    assert paper._design()["implied"].items() <= TClust().get_params().items()


def test_the_departures_put_down_to_r_are_the_cells_where_it_differs_by_the_rule(tmp_path):
    summary = summarise(tmp_path, like_r, scenarios=ALL, methods=METHODS, replicates=100)
    assert len(summary.agreements) == 160
    assert sum(not item.agrees for item in summary.agreements) == 5
    for item in summary.agreements:
        printed = item.printed
        assert item.agrees != ("R package" in printed.departure)
        if not item.agrees:
            assert printed.expected == printed.r_package.mean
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
    assert agreement(summary.cells[M5.name, "tclust"], "misclassification").agrees is agrees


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
    assert summary.changes.get("tclust") == changes
    assert summary.labels["tclust"] == ("TCLUST (changed)" if changes else "TCLUST")


def test_another_class_under_the_papers_key_is_marked(tmp_path):
    summary = summarise(tmp_path, steady, targets={"tclust": "mine.TClust"})
    assert summary.labels == {"tclust": "tclust (changed)"}
    assert not summarise(tmp_path, steady, targets={"tclust": "tclust._estimator.TClust"}).changes


def test_no_two_methods_share_a_heading(tmp_path):
    labels = summarise(tmp_path, steady, methods=["gallegos_ritter", "G&R"]).labels
    assert labels == {"gallegos_ritter": "gallegos_ritter", "G&R": "G&R"}


def test_pairing_separates_methods_whose_own_intervals_overlap(tmp_path):
    handicaps = {"slow": 0.002, "best": 0.0, "twin": 0.0}
    summary = summarise(
        tmp_path, lambda s, r, m: 0.1 + noise(s, r, 0.02) + handicaps[m], methods=list(handicaps)
    )
    standings = summary.rankings[M1.name]
    assert [(s.cell.method, s.rank) for s in standings] == [("best", 1), ("twin", 1), ("slow", 3)]
    assert summary.cells[M1.name, "best"].moments("misclassification").se > 0.002
    reach = stats.t.isf(0.025 / 3, 9) * 0.0005 / math.sqrt(10)
    assert standings[2].gap == pytest.approx((0.002, 0.002 - reach, 0.002 + reach))


def test_a_method_gains_nothing_by_failing_on_the_hard_data_sets(tmp_path):
    def rate(scenario, replicate, method):
        hard = replicate >= 5
        if method == "broken" or (method == "timid" and hard):
            return FAILED
        return 0.3 * hard + (0.06 if method == "timid" else 0.05)

    standings = summarise(tmp_path, rate, methods=["broken", "timid", "brave"]).rankings[M1.name]
    ranks = [(s.cell.method, s.rank) for s in standings]
    assert ranks == [("brave", 1), ("timid", 2), ("broken", None)]


def outcomes(folder, excess, scenarios=ALL, replicates=10):
    """The four claims' outcomes when each baseline errs by `excess` more than TCLUST."""

    def rate(scenario, replicate, method):
        above = 0 if method == "tclust" else excess(scenario.model, replicate, method)
        return steady(scenario, replicate, method) + above

    summary = summarise(folder, rate, scenarios=scenarios, methods=METHODS, replicates=replicates)
    return [claim.outcome for claim in summary.claims]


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
