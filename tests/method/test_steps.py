"""The kernel against the naive version, step by step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks._data import load
from tclust import TClust
from tests.method import naive
from tests.method.samples import RESTRICTIONS, groups, same_partition

pytestmark = pytest.mark.filterwarnings("ignore:The best solution had not", "ignore:A cluster is")


def compare(X, centres, n_steps, tolerance, **criterion):
    reference = naive.steps(X, centres, 0.1, **criterion)
    for step, (theta, labels, objective) in zip(range(1, n_steps + 1), reference, strict=False):
        search = {"init": centres, "init_iter": step, "max_iter": 0, "n_perturb": 0}
        fit = TClust(len(centres), alpha=0.1, **criterion, **search).fit(X)
        assert same_partition(fit.labels_, labels)
        assert fit.objective_ == pytest.approx(objective, rel=tolerance)
        for j in range(fit.labels_.max() + 1):
            twin = labels[fit.labels_ == j][0]
            assert_allclose(fit.weights_[j], theta.weights[twin], rtol=1e-4)
            assert_allclose(fit.means_[j], theta.means[twin], atol=1e-4)
            size = np.abs(theta.covariances[twin]).max()
            assert_allclose(fit.covariances_[j], theta.covariances[twin], atol=1e-4 * size)
        if fit.converged_:
            return


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize(
    ("k", "p"), [(1, 1), (2, 1), (3, 2), (1, 4), (4, 3), (5, 6), (9, 5), (2, 34), (2, 97)]
)
@pytest.mark.parametrize(("c", "equal_weights"), [(1.0, True), (4.0, False), (1e4, False)])
def test_each_step_equals_the_naive_one(restriction, k, p, c, equal_weights):
    X, _ = groups(n=k * (40 + 5 * p) + 3, p=p, k=k, seed=k + p, separation=2.5)
    criterion = {
        "restriction": restriction,
        "restriction_factor": c,
        "equal_weights": equal_weights,
    }
    compare(X, X[-k:], 6, 1e-8, **criterion)


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize(("k", "p", "separation"), [(12, 1, 50), (20, 2, 20), (35, 5, 3)])
def test_skipping_far_clusters_changes_no_step(restriction, k, p, separation):
    X, _ = groups(n=40 * k, p=p, k=k, seed=k, separation=separation)
    centres = X[-k:] + np.random.default_rng(0).normal(size=(k, p))
    compare(X, centres, 8, 1e-8, restriction=restriction, restriction_factor=20.0)


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize(("n", "p"), [(520, 1), (700, 2), (3000, 3), (530, 5), (999, 6), (900, 21)])
def test_single_precision_changes_no_step(restriction, n, p):
    X, _ = groups(n=n, p=p, seed=p, separation=1.5)
    compare(X, X[-3:], 7, 1e-11, restriction=restriction, restriction_factor=20.0)


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize("p", [9, 40, 97])
def test_clusters_with_fewer_rows_than_columns(restriction, p):
    X, _ = groups(n=20, p=p, k=3, outliers=0)
    compare(X, X[:3], 3, 1e-4, restriction=restriction, restriction_factor=20.0)


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize(("k", "p"), [(1, 2), (2, 1), (3, 2), (5, 3)])
def test_each_em_step_equals_the_naive_one(restriction, k, p):
    X, _ = groups(n=60 * k + 1, p=p, k=k, separation=2.0)
    compare(
        X, X[-k:], 5, 1e-8, restriction=restriction, restriction_factor=3.0, likelihood="mixture"
    )


@pytest.mark.parametrize("restriction", RESTRICTIONS)
def test_an_empty_cluster_takes_no_part(restriction):
    X, _ = groups(k=2)
    centres = np.array([[1e3, 1e3], X[-1], X[-2]])
    compare(
        X, centres, 3, 1e-8, restriction=restriction, restriction_factor=2.0, equal_weights=True
    )
    fit = TClust(3, restriction=restriction, init=centres, n_perturb=0).fit(X)
    assert fit.n_clusters_ == len(fit.weights_) == len(fit.covariances_) == 2
    assert set(fit.labels_) == {-1, 0, 1}


@pytest.mark.parametrize("restriction", RESTRICTIONS)
def test_the_final_answer_is_exact_for_its_partition(restriction):
    X, _ = groups(n=400, p=5, separation=1.5)
    fit = TClust(restriction=restriction, restriction_factor=2.0, n_perturb=8, random_state=0).fit(
        X
    )
    shares = (fit.labels_[:, None] == np.arange(fit.n_clusters_)) * 1.0
    theta = naive.estimate(X, shares, 3, restriction, 2.0)
    assert_allclose(fit.covariances_, theta.covariances, atol=1e-11)
    assert_allclose(fit.means_, theta.means, atol=1e-12)
    assert_allclose(fit.score_samples(X), naive.log_discriminants(X, theta).max(axis=1))


def test_a_far_row_that_leaves_a_cluster_takes_its_rounding_error_along():
    X = np.r_[np.random.default_rng(0).normal(size=(60, 2)), [[3e9, 0]], [[3e9, 1], [0, 3.1e9]]]
    X[:10] += [-5, 0]
    compare(X, np.array([[-5.0, 0], [2e9, 0]]), 4, 1e-8, restriction_factor=1e3)


@pytest.mark.parametrize("restriction", ["determinant", "pooled"])
@pytest.mark.parametrize("shape_factor", [1.0, 3.0])
def test_a_shape_factor_bounds_each_matrix_in_the_users_units(restriction, shape_factor):
    X = groups(n=200, p=3, separation=3)[0] * [1, 100, 1]
    criterion = {
        "restriction": restriction,
        "restriction_factor": 2.0,
        "shape_factor": shape_factor,
    }
    compare(X, X[-3:], 5, 1e-8, **criterion)
    fit = TClust(**criterion, n_perturb=0, random_state=0).fit(X)
    assert_allclose(np.linalg.cond(fit.covariances_), shape_factor)
    assert fit.restriction_active_


def test_a_shape_factor_counts_in_the_bic_and_is_pointed_out_where_it_does_nothing():
    X, _ = groups(p=3)
    fit = TClust(restriction="determinant", restriction_factor=8, shape_factor=4, n_perturb=0).fit(
        X
    )
    v = 9 + 2 + 9 + 2 * (1 - 1 / 2) + 1 + 6 * (1 - 1 / 4)
    assert fit.bic(X) == pytest.approx(-2 * fit.objective_ + v * np.log(142))
    with pytest.warns(UserWarning, match="shape_factor has no effect"):
        TClust(shape_factor=4, n_perturb=0).fit(X)


@pytest.mark.parametrize("line", range(3))
def test_a_shape_factor_reaches_the_objective_and_bic_of_r(shared, line):
    case = pd.read_csv(shared / "reference" / "peers" / "det_shape.csv").iloc[line]
    X, bounds = (
        load(shared, case.data),
        {"restriction_factor": case.c_det, "shape_factor": case.c_shape},
    )
    fit = TClust(case.k, alpha=case.alpha, restriction="determinant", **bounds, random_state=0)
    assert fit.fit(X).objective_ == pytest.approx(case.objective, abs=1e-5)
    assert fit.bic(X) == pytest.approx(case.clacla, abs=1e-4)
