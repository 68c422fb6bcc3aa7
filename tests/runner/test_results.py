"""Named results beside the labels, from Python, R and other programs, and data with NaN."""

import json
import sys
import zlib
from dataclasses import make_dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from simulations import Command, Fit, RFunction, Sample, measures, replay, run_study
from simulations._runner.building import MethodBuilder
from simulations._runner.scoring import rescore, score
from simulations._scenarios import checksums
from simulations.methods import Oracle
from tests.runner.test_programs import require_r

TRUTH = np.repeat([0, 1, -1], [5, 5, 2])
MEANS = np.array([[0.0, 1, 2], [10, 20, 30]])
X = MEANS[TRUTH] + np.random.default_rng(0).normal(size=(12, 3))
COVARIANCES = np.array([np.eye(3), np.eye(3) + 1])
PARAMETERS = {"means": MEANS, "covariances": COVARIANCES, "weights": [0.5, 0.5]}
SAMPLE = Sample(X, TRUTH, **PARAMETERS)
ERRORS = {
    "mean": measures.true_mean_error,
    "covariance": measures.true_covariance_error,
    "weight": measures.true_weight_error,
}


class Result(NamedTuple):
    labels: np.ndarray
    means: np.ndarray


def output_of(answer, X=X):
    return MethodBuilder({"_target_": lambda X: answer}).fit(X, seed=0)


def scored(output, functions, stored=None):
    return score(SAMPLE, output.labels, output.estimator, functions, 0.1, stored, None, output[3])


def returning(**results):
    return output_of({"labels": TRUTH, **results})


def with_estimator(**attributes):
    return returning()._replace(estimator=SimpleNamespace(**attributes))


@pytest.mark.parametrize(
    "answer",
    [
        {"labels": TRUTH, "means": MEANS + 1},
        {"cluster": TRUTH, "centers": (MEANS + 1).tolist()},
        {"classification": TRUTH, "means": MEANS + 1, "centers": "other", "weights": None},
        Result(TRUTH, MEANS + 1),
        make_dataclass("Result", ["labels", "means"])(TRUTH, MEANS + 1),
    ],
)
def test_returned_means_feed_the_built_in_measures(answer):
    values = scored(output_of(answer), ERRORS).values
    expected = {"mean": 3**0.5, "covariance": np.nan, "weight": np.nan}
    assert values == pytest.approx(expected, nan_ok=True, rel=1e-5)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"labels": None, "groups": TRUTH}, r"no 'labels'.*'groups'"),
        ({"matching": {}}, "cannot be called 'matching'"),
        ({3: 0}, "must be a text"),
        ({"centers": MEANS.T}, r"centers have shape \(3, 2\).*\(2, 3\)\. Try centers\.T"),
        ({"means": np.zeros((2, 5))}, r"shape \(2, 5\).*\(2, 3\)\. Give"),
        ({"labels": TRUTH + 1, "means": MEANS}, r"\(3, 3\).*belongs to label j"),
        ({"means": [[1, 2, 3], [4]]}, "array of numbers"),
        ({"means": MEANS, "weights": [0.4, 0.4, 0.2]}, r"weights have shape \(3,\).*\(2,\)"),
        ({"covariances": np.eye(3)}, r"k x p x p, here \(2, 3, 3\)"),
        ({"covariances": COVARIANCES.T}, r"Try covariances\.T"),
        ({"covariances": COVARIANCES[[0, 1, 1]].T}, r"not symmetric.*try covariances\.T"),
    ],
)
def test_wrong_results_are_refused_with_the_cause(results, message):
    with pytest.raises(ValueError, match=message):
        output_of({"labels": TRUTH} | results)


def test_square_means_that_look_transposed_get_a_warning():
    with pytest.warns(UserWarning, match=r"try means\.T") as caught:  # noqa: PT031
        output_of(Result(TRUTH, MEANS[:, :2]), X[:, :2])
        output_of(Result(TRUTH, MEANS[:, :2].T), X[:, :2])
    assert len(caught) == 1


def test_a_cluster_without_rows_needs_no_mean():
    empty = returning(means=[*MEANS, [np.nan] * 3])
    assert scored(empty, ERRORS).values["mean"] == 0
    assert np.isnan(scored(output_of(Result(TRUTH * 0 - 1, [])), ERRORS).values["mean"])
    used = returning(means=[MEANS[0], [np.nan] * 3])
    assert "cluster 1 has NaN" in scored(used, ERRORS).failed["mean"]


def test_a_fit_has_its_estimators_attributes_and_lists_what_there_is():
    fit = Fit(TRUTH, SimpleNamespace(cluster_centers_=MEANS, n_iter_=4, tol=0))
    assert (fit.means is MEANS, fit.n_iter) == (True, 4)
    with pytest.raises(AttributeError, match=r"no 'tol'.*labels.*cluster_centers, n_iter$"):
        _ = fit.tol
    failed = scored(returning(scores=1), {"typo": lambda sample, fit: fit.score}).failed
    assert "no 'score'. It has: labels, estimator, matching, scores\n" in failed["typo"]


