"""Bayes factors, the BIC and the grids."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from benchmarks._data import load
from tclust import TClust, bic_grid, likelihood_curves
from tests.method import naive
from tests.method.samples import groups

X, _ = groups(n=200, p=3)
QUICK = {"n_init": 1, "n_perturb": 0, "random_state": 0}


def test_swiss_bank_notes_agree_with_r(shared):
    notes = load(shared, "swissbank")
    fit = TClust(2, alpha=0.08, restriction_factor=50, random_state=0).fit(notes)
    means = [fit.bayes_factors(notes)[fit.labels_ == j].mean() for j in (-1, 0, 1)]
    assert means == pytest.approx([-11.318, -41.039, -32.162], abs=1e-3)
    assert fit.bic(notes) == pytest.approx(1371.267, abs=1e-3)


def test_bayes_factors_follow_remark_3_where_densities_underflow():
    fit = TClust(random_state=0).fit(X)
    rows = np.r_[X, 100 * X[:5]]
    logs = np.sort(naive.log_discriminants(rows, (fit.weights_, fit.means_, fit.covariances_)))
    expected = np.where(
        fit.predict(rows) < 0, logs[:, -1] - fit.threshold_, logs[:, -2] - logs[:, -1]
    )
    assert expected.min() < -1000
    assert fit.bayes_factors(rows) == pytest.approx(expected)


def test_a_lone_cluster_has_no_rival():
    fit = TClust(1, random_state=0).fit(X)
    assert np.array_equal(np.isneginf(fit.bayes_factors(X)), fit.labels_ == 0)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"restriction_factor": 4}, 6 + 1 + 6 + 5 * 0.75 + 1),
        ({"restriction_factor": 4, "equal_weights": True}, 6 + 6 + 5 * 0.75 + 1),
        ({"restriction_factor": np.inf}, 6 + 1 + 12),
        ({"restriction": "determinant", "restriction_factor": np.inf}, 6 + 1 + 12),
        ({"restriction": "determinant", "restriction_factor": 8}, 6 + 1 + 10 + 0.5 + 1),
        ({"restriction": "determinant", "restriction_factor": 1}, 6 + 1 + 11),
        ({"restriction": "pooled"}, 6 + 1 + 6),
    ],
)
def test_the_bic_counts_the_free_parameters(options, count):
    fit = TClust(2, **options, **QUICK).fit(X)
    assert fit.bic(X) == pytest.approx(-2 * fit.objective_ + count * np.log(190))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"likelihood": "mixture"}, {"max_samples": 60}])
def test_curves_never_cross_even_after_a_poor_search(options):
    curves = likelihood_curves(X, [6, 1, 2, 3, 4, 5], [0, 0.1, 0.3], **QUICK, **options)
    table = curves.pivot_table("objective", "n_clusters", "alpha")
    assert table.shape == (6, 3)
    assert table.diff().min(axis=None) >= -1e-6


def test_curves_mark_small_weights_and_the_restriction():
    clean, _ = groups(n=300, k=1, outliers=0)
    curves = likelihood_curves(clean, [1, 2], 0.0, restriction="pooled", random_state=0)
    assert curves["small_weight"].tolist() == [False, True]
    assert curves["objective"][0] == pytest.approx(TClust(1, alpha=0).fit(clean).objective_)
    shares = likelihood_curves(X, 3, 0.05, equal_weights=True, restriction_factor=1, random_state=0)
    assert 0.3 < shares["min_weight"][0] < 1 / 3
    assert shares["restriction_active"][0]


def test_the_bic_grid_suggests_the_true_number_of_clusters():
    grid = bic_grid(X, range(1, 5), [1, 8, 64], random_state=0)
    assert grid["bic"].is_monotonic_increasing
    assert grid.loc[grid["suggestion"] == 1, "n_clusters"].item() == 3
    assert grid.dropna()["n_clusters"].is_unique
    table = grid.pivot_table("objective", "restriction_factor", "n_clusters")
    assert table.diff().min(axis=None) >= -1e-6


def test_a_grid_warns_once_of_each_kind_of_trouble():
    with pytest.warns((ConvergenceWarning, UserWarning)) as caught:
        likelihood_curves(
            np.c_[X, X], restriction="pooled", likelihood="mixture", max_iter=0, **QUICK
        )
    assert [warning.category for warning in caught] == [UserWarning, ConvergenceWarning]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"alphas": []}, "empty"),
        ({"alpha": 0.1}, "alphas"),
        ({"alphas": [0, 1]}, "alpha is"),
        ({"n_clusters": [1, 500]}, "rows kept"),
    ],
)
def test_a_bad_grid_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        likelihood_curves(X, **arguments)
