"""The scikit-learn interface, and what is refused."""

import inspect
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import baselines
import tclust
from baselines import Gallegos, GallegosRitter, TrimmedKMeans
from tclust import AutoTClust, TClust, kept_count
from tests.method.samples import groups

X, _ = groups()


@pytest.mark.filterwarnings("ignore:A cluster is flat")
@parametrize_with_checks(
    [TClust(), TClust(likelihood="mixture"), TrimmedKMeans(), GallegosRitter(), Gallegos()]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Most of these data have no clusters.
@parametrize_with_checks([AutoTClust(3)])
def test_scikit_learn_checks_of_the_automatic_estimator(estimator, check):
    check(estimator)


def test_a_pipeline_takes_a_data_frame_and_pickles():
    frame = pd.DataFrame(X, columns=["a", "b"])
    scaler = RobustScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, TClust(random_state=0))
    labels = pipeline.fit_predict(frame)
    assert pipeline[-1].feature_names_in_.tolist() == ["a", "b"]
    assert_array_equal(pickle.loads(pickle.dumps(pipeline)).predict(frame), labels)


@pytest.mark.parametrize("kind", [TClust, Gallegos])
def test_a_pickle_names_nothing_private(kind):
    named = set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    stored = pickle.dumps(kind(random_state=0).fit(X))
    assert type(Unpickler(io.BytesIO(stored)).load()) is kind
    assert kind.__module__.encode() not in stored
    own = {name for name in named if not name.startswith("numpy")}
    assert own == {"tclust.base.new_estimator"}


@pytest.mark.parametrize("package", [tclust, baselines])
def test_the_source_of_every_public_name_can_be_shown(package):
    for name in package.__all__:
        if callable(value := getattr(package, name)):
            assert name in inspect.getsource(value)


def test_estimators_pickled_by_version_0_1_work_as_they_did():
    stored = Path(__file__).with_name("estimators-0.1.0.pickle").read_bytes()
    data, fits, unfitted = pickle.loads(stored)
    for fit, results in fits:
        for model in fit, pickle.loads(pickle.dumps(fit)):
            for method, expected in results.items():
                assert_allclose(getattr(model, method)(data), expected, rtol=1e-9, atol=1e-9)
        assert_array_equal(fit.fit_predict(data), results["predict"])
    assert unfitted.fit(X).n_clusters_ == 4


def test_a_label_does_not_depend_on_the_other_rows():
    fit = TClust(random_state=0).fit(X)
    assert [fit.predict(row[None])[0] for row in X[:20]] == fit.labels_[:20].tolist()


def test_dtype_and_layout_do_not_matter_and_the_data_are_not_changed():
    whole = np.round(100 * X)
    expected = TClust(random_state=0).fit(whole).objective_
    spaced = np.repeat(whole, 2, axis=1)[:, ::2]
    for data in whole.astype(np.int16), whole.astype(">f4"), np.asfortranarray(whole), spaced:
        data.flags.writeable = False
        assert TClust(random_state=0).fit(data).objective_ == expected


@pytest.mark.parametrize("source", [np.random.RandomState, np.random.default_rng, np.uint64])
def test_every_kind_of_random_state_repeats(source):
    def fit(seed):
        return TClust(5, n_init=1, n_perturb=0, random_state=source(seed)).fit(X).objective_

    assert fit(1) == fit(1) != fit(2)


def test_a_later_change_of_parameters_does_not_reach_the_fitted_model():
    fit = TClust(random_state=0).fit(X)
    before = fit.bic(X), fit.score(X)
    fit.set_params(alpha=0.4, likelihood="mixture", n_clusters=9)
    assert (fit.bic(X), fit.score(X)) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("alpha", value) for value in (-0.1, 1, 5, np.nan, "0.1", None)],
        *[("restriction_factor", value) for value in (0.99, np.nan, True)],
        *[("n_clusters", value) for value in (0, 2.5, True)],
        *[("init", value) for value in ("k-means++", [1, 2], [[np.nan, 0]], {"a": 1})],
        ("shape_factor", 0.5),
        ("restriction", "deter"),
        ("equal_weights", "no"),
        ("solver", None),
        ("likelihood", "soft"),
        ("n_init", 0),
        ("init_iter", 0),
        ("n_keep", -1),
        ("max_iter", -1),
        ("n_perturb", "many"),
        ("max_samples", 1),
        ("n_jobs", 0),
        ("verbose", "yes"),
        ("random_state", -1),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    model = TClust(**{name: value})
    for call in model.check_params, lambda: model.fit(X):
        with pytest.raises(ValueError, match=f"^{name} "):
            call()


