from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulations import Oracle, StudyError
from simulations._paper.numbers import paper_scenarios
from simulations._scenarios import Scenario, expand
from tclust import kept_count

PAIR = {"name": "pair", "means": [[-9, 0], [9, 0]], "covariances": [[[1, 0], [0, 1]]] * 2}
STUDY = {"dimensions": [2], "weights": "equal", "n": 1000, "outliers": {"share": 0.1}}


def scenarios(*models, **study):
    return expand(STUDY | study | {"models": list(models)}, lambda name: {})


def scenario(**model):
    (only,) = scenarios(PAIR | model)
    return only


def paper(name):
    return next(s for s in paper_scenarios() if s.name == name)


def squared_distances(X, groups):
    return np.array(
        [
            [(x - mean) @ np.linalg.solve(covariance, x - mean) for x in X]
            for mean, covariance in zip(groups.means, groups.covariances, strict=True)
        ]
    )


@pytest.mark.parametrize(
    ("model", "constants"),
    [
        ("M1", (1, 1, 1, 1, 0, 1)),
        ("M2", (5, 1, 5, 1, 0, 5)),
        ("M3", (5, 5, 1, 3, -2, 3)),
        ("M4", (1, 20, 5, 15, -10, 15)),
        ("M5", (1, 45, 30, 15, -10, 15)),
    ],
)
def test_models_are_those_of_section_4(model, constants):
    a, b, c, d, e, f = constants
    expected = np.array([np.eye(6)] * 3)
    expected[:, :2, :2] = [[[1, 0], [0, a]], [[b, 0], [0, c]], [[d, e], [e, f]]]
    groups = paper(f"{model}-p6-equal").source
    np.testing.assert_array_equal(groups.covariances, expected)
    np.testing.assert_array_equal(
        groups.means, np.pad([[0, 8], [8, 0], [-8, -8]], ((0, 0), (0, 4)))
    )


def test_the_paper_has_twenty_distinct_scenarios_with_fixed_sizes():
    assert len({s.fingerprint for s in paper_scenarios()}) == 20
    for s in paper_scenarios():
        sizes = [600, 600, 600] if s.weights == "equal" else [360, 720, 720]
        assert np.bincount(s.generate(1, 0).truth + 1).tolist() == [200, *sizes]


@pytest.mark.parametrize("name", ["M1-p2-equal", "M5-p6-unequal"])
def test_outliers_fill_the_box_up_to_the_groups_ellipsoids(name):
    s = paper(name)
    nearest, reach = [], []
    for replicate in range(5):
        X, truth = s.generate(1, replicate)
        outliers, regular = X[truth < 0], X[truth >= 0]
        reach.append((outliers - regular.min(axis=0)) / np.ptp(regular, axis=0))
        nearest.append(squared_distances(outliers, s.source).min())
    assert 1 < min(nearest) / stats.chi2.ppf(0.975, s.dimension) < 1.02
    reach = np.concatenate(reach)
    assert ((reach >= 0) & (reach <= 1)).all()
    assert (np.ptp(reach, axis=0) > 0.95).all()


@pytest.mark.parametrize("df", [None, 3])
def test_groups_follow_their_distribution(df):
    s = scenario(covariances=[[[4, -3], [-3, 5]], [[1, 0], [0, 1]]], df=[df, None], n=4000)
    X, truth = s.generate(1, 0)
    distances = squared_distances(X[truth == 0], s.source)[0]
    law = stats.chi2(2) if df is None else stats.f(2, df, scale=2)
    assert stats.kstest(distances, law.cdf).pvalue > 0.001
    assert squared_distances(X[truth < 0], s.source)[0].min() > law.ppf(0.975)


def test_clumps_and_bridges_lie_where_they_should():
    def outliers(**options):
        X, truth = scenario(outliers={"share": 0.2, **options}).generate(1, 0)
        return X[truth < 0]

    clump = outliers(kind="clump", center=[4], spread=0.5)
    np.testing.assert_allclose(
        [*clump.mean(axis=0), *clump.std(axis=0)], [4, 0, 0.5, 0.5], atol=0.1
    )
    np.testing.assert_allclose(outliers(kind="clump").mean(axis=0), [15, 0], atol=0.03)
    np.testing.assert_allclose(np.abs(outliers(kind="bridge")).max(axis=0), [4.6, 0.3], atol=0.2)
    assert 39 < np.abs(outliers(box=[-40, 40])).max() <= 40


