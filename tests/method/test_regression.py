"""Robust clusterwise regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, norm
from sklearn.utils.estimator_checks import parametrize_with_checks

from tclust import TClustRegression
from tests.method.naive_models import regression_steps
from tests.method.samples import regressions, same_partition

X, Y, TRUTH = regressions()
VARIANTS = [
    {},
    {"likelihood": "mixture", "restriction_factor": 1.5},
    {"fit_intercept": False, "equal_weights": True},
    {"cluster_weighted": True, "covariate_factor": 2, "restriction_factor": 1},
    {"cluster_weighted": True, "fit_intercept": False, "likelihood": "mixture"},
]


def fit(X, y, **options):
    return TClustRegression(**{"random_state": 0} | options).fit(X, y)


def log_priors(model, X):
    logs = np.tile(np.log(model.weights_), (len(X), 1))
    for j, mean in enumerate(model.covariate_means_ if model.cluster_weighted else ()):
        logs[:, j] += multivariate_normal(mean, model.covariate_covariances_[j]).logpdf(X)
    return logs


def log_discriminants(model, X, y):
    fitted = X @ model.coef_.T + model.intercept_
    return log_priors(model, X) + norm.logpdf(y[:, None], fitted, np.sqrt(model.variances_))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [TClustRegression(n_init=8, n_perturb=8, cluster_weighted=flag) for flag in (False, True)]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:The best solution had not", "ignore:A cluster is flat")
@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize(("k", "units"), [(2, [1]), (5, [1, 100, 0.1]), (12, [1])])
def test_each_step_is_the_naive_one_and_none_lowers_the_objective(options, k, units):
    X, y, _ = regressions(k, len(units), n=401)
    X = X * units
    centres = np.c_[X, y][50 : 50 + k]
    model = TClustRegression(k, init=centres, max_iter=0, n_perturb=0, **options)
    objectives = []
    for steps, (labels, objective) in zip(range(1, 5), regression_steps(X, y, model), strict=False):
        model.set_params(init_iter=steps).fit(X, y)
        assert same_partition(model.labels_, labels)
        assert model.objective_ == pytest.approx(objective, rel=1e-9)
        objectives.append(model.objective_)
    assert (np.diff(objectives) > -1e-9).all()


@pytest.mark.parametrize("options", VARIANTS)
def test_the_attributes_give_the_objective_and_every_prediction(options):
    data = X * [1, 100]
    model = pickle.loads(pickle.dumps(fit(data, Y, **options)))
    logs, kept = log_discriminants(model, data, Y), model.labels_ >= 0
    scores = logsumexp(logs, axis=1) if model.likelihood == "mixture" else logs.max(axis=1)
    assert model.objective_ == pytest.approx(scores[kept].sum())
    assert model.threshold_ == pytest.approx(scores[kept].min())
    assert model.variances_.max() <= model.restriction_factor * model.variances_.min() * (1 + 1e-9)
    assert_array_equal(model.predict_labels(data, Y), model.labels_)
    assert_allclose(model.posteriors(data, Y), softmax(logs, axis=1), atol=1e-9)
    priors = softmax(log_priors(model, data), axis=1)
    assert_allclose(model.posteriors(data), priors, atol=1e-9)
    expected = (priors * (data @ model.coef_.T + model.intercept_)).sum(axis=1)
    assert_allclose(model.predict(data), expected)


@pytest.mark.parametrize(
    ("options", "count"), [({}, 6 + 1 + 1.5), ({"cluster_weighted": True}, 8.5 + 4 + 2 + 3.25)]
)
def test_the_bic_counts_the_free_parameters(options, count):
    model = fit(X, Y, restriction_factor=2, covariate_factor=4, **options)
    assert model.bic(X, Y) == pytest.approx(-2 * model.objective_ + count * np.log(152))


def test_the_default_search_reaches_the_reference_objectives(shared):
    data = pd.read_csv(shared / "data/xdata.csv")
    cases = pd.read_csv(shared / "reference/peers/tclustreg.csv").query("alpha2 == 0")
    assert len(cases) == 2
    for case in cases.itertuples():
        options = {"alpha": case.alpha1, "restriction_factor": case.c}
        model = fit(data[["x"]], data["y"], likelihood=case.likelihood, **options)
        logs = log_discriminants(model, data[["x"]].to_numpy(), data["y"].to_numpy())
        scores = logsumexp(logs, axis=1) if case.likelihood == "mixture" else logs.max(axis=1)
        assert model.objective_ == pytest.approx(np.sort(scores)[10:].sum())
        assert model.objective_ > case.objective - 1e-6


def test_only_the_cluster_weighted_variant_trims_leverage_points():
    x = np.r_[np.linspace(30, 31, 8), np.linspace(-2, 2, 192)]
    x, y = np.c_[x], np.where(x > 2, 29, x + 0.5 * np.random.default_rng(0).normal(size=200))
    plain, weighted = (fit(x, y, n_clusters=1, cluster_weighted=flag) for flag in (False, True))
    assert (weighted.labels_[:8] == -1).all()
    assert weighted.coef_[0, 0] == pytest.approx(1, abs=0.1)
    assert (plain.labels_[:8] == 0).all()
    assert plain.coef_[0, 0] == pytest.approx(29 / 30.5, abs=0.01)


def test_without_y_the_last_column_is_the_response():
    frame, model = pd.DataFrame(np.c_[X, Y], columns=[*"aby"]), TClustRegression(random_state=0)
    for data in np.c_[X, Y].tolist(), frame:
        assert same_partition(model.fit_predict(data), TRUTH)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    assert same_partition(model.fit_predict(X, Y), TRUTH)
    with pytest.raises(ValueError, match="at least 2 columns"):
        model.fit_predict(X[:, :1])


def test_threads_change_nothing():
    X, y, _ = regressions(3, 5, n=2000)
    one, two = (fit(X, y, n_clusters=4, n_init=200, n_perturb=64, n_jobs=n) for n in (1, 2))
    assert one.objective_ == two.objective_
    assert_array_equal(one.coef_, two.coef_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("units", "unit", "shift"), [([1e-70, 1e140], 1e-140, 0), ([1e9, 1], 1, 0), ([1, 1], 1, 1e9)]
)
def test_the_fit_follows_units_and_shifts(weighted, units, unit, shift):
    units = np.full(2, units[0]) if weighted else np.array(units)
    plain = fit(X, Y, cluster_weighted=weighted)
    model = fit(X * units + shift, Y * unit + shift, cluster_weighted=weighted)
    assert_array_equal(model.labels_, plain.labels_)
    assert_allclose(model.coef_ * units / unit, plain.coef_, rtol=1e-5)
    assert_allclose(model.variances_ / unit**2, plain.variances_, rtol=1e-5)
    change = np.log(unit) + weighted * np.log(units).sum()
    assert model.objective_ == pytest.approx(plain.objective_ - 152 * change, abs=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_column_of_ones_can_stand_for_the_intercept(shift):
    plain = fit(X, Y)
    model = fit(np.c_[X + shift, np.ones(160)], Y, fit_intercept=False)
    assert_array_equal(model.labels_, plain.labels_)
    assert model.objective_ == pytest.approx(plain.objective_, abs=1e-3)
    assert_allclose(model.coef_[:, :2], plain.coef_, rtol=1e-5)
    assert not model.intercept_.any()


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("extra", [np.zeros(160), X @ [0.3, -2], X[:, 0]])
def test_a_needless_column_gets_the_coefficient_0_and_a_warning(fit_intercept, extra):
    plain = fit(X, Y, fit_intercept=fit_intercept)
    with pytest.warns(UserWarning, match="constant or collinear"):
        model = fit(np.c_[X, extra], Y, fit_intercept=fit_intercept)
    assert model.objective_ == pytest.approx(plain.objective_)
    assert_allclose(model.coef_, np.c_[plain.coef_, [0, 0]])


@pytest.mark.filterwarnings("ignore:Rows tie", "ignore:The best solution", "ignore:A cluster is")
@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("slopes", [[[0, 0], [0, 0]], [[1, 2], [-3, 0.5]]])
def test_exact_fits_are_found_with_a_warning(options, slopes):
    y = (X * np.array(slopes)[np.arange(160) % 2]).sum(axis=1)
    with pytest.warns(UserWarning, match="fits its rows exactly"):
        model = fit(X, y, **options)
    assert np.isfinite(model.objective_)
    assert_allclose(np.unique(model.coef_.round(6), axis=0), np.unique(slopes, axis=0))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_an_exact_fit_converges(fit_intercept):
    assert fit(X, 3 * X[:, 0], fit_intercept=fit_intercept).converged_


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("data", [X.round(), X[:, :1] > 0, np.ones((160, 1)), X[:7]])
def test_degenerate_data_get_a_valid_fit(options, data):
    y = Y[: len(data)].round()
    model = fit(data, y, n_init=8, n_perturb=8, **options)
    for values in model.coef_, model.intercept_, np.log(model.variances_), model.predict(data):
        assert np.isfinite(values).all()
    assert_allclose(model.posteriors(data, y).sum(axis=1), 1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("fill", [1e200, 9.97e36, -1.7e308])
def test_fill_values_are_trimmed(weighted, fill):
    data, y = X.copy(), Y.copy()
    data[:4, 0], y[4:8] = fill, fill
    model = fit(data, y, cluster_weighted=weighted)
    assert same_partition(model.labels_, TRUTH)
    assert_array_equal(model.predict_labels(data, y), model.labels_)


@pytest.mark.parametrize(
    ("data", "y", "options", "message"),
    [
        (X, np.r_[Y[:3], np.nan, Y[4:]], {}, "y contains NaN in row 3 "),
        (X, np.ma.masked_greater(Y, 50), {}, "y contains NaN in row 0 "),
        (X, Y[1:], {}, "X has 160 rows but y has 159"),
        (X[:5], Y[:5], {}, "too few for 2 regression"),
        (np.ones((20, 1)), np.arange(20) % 2, {}, "2 distinct point"),
        (X, Y, {"covariate_factor": 0.5}, "covariate_factor bounds"),
        (X, Y, {"cluster_weighted": "yes"}, "cluster_weighted must be"),
    ],
)
def test_what_is_refused(data, y, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, y, **options)


@pytest.mark.parametrize("y", [1.0, np.arange(30).astype("M8[D]")])
def test_a_response_must_be_numbers(y):
    with pytest.raises(ValueError, match="one number for each row"):
        TClustRegression().fit(np.arange(30.0)[:, None], y)
