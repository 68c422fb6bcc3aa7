"""Models that are functions, grids, and what a scenario says about itself."""

import json
import random
from functools import partial

import numpy as np
import pytest

from simulations import StudyError, load_run, run_study
from simulations._scenarios import Scenario, bind, checksum, examine, fill_facts, has_placeholders
from simulations.protocols import Sample
from tests.runner.test_scenarios import PAIR, scenario, scenarios


def draw(rng, n, shift=5):
    truth = np.repeat([0, 1, -1], [n // 2, n // 4, n // 4])
    return rng.normal(size=(n, 3)) + shift * truth[:, None], truth


def examined(function, source_id="code", **parameters):
    """Return the scenario of a function, ready to draw."""
    (found,) = scenarios({"name": "own", "_target_": f"{__name__}.draw", **parameters})
    ready = partial(function, **parameters)
    return bind(examine(found, source_id, lambda job: job(ready)), ready)


def test_a_function_has_facts_and_takes_nothing_from_the_study():
    s = examined(draw, n=40, shift=2)
    assert (s.name, s.n, s.k, s.dimension, s.alpha, s.fixed_rows) == ("own", 40, 2, 3, 0.25, False)
    counts = {"k": 2, "alpha": 0.25, "n": 40, "p": 3, "weights": [2 / 3, 1 / 3], "shift": 2}
    assert s.facts() == counts | {"means": None, "covariances": None, "df": None}
    assert len({s.generate(*which).X[0, 0] for which in [(1, 0), (1, 1), (2, 0), (1, 0)]}) == 3


def test_a_parameter_stands_for_a_fact_that_the_sample_lacks():
    facts = examined(lambda rng, df, k: draw(rng, 8), df=3, k=5).facts()
    assert (facts["df"], facts["k"], facts["means"]) == (3, 2, None)


def test_a_stored_function_opens_without_its_code_and_draws_with_it():
    s = examined(draw, n=40)
    stored = json.loads(json.dumps(s.to_json()))
    np.testing.assert_array_equal(Scenario.from_json(stored).generate(1, 2).X, s.generate(1, 2).X)
    assert Scenario.from_json(stored).data_id(1, 2) == s.data_id(1, 2)
    stored["function"]["code"]["_target_"] = "gone.draw"
    gone = Scenario.from_json(stored)
    assert gone.facts() == s.facts()
    with pytest.raises(StudyError, match=r"Cannot import gone\.draw"):
        gone.generate(1, 2)


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        (lambda X, truth: (X, truth), True),
        (lambda X, truth: Sample(X, truth, note="a new fact"), True),
        (lambda X, truth: (X * (1 + 1e-14), truth), True),
        (lambda X, truth: (X + 0.001, truth), False),
        (lambda X, truth: (-X, truth), False),
        (lambda X, truth: (X[:, ::-1], truth), False),
        (lambda X, truth: (X[::-1], truth[::-1]), False),
        (lambda X, truth: (X, np.roll(truth, 1)), False),
    ],
)
def test_a_function_is_known_by_its_draws(change, is_same):
    edited = examined(lambda rng, n: change(*draw(rng, n)), "edited", n=40)
    assert (edited.data_id(1, 0) == examined(draw, n=40).data_id(1, 0)) == is_same


def test_a_huge_outlier_hides_no_change_in_another_cell():
    X, truth = draw(np.random.default_rng(0), 1000)
    X[0, 0] = 1e12
    before = checksum(Sample(X, truth))
    X[500, 1] += 0.01
    assert checksum(Sample(X, truth)) != before


def test_facts_that_change_are_filled_in_for_each_replicate():
    def varying(rng):
        means = rng.normal(size=(2, 1))
        truth = np.where(rng.random(200) < 0.2, -1, np.arange(200) % 2)
        return Sample(means[truth], truth, means=means, first=means[truth][:, 0], note="a")

    s = examined(varying)
    facts = s.facts()
    assert (facts["k"], facts["note"]) == (2, "a")
    parameters = {"k": facts["k"], "args": [f"-a={facts['alpha']}"], "means": facts["means"]}
    assert has_placeholders(parameters)
    for sample in (s.generate(1, 0), s.generate(1, 1)):
        share = (sample.truth < 0).mean()
        expected = {"k": 2, "args": [f"-a={share}"], "means": sample.means.tolist()}
        assert fill_facts(parameters, sample) == expected
        np.testing.assert_array_equal(sample.first, sample.X[:, 0])


