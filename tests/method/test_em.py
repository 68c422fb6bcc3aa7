"""The EM loop with families of matrices and missing cells, against plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_t

from tclust._auto.candidates import Model, Problem, fit_model
from tclust._auto.mixture import FittedMixture
from tclust._em.cholesky import invert_root
from tclust._em.run import run_em
from tclust._em.state import EQUAL, Family, Settings
from tests.method.samples import groups

X, TRUTH = groups(n=120, p=4, separation=3)
WITH_GAPS = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
WITH_GAPS[:, 0] = X[:, 0]
LOG_NOISE = -4.0


def problem_of(data, floor=1e-9):
    return Problem.of(data, np.nan_to_num(data), np.full(data.shape[1], floor), LOG_NOISE)


def marginal_log_densities(data, mean, scatter, df):
    values = []
    for row in data:
        known = ~np.isnan(row)
        marginal = multivariate_t(mean[known], scatter[np.ix_(known, known)], df)
        values.append(marginal.logpdf(row[known]))
    return np.array(values)


@pytest.mark.parametrize("data", [X, WITH_GAPS], ids=["complete", "gaps"])
@pytest.mark.parametrize("shape", ["spherical", "diagonal", "full"])
def test_the_densities_are_those_of_the_known_cells(data, shape):
    run = fit_model(problem_of(data), Model(3, shape, "proportional"), TRUTH)
    mixture = FittedMixture.of(run.mixture, LOG_NOISE)
    expected = [
        marginal_log_densities(data, mixture.means[j], mixture.scatter(j), mixture.df)
        for j in range(3)
    ]
    expected.append(LOG_NOISE * (~np.isnan(data)).sum(axis=1))
    assert_allclose(run.log_densities, expected)
    assert_allclose(mixture.log_scores(data), np.transpose(expected) + np.log(mixture.weights))


@pytest.mark.parametrize("diagonal", [True, False])
def test_with_gaps_it_reaches_the_maximum_likelihood(diagonal):
    random = np.random.default_rng(1)
    data = multivariate_t([1, 2], [[2, 1], [1, 1]], 4).rvs(80, random_state=random)
    data[:15, 0] = data[15:30, 1] = np.nan
    problem = problem_of(data)
    start = np.array([np.ones(80), np.zeros(80)])
    family = Family(diagonal, False, EQUAL, problem.floor)
    run = run_em(problem.columns, start, Settings(2000, 1e-11, df=20), family, problem.gaps)

    def loss(theta):
        root = np.array([[theta[2], 0], [0 if diagonal else theta[3], theta[4]]])
        scatter = root @ root.T
        df = np.exp(theta[5])
        parts = [(data[30:], [0, 1]), (data[:15], [1]), (data[15:30], [0])]
        return -sum(
            multivariate_t(theta[known], scatter[np.ix_(known, known)], df)
            .logpdf(rows[:, known])
            .sum()
            for rows, known in parts
        )

    best = minimize(loss, [0, 0, 1, 0, 1, 2])
    assert run.likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert run.mixture.df[0] == pytest.approx(np.exp(best.x[5]), rel=1e-2)


@pytest.mark.parametrize("shape", ["spherical", "diagonal", "full"])
@pytest.mark.parametrize("freedom", ["equal", "proportional", "free"])
def test_the_matrices_are_of_their_family(shape, freedom):
    run = fit_model(problem_of(X), Model(3, shape, freedom), TRUTH)
    first, second, _ = map(FittedMixture.of(run.mixture, LOG_NOISE).scatter, range(3))
    assert np.allclose(first, np.diag(first.diagonal())) == (shape != "full")
    assert np.allclose(first, first[0, 0] * np.eye(4)) == (shape == "spherical")
    assert np.allclose(first, second) == (freedom == "equal")
    is_proportional = np.allclose(first / first[0, 0], second / second[0, 0])
    assert is_proportional == (freedom != "free" or shape == "spherical")


def test_a_gap_is_filled_with_the_regression_on_the_known_cells():
    run = fit_model(problem_of(X), Model(3, "full", "free"), TRUTH)
    mixture = FittedMixture.of(run.mixture, LOG_NOISE)
    likeliest = mixture.log_scores(WITH_GAPS)[:, :3].argmax(axis=1)
    for row, filled, j in zip(WITH_GAPS, mixture.fill(WITH_GAPS), likeliest, strict=True):
        known = ~np.isnan(row)
        mean, scatter = mixture.means[j], mixture.scatter(j)
        slopes = np.linalg.solve(scatter[np.ix_(known, known)], scatter[known])
        assert_allclose(filled, mean + (row - mean)[known] @ slopes)


def test_the_inverse_root_and_a_matrix_that_has_none():
    matrix = np.cov(X.T)
    root = matrix.copy()
    assert invert_root(root, 4) == pytest.approx(-np.linalg.slogdet(matrix).logabsdet / 2)
    assert_allclose(root, np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-12)
    assert np.isnan(invert_root(np.ones((2, 2)), 2))
