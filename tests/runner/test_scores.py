import itertools
import math
import pickle
import sys
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, recall_score

from simulations import Fit, Sample, measures
from simulations._runner.scoring import rescore, score
from simulations._store.compression import clusters_differ
from simulations.protocols import checked_labels
from tclust import metrics

ALL = {name: getattr(measures, name) for name in measures.BUILT_IN}
TRUTH = np.repeat([0, 1, -1], [10, 10, 4])
SAMPLE = Sample(np.arange(48.0).reshape(24, 2), TRUTH, means=[[0.0, 0], [1, 1]])


def scored(labels, estimator=None, sample=SAMPLE, **functions):
    return score(sample, labels, estimator, functions or ALL, seconds=0.1)


def fewest_wrong(truth, labels):
    """Try every one-to-one renaming of the clusters."""
    clusters = sorted(set(labels) - {-1})
    wrong = []
    for names in itertools.permutations(range(max(len(clusters), max(truth) + 1)), len(clusters)):
        renaming = dict(zip(clusters, names, strict=True)) | {-1: -1}
        wrong.append(sum(renaming[a] != b for a, b in zip(labels, truth, strict=True)))
    return min(wrong)


@given(st.lists(st.tuples(st.integers(-1, 2), st.sampled_from([-1, 0, 1, 3, 10**12])), min_size=1))
def test_measures_match_their_definitions(pairs):
    truth, labels = map(np.array, zip(*pairs, strict=True))
    sample, fits = Sample(np.zeros((len(truth), 1)), truth), []
    result = scored(labels, sample=sample, **ALL, spy=lambda sample, fit: fits.append(fit))
    found, wrong = result.values, fewest_wrong(truth, labels)
    assert found["misclassification"] == wrong / len(truth)
    assert found["outlier_error"] == pytest.approx(np.mean((truth == -1) != (labels == -1)))
    assert found["ari"] == pytest.approx(adjusted_rand_score(truth, labels), abs=1e-6)
    assert found["clusters"] == len(set(labels) - {-1})
    for name, side in [("sensitivity", True), ("specificity", False)]:
        recall = recall_score(truth == -1, labels == -1, pos_label=side, zero_division=np.nan)
        assert found[name] == pytest.approx(recall, nan_ok=True)
    matching = fits[0].matching | {-1: -1}
    assert set(fits[0].matching.values()) <= set(truth)
    assert sum(matching.get(j) != group for j, group in zip(labels, truth, strict=True)) == wrong
    again = rescore(sample, result._replace(values={}), {"spy": lambda s, fit: fits.append(fit)})
    assert (again.failed, fits[1].labels.tolist()) == ({}, labels.tolist())


def test_outliers_match_only_outliers():
    sample, fit = Sample(None, np.array([-1, -1, 0, 0])), Fit(np.array([0, 0, -1, -1]))
    assert measures.misclassification(sample, fit) == measures.outlier_error(sample, fit) == 1


@pytest.mark.parametrize(
    "labels",
    [
        None,
        [0, 1],
        [[0], [1], [2]],
        ([0, 1, 2], "model"),
        ["a", "b", "c"],
        [0, 0.5, 1],
        [0, np.nan, 1],
        [0, -2, 1],
        [True] * 3,
    ],
)
def test_what_is_no_set_of_labels_is_refused(labels):
    with pytest.raises(ValueError, match="labels"):
        checked_labels(labels, 3)


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, float])
def test_whole_numbers_of_any_type_are_labels(dtype):
    assert checked_labels(np.array([0, 127, 2], dtype), 3).tolist() == [0, 127, 2]


def test_errors_of_parameters_pair_clusters_and_notice_a_lost_one():
    def errors(facts, prefix, **fitted):
        sample, fit = Sample(None, None, **facts), Fit(None, SimpleNamespace(**fitted))
        return [ALL[f"{prefix}{p}_error"](sample, fit) for p in ("mean", "covariance", "weight")]

    true = {"weights": [0.4, 0.6], "means": [[0.0], [10]], "covariances": [[[1.0]], [[4]]]}
    swapped = {"weights_": [0.5, 0.5], "means_": [[10.5], [0.1]], "covariances_": [[[6.0]], [[1]]]}
    population = {"population": measures.Estimates(**true)}
    assert errors(true, "true_", **swapped) == errors(population, "", **swapped) == [0.5, 2, 0.1]
    assert errors(true, "true_", means_=[[0.0]]) == [10, None, None]
    assert errors(true, "true_", cluster_centers_=[[0.0], [10], [-3]]) == [3, None, None]
    assert errors(true, "true_", **swapped | {"covariances_": [1, 2]}) == [0.5, None, 0.1]
    assert errors({}, "true_", **swapped) == errors(true, "", **swapped) == [None] * 3


def test_a_sample_is_a_pair_with_facts():
    copy = pickle.loads(pickle.dumps(Sample("X", "truth", skew=2)))
    assert (*copy, copy.skew) == ("X", "truth", 2)
    with pytest.raises(AttributeError, match=r"no 'means'.*skew"):
        _ = copy.means