def test_centres_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match="3 centres with 2 columns"):
        TClust(init=X[:2]).fit(X)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_value_that_is_not_finite_is_named_by_place(value, word):
    frame = pd.DataFrame(X.copy(), columns=["a", "b"])
    frame.loc[7, "b"] = value
    with pytest.raises(ValueError, match=f"{word} in row 7, column 'b'"):
        TClust().fit(frame)


def test_more_clusters_than_kept_rows_are_refused_and_leave_no_old_fit():
    model = TClust(4, alpha=0.3, random_state=0).fit(X)
    with pytest.raises(ValueError, match="n_clusters=4 is more than the 3 rows kept"):
        model.fit(X[:5])
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_condition_pr_is_checked_exactly():
    data = np.r_[X[:10], np.tile([[0.0, 1], [0, 2], [-0.0, 1]], (30, 1))]
    with pytest.raises(ValueError, match=r"condition \(PR\)"):
        TClust(2, alpha=0.1).fit(data)
    assert np.isfinite(TClust(2, alpha=0.09, random_state=0).fit(data).objective_)


def test_a_fit_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match=r"100,000 columns.*the limit is"):
        TClust().fit(np.random.default_rng(0).random((10, 100_000)))


def test_a_solution_that_has_not_converged_warns():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        fit = TClust(init=X[:3], init_iter=1, max_iter=0, n_perturb=0).fit(X)
    assert (fit.converged_, fit.n_iter_) == (False, 1)


def test_restriction_active_says_whether_the_bound_was_reached():
    loose, tight = (TClust(restriction_factor=c, random_state=0).fit(X) for c in (1e3, 2))
    assert (loose.restriction_active_, tight.restriction_active_) == (False, True)
    values = np.linalg.eigvalsh(tight.covariances_)
    assert_allclose(values.max() / values.min(), 2)


@pytest.mark.parametrize("value", ["bay", pd.Timestamp("2008-06-01")])
def test_a_column_of_text_or_dates_is_named(value):
    frame = pd.DataFrame(groups()[0]).add_prefix("x").astype({"x0": object})
    model = TClust(n_perturb=0, random_state=0)
    assert_array_equal(model.fit_predict(frame), model.fit_predict(groups()[0]))
    with pytest.raises(ValueError, match="Column 'site' does not hold numbers"):
        model.fit(frame.assign(site=value))


@pytest.mark.parametrize(
    "kind", ["mask", "masked rows", "NA in a column", "NA in an array", "Float64"]
)
def test_every_kind_of_missing_value_is_refused_as_nan_is(kind):
    masked, objects = np.ma.masked_equal(X, X[7, 1]), X.astype(object)
    objects[7, 1] = pd.NA
    data = {
        "mask": masked,
        "masked rows": list(masked),
        "NA in a column": pd.DataFrame(objects),
        "NA in an array": objects,
        "Float64": pd.DataFrame(objects).astype("Float64"),
    }[kind]
    for call in TClust().fit, TClust(n_perturb=0).fit(np.ma.array(X)).predict:
        with pytest.raises(ValueError, match="NaN in row 7, column 1"):
            call(data)


def test_a_pipeline_scores_with_metadata_routing():
    pipeline = make_pipeline(RobustScaler(), TClust(random_state=0)).fit(X)
    expected = pipeline.score(X)
    with config_context(enable_metadata_routing=True):
        assert pipeline.fit(X).score(X) == expected
        with pytest.raises(ValueError, match="sample_weight"):
            pipeline.score(X, sample_weight=np.ones(len(X)))


@pytest.mark.parametrize("likelihood", ["classification", "mixture"])
def test_a_fit_warns_exactly_when_predict_would_contradict_it(likelihood, recwarn):
    ratings, outcomes = np.random.default_rng(0).integers(1, 8, (100, 2)), set()
    for percent in range(1, 12):
        recwarn.clear()
        fit = TClust(
            2, alpha=percent / 100, likelihood=likelihood, n_perturb=0, random_state=0
        ).fit(ratings)
        count = (fit.predict(ratings) != fit.labels_).sum()
        ties = [str(w.message) for w in recwarn if "tie at" in str(w.message)]
        assert [f"last {count} of" in message for message in ties] == [True] * int(count > 0)
        outcomes.add(count > 0)
    assert outcomes == {True, False}


def test_alpha_auto_fits_at_the_share_that_it_finds():
    data, _ = groups(n=600, outliers=0.15, separation=10)
    pipeline = make_pipeline(RobustScaler(), TClust(alpha="auto", random_state=0)).fit(data)
    fit = pipeline[-1]
    assert (fit.alpha, TClust(alpha=0.2).fit(X).alpha_) == ("auto", 0.2)
    assert fit.alpha_ == pytest.approx(0.15, abs=0.02)
    assert (fit.labels_ >= 0).sum() == kept_count(600, fit.alpha_)