def test_the_objective_and_the_population_solution_come_from_returned_results():
    output = returning(means=MEANS, objective=np.float64(1 / 3))
    assert scored(output, {}).objective == 0.333333333333
    solution = measures.estimates_of(None, 3, output.results)
    sample = Sample(X, TRUTH, population=solution)
    fit = Fit(TRUTH, SimpleNamespace(means_=MEANS, weights_=[0.5, 0.5]))
    assert (measures.mean_error(sample, fit), measures.weight_error(sample, fit)) == (0, None)


def test_no_measure_changes_what_another_sees():
    def meddle(sample, fit):
        fit.means[:] = 7
        fit.notes["steps"].append(1)
        if fit.estimator:
            fit.estimator.means_[:] = fit.estimator.tol = 8

    def read(sample, fit):
        return len(fit.notes["steps"]) + getattr(fit.estimator, "tol", 0)

    function = returning(means=MEANS, notes={"steps": []})
    estimator = with_estimator(means_=MEANS.copy(), notes_={"steps": []})
    for output in (function, estimator):
        row = scored(output, {"meddle": meddle, "read": read} | ERRORS)
        assert (row.failed, row.values["read"], row.values["mean"]) == ({}, 0, 0)


@pytest.mark.parametrize(
    "value",
    [np.float32([[0.1, np.nan, np.inf]]), np.array([True]), np.int8(3), 2**70, "é", [1, 0.5], None],
)
def test_a_small_result_is_stored_exactly(value):
    seen = []
    stored = scored(returning(value=value), {})
    rescore(SAMPLE, stored, {"spy": lambda sample, fit: seen.append(fit.value)})
    assert [repr(each) for each in seen] == [repr(value)]


def test_a_stored_fit_is_made_again_only_for_a_result_that_was_not_kept():
    def careful(sample, fit):
        try:
            return len(fit.large)
        except Exception:
            return 0

    output = returning(large=np.zeros(5000), odd={1, 2}, **PARAMETERS)
    stored = scored(output, {})._replace(seconds=9)
    later = {"large": careful, "odd": lambda s, fit: len(fit.odd), "no": lambda s, fit: fit.no}
    row = rescore(SAMPLE, stored, later | ERRORS)
    assert (row.values, list(row.failed)) == (dict.fromkeys(ERRORS, 0), ["no"])
    row = scored(output, later, stored=row)
    assert (row.values["large"], row.values["odd"], row.seconds) == (5000, 2, 9)

    # A cut entry never passes for one without results.
    for length in range(len(stored.labels)):
        cut = stored._replace(labels=stored.labels[:length])
        assert rescore(SAMPLE, cut, ERRORS) == cut


def test_an_entry_of_an_earlier_release_is_read_and_is_the_same_fit():
    output = with_estimator(means_=MEANS)
    new = scored(output, {})._replace(seconds=9)
    content = bytes([1, 1]) + np.sort(TRUTH).astype(np.int8).tobytes()
    old = new._replace(labels=new.labels[:4] + zlib.compress(content))
    both = {"mean": measures.true_mean_error, "sensitivity": measures.sensitivity}
    assert rescore(SAMPLE, new, both).values == {"mean": 0, "sensitivity": 1}
    assert rescore(SAMPLE, old, both).values == {"sensitivity": 1}
    assert scored(output, both, stored=old).seconds == 9


def r_output(tmp_path, code, X=X):
    require_r()
    file = tmp_path / "f.R"
    file.write_text(f"f <- function(x) {{ {code} }}", encoding="utf-8")
    return MethodBuilder({"_target_": RFunction, "file": file, "function": "f"}).fit(X, seed=1)


def test_an_r_list_arrives_with_the_same_indices(tmp_path):
    code = """m <- kmeans(x, 2)
    m$cube <- array(1:24, 2:4); m$flags <- c(TRUE, NA); m$name <- "\\u00e9"; m$call <- quote(f(x))
    m$pieces <- list(rbind(1:2, 3:4), diag(2)); m$frame <- data.frame(a = 1:2, b = c(0.5, 2)); m"""
    output = r_output(tmp_path, code)
    results = output.results
    averages = [X[output.labels == j].mean(axis=0) for j in (0, 1)]
    np.testing.assert_allclose(results["means"], averages)
    np.testing.assert_equal(results["cube"], np.arange(1, 25).reshape((2, 3, 4), order="F"))
    np.testing.assert_equal(results["flags"], [1, np.nan])
    assert results["pieces"][0].tolist() == [[1, 2], [3, 4]]
    assert results["frame"].tolist() == [[1, 0.5], [2, 2]]
    assert (results["name"], type(results["iter"])) == ("é", int)
    row = scored(output, {"call": lambda sample, fit: fit.call, "mean": ERRORS["mean"]})
    assert list(row.failed) == ["call"]
    assert "'call' is of class call, which cannot be brought from R" in row.failed["call"]