def test_several_kinds_of_outlier_share_the_rows_by_weight():
    parts = ["uniform", {"kind": "point", "center": [0, 50], "weight": 3}, "point"]
    s = scenario(outliers={"kind": "mixed", "share": 0.1, "parts": parts})
    X, truth = Scenario.from_json(s.to_json()).generate(1, 0)
    points, counts = np.unique(X[truth < 0], axis=0, return_counts=True)
    assert (points[counts > 1].tolist(), counts[counts > 1].tolist()) == (
        [[0, 50], [15, 0]],
        [60, 20],
    )
    assert (counts == 1).sum() == 20


def test_skewed_groups_keep_their_means_and_covariances():
    covariances = [[[4, -3], [-3, 5]], [[1, 0], [0, 1]]]
    sample = scenario(covariances=covariances, skew=[2, -0.5], n=200_000).generate(1, 0)
    for group, skew in enumerate([2, -0.5]):
        rows = sample.X[sample.truth == group]
        np.testing.assert_allclose(rows.mean(axis=0), sample.means[group], atol=0.03)
        np.testing.assert_allclose(np.cov(rows.T), covariances[group], atol=0.15)
        assert stats.skew(rows[:, 0]) == pytest.approx(skew, abs=0.1)
    assert scenario(skew=0).fingerprint == scenario().fingerprint != scenario(skew=1).fingerprint


@pytest.mark.parametrize(
    ("n", "share"), [(1000, 0.07), (10, 1 / 3), (999, 0.1), (50, 0), (70, 0.9)]
)
def test_trimming_the_scenarios_alpha_keeps_as_many_rows_as_are_regular(n, share):
    s = scenario(n=n, outliers={"share": share}, weights=[1, 2])
    assert sum(s.sizes) == (s.generate(1, 0).truth >= 0).sum() == kept_count(n, s.alpha)


def test_a_box_without_room_is_an_error():
    crowded = scenario(means=[[0, 0], [0, 0]], outliers={"share": 0.1, "box": [-1, 1]})
    with pytest.raises(StudyError, match="no room for outliers"):
        crowded.generate(1, 0)


def test_data_depend_on_the_definition_and_not_on_its_spelling():
    one = scenario(weights=[1, 4])
    same = scenario(name="x", means=[[-9.0, -0.0], [9.0, 0]], weights=[0.2, 0.8], n=1e3, df=None)
    assert one.fingerprint == same.fingerprint == Scenario.from_json(one.to_json()).fingerprint
    np.testing.assert_array_equal(one.generate(3, 5).X, same.generate(3, 5).X)
    changes = [{"n": 1001}, {"df": 9}, {"weights": [4, 1]}, {"means": [[-9, 0], [9, 1e-9]]}]
    changes += [{"outliers": {"share": 0.2}}, {"outliers": {"share": 0.1, "kind": "clump"}}]
    others = [scenario(**{"weights": [1, 4]} | change) for change in changes]
    assert len({s.fingerprint for s in [one, *others]}) == len(changes) + 1
    draws = [(3, 5), (3, 6), (4, 5)]
    assert len({one.generate(*draw).X[0, 0] for draw in draws}) == 3
    assert len({one.method_seed(*draw) for draw in draws}) == 3


def test_the_papers_data_never_change():
    """Stored runs pair their replicates by these names, on any platform and in any release."""
    s = paper("M5-p6-unequal")
    assert (s.data_id(1, 7), s.method_seed(1, 7)) == ("psqahq2omr-7", 1456800531)
    np.testing.assert_allclose(
        s.generate(1, 7).X[:, :3].sum(axis=0),
        [681.02603874, -3510.09525565, -110.28401827],
        rtol=1e-9,
    )


