"""What must hold of every fit."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, ortho_group

from baselines import Gallegos, GallegosRitter, TrimmedKMeans
from tclust import TClust, kept_count
from tests.method import naive
from tests.method.samples import RESTRICTIONS, groups

pytestmark = pytest.mark.filterwarnings(
    "ignore:The best solution had not", "ignore:A cluster is", "ignore:Rows tie"
)

seeds = st.integers(0, 2**32 - 1)
data = st.builds(groups, n=st.integers(40, 200), p=st.integers(1, 5), seed=seeds)
criteria = st.fixed_dictionaries(
    {
        "n_clusters": st.integers(1, 5),
        "alpha": st.integers(0, 40).map(lambda percent: percent / 100),
        "restriction": st.sampled_from(RESTRICTIONS),
        "restriction_factor": st.sampled_from([1, 1.5, 12, 1e3]),
        "equal_weights": st.booleans(),
        "likelihood": st.sampled_from(["classification", "mixture"]),
        "random_state": seeds,
    }
)


@given(data, criteria, st.sampled_from(["exact", "dykstra"]))
def test_a_fit_is_valid(sample, criterion, solver):
    X, c = sample[0], criterion["restriction_factor"]
    fit = TClust(**criterion, solver=solver, n_init=4, n_perturb=4, max_iter=30).fit(X)
    kept = fit.labels_ >= 0
    assert kept.sum() == naive.kept(len(X), criterion["alpha"])
    sizes = np.bincount(fit.labels_[kept])
    assert (sizes > 0).all()
    assert (np.diff(sizes) <= 0).all()
    values = np.linalg.eigvalsh(fit.covariances_)
    if criterion["restriction"] == "pooled":
        assert (fit.covariances_ == fit.covariances_[0]).all()
    elif criterion["restriction"] == "eigen":
        assert values.max() <= c * values.min() * (1 + 1e-9)
    else:
        assert np.ptp(np.log(values).sum(axis=1)) <= np.log(c) + 1e-4
    scores = fit.score_samples(X)
    clear = scores != fit.threshold_
    assert_array_equal(fit.predict(X)[clear], fit.labels_[clear])
    assert scores[kept].min() == fit.threshold_
    assert scores[kept].sum() == pytest.approx(fit.objective_)
    assert fit.score(X) == pytest.approx(fit.objective_ / kept.sum())


@given(data, criteria)
def test_no_step_lowers_the_objective(sample, criterion):
    search = {"init": "paper", "n_init": 1, "max_iter": 0, "n_perturb": 0}
    path = [
        TClust(**criterion, **search, init_iter=i).fit(sample[0]).objective_ for i in range(1, 9)
    ]
    assert np.diff(path).min() >= -1e-7 * abs(path[0])


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("search", [{}, {"init": "paper", "n_perturb": 0}])
def test_shifting_rotating_and_rescaling_change_no_label(restriction, seed, search):
    X, _ = groups(p=3, seed=seed, separation=2)
    model = TClust(restriction=restriction, random_state=seed, **search)
    labels, objective = model.fit_predict(X), model.objective_
    moved = 37.0 * X @ ortho_group.rvs(3, random_state=seed) + [1e3, -5, 0]
    assert_array_equal(model.fit_predict(moved), labels)
    assert model.objective_ == pytest.approx(objective - (labels >= 0).sum() * 3 * np.log(37))


@pytest.mark.parametrize(
    "criterion",
    [
        {"restriction": "eigen", "restriction_factor": 5.0},
        {"restriction": "eigen", "restriction_factor": 1.0, "equal_weights": True},
        {"restriction": "determinant", "restriction_factor": 3.0},
        {"restriction": "pooled"},
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_tiny_data_get_the_best_of_all_partitions(criterion, seed):
    X = np.random.default_rng(seed).normal(
        size=(7, 1 + (criterion["restriction"] != "determinant"))
    )
    best = max(
        naive.partition_objective(X[list(rows)], np.array((0, *split)), 2, **criterion)
        for rows in combinations(range(7), 6)
        for split in product((0, 1), repeat=5)
    )
    fit = TClust(2, alpha=0.1, random_state=seed, **criterion).fit(X)
    assert fit.objective_ == pytest.approx(best)


def test_one_normal_group_gets_practically_all_the_weight():
    """The example after Proposition 2."""
    X = norm.ppf((np.arange(1000) + 0.5) / 1000)[:, None]
    fit = TClust(2, alpha=0, restriction_factor=1, random_state=0).fit(X)
    assert fit.weights_[0] > 0.99
    assert_allclose([fit.means_[0, 0], fit.covariances_[0, 0, 0]], [0, 1], atol=0.03)


def test_the_kept_count_is_free_of_rounding_error():
    for n, thousandths in product([1, 7, 10, 100, 1000, 2000, 10**9 + 1], range(0, 1000, 7)):
        assert kept_count(n, thousandths / 1000) == n * (1000 - thousandths) // 1000
    assert kept_count(1000, 0.07) == kept_count(1000, np.float32(0.07)) == 930
    assert kept_count(300, 1 / 3) == 200
    assert kept_count(100, 1e-18) == 99


def test_ties_at_the_threshold_go_by_row_order():
    X = np.array([[0.0], [1], [-1], [0], [9], [9], [9], [0], [1], [-1]])
    assert TClust(1, alpha=0.2).fit_predict(X).tolist() == [0, 0, 0, 0, 0, -1, -1, 0, 0, 0]


@pytest.mark.parametrize(
    ("baseline", "variance"),
    [
        (TrimmedKMeans, lambda S, w: np.trace(np.average(S, 0, w)) / 3),
        (GallegosRitter, lambda S, w: np.linalg.det(np.average(S, 0, w)) ** (1 / 3)),
        (Gallegos, lambda S, w: np.average(np.linalg.det(S) ** (1 / 3), weights=w)),
    ],
)
def test_each_baseline_optimises_the_criterion_that_it_states(baseline, variance):
    X, _ = groups(n=200, p=3, seed=1)
    fit = baseline(random_state=0).fit(X)
    scatters = np.array([np.cov(X[fit.labels_ == j].T, bias=True) for j in range(3)])
    criterion = variance(scatters, np.bincount(fit.labels_ + 1)[1:])
    assert fit.objective_ == pytest.approx(
        -190 * (np.log(3) + 1.5 * np.log(2 * np.pi * np.e * criterion))
    )
    assert_allclose(fit.weights_, 1 / 3)


def test_all_methods_take_the_same_first_step():
    X, _ = groups(separation=1)
    search = {"init": "paper", "n_init": 1, "init_iter": 1, "max_iter": 0, "n_perturb": 0}
    methods = TClust, TrimmedKMeans, GallegosRitter, Gallegos
    means = [np.sort(method(random_state=5, **search).fit(X).means_, axis=0) for method in methods]
    assert_allclose(means, [means[0]] * 4)
