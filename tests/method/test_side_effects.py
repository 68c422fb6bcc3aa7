"""A fit leaves the process as it found it, and a failed fit leaves nothing behind."""

import inspect
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from threadpoolctl import threadpool_info, threadpool_limits

import tclust
from baselines import OTRIMLE, TMixture, TrimmedKMeans
from tclust import LinearGrouping, TClust, TClustRegression
from tclust._engine.blas_threads import one_blas_thread
from tclust.base import word_options

X = np.random.default_rng(0).normal(size=(90, 3)) + np.repeat([[0], [6], [12]], 30, axis=0)
ESTIMATORS = [
    lambda: TClust(2),
    lambda: TClust(2, alpha="auto"),
    lambda: TrimmedKMeans(2),
    lambda: LinearGrouping([1, 1]),
    lambda: TClustRegression(2),
    lambda: OTRIMLE(2),
    lambda: TMixture(2),
]


@pytest.mark.parametrize("make", ESTIMATORS)
@pytest.mark.parametrize("bad", [np.ones((20, 5)), np.full((20, 5), np.nan)])
def test_a_second_fit_that_fails_leaves_an_unfitted_estimator(make, bad):
    estimator = make().fit(pd.DataFrame(X, columns=list("abc")), X.sum(axis=1) + X[::-1, 0])
    with pytest.raises(ValueError, match=r"distinct|NaN"):
        estimator.fit(bad, np.ones(20))
    assert [name for name in vars(estimator) if name.endswith("_")] == []
    with pytest.raises(NotFittedError):
        estimator.predict(X)


@pytest.mark.parametrize(
    "work",
    [
        lambda: TClust(3, alpha="auto", random_state=0).fit(X),
        lambda: TMixture(3, random_state=0).fit(X),
        lambda: OTRIMLE(3, random_state=0).fit(X),
        lambda: tclust.likelihood_curves(X, [2, 3], [0.1], random_state=0),
        lambda: tclust.bootstrap_grid(X, [3], [0.1], n_draws=2, random_state=0),
    ],
)
def test_fitting_does_not_touch_the_warning_filters(work, monkeypatch):
    callers = []

    def watched(function):
        def call(*args, **kwargs):
            callers.append(inspect.currentframe().f_back.f_globals["__name__"])
            return function(*args, **kwargs)

        return call

    for name in "catch_warnings", "simplefilter", "filterwarnings":
        monkeypatch.setattr(warnings, name, watched(getattr(warnings, name)))
    work()
    assert not [name for name in callers if name.startswith(("tclust", "baselines"))]


def test_fits_in_a_thread_pool_leave_the_warning_filters_as_they_were():
    estimators = [TClust(3, alpha="auto", random_state=0), TMixture(3, random_state=0)]
    for estimator in estimators:
        estimator.warm_up()
    copies = [pickle.loads(pickle.dumps(estimator)) for estimator in estimators * 12]
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda estimator: estimator.fit(X), copies))
    assert warnings.filters == before


def test_fits_that_overlap_give_blas_its_threads_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before = counts()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() <= {1}
        second.__exit__(None, None, None)
        assert counts() == before


def test_an_error_keeps_its_facts_through_a_pickle():
    with pytest.raises(ValueError, match="Lower n_clusters or alpha") as raised:
        TClust(100).fit(X)
    error = pickle.loads(pickle.dumps(raised.value))
    assert word_options(error, dict).startswith("{'n_clusters': 100} is more than the 85 rows")