def test_a_study_varies_only_what_a_model_leaves_open():
    fixed = PAIR | {"name": "fixed", "weights": [1, 3], "n": 50, "outliers": None}
    found = scenarios(
        PAIR | {"pad": True},
        fixed,
        dimensions=[2, 3],
        n=[100, 200],
        outliers={"kind": ["clump", "bridge"], "share": [0, 0.1]},
    )
    assert len(found) == 2 * 2 * 3 + 1
    assert [s.name for s in found[:2]] == [
        "pair-p2-equal-n100-clean",
        "pair-p2-equal-n100-clump0.1",
    ]
    assert (found[-1].name, found[-1].sizes) == ("fixed-p2-1:3", (13, 37))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariances": [[[1, 0], [0, 1]], [[1, 2], [2, 1]]]}, r"\[1\] is not positive definite"),
        ({"covariances": [[[2, 2], [2, 2]]] * 2}, r"\[0\] is not positive definite"),
        ({"covariances": [[[1, 0.5], [0, 1]]] * 2}, "not symmetric"),
        ({"covariances": [[[1]], [[1]]]}, r"covariances\[0\] is 1 x 1"),
        ({"covariances": [[[1, 0], [0, 1]]]}, "2 means but 1 covariances"),
        ({"means": [[0, 0], [1]]}, "rows of means"),
        ({"means": [[0, "x"], [1, 1]]}, r"means\[0\]\[1\]"),
        ({"means": [[0, float("nan")], [1, 1]]}, "finite"),
        ({"mean": 1}, "Did you mean 'means'"),
        ({"weights": [1, 2, 3]}, "2 groups but 3 weights"),
        ({"weights": [1, 0]}, "positive"),
        ({"weights": "uneqal"}, "Did you mean 'unequal'"),
        ({"df": [3]}, "1 values of df"),
        ({"df": 0}, "df must be"),
        ({"skew": "x"}, "skew must be"),
        ({"_grid_": {"dff": [1]}}, "Did you mean 'df'"),
        ({"_grid_": {"df": [3, 3]}}, "a value twice"),
        ({"outliers": [{"kind": "clump"}]}, "several kinds of outlier at once, write"),
        ({"outliers": {"share": 0.1, "kind": "mixed"}}, "need parts"),
        ({"outliers": {"share": 0.1, "kind": "mixed", "parts": ["clmp"]}}, "Did you mean"),
        ({"n": 2}, "leaves a group empty"),
        ({"n": 1e12}, "is over"),
        ({"outliers": {"share": 1}}, "below 1"),
        ({"outliers": {"share": 0.1, "kind": "clumps"}}, "Did you mean 'clump'"),
        ({"outliers": {"share": 0.1, "center": [1]}}, "does not apply to uniform"),
        ({"outliers": {"share": 0.1, "box": [1, 0]}}, "low below high"),
        ({"outliers": {"share": 0.1, "kind": "clump", "center": [1, 2, 3]}}, "more than the 2"),
        (
            {"means": [[0]], "covariances": [[[1]]], "outliers": {"share": 0.1, "kind": "bridge"}},
            "two",
        ),
    ],
)
def test_a_wrong_model_is_refused_by_name(change, message):
    with pytest.raises(StudyError, match=f"Model 'pair'.*{message}"):
        scenario(**change)


def test_a_model_of_no_known_kind_is_told_the_kinds():
    with pytest.raises(StudyError, match=r"one of the keys _target_, .*only \['target'\]"):
        scenarios({"name": "own", "target": "my.draw"})


def test_a_scenario_listed_twice_is_refused():
    with pytest.raises(StudyError, match="pair-p2-equal is listed 2 times"):
        scenarios(PAIR, PAIR)


def test_a_labelled_file_is_a_scenario(tmp_path):
    X, truth = scenario(n=100).generate(1, 0)
    names = np.array(["left", "right", "noise"])[truth]
    lines = [f"{x:.3f},{y:.3f},{name}" for (x, y), name in zip(X, names, strict=True)]
    text = "\n".join(["x,y,kind", *lines])
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    (tmp_path / "b.csv").write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    model = {"name": "f", "label_column": "kind", "outlier_label": "noise"}
    a, b = ({**model, "file": str(tmp_path / name)} for name in ("a.csv", "b.csv"))

    (plain,), (saved_otherwise,) = scenarios(a), scenarios(b)
    assert plain.fingerprint == saved_otherwise.fingerprint
    assert (plain.n, plain.k, plain.alpha) == (100, 2, 0.1)
    np.testing.assert_allclose(
        np.sort(plain.generate(1, 0).X, axis=0), np.sort(X, axis=0), atol=1e-3
    )

    (added,) = scenarios(a | {"outliers": {"share": 0.2}})
    assert (added.n, (added.generate(1, 0).truth < 0).sum(), added.alpha) == (125, 35, 0.28)
    assert added.generate(1, 0).X.sum() != pytest.approx(added.generate(1, 1).X.sum())

    (tmp_path / "a.csv").write_text(text + "\n1,1,left", encoding="utf-8")
    stored = Scenario.from_json(added.to_json())
    assert stored.fingerprint == added.fingerprint
    with pytest.raises(StudyError, match="has changed since the run"):
        stored.generate(1, 0)
    for change, message in [
        ({"outlier_label": "nois"}, "Did you mean 'noise'"),
        ({"label_column": None}, "label_column must name"),
        ({"file": str(tmp_path / "absent.csv")}, "absent.csv"),
    ]:
        with pytest.raises(StudyError, match=message):
            scenarios(a | change)


