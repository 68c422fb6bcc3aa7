import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from baselines import OTRIMLE, TMixture
from tclust.metrics import misclassification
from tests.method import naive_mixtures
from tests.method.samples import groups

X, TRUTH = groups(n=240, outliers=0.1)
R_GRID = np.r_[-np.inf, -700:-99:50, -95:-54:5, -50:-9:2.5, -9:1]
both = pytest.mark.parametrize("method", [OTRIMLE, TMixture])


@pytest.fixture(scope="module")
def peers(shared):
    """Read a table of R's results, and give each line its data and its starting labels."""
    folder = shared / "reference" / "peers"
    starts = pd.read_csv(folder / "rimle_initial.csv")

    def read(name):
        for line in pd.read_csv(folder / f"{name}.csv").itertuples():
            data = pd.read_csv(shared / "data" / f"{line.data}.csv")
            truth = data.pop("cluster") if "cluster" in data else None
            own = starts.initial[starts.data == line.data]
            labels = truth if getattr(line, "start", "") == "truth" else own
            yield line, data.to_numpy(), labels.to_numpy() - 1

    return read


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([OTRIMLE(), TMixture()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("c", "log_density", "max_noise"),
    [(1e6, -7, 0.5), (1.5, -8, 0.5), (3, -4, 0.2), (9, -200, 0.5)],
)
def test_rimle_takes_the_textbook_steps(c, log_density, max_noise):
    tied = np.round(X, 1)
    model = OTRIMLE(3, c, log_density, max_noise=max_noise, init=TRUTH, max_iter=4, tol=0)
    with pytest.warns(ConvergenceWarning, match="after 4 steps"):
        model.fit(tied)
    expected = naive_mixtures.rimle(tied, TRUTH, c, log_density, max_noise, n_steps=4)
    assert_allclose((model.objective_, model.criterion_), expected, rtol=1e-8)


@pytest.mark.parametrize(("c", "common_df"), [(1e6, False), (1e6, True), (1.5, False)])
def test_the_t_mixture_is_a_fixed_point_of_the_textbook_step(c, common_df):
    data, _ = groups(n=300, p=3, outliers=0)
    data += np.random.default_rng(0).standard_t(3, data.shape)
    model = TMixture(restriction_factor=c, common_df=common_df, tol=1e-11, random_state=0).fit(data)
    fitted = model.weights_, model.means_, model.covariances_, model.df_
    likelihood, updated = naive_mixtures.t_step(data, *fitted, c, common_df)
    assert model.objective_ == pytest.approx(likelihood, abs=1e-8)
    assert 2 < model.df_.min() < 30
    for ours, theirs in zip(fitted, updated, strict=True):
        assert_allclose(ours, theirs, atol=1e-4)


def test_rimle_matches_r(peers):
    lines = list(peers("rimle"))
    assert len(lines) == 19
    for line, data, labels in lines:
        model = OTRIMLE(line.k, line.erc, line.logicd, init=labels, tol=1e-10).fit(data)
        assert model.objective_ == pytest.approx(line.iloglik, abs=1e-5)
        assert model.criterion_ == pytest.approx(line.criterion, abs=1e-5)
        assert model.noise_weight_ == pytest.approx(line.pi_noise, abs=1e-5)
        sizes = [line.n_noise, *map(int, line.sizes.split())]
        assert np.bincount(model.labels_ + 1).tolist() == sizes


def test_otrimle_chooses_as_r_does_but_for_its_failure(peers):
    for line, data, labels in peers("otrimle"):
        default = OTRIMLE(line.k, line.erc, random_state=0).fit(data)
        if line.data == "m5data":
            assert 0.08 < np.mean(default.labels_ == -1) < 0.15  # A tenth are outliers.
            assert np.bincount(default.labels_ + 1).min() > 150
            continue
        as_r = OTRIMLE(line.k, line.erc, R_GRID, noise_penalty=0, init=labels).fit(data)
        assert as_r.log_density_ == line.logicd
        assert as_r.criterion_ == pytest.approx(line.criterion, abs=1e-5)
        assert default.log_density_ == pytest.approx(line.logicd, abs=0.5)
        assert_array_equal(default.labels_, as_r.labels_)


def test_the_t_mixture_reaches_the_likelihoods_of_r(peers):
    for line, data, _ in peers("t_mixture"):
        model = TMixture(line.k, common_df=line.model == "UUUC", random_state=0).fit(data)
        assert model.objective_ > line.loglik - 1e-5  # R's is rounded to five decimals.


@both
def test_the_attributes_and_the_predictions_agree(method):
    model = method(restriction_factor=2, random_state=0)
    model.warm_up()
    model.fit(X)
    assert misclassification(TRUTH, model.labels_) < 0.12
    assert_array_equal(model.predict(X), model.labels_)
    kept = model.labels_ >= 0
    assert_array_equal(model.predict_proba(X).argmax(axis=1)[kept], model.labels_[kept])
    assert model.score(X) * len(X) == pytest.approx(model.objective_)
    assert np.all(np.diff(np.bincount(model.labels_[kept])) <= 0)
    values = np.linalg.eigvalsh(model.covariances_)
    assert values.max() / values.min() == pytest.approx(2)
    assert model.predict([[1e300, -1e300]]) == [-1]
    assert model.predict_proba([[1e300, -1e300]]).sum() == pytest.approx(1)


@both
@pytest.mark.parametrize("scale", [1e-200, 1e-3, 7e5, 1e200])
def test_the_scale_of_the_data_does_not_matter(method, scale):
    plain, scaled = (method(random_state=0).fit(data) for data in (X, (X + 100) * scale))
    assert_array_equal(scaled.labels_, plain.labels_)
    assert_allclose(scaled.means_ / scale - 100, plain.means_, atol=1e-4)
    if method is OTRIMLE:
        assert scaled.log_density_ == pytest.approx(plain.log_density_ - 2 * np.log(scale))


@both
@pytest.mark.parametrize("factor", [1e4, 1e300])
def test_a_few_far_rows_are_outliers_and_change_little(method, factor):
    data, _ = groups(n=300, outliers=0)
    clean = method(random_state=0).fit(data).predict_proba(data).argmax(axis=1)
    data[:3] *= factor
    labels = method(random_state=0).fit_predict(data)
    assert labels[:3].tolist() == [-1] * 3
    assert misclassification(clean[labels >= 0], labels[labels >= 0]) < 0.02
    assert np.mean(labels == -1) < (0.06 if method is OTRIMLE else 0.25)


@pytest.mark.parametrize("log_density", ["auto", -7])
def test_otrimle_finds_noise_from_a_start_that_has_none(log_density):
    usual = OTRIMLE(log_density=log_density, random_state=0).fit(X)
    model = OTRIMLE(log_density=log_density, init=usual.predict_proba(X).argmax(axis=1)).fit(X)
    assert model.noise_weight_ > 0
    assert misclassification(usual.labels_, model.labels_) < 0.03


def test_the_penalty_and_the_coverage_set_how_many_rows_are_outliers():
    assert OTRIMLE(noise_penalty=1e3, random_state=0).fit(X).log_density_ == -np.inf
    data = np.random.default_rng(0).normal(size=(2000, 2))
    for coverage in 0.8, 1:
        labels = TMixture(1, coverage=coverage).fit_predict(data)
        assert np.mean(labels == 0) == pytest.approx(coverage, abs=0.02)


@both
@pytest.mark.parametrize(
    "data",
    [np.c_[X, np.ones(len(X))], np.c_[X, X[:, 0]], X[:, :1], X[:5], groups(20, 30)[0], X.round()],
    ids=["constant", "collinear", "one column", "five rows", "wide", "tied"],
)
def test_awkward_data_give_a_finite_fit(method, data):
    model = method(2, random_state=0).fit(data)
    assert np.isfinite(model.objective_)
    assert np.linalg.eigvalsh(model.covariances_).min() > 0


@both
def test_a_pickle_holds_only_the_public_class_and_arrays(method):
    model = method(random_state=0).fit(X)
    stored = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    public = {"baselines", "tclust.base"}
    assert {word for word in words if word.startswith(("baselines", "tclust."))} == public
    assert_array_equal(pickle.loads(stored).score_samples(X), model.score_samples(X))


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (OTRIMLE(log_density="best"), X, "log_density must be 'auto'"),
        (OTRIMLE(log_density=[-3, np.nan]), X, "log_density must be 'auto'"),
        (OTRIMLE(log_density=[]), X, "log_density must be 'auto'"),
        (OTRIMLE(max_noise=1), X, r"max_noise is a share and must lie in \(0, 1\)"),
        (OTRIMLE(noise_penalty=-1), X, "noise_penalty must be"),
        (OTRIMLE(log_density=1e4), X, "Lower log_density"),
        (TMixture(coverage=0), X, "coverage is a share"),
        (TMixture(tol=np.nan), X, "tol must be"),
        (TMixture(init=TRUTH + 1), X, "Subtract 1 from R's labels"),
        (TMixture(init="kmeans"), X, "init must be 'tclust'"),
        (TMixture(init=TRUTH[:100]), X, "init has 100 labels, but X has 240 rows"),
        (TMixture(2, random_state=0), np.tile(X[:4], 10), "use fewer columns"),
        (TMixture(), np.ones((20, 2)), "Lower n_clusters or init_alpha, or remove duplicate"),
        (OTRIMLE(2, init=[0, 1] * 9), np.tile([[0.1], [0.7]], (9, 1)), "shrank to a point"),
        (TMixture(2, init=[0, 1] * 9), np.tile([[0.1], [0.7]], (9, 1)), "shrank to a point"),
    ],
)
def test_an_error_names_its_cause(model, data, message):
    with pytest.raises(ValueError, match=message):
        model.fit(data)
    with pytest.raises(NotFittedError):
        model.predict(data)
