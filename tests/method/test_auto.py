"""`AutoTClust`: what it finds, what it admits, and what it refuses."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_t
from sklearn.datasets import load_wine, make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

from tclust import AutoTClust
from tclust._auto.choice import rand_index
from tclust.plotting import plot_bayes_factors, plot_clusters
from tests.method.samples import groups

# A fit that should be trusted must not warn.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, TRUTH = groups(n=300, p=4)
CLEAN, CLASSES = groups(n=300, p=4, outliers=0)


def fit(data, k=3, **options):
    return AutoTClust(k, random_state=0, **options).fit(data)


def score(model, truth):
    return adjusted_rand_score(truth, model.labels_)


def with_gaps(data, share=0.15):
    is_missing = np.random.default_rng(0).random(data.shape) < share
    is_missing[is_missing.all(axis=1), 0] = False
    return np.where(is_missing, np.nan, data)


@pytest.mark.parametrize("k", [3, "auto"])
def test_it_finds_the_groups_and_the_outliers(k):
    model = fit(X, k)
    assert score(model, TRUTH) > 0.97
    assert model.alpha_ == pytest.approx(0.05, abs=0.01)
    assert model.agreement_ > 0.9
    assert model.description_.startswith("3 clusters of different shapes and spreads, with corr")
    assert_array_equal(model.predict(X), model.labels_)

    sizes = np.bincount(model.labels_[model.labels_ >= 0])
    assert sizes.tolist() == sorted(sizes, reverse=True)
    assert_allclose(model.weights_, sizes / sizes.sum(), atol=0.01)
    for j in range(3):
        members = X[model.labels_ == j]
        assert_allclose(model.means_[j], members.mean(axis=0), atol=0.1)
        assert_allclose(model.covariances_[j], np.cov(members.T), atol=0.3)


def test_the_candidates_start_with_the_chosen_one():
    table = fit(X).candidates_
    first = table.iloc[0]
    assert (first["n_clusters"], first["shape"], first["covariances"]) == (3, "full", "free")
    assert first["ari"] == 1
    assert table[~table["clump"]]["icl"].is_monotonic_increasing
    assert set(table["n_clusters"]) == {1, 3}


def test_it_goes_past_nine_clusters_if_they_fit():
    data, truth = make_blobs(180, 3, centers=12, center_box=(-50, 50), random_state=0)
    assert score(fit(data, "auto"), truth) == 1


def test_wine_in_its_own_units_and_with_slips_of_the_decimal_point():
    data, truth = load_wine(return_X_y=True)
    assert score(fit(data), truth) > 0.85
    data[range(0, 160, 20), range(8)] *= 10
    labels = fit(data).labels_
    assert (labels[:160:20] == -1).all()
    assert adjusted_rand_score(truth[labels >= 0], labels[labels >= 0]) > 0.85


def test_the_units_do_not_matter():
    units = np.array([1e-150, -3.7, 1e3, 1e150])
    shifts = np.array([0, 5, -1e6, 0])
    data = with_gaps(X.round(1))
    plain, other = fit(data), fit(data * units + shifts)
    assert_array_equal(other.labels_, plain.labels_)
    assert_allclose((other.means_ - shifts) / units, plain.means_, atol=1e-5)
    assert_allclose(other.covariances_ / np.outer(units, units), plain.covariances_, atol=1e-5)


def test_the_scores_are_the_density_of_the_attributes():
    model = fit(X * [1, 10, 100, 1000])
    rows = CLEAN[:5] * [1, 10, 100, 1000]
    parts = [
        weight * multivariate_t(mean, scatter, model.df_).pdf(rows)
        for weight, mean, scatter in zip(
            model.weights_, model.means_, model.covariances_, strict=True
        )
    ]
    assert_allclose(model.score_samples(rows), np.log(sum(parts)), rtol=1e-6)
    assert_allclose(model.predict_proba(rows), (parts / sum(parts)).T, atol=1e-6)


@pytest.mark.parametrize("n", [45, 600])
def test_clean_groups_have_hardly_an_outlier_but_a_far_new_row_is_one(n):
    models = [fit(groups(n=n, p=5, seed=seed, outliers=0)[0]) for seed in range(5)]
    assert np.mean([model.alpha_ for model in models]) <= 0.01
    assert models[0].predict(np.full((2, 5), [[1e3], [-1e308]])).tolist() == [-1, -1]


def test_a_tight_clump_does_not_take_a_cluster():
    data, truth = make_blobs(400, centers=[[0, 0, 0], [5, 0, 0], [0, 9, 0]], random_state=0)
    clump = 15 + 0.01 * np.random.default_rng(0).normal(size=(16, 3))
    model = fit(np.vstack([data, clump]))
    assert score(model, np.append(truth, [-1] * 16)) > 0.9
    table = model.candidates_
    assert table["icl"][table["clump"]].min() < table["icl"][0]


def test_a_small_tight_group_is_still_found():
    centres = [[0, 0], [30, 0], [0, 30]]
    data, truth = make_blobs(
        [200, 200, 50], centers=centres, cluster_std=[3, 1, 0.1], random_state=0
    )
    assert score(fit(data), truth) > 0.98


def test_missing_values_are_used_in_fit_and_predict():
    # The groups differ only across their long axis, which medians would blur.
    random = np.random.default_rng(0)
    truth = np.arange(300) % 2
    data = 10 * random.normal(size=(300, 1)) + 0.3 * random.normal(size=(300, 6))
    data += np.outer(truth, [2, -2, 2, -2, 2, -2])
    data = with_gaps(data)
    model = fit(data[:200], 2)
    assert score(model, truth[:200]) > 0.9
    assert adjusted_rand_score(truth[200:], model.predict(data[200:])) > 0.9


def test_large_data_are_searched_in_a_sample_and_fitted_whole():
    data, truth = groups(n=12_000, p=2, seed=3, outliers=0)
    model = fit(with_gaps(data, 0.01))
    assert score(model, truth) > 0.97
    for j, mean in enumerate(model.means_):
        assert_allclose(mean, data[model.labels_ == j].mean(axis=0), atol=0.01)


AWKWARD = {
    "constant": np.column_stack([CLEAN, np.full(300, 7.0)]),
    "constant but for rounding": np.column_stack(
        [CLEAN, (CLEAN[:, 0] + 100) / (CLEAN[:, 0] + 100)]
    ),
    "collinear": np.column_stack([CLEAN, CLEAN[:, 0] + CLEAN[:, 1], CLEAN[:, 2]]),
    "scores": (CLEAN / 3).round(),
    "one column": 10.0 * CLASSES[:, None] + CLEAN[:, :1] - CLEAN[:, :1].round(),
    "unknown in a group": np.where((CLASSES == 0)[:, None] & (np.arange(4) == 1), np.nan, CLEAN),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_columns(case):
    model = fit(AWKWARD[case])
    assert score(model, CLASSES) > 0.95
    assert np.isfinite(model.covariances_).all()
    assert np.isfinite(model.score_samples(AWKWARD[case])).all()


def test_yes_or_no_answers_are_no_outliers():
    random = np.random.default_rng(0)
    chances = np.where(np.arange(12) % 3 == CLASSES[:, None], 0.9, 0.1)
    model = fit(random.random((300, 12)) < chances)
    assert score(model, CLASSES) > 0.9
    assert model.alpha_ == 0


def test_more_columns_than_rows():
    data, truth = make_blobs(30, 200, cluster_std=5, random_state=0)
    model = fit(data)
    assert score(model, truth) == 1
    assert "uncorrelated columns; nearly Gaussian" in model.description_


NOISE = np.random.default_rng(0).normal(size=(200, 3))


@pytest.mark.parametrize(
    ("data", "k", "message"),
    [
        (NOISE, "auto", "no sign of clusters"),
        (NOISE, 3, "no sign of 3 separate clusters"),
        (np.exp(NOISE), 3, "give different clusters .* should not be trusted"),
    ],
)
def test_it_warns_of_a_partition_that_means_little(data, k, message):
    with pytest.warns(UserWarning, match=message):
        assert fit(data, k).agreement_ < 0.6


def test_it_names_repeated_rows_and_lost_clusters():
    with pytest.warns(UserWarning, match="120 of the 180 rows repeat another row"):
        assert score(fit(np.repeat(CLEAN[:60], 3, axis=0)), np.repeat(CLASSES[:60], 3)) == 1
    with pytest.warns(UserWarning, match="No model kept 3 clusters, so the result has 2"):
        fit([[0.0], [0.1], [0.2], [9.0], [9.1]])


FRAME = pd.DataFrame(CLEAN, columns=list("abcd"))


@pytest.mark.parametrize(
    ("data", "k", "message"),
    [
        (FRAME.assign(c=np.nan), 3, "Column 'c' has only missing values"),
        (FRAME.drop(7).reindex(FRAME.index), 3, "Row 7 .* has only missing values"),
        (FRAME.assign(a=np.nan, b=np.inf), 3, "infinity in row 0, column 'b'"),
        (np.ones((9, 2)), "auto", "The rows do not differ"),
        (np.repeat(CLEAN[:3], 5, axis=0), 3, "only 3 different rows for 3 clusters"),
        (CLEAN, "best", "n_clusters must be a whole number of at least 1 or 'auto'"),
    ],
)
def test_what_is_refused(data, k, message):
    model = AutoTClust(k)
    with pytest.raises(ValueError, match=message):
        model.fit(data)
    with pytest.raises(NotFittedError):
        _ = model.candidates_


def test_threads_and_a_progress_bar_change_nothing(capsys):
    plain, other = fit(X), fit(X, n_jobs=2, verbose=1)
    pd.testing.assert_frame_equal(other.candidates_, plain.candidates_)
    assert "100%" in capsys.readouterr().err


def test_a_pickle_names_nothing_private_and_nothing_of_pandas():
    frame = pd.DataFrame(with_gaps(X), columns=list("abcd")).astype("Float64")
    model = fit(frame)
    stored = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    assert {word for word in words if word.startswith(("tclust.", "pandas"))} == {"tclust.base"}
    assert_array_equal(pickle.loads(stored).predict(frame), model.labels_)


def test_the_plots_draw_rows_with_gaps():
    frame = pd.DataFrame(with_gaps(CLEAN[:, :2]), columns=["a", "b"])
    model = fit(frame)
    left, right = Figure().subplots(1, 2)
    plot_clusters(model, frame, ax=left)
    plot_bayes_factors(model, frame, ax=right)
    points = np.vstack([collection.get_offsets() for collection in left.collections])
    assert np.isfinite(points).all(axis=1).sum() == 300
    assert (left.get_xlabel(), len(left.patches)) == ("a", 3)


def test_the_rand_index_is_that_of_scikit_learn():
    for other in CLASSES, np.random.default_rng(0).integers(-1, 5, 300), np.zeros(300, int):
        assert rand_index(TRUTH, other) == pytest.approx(adjusted_rand_score(TRUTH, other))