def test_a_file_with_unlike_scales_gets_a_warning_unless_it_is_scaled(tmp_path):
    X, truth = scenario(n=100).generate(1, 0)
    table = np.column_stack([X * [1000, 1], truth])
    np.savetxt(tmp_path / "a.csv", table, "%g", ",", header="x,y,kind", comments="")
    model = {"name": "f", "file": str(tmp_path / "a.csv"), "label_column": "kind"}
    (plain,), (scaled,) = scenarios(model), scenarios(model | {"scale": True})
    assert "scales differ" in plain.notes[1]
    assert "scale: true" in plain.notes[1]
    assert len(scaled.notes) == 1
    X = Scenario.from_json(scaled.to_json()).generate(1, 0).X
    np.testing.assert_allclose(stats.median_abs_deviation(X, scale="normal"), 1, rtol=1e-4)
    assert plain.fixed_rows
    assert not scenarios(model | {"outliers": {"share": 0.1}})[0].fixed_rows


def test_an_outlier_label_matches_however_the_number_is_written(tmp_path):
    table = np.column_stack(scenario(n=100).generate(1, 0))
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="x,y,kind", comments="")
    model = {"name": "f", "file": str(tmp_path / "a.csv"), "label_column": "kind"}
    (unsaid,), (said,) = scenarios(model), scenarios(model | {"outlier_label": -1})
    assert (unsaid.k, said.k, said.alpha) == (3, 2, 0.1)
    assert ["outlier_label: -1" in s.notes[-1] for s in (unsaid, said)] == [True, False]


def test_advice_about_a_file_names_keys_and_not_flags(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,kind\n1.5,2,a\n2.5,,b\n3.5,1,a\n", encoding="utf-8")
    with pytest.raises(StudyError, match="drop_missing: true") as caught:
        scenarios({"name": "f", "file": str(tmp_path / "a.csv"), "label_column": "kind"})
    assert " --" not in str(caught.value)

    # A column's own name is never reworded.
    (tmp_path / "a.csv").write_text("x,a --b,kind\n1.5,2,a\n2.5,,b\n3.5,1,a\n", encoding="utf-8")
    with pytest.raises(StudyError, match=r"column 'a --b'.* or the key exclude to"):
        scenarios({"name": "f", "file": str(tmp_path / "a.csv"), "label_column": "kind"})


def test_the_oracle_weighs_densities_and_trims_the_lowest():
    oracle = Oracle([0.9, 0.1], [[0], [4]], [[[1]], [[1]]], alpha=0.2)
    # The boundary lies at 2 + log(9) / 4 = 2.55, not half-way.
    labels = oracle.fit_predict(np.array([[0], [2.5], [2.6], [4], [30]]))
    assert labels.tolist() == [0, 0, 1, 1, -1]
    expected = np.log([0.9, 0.9, 0.1, 0.1] * stats.norm.pdf([0, 2.5, 1.4, 0])).sum()
    assert oracle.objective_ == pytest.approx(expected)
    heavy = Oracle([0.5, 0.5], [[0], [4]], [[[1]], [[1]]], alpha=0, df=[2, None])
    assert heavy.fit_predict(np.array([[4], [30]])).tolist() == [1, 0]
    both = Oracle([0.5, 0.5], [[0], [4]], [[[1]], [[1]]], alpha=0, df=2)
    both.fit_predict([[5]])
    assert both.objective_ == pytest.approx(np.log(0.5 * stats.t.pdf(1, 2)))


def test_the_population_keeps_the_scenarios_proportions():
    assert replace(paper("M5-p2-unequal"), n=10**6).sizes == (180_000, 360_000, 360_000)
