"""The solvers and the selection, run as Python; `test_steps` covers them compiled."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize, nnls

from tclust import TClust
from tclust._engine.kernel.trimming import select
from tclust._models.solvers import clip_optimally, project_inverses
from tests.method import naive
from tests.method.samples import groups


def draw(seed, k=3, p=2):
    generator = np.random.default_rng(seed)
    return np.exp(generator.normal(0, 2, (k, p))), generator.integers(1, 100, k).astype(float)


def differences(size, c):
    """The rows x_u - c x_v of the cone (3.1)."""
    return np.array([u - c * v for u, v in permutations(np.eye(size), 2)])


def project(values, c):
    """The quadratic programme of step 2.4, through its dual, which is least squares."""
    inverses, cone = 1 / values.ravel(), differences(values.size, c)
    return 1 / (inverses - cone.T @ nnls(cone.T, inverses)[0]).reshape(values.shape)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("c", [1.5, 12.0])
def test_exact_solver_against_a_general_optimiser(seed, c):
    values, sizes = draw(seed)
    values[0, 0] *= seed % 2  # A singular scatter, every other time.
    clipped = values.copy()
    assert clip_optimally(clipped, sizes, c)
    general = minimize(
        lambda logs: naive.eigenvalue_loss(np.exp(logs).reshape(3, 2), values, sizes / sizes.sum()),
        np.full(6, np.log(values.mean())),
        method="SLSQP",
        constraints=LinearConstraint(differences(6, 1), ub=np.log(c)),
        tol=1e-13,
    )
    assert_allclose(clipped.ravel(), np.exp(general.x), rtol=1e-3)
    assert naive.eigenvalue_loss(clipped, values, sizes / sizes.sum()) <= general.fun + 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("c", [1.0, 3.0, 12.0])
def test_dykstra_against_a_quadratic_programme(seed, c):
    values, sizes = draw(seed)
    projected = values.copy()
    project_inverses(projected, sizes, c, np.zeros((6, 6)))
    assert_allclose(projected, project(values, c), rtol=1e-6)


@pytest.mark.parametrize("c", [1.0, 50.0, 1e6])
def test_dykstra_ends_feasible_even_from_a_singular_scatter(c):
    values, sizes = draw(0, k=2)
    values[1, 1] = 0
    project_inverses(values, sizes, c, np.zeros((4, 4)))
    assert 0 < values.max() <= c * values.min() * (1 + 1e-12)


@pytest.mark.parametrize("restriction", ["eigen", "determinant"])
def test_the_estimator_uses_the_projection(restriction):
    X, _ = groups(n=300, separation=20, seed=3)
    fit = TClust(
        restriction=restriction,
        restriction_factor=1.2,
        solver="dykstra",
        n_perturb=0,
        random_state=0,
    ).fit(X)
    own = np.linalg.eigvalsh([np.cov(X[fit.labels_ == j].T, bias=True) for j in range(3)])
    found = np.linalg.eigvalsh(fit.covariances_)
    if restriction == "determinant":
        own, found = (np.sqrt(values.prod(axis=1)) for values in (own, found))
    assert fit.restriction_active_
    assert_allclose(found, project(own, 1.2 if restriction == "eigen" else 1.2**0.5), rtol=1e-6)


def test_feasible_values_and_empty_clusters_are_left_alone():
    sizes = np.array([5.0, 0.0, 7.0])
    for solve in clip_optimally, lambda *a: project_inverses(*a, np.zeros((6, 6))):
        values = np.array([[1.0, 2.0], [0.0, 1e9], [3.0, 4.0]])
        assert not solve(values, sizes, 4.0)
        assert values[[0, 2]].tolist() == [[1, 2], [3, 4]]


@given(
    st.lists(st.sampled_from([0.0, 1.0, np.inf]) | st.floats(allow_nan=False), min_size=1),
    st.data(),
)
def test_selection_equals_sorting(values, data):
    position = data.draw(st.integers(0, len(values) - 1))
    assert select(np.array(values), len(values), position) == sorted(values)[position]
