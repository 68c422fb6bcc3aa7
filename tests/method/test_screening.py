"""Steps in single precision give the labels of double precision, also where rounding decides."""

import numpy as np
import pytest

from tclust._engine.frame import Frame, as_singles
from tclust._engine.kernel.buffers import allocate_workspace
from tclust._engine.kernel.screening import screen_rows
from tclust._engine.kernel.state import Problem
from tclust._engine.kernel.trimming import label_kept_rows

# The kernel runs as Python here, where NumPy warns of what compiled code does silently.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

N, KEPT = 150, 100


def costs_of(X, theta):
    lines = np.einsum("jab,ijb->ija", theta.whiteners, X[:, None] - theta.means)
    return theta.offsets + (lines**2).sum(axis=2)


def bisect(start, end, is_past):
    """For each row, a point near where `is_past` changes on the way from `start` to `end`."""
    for _ in range(28):
        middle = (start + end) / 2
        past = is_past(middle)[:, None]
        start, end = np.where(past, start, middle), np.where(past, middle, end)
    return start


def workspace(X, theta=None):
    tiles = Frame(np.zeros(X.shape[1]), np.ones(X.shape[1])).tiles(X)
    problem = Problem(tiles, N, KEPT, False, np.zeros(0, int), as_singles(tiles))
    work = allocate_workspace(problem, 2, None, np.zeros(1, int))
    work.theta.packed[:] = 0 if theta is None else theta.packed
    return problem, work


def two_clusters(p, centre, rng):
    theta = workspace(np.zeros((N, p)))[1].theta
    theta.weights[:], theta.offsets[:] = 0.5, rng.normal(-30, 0.3, 2)
    theta.means[:] = centre + rng.normal(size=(2, p)) + [[0], [9]]
    theta.whiteners[:] = np.triu(rng.normal(size=(2, p, p)) / (2 * p), 1) + np.eye(p)
    return theta


@pytest.mark.parametrize("centre", [0, 100])
@pytest.mark.parametrize("p", [1, 2, 5, 13])
@pytest.mark.parametrize("edge", ["between the clusters", "of the kept rows"])
def test_rows_on_an_edge_get_the_labels_of_double_precision(p, centre, edge):
    rng = np.random.default_rng(p)
    theta = two_clusters(p, centre, rng)
    first, second = theta.means[:, None] + rng.normal(size=(2, N, p)) / 4
    if edge == "between the clusters":
        X = bisect(first, second, lambda X: costs_of(X, theta).argmin(axis=1) == 1)
        X += rng.normal(size=X.shape) * 1e-7
    else:
        X = bisect(first, first - 9, lambda X: costs_of(X, theta).min(axis=1) > -20)
    problem, work = workspace(X, theta)
    assert screen_rows(problem, work)
    label_kept_rows(work.rows, work.moments.labels)
    costs = costs_of(X, theta)
    expected = costs.argmin(axis=1)
    expected[np.argsort(costs.min(axis=1), kind="stable")[KEPT:]] = -1
    assert work.rows.labels.ravel()[:N].tolist() == expected.tolist()


@pytest.mark.parametrize("centre", [0, 100])
@pytest.mark.parametrize("p", [1, 2, 5, 13])
def test_the_rough_costs_are_within_their_bound(p, centre):
    rng = np.random.default_rng(p)
    theta = two_clusters(p, centre, rng)
    X = theta.means[0] + rng.normal(size=(N, p)) * np.geomspace(0.01, 1000, N)[:, None]
    problem, work = workspace(X, theta)
    assert screen_rows(problem, work)
    exact, (slope, base) = costs_of(X, theta).min(axis=1), work.screen.error
    errors = np.abs(work.rows.costs.ravel()[:N] - exact) / (slope * exact + base)
    assert 1e-3 < errors.max() < 1


@pytest.mark.parametrize("entry", [0.0, 1e6, 1e30])
def test_a_flat_or_tiny_cluster_is_left_to_double_precision(entry):
    theta = two_clusters(3, 0, np.random.default_rng(0))
    theta.whiteners[1, 0, 0] = entry
    problem, work = workspace(np.zeros((N, 3)), theta)
    assert not screen_rows(problem, work)
