"""With more columns than rows the kernel works in the rows' span, which must change no result."""

import pickle
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tclust import TClust
from tclust._engine.span import Span
from tclust._models.gaussian.model import Criterion
from tclust._selection.bootstrap import draw_sample
from tests.method import naive

pytestmark = pytest.mark.filterwarnings("ignore:The best solution had not", "ignore:A cluster is")

N, P, K = 24, 40, 3
CRITERIA = [
    {},
    {"restriction_factor": 1, "equal_weights": True},
    {"restriction_factor": 1e4},
    {"restriction": "determinant", "restriction_factor": 5, "shape_factor": 100},
    {"restriction": "pooled", "shape_factor": 100},
    {"likelihood": "mixture"},
]


def wide_rows(seed, n=N, p=P):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)) + rng.normal(size=(K, p))[np.arange(n) % K] + 7


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("n_steps", [1, 3])
def test_the_steps_are_those_of_the_plain_algorithm(criterion, n_steps):
    X = wide_rows(0)
    centres = wide_rows(1)[:K] / 4 + X[:K]  # outside the rows' span
    search = {"init": centres, "init_iter": n_steps, "max_iter": 0, "n_perturb": 0}
    fit = TClust(K, alpha=0.1, **search, **criterion).fit(X)
    assert isinstance(fit._solution.frame, Span)

    (*_, (theta, labels, objective)) = islice(naive.steps(X, centres, 0.1, **criterion), n_steps)
    order = [np.bincount(labels[fit.labels_ == j]).argmax() for j in range(fit.n_clusters_)]
    assert_array_equal(np.append(order, -1)[fit.labels_], labels)
    assert fit.objective_ == pytest.approx(objective)
    assert_allclose(fit.means_, theta.means[order])
    assert_allclose(fit.covariances_, theta.covariances[order], atol=1e-9)

    # New rows lie outside the span too.
    new = wide_rows(2)
    discriminants = naive.log_discriminants(new, theta)[:, order]
    assert_allclose(pickle.loads(pickle.dumps(fit))._log_discriminants(new), discriminants)


@pytest.mark.parametrize("restriction", ["eigen", "determinant", "pooled"])
@pytest.mark.parametrize("k", [1, 3])
def test_columns_of_unlike_units_give_the_fit_that_all_columns_give(monkeypatch, restriction, k):
    X = wide_rows(3) * np.geomspace(1, 300, P)
    X[5] = 1e30
    model = TClust(k, restriction=restriction, init="paper", n_init=1, n_perturb=0, random_state=0)
    in_span = pickle.loads(pickle.dumps(model)).fit(X)
    monkeypatch.setattr(Criterion, "suits_span", False)
    plain = model.fit(X)

    # An eigenvalue ratio of 1e10 leaves about five digits.
    assert_array_equal(in_span.labels_, plain.labels_)
    assert in_span.objective_ == pytest.approx(plain.objective_, abs=0.01)
    assert_allclose(in_span.covariances_, plain.covariances_, atol=1e-4 * plain.covariances_.max())


def test_a_row_gets_the_same_score_alone_and_in_any_layout():
    X = wide_rows(4, n=30, p=700)
    fit = TClust(K, random_state=0).fit(X)
    scores = fit.score_samples(X)
    assert_array_equal(fit.predict(X), fit.labels_)
    assert_array_equal(fit.score_samples(np.asfortranarray(X)), scores)
    assert_array_equal([fit.score_samples(X[[i]])[0] for i in range(len(X))], scores)


def test_a_fit_can_start_from_another_fit():
    X = wide_rows(5)
    strict = TClust(K, alpha=0.4, restriction_factor=2, random_state=0).fit(X)
    again = TClust(K, alpha=0.4, restriction_factor=2)
    again._fit_quietly(X[::-1], [strict._solution], explore=False)  # The rows give another basis.
    assert again.objective_ == pytest.approx(strict.objective_)


def test_a_bootstrap_sample_varies_in_all_directions():
    X = wide_rows(6, n=6, p=12)
    fit = TClust(1, alpha=0, random_state=0).fit(X)
    generator = np.random.default_rng(0)
    drawn = np.vstack([draw_sample(fit, X, "trimmed", generator) for _ in range(500)])
    whitened = (drawn - fit.means_) @ np.linalg.cholesky(np.linalg.inv(fit.covariances_[0]))
    assert_allclose(np.cov(whitened.T), np.eye(12), atol=0.1)


def test_only_the_covariances_take_memory_in_proportion_to_the_columns_squared():
    X = wide_rows(7, n=20, p=1000)
    model = TClust(K, random_state=0).fit(X[:, :100])
    tracemalloc.start()
    model.fit(X)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2.1 * model.covariances_.nbytes
