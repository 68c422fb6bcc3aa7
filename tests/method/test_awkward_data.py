"""Data that a robust method must survive."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tclust import TClust
from tests.method.samples import RESTRICTIONS, groups

X, _ = groups(n=200, p=3)
LIKELIHOODS = ["classification", "mixture"]


def assert_valid(fit, data):
    for name in "weights_", "means_", "covariances_", "objective_", "threshold_":
        assert np.isfinite(getattr(fit, name)).all(), name
    np.linalg.cholesky(fit.covariances_)
    assert_allclose(fit.predict_proba(data).sum(axis=1), 1)
    assert (fit.bayes_factors(data) <= 0).all()


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-10, 0), (1e150, 0), (1e-150, 0), (1, 1e9)])
def test_extreme_units_give_the_same_partition(restriction, scale, shift):
    plain = TClust(restriction=restriction, random_state=0).fit(X)
    fit = TClust(restriction=restriction, random_state=0).fit(X * scale + shift)
    assert_array_equal(fit.labels_, plain.labels_)
    assert_allclose(fit.covariances_ / scale**2, plain.covariances_, atol=1e-5)
    assert_valid(fit, X * scale + shift)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("restriction", ["determinant", "pooled"])
@pytest.mark.parametrize("units", [[1e6, 1, 1], [1e-140, 1e140, 1], [1, 1e-3, 1e3]])
def test_these_restrictions_are_indifferent_to_each_columns_unit(restriction, units):
    data = np.r_[X, np.full((2, 3), 1e160)]
    plain = TClust(alpha=0.1, restriction=restriction, random_state=0).fit(data)
    fit = TClust(alpha=0.1, restriction=restriction, random_state=0).fit(data * units)
    assert_array_equal(fit.labels_, plain.labels_)
    assert_array_equal(fit.predict(data * units), plain.labels_)
    assert_allclose(fit.means_ / units, plain.means_)
    assert_allclose(fit.covariances_ / np.outer(units, units), plain.covariances_)
    assert fit.objective_ == pytest.approx(plain.objective_ - 181 * np.log(units).sum())


@pytest.mark.filterwarnings("error")
def test_a_wide_gap_in_one_column_is_not_taken_for_its_unit():
    data, truth = groups(outliers=0, separation=30)
    data[truth == 2, 0] += 1e8
    fit = TClust(alpha=0, restriction="pooled", random_state=0).fit(data)
    assert_array_equal(fit.labels_, truth)
    assert_allclose(fit.covariances_[0], np.cov((data - fit.means_[truth]).T, bias=True))


@pytest.mark.filterwarnings("ignore:The best solution had not", "error:A cluster is flat")
def test_given_centres_are_spheres_in_the_users_units():
    data, one_step = X * [1, 1e7, 1], {"init_iter": 1, "max_iter": 0, "n_perturb": 0}
    fit = TClust(alpha=0, restriction="pooled", init=data[:3], **one_step).fit(data)
    nearest = np.linalg.norm(data[:, None] - data[:3], axis=2).argmin(axis=1)
    expected = [data[nearest == j, 0].mean() for j in range(3)]
    assert_allclose(np.sort(fit.means_[:, 0]), np.sort(expected))


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_variances_beyond_a_double_are_reported(scale):
    with pytest.warns(UserWarning, match="outside the range of a double"):
        fit = TClust(random_state=0).fit(X * scale)
    assert_array_equal(fit.predict(X * scale), TClust(random_state=0).fit_predict(X))
    assert not np.isnan(fit.covariances_).any()


@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("fill", [1e200, 9.97e36, -1.7e308, [0, 1e20, 0]])
@pytest.mark.parametrize("count", [1, 20])
def test_fill_values_are_trimmed_and_the_rest_is_clustered_as_usual(
    restriction, likelihood, fill, count
):
    data = X.copy()
    data[:count] = fill
    options = {
        "restriction": restriction,
        "likelihood": likelihood,
        "n_perturb": 16,
        "random_state": 0,
    }
    fit = TClust(alpha=0.1, **options).fit(data)
    rest = TClust(alpha=(20 - count) / (200 - count), **options).fit(X[count:])
    assert_array_equal(fit.labels_, np.r_[[-1] * count, rest.labels_])
    assert_array_equal(fit.predict(data), fit.labels_)
    assert fit.objective_ == pytest.approx(rest.objective_)
    assert_valid(fit, data)


def test_a_real_cluster_far_away_is_found():
    data, truth = groups(outliers=0, separation=30)
    data[truth == 2] += 1e10
    fit = TClust(alpha=0, random_state=0).fit(data)
    assert_array_equal(fit.labels_, truth)
    assert_allclose(fit.covariances_[2], np.cov(data[truth == 2].T, bias=True), rtol=1e-6)


def test_more_fill_values_than_alpha_trims_get_a_cluster_or_an_error():
    data = X.copy()
    data[:30] = 9.97e36
    fit = TClust(4, random_state=0).fit(data)
    assert_valid(fit, data)
    assert set(fit.labels_[:30]).isdisjoint(fit.labels_[30:])
    data[:30] = 1e200
    with pytest.raises(ValueError, match="fill values, raise alpha"):
        TClust(4, random_state=0).fit(data)


def test_differences_that_overflow_are_refused():
    with pytest.raises(ValueError, match="Rescale"):
        TClust(1).fit([[1.7e308], [1.6e308], [-1.7e308], [-1.6e308], [-1.5e308]])


DEGENERATE = {
    "constant": np.c_[X, np.full(200, 0.1)],
    "collinear": np.c_[X, X @ [1, 2, -1]],
    "tied": np.random.default_rng(0).integers(0, 3, (200, 2)),
    "nearly all one point": np.r_[np.ones((180, 3)), X[:20]],
    "wide": np.random.default_rng(0).normal(size=(12, 36)),
}


@pytest.mark.filterwarnings(
    "ignore:The best solution had not", "ignore:A cluster is flat", "ignore:Rows tie"
)
@pytest.mark.parametrize("kind", DEGENERATE)
@pytest.mark.parametrize("restriction", RESTRICTIONS)
@pytest.mark.parametrize("options", [{}, {"likelihood": "mixture"}, {"solver": "dykstra"}])
def test_degenerate_data_get_a_valid_fit(kind, restriction, options):
    search = {"n_init": 4, "n_perturb": 4, "max_iter": 10, "random_state": 0}
    assert_valid(
        TClust(restriction=restriction, **search, **options).fit(DEGENERATE[kind]), DEGENERATE[kind]
    )


@pytest.mark.parametrize("restriction", ["determinant", "pooled"])
def test_a_flat_cluster_is_capped_with_a_warning(restriction):
    with pytest.warns(UserWarning, match="constant or collinear"):
        fit = TClust(restriction=restriction, n_perturb=0, random_state=0).fit(
            DEGENERATE["constant"]
        )
    assert_allclose(np.linalg.cond(fit.covariances_), 1e10, rtol=1e-3)


def test_an_infinite_factor_means_unrestricted():
    assert_valid(TClust(6, restriction_factor=np.inf, n_perturb=16, random_state=0).fit(X), X)