@pytest.mark.parametrize(
    ("k", "array"), [(2, "simplify2array(S)"), (3, "simplify2array(S)"), (3, "S")]
)
def test_covariances_from_r_have_the_cluster_first(tmp_path, k, array):
    code = f"S <- lapply(1:{k}, function(j) diag(3) + j);"
    code += f"list(labels = rep(1, 12), covariances = {array})"
    expected = [np.eye(3) + j + 1 for j in range(k)]
    np.testing.assert_equal(r_output(tmp_path, code).results["covariances"], expected)


def test_centres_in_columns_are_refused_unless_their_class_is_known(tmp_path):
    code = "list(cluster = rep(1:2, 6), centers = matrix(1:6, 3))"
    with pytest.raises(ValueError, match=r"shape \(3, 2\).*Try t\(centers\)"):
        r_output(tmp_path, code)
    output = r_output(tmp_path, f"structure({code}, class = 'tkmeans')")
    assert output.results["means"].tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("p", [1, 2])
def test_a_whole_mclust_object_gives_its_parameters(tmp_path, p):
    require_r(mclust=True)
    groups = np.random.default_rng(0).normal(size=(2, 30, p)) + np.array([0, 50])[:, None, None]
    X = groups.reshape(60, p) * [1, 3][:p]
    code = "library(mclust); Mclust(x, 2, if (ncol(x) == 1) 'V' else 'VVV', verbose = FALSE)"
    labels, _, _, results = r_output(tmp_path, code, X)
    for j in (0, 1):
        np.testing.assert_allclose(results["means"][j], X[labels == j].mean(axis=0))
        np.testing.assert_allclose(results["covariances"][j], np.cov(X[labels == j].T, bias=True))
    np.testing.assert_allclose(results["weights"], [0.5, 0.5])


def command(text, **parameters):
    code = "from sys import argv; open(argv[2], 'w').write('0 1'); "
    code += "argv[3] == 'mine' or argv[4] and open(argv[3], 'w').write(argv[4])"
    words = [sys.executable, "-S", "-c", code, "{data}", "{labels}", "{results}", text]
    return MethodBuilder({"_target_": Command, "command": words, **parameters}).fit(X[:2], seed=0)


def test_a_command_writes_its_results_as_json():
    written = {"centers": MEANS.tolist(), "scores": [1, None], "ragged": [[1], [2, 3]], "n": 2}
    expected = written | {"means": MEANS, "scores": np.array([1, np.nan])}
    np.testing.assert_equal(command(json.dumps(written)).results, expected)
    assert command("", results="mine").results == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "wrote no {results}"), ("[1]", "but wrote a list"), ("a=1", "must write a JSON object")],
)
def test_a_command_with_wrong_results_says_why(text, message):
    with pytest.raises((RuntimeError, ValueError), match=message):
        command(text)


def test_checksums_see_where_values_are_missing():
    first = Sample(np.array([[0, np.nan], [1, 2], [5, 2]]), TRUTH[:3])
    second = Sample(np.array([[np.nan, 0], [1, 2], [5, 2]]), TRUTH[:3])
    assert checksums.checksum(first) != checksums.checksum(second)
    assert checksums.rough_checksum(first) == "5"


def test_the_oracle_refuses_missing_values():
    with pytest.raises(ValueError, match="X has NaN"):
        Oracle(**PARAMETERS, alpha=0).fit_predict([[0, np.nan, 0]])


def test_a_study_with_missing_values_gains_a_measure_without_a_new_fit(project):
    def holes(rng):
        truth = np.repeat([0, 1], 15)
        X = rng.normal(size=(30, 3)) + 9 * truth[:, None]
        X[np.arange(30), rng.integers(1, 3, size=30)] = np.nan
        return Sample(X, truth, means=[[0, 0, 0], [9, 9, 9]])

    def split(X):
        with Path("calls").open("a", encoding="utf-8") as file:
            file.write("1\n")
        labels = (X[:, 0] > 4.5).astype(int)
        return {"labels": labels, "means": [np.nanmean(X[labels == j], axis=0) for j in (0, 1)]}

    methods = {"split": split, "kmeans": {"_target_": "sklearn.cluster.KMeans"}}
    settings = {"models": {"holes": holes}, "methods": methods, "replicates": 2, "verify": 0}
    settings |= {"output": "out", "n_jobs": 1, "progress": False, "figures": False}
    with pytest.warns(UserWarning, match="2 of kmeans"):
        rows = run_study(**settings, only=list(methods)).set_index("method")
    assert rows.loc["kmeans", "message"].str.contains("contains NaN").all()
    assert len(project.calls()) == 2

    rows = run_study(**settings, only=["split"], measures=["true_mean_error"])
    assert rows["true_mean_error"].between(0, 2).all()
    assert project.calls() == []

    again = replay("out", "holes", 1, methods={"split": split}, model=holes)
    assert "NaN in 30 of 30 rows" in again.plot().get_supxlabel()
