"""Robust linear grouping."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from baselines import TrimmedKMeans
from tclust import LinearGrouping
from tests.method.naive_models import linear_steps
from tests.method.samples import groups, same_partition, subspaces

X, TRUTH = subspaces()


def fit(data, dimensions=(1, 1, 1), **options):
    return LinearGrouping(dimensions, **{"random_state": 0} | options).fit(data)


@pytest.mark.filterwarnings("ignore:Rows tie")
@parametrize_with_checks([LinearGrouping([1, 0])])  # One check needs round clusters to be found.
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:The best solution had not")
@pytest.mark.parametrize(
    ("dimensions", "p"),
    [
        ([1, 1], 2),
        ([0, 0], 3),
        ([2, 0, 1], 3),
        ([6], 7),
        ([1, 3, 2, 2, 1], 5),
        ([3, 2], 100),
        ([1, 0] * 6, 2),
    ],
)
def test_each_step_is_the_naive_one(dimensions, p):
    data, _ = subspaces(dimensions, p, n=251, noise=0.5)
    centres, residuals = data[100 : 100 + len(dimensions)], []
    expected = linear_steps(data, centres, dimensions, 0.1)
    for steps, (labels, residual) in zip(range(1, 4), expected, strict=False):
        search = {"init": centres, "init_iter": steps, "max_iter": 0, "n_perturb": 0}
        model = fit(data, dimensions, alpha=0.1, **search)
        assert same_partition(model.labels_, labels)
        assert model.residual_ == pytest.approx(residual, rel=1e-9)
        residuals.append(model.residual_)
    assert (np.diff(residuals) < 1e-9).all()


def test_the_attributes_describe_the_clusters_in_the_order_asked_for():
    data, truth = subspaces([1, 2, 1, 0], p=4, n=200)
    data, truth = data[:-2], truth[:-2]
    model = pickle.loads(pickle.dumps(fit(data, [1, 2, 1, 0], alpha=0.051)))
    assert same_partition(model.labels_, truth)
    assert model.dimensions_.tolist() == [1, 2, 1, 0]
    assert np.sum(model.labels_ == 0) >= np.sum(model.labels_ == 2)
    left = 0.0
    for j, axes in enumerate(model.components_):
        members = data[model.labels_ == j]
        _, roots, expected = np.linalg.svd(members - members.mean(axis=0))
        assert_allclose(model.means_[j], members.mean(axis=0))
        assert_allclose(abs(axes @ expected.T), np.eye(4)[: model.dimensions_[j]], atol=1e-9)
        left += (roots[len(axes) :] ** 2).sum()
    assert model.residual_ == -model.objective_ == pytest.approx(left)
    assert model.score(data) == pytest.approx(-left / 188)
    assert model.threshold_ == pytest.approx(model.score_samples(data)[model.labels_ >= 0].min())
    assert_array_equal(model.predict(data), model.labels_)
    assert model.predict([model.means_[0] + 1e3 * model.components_[0][0], [1e3] * 4]).tolist() == [
        0,
        -1,
    ]


@pytest.mark.parametrize(
    ("n", "alpha", "trimmed"),
    [(150, 0.05, 7), (50, 0, 0), (150, 1 / 3, 50), (150, Fraction(1, 3), 50)]
    + [(100, kind(0.29), 29) for kind in (float, np.float32)],
)
def test_the_number_trimmed_is_rounded_down(n, alpha, trimmed):
    assert np.sum(fit(X[:n], alpha=alpha, n_perturb=0).labels_ < 0) == trimmed


def test_points_give_trimmed_k_means():
    data, _ = groups(n=200)
    assert_array_equal(
        fit(data, [0, 0, 0]).labels_, TrimmedKMeans(3, random_state=0).fit_predict(data)
    )


def test_the_default_search_reaches_the_best_known_values(shared):
    for case in pd.read_csv(shared / "reference/peers/rlg.csv").itertuples():
        data = pd.read_csv(shared / f"data/{case.data}.csv").drop(
            columns="cluster", errors="ignore"
        )
        dimensions = list(map(int, case.d.split()))
        fits = [fit(data, dimensions, alpha=case.alpha, random_state=seed) for seed in range(20)]
        best = [model for model in fits if model.residual_ == pytest.approx(case.objective)]
        assert len(best) >= 19
        assert np.bincount(best[0].labels_ + 1).tolist() == [
            case.trimmed,
            *map(int, case.sizes.split()),
        ]


def test_threads_change_nothing():
    data, _ = subspaces([2, 1, 2], p=6, n=2000, noise=1)
    one, two = (fit(data, [2, 1, 2], n_init=200, n_perturb=64, n_jobs=n) for n in (1, 2))
    assert one.residual_ == two.residual_
    assert_array_equal(one.labels_, two.labels_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scale", "shift"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_the_fit_follows_rotations_shifts_and_a_common_scale(scale, shift):
    rotation = np.linalg.qr(X[:3])[0]
    plain, moved = fit(X), fit(X @ rotation * scale + shift)
    assert_array_equal(moved.labels_, plain.labels_)
    assert moved.residual_ / scale**2 == pytest.approx(plain.residual_, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_squares_beyond_a_double_are_reported(scale):
    with pytest.warns(UserWarning, match="residual_ may hold"):
        model = fit(X * scale)
    assert_array_equal(model.predict(X * scale), fit(X).labels_)


@pytest.mark.parametrize("fill", [1e200, 9.97e36, -1.7e308])
def test_fill_values_are_trimmed(fill):
    data = np.where((TRUTH < 0)[:, None], fill, X)
    model = fit(data)
    assert same_partition(model.labels_, TRUTH)
    assert_array_equal(model.predict(data), model.labels_)
    assert model.score(data) == pytest.approx(model.objective_ / 143)


@pytest.mark.filterwarnings("error")
def test_a_constant_column_and_a_distant_cluster_change_nothing():
    plain = fit(X)
    for data in np.c_[np.full(150, 0.1), X], X + 1e9 * (TRUTH == 2)[:, None]:
        model = fit(data)
        assert same_partition(model.labels_, plain.labels_)
        assert model.residual_ == pytest.approx(plain.residual_, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_planes_are_found_although_one_column_is_far_wider(seed):
    rng = np.random.default_rng(seed)
    x, truth = rng.uniform(0, 10, (200, 2)), np.arange(200) % 2
    y = np.where(truth, 1 + x @ [2, -1], 30 - x @ [1, 0.5]) + rng.normal(0, 0.3, 200)
    X = np.c_[x * [1e4, 1], y]
    parts = [X[truth == j] - X[truth == j].mean(axis=0) for j in (0, 1)]
    at_the_truth = sum(np.linalg.svd(part)[1][-1] ** 2 for part in parts)
    assert (
        LinearGrouping([2, 2], alpha=0, random_state=seed).fit(X).residual_ < 1.001 * at_the_truth
    )


def test_exact_subspaces_are_found():
    data, truth = subspaces([1, 2], noise=0)
    model = fit(data, [1, 2])
    assert_array_equal(model.labels_, truth)
    assert model.residual_ < 1e-20


def test_ties_are_reported_and_an_empty_cluster_is_dropped():
    with pytest.warns(UserWarning, match="Rows tie"):
        model = fit(np.c_[np.arange(40.0), np.ones(40)], [1, 0], alpha=0.1)
    assert model.labels_.tolist() == [0] * 36 + [-1] * 4
    assert (model.n_clusters_, model.dimensions_.tolist(), model.residual_) == (1, [1], 0)


@pytest.mark.parametrize(
    ("data", "dimensions", "message"),
    [
        *((X, wrong, "dimensions must be a list") for wrong in (2, [], [1, -1], [1.5], "11", None)),
        (X, [1, 3], "less than the number of columns, n_features=3"),
        (X[:5], [1, 2], "fit any 5 rows exactly"),
        (np.repeat(X[:2], 20, axis=0), [1, 1], "2 distinct point"),
    ],
)
def test_what_is_refused(data, dimensions, message):
    with pytest.raises(ValueError, match=message):
        fit(data, dimensions)