def test_a_fact_that_changes_only_after_the_trial_draws_gives_a_warning():
    s = examined(draw, n=8)
    three = bind(s, lambda rng: (np.eye(8, 3), [0, 0, 1, 1, 2, 2, -1, -1]))
    with pytest.warns(UserWarning, match="has k = 3, but methods are told 2"):
        three.generate(1, 0)


def test_global_generators_are_seeded_and_restored():
    def legacy(rng):
        return np.random.rand(4, 1) + random.random(), [0, 0, 1, 1]  # noqa: NPY002

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    s = examined(legacy)
    assert len({s.generate(1, replicate).X[0, 0] for replicate in (0, 0, 1)}) == 2
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_function_that_fails_sometimes_is_accepted():
    def flaky(rng):
        if rng.random() < 0.5:
            raise RuntimeError("unlucky")
        return draw(rng, 8)

    assert examined(flaky).n == 8


def test_a_function_that_only_reorders_its_rows_has_fixed_rows():
    assert examined(lambda rng: (rng.permutation(np.eye(4)), [0] * 4)).fixed_rows


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda n: None, r"draw\(n\) is called as .*Write def draw\(rng, n\)"),
        (lambda rng, size: None, r"Write def draw\(rng, n\)"),
        (lambda rng, n, skew: None, "missing a required argument: 'skew'"),
        (lambda rng, n: np.eye(2), r"got ndarray.*must return \(X, truth\)"),
        (lambda rng, n: (1, 2, 3), "tuple of length 3"),
        (lambda rng, n: ([0, 1], np.eye(2)), r"X has shape \(2,\)"),
        (lambda rng, n: ([[np.nan]], [0]), "NaN"),
        (lambda rng, n: ([[np.nan, np.inf]], [0]), "infinite"),
        (lambda rng, n: (np.eye(2), [0]), "2 labels"),
        (lambda rng, n: (np.eye(2), ["a", "b"]), "integer labels"),
        (lambda rng, n: (np.eye(2), [-1, -1]), "every row is an outlier"),
        (lambda rng, n: len(n), "has no len"),
        (lambda rng, n: draw(np.random.default_rng(), n), "different data for the same seed"),
    ],
)
def test_a_wrong_function_is_refused_with_the_right_form(function, message):
    with pytest.raises(StudyError, match=f"Model 'own'.*{message}"):
        examined(function, n=8)


def test_any_model_takes_a_grid_and_a_label():
    model = PAIR | {"_label_": "Two", "_grid_": {"df": [3, None], "outliers.share": [0.2]}}
    own = {"name": "own", "_target_": "a.b", "outliers": 3, "_grid_": {"skew": [0, 2]}}
    first, _, third, _, _, last = scenarios(model, own, n=[50, 60])
    assert first.name == "pair-df=3-outliers.share=0.2-p2-equal-n50"
    assert (first.model, first.label, first.alpha, last.label) == ("pair", "Two", 0.2, "own")
    assert first.varied == {"df": 3, "outliers.share": 0.2, "n": 50}
    assert (first.source.df, third.source.df) == ((3, 3), (None, None))
    assert last.source.code == {"_target_": "a.b", "outliers": 3, "skew": 2}
    assert Scenario.from_json(first.to_json()).varied == first.varied


def test_only_settings_that_differ_count_as_varied():
    assert scenario().varied == {}
    shares = scenarios(PAIR, outliers={"kind": "clump", "share": [0, 0.1]})
    assert [s.varied for s in shares] == [{"outlier_share": 0}, {"outlier_share": 0.1}]
    kinds = scenarios(PAIR, outliers={"kind": ["clump", "point"], "share": 0.1})
    assert [s.varied for s in kinds] == [{"outlier_kind": "clump"}, {"outlier_kind": "point"}]


def test_a_scenario_describes_itself():
    s = scenario(df=[4, None], skew=1, outliers={"kind": "point", "share": 0.05})
    assert (
        s.description == "2 groups with df 4/inf and skew 1; n = 1,000, p = 2; outliers: 5% point"
    )


def test_the_field_study_says_which_methods_are_told_the_share(tmp_path):
    model = {"name": "small", "k": 3, "average_overlap": 0.001}
    small = {"models": [model], "n": 200, "dimensions": [2], "outliers": {"share": 0.1}}
    rows = run_study("field", **small, replicates=1, n_jobs=1, figures=False, output=tmp_path)
    assert set(rows["status"]) == {"ok"}
    methods = load_run(tmp_path).methods
    told = [m.name for m in methods if m.settings[0].parameters.get("alpha") == 0.1]
    assert told == [m.name for m in methods if "told α" in m.label]
    assert (len(told), len(methods)) == (4, 11)
