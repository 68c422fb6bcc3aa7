import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

from simulations._runner.scores import Estimates, checked_labels, distances, score


def fewest_wrong(truth, labels):
    """Try every one-to-one renaming of the clusters."""
    clusters = sorted(set(labels) - {-1})
    wrong = []
    for names in itertools.permutations(range(max(len(clusters), max(truth) + 1)), len(clusters)):
        renaming = dict(zip(clusters, names, strict=True)) | {-1: -1}
        wrong.append(sum(renaming[a] != b for a, b in zip(labels, truth, strict=True)))
    return min(wrong)


@given(st.lists(st.tuples(st.integers(-1, 2), st.sampled_from([-1, 0, 1, 3, 10**12])), min_size=1))
def test_scores_match_their_definitions(pairs):
    truth, labels = map(np.array, zip(*pairs, strict=True))
    found = score(truth, labels)
    assert found.misclassification == fewest_wrong(truth, labels) / len(truth)
    assert found.outlier_error == pytest.approx(np.mean((truth == -1) != (labels == -1)))
    assert found.ari == pytest.approx(adjusted_rand_score(truth, labels))
    assert found.clusters == len(set(labels) - {-1})


def test_outliers_match_only_outliers():
    assert score(np.array([-1, -1, 0, 0]), np.array([0, 0, -1, -1]))[:2] == (1, 1)


@pytest.mark.parametrize(
    "labels",
    [
        None,
        [0, 1],
        [[0], [1], [2]],
        ["a", "b", "c"],
        [0, 0.5, 1],
        [0, np.nan, 1],
        [0, -2, 1],
        [True] * 3,
    ],
)
def test_what_is_no_labelling_is_refused(labels):
    with pytest.raises(ValueError, match="labels"):
        checked_labels(labels, 3)


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, float])
def test_whole_numbers_of_any_type_are_labels(dtype):
    labels = checked_labels(np.array([0, 127, 2], dtype), 3)
    assert score(np.array([0, 1, 2]), labels).misclassification == 0


def test_distances_pair_clusters_and_notice_a_lost_one():
    population = Estimates(
        np.array([0.4, 0.6]), np.array([[0.0], [10]]), np.array([[[1.0]], [[4]]])
    )
    swapped = Estimates(np.array([0.5, 0.5]), np.array([[10.5], [0.1]]), np.array([[[6.0]], [[1]]]))
    assert list(distances(swapped, population).values()) == pytest.approx([0.5, 2, 0.1])
    lost = Estimates(*(part[:1] for part in population))
    assert (
        distances(lost, population)["mean_error"] == distances(population, lost)["mean_error"] == 10
    )
