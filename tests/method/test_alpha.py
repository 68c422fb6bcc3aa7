import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tclust import TClust
from tclust.metrics import misclassification
from tests.method.samples import RESTRICTIONS

MEANS = np.array([[0.0, 8.0], [8.0, 0.0], [-8.0, -8.0]])
# The last are those of the paper's M5: one tight cluster, and two wide ones that overlap.
ROUND = np.array([np.eye(2)] * 3)
UNLIKE = np.array([np.eye(2), [[45, 0], [0, 30]], [[15, -10], [-10, 15]]])


def sample(sizes, n_outliers, covariances=ROUND, seed=0):
    """Gaussian clusters, and outliers that are uniform in their box but outside 97.5% of each."""
    generator = np.random.default_rng(seed)
    clusters = zip(MEANS, covariances, sizes, strict=True)
    X = np.concatenate([generator.multivariate_normal(*cluster) for cluster in clusters])
    noise = generator.uniform(X.min(axis=0), X.max(axis=0), (20 * n_outliers, 2))
    centred = noise - MEANS[:, None]
    distances = np.einsum("kna,kab,knb->kn", centred, np.linalg.inv(covariances), centred)
    noise = noise[distances.min(axis=0) > 7.38][:n_outliers]
    return np.r_[X, noise], np.repeat([0, 1, 2, -1], [*sizes, n_outliers])


def fit(X, n_clusters=3, alpha="auto", **parameters):
    parameters = {"restriction_factor": 50, "n_perturb": 20, "random_state": 0, **parameters}
    return TClust(n_clusters, alpha=alpha, **parameters).fit(X)


@pytest.mark.parametrize(("far_rows", "margin"), [(0, 0.005), (4, 0.01)])
def test_the_rate_is_close_to_that_of_a_fit_told_the_share(far_rows, margin):
    excess = []
    for seed, n_outliers in enumerate([0, 50, 100, 200, 300, 400]):
        for covariances in ROUND, UNLIKE:
            X, truth = sample([320, 640, 640], n_outliers, covariances, seed)
            X[:far_rows] *= 10_000
            truth[:far_rows] = -1
            auto, told = fit(X), fit(X, alpha=np.mean(truth == -1))
            assert np.all(auto.labels_[:far_rows] == -1)
            excess.append(np.diff([misclassification(truth, m.labels_) for m in (told, auto)]))
    assert np.mean(excess) < margin


@pytest.mark.parametrize("sizes", [(500, 500, 500), (700, 700, 40)])
@pytest.mark.parametrize("covariances", [ROUND, UNLIKE], ids=["round", "unlike"])
def test_clean_data_lose_neither_their_tails_nor_a_small_cluster(sizes, covariances):
    shares = [fit(sample(sizes, 0, covariances, seed)[0]).alpha_ for seed in range(4)]
    assert np.mean(shares) < 0.003


@pytest.mark.parametrize(("n", "p"), [(30, 1), (30, 5), (100, 1), (100, 10)])
def test_one_small_cluster_loses_few_rows_but_its_gross_outliers(n, p):
    samples = np.random.default_rng(0).normal(size=(10, n, p))
    assert np.median([fit(X, 1).alpha_ for X in samples]) < 0.04
    samples[:, :3] += 15
    assert all(np.all(fit(X, 1).labels_[:3] == -1) for X in samples)


@pytest.mark.parametrize(
    "parameters",
    [
        *({"restriction": restriction} for restriction in RESTRICTIONS),
        {"restriction_factor": 1, "equal_weights": True},
        {"restriction_factor": np.inf},
        {"likelihood": "mixture"},
        {"init": "paper"},
        {"init": MEANS},
    ],
    ids=str,
)
def test_every_kind_of_fit_finds_the_share(parameters):
    X, _ = sample([300, 300, 300], 100)
    assert fit(X, **parameters).alpha_ == pytest.approx(0.1, abs=0.02)


@pytest.mark.filterwarnings("ignore:The data's variances")
@pytest.mark.parametrize("scale", [1e-300, 1e-3, 7e5, 1e300])
def test_the_scale_of_the_data_does_not_matter(scale):
    X, _ = sample([100, 100, 100], 30)
    assert_array_equal(fit((X + 100) * scale).labels_, fit(X).labels_)


@pytest.mark.parametrize("restriction", ["determinant", "pooled"])
def test_the_columns_units_do_not_matter_where_they_do_not_to_the_restriction(restriction):
    X, _ = sample([100, 100, 100], 30)
    plain, stretched = (fit(X * units, restriction=restriction) for units in (1, [1e100, 1e-100]))
    assert_array_equal(stretched.labels_, plain.labels_)


def test_many_clusters_are_not_taken_for_outliers():
    generator = np.random.default_rng(0)
    centres = 12.0 * np.indices((4, 4)).reshape(2, -1).T
    X = generator.normal(centres.repeat(60, axis=0))
    X[::20] = generator.uniform(-20, 56, (48, 2))
    assert fit(X, 16).alpha_ == pytest.approx(0.05, abs=0.015)


def test_far_rows_that_the_pilots_never_saw_are_trimmed():
    X, _ = sample([20_000] * 3, 0)
    X[:5] *= 10_000
    model = fit(X)
    assert np.all(model.labels_[:5] == -1)
    assert model.alpha_ < 0.0005


@pytest.mark.parametrize("value", [-9999, 1e30, 1.7e308])
def test_a_repeated_fill_value_is_trimmed(value):
    X, _ = sample([100, 100, 100], 0)
    X[:15] = value
    labels = fit(X).labels_
    assert np.all(labels[:15] == -1)
    assert np.sum(labels[15:] == -1) < 6


@pytest.mark.parametrize("n", [4, 7, 11, 33])
def test_the_estimate_is_the_share_that_is_trimmed_and_at_most_four_tenths(n):
    X = np.random.default_rng(0).normal(size=(n, 2))
    X[: n // 2] *= 1000 * np.arange(1, n // 2 + 1)[:, None]
    model = fit(X, 1)
    assert 0 < model.alpha_ == np.mean(model.labels_ == -1) <= 0.4


def test_data_too_few_or_too_tied_for_the_first_pilot_are_still_fitted():
    X, _ = sample([20, 20, 20], 0)
    assert fit(X[::15]).alpha_ == 0
    assert fit(np.r_[X, np.zeros((140, 2))]).alpha_ <= 0.1
    with pytest.raises(ValueError, match="The 9 rows kept of n_samples=9"):
        fit(np.ones((9, 2)))