def test_a_measure_that_fails_or_meddles_costs_no_other_value():
    def meddle(sample, fit):
        fit.labels[:] = sample.truth[:] = sample.means[0][0] = 7
        fit.matching.clear()

    result = scored(
        TRUTH,
        meddle=meddle,
        throw=lambda sample, fit: 1 / 0,
        leave=lambda sample, fit: sys.exit(1),
        array=lambda sample, fit: fit.labels,
        text=lambda sample, fit: "0.5",
        infinite=lambda sample, fit: math.inf,
        flag=lambda sample, fit: np.True_,
        ratio=lambda sample, fit: Fraction(1, 2),
        seen=lambda s, fit: fit.labels.sum() + s.truth.sum() + s.means[0][0] + len(fit.matching),
    )
    expected = {"meddle": math.nan, "flag": 1, "ratio": 0.5, "seen": 14}
    assert result.values == pytest.approx(expected, nan_ok=True)
    assert list(result.failed) == ["throw", "leave", "array", "text", "infinite"]
    assert "measure(sample, fit) must return one number" in result.failed["array"]


def test_a_built_in_measure_sees_labels_that_a_users_measure_has_changed():
    def without_trimming(sample, fit):
        fit.labels[fit.labels < 0] = 0
        return measures.misclassification(sample, fit)

    values = scored(TRUTH, changed=without_trimming, plain=measures.misclassification).values
    assert values == {"changed": 4 / 24, "plain": 0}


def test_a_stored_fit_is_made_again_only_for_a_measure_that_needs_its_estimator():
    def careful(sample, fit):
        try:
            return getattr(fit.estimator, "size", -1)
        except Exception:
            return 0

    estimator, old = SimpleNamespace(size=5), {"old": lambda sample, fit: 1}
    stored = scored(TRUTH, estimator, **old)._replace(values={"old": 2}, seconds=9)
    added = rescore(SAMPLE, stored, old | {"new": measures.sensitivity})
    assert (added.values, added.seconds) == ({"old": 2, "new": 1}, 9)
    both = old | {"new": careful}
    assert rescore(SAMPLE, stored, both) == stored
    assert score(SAMPLE, TRUTH, estimator, both, 0.1, stored).values == {"old": 2, "new": 5}
    assert score(SAMPLE, TRUTH[::-1], estimator, both, 0.1, stored).values == {"old": 1, "new": 5}
    assert rescore(SAMPLE, scored(TRUTH, None, **old), both).values["new"] == -1
    easy = {"new": measures.sensitivity}
    assert "new" not in rescore(Sample(SAMPLE.X + 1, TRUTH), stored, easy).values
    assert "new" not in rescore(SAMPLE, stored._replace(labels=stored.labels[:-1]), easy).values


@pytest.mark.parametrize(
    ("labels", "differs"),
    [
        (np.repeat([5, 200, -1], [10, 10, 4]), False),
        (np.repeat([0, 1, -1], [9, 11, 4]), True),
        (np.repeat([0, 1, 2], [10, 10, 4]), True),
        (np.repeat([0, -1], [20, 4]), True),
        (np.repeat([0, 2, 1, -1], [5, 5, 10, 4]), True),
    ],
)
def test_stored_labels_are_compared_whatever_the_clusters_numbers(labels, differs):
    assert clusters_differ(scored(TRUTH).labels, scored(labels).labels) == differs


def test_a_row_never_mixes_two_fits_even_if_its_labels_are_gone():
    stored = scored(TRUTH)._replace(labels=b"", seconds=9)
    more = ALL | {"first": lambda sample, fit: fit.labels[0]}
    assert score(SAMPLE, TRUTH, None, more, 0.1, stored).seconds == 9
    other = score(SAMPLE, TRUTH[::-1], None, more, 0.1, stored)
    assert (other.values["first"], other.values["sensitivity"], other.seconds) == (-1, 0, 0.1)


@pytest.mark.parametrize(
    ("sizes", "labels", "hint"),
    [
        ([10, 10, 4], [1, 2, 0], "as it does in R"),
        ([20, 4], [1, 0], "as it does in R"),  # one cluster too few
        ([10, 4, 6, 3, 1], [1, 0, 2, 0, 2], "as it does in R"),  # trims too much
        ([10, 10, 3, 1], [1, 2, 1, 0], "as it does in R"),  # trims too little
        ([10, 10, 4], [0, 1, 99], "If 99 means outlier"),
        ([10, 10, 4], [0, 1, -1], ""),
        ([10, 10, 4], [0, 1, 0], ""),
        ([10, 10, 4], [1, 2, 2], ""),
        ([24], [0], ""),
    ],
)
def test_another_label_for_outliers_gets_a_hint(sizes, labels, hint):
    labels = np.repeat(labels, sizes)
    message = scored(labels).message
    assert hint in message
    assert ("return -1" in message) == bool(hint)
    assert scored(labels, KMeans()).message == ""


def test_the_metrics_take_whole_numbers_of_equal_length():
    assert metrics.misclassification([0, 0, 1, -1], [5.0, 5.0, 5.0, -1.0]) == 0.25
    assert metrics.match_clusters([2, 2, 4], [0, 0, 1]) == {0: 2, 1: 4}
    assert metrics.match_clusters([0, 0, 0], [3, 1, 1]) == {1: 0, 3: 1}
    for labels, message in [([0, 0.5], "whole"), (["a", "b"], "whole"), ([0], "2 rows")]:
        with pytest.raises(ValueError, match=message):
            metrics.misclassification([0, 1], labels)
