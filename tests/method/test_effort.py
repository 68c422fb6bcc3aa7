"""The default search ends early on easy data, and only there."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.defaults import draw_groups
from benchmarks.scaling import five_groups
from tclust import TClust
from tclust._engine import budget
from tclust._engine.doubts import leaves_doubt
from tclust._engine.scheduler import make_problem
from tclust._numba.lanes import TILE


def whole_search(monkeypatch, model, X):
    with monkeypatch.context() as patch:
        patch.setattr(budget, "_CHEAP", np.inf)
        return TClust(**model.get_params()).fit(X)


def blobs(sizes, centres, p=15, seed=0):
    """Unit spheres whose `centres` differ in the first two columns, and 100 scattered rows."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(sum(sizes), p))
    rows[:, :2] += np.repeat(centres, sizes, axis=0)
    return np.vstack([rows, rng.uniform(-60, 60, (100, p))])


def doubted(X, centres, alpha):
    """Whether the solution that is reached from `centres` leaves a doubt."""
    init = np.pad(np.array(centres, float), [(0, 0), (0, X.shape[1] - 2)])
    fit = TClust(len(init), alpha=alpha, init=init, n_perturb=0).fit(X)
    problem = make_problem(X, None, len(X), fit._criterion(), fit._solution.frame)
    labels = np.resize(fit.labels_, (len(problem.tiles), TILE))
    return leaves_doubt(problem, fit._solution.theta, labels)


@pytest.mark.parametrize("elongated", [False, True])
@pytest.mark.parametrize(("n", "p"), [(6000, 10), (1000, 40), (40, 120)])
def test_separated_groups_take_a_few_starts_and_lose_nothing(monkeypatch, n, p, elongated):
    X, _ = draw_groups(n, p, elongated, seed=0)
    model = TClust(random_state=0).fit(X)
    assert 2 <= model.n_chains_at_best_ <= model.n_chains_ <= 4
    assert model.objective_ == pytest.approx(whole_search(monkeypatch, model, X).objective_)


def test_overlapping_groups_get_the_whole_search(monkeypatch):
    X = blobs([2000] * 3, [(0, 0), (3, 0), (0, 3)], p=10)
    model = TClust(random_state=0).fit(X)
    whole = whole_search(monkeypatch, model, X)
    assert (model.objective_, model.n_chains_) == (whole.objective_, whole.n_chains_)


def test_the_threads_do_not_change_where_the_search_ends():
    X, _ = draw_groups(6000, 30, True, seed=1)
    one, two = (TClust(n_jobs=n_jobs, random_state=0).fit(X) for n_jobs in (1, 2))
    assert_array_equal(one.means_, two.means_)
    assert one.n_chains_ == two.n_chains_


def test_a_given_number_of_starts_is_run_whole():
    X, _ = draw_groups(6000, 10, False, seed=0)
    assert TClust(n_init=30, random_state=0).fit(X).n_chains_ >= 8


@pytest.mark.parametrize("seed", range(5))
def test_a_group_with_one_row_in_a_hundred_is_found(seed):
    X, is_small = five_groups(20_000)
    labels = TClust(5, random_state=seed).fit_predict(X)
    assert np.mean(labels[is_small] == 4) > 0.9


@pytest.mark.parametrize(
    ("sizes", "centres", "alpha", "expected"),
    [
        pytest.param([900, 700, 300], [(0, 0), (12, 0), (0, 12)], 0.05, False, id="right"),
        pytest.param([900, 700, 300], [(0, 0), (12, 0), (0, 12)], 0.1, False, id="tails trimmed"),
        pytest.param([950, 950, 0], [(-1, 0), (1, 0), (12, 0)], 0.05, True, id="a group split"),
        pytest.param([900, 700, 300], [(0, 0), (6, 6)], 0.05, True, id="groups joined"),
        pytest.param([990, 880, 30], [(0, 0), (12, 0)], 0.065, True, id="a group trimmed"),
    ],
)
def test_each_kind_of_poor_solution_leaves_a_doubt(sizes, centres, alpha, expected):
    assert doubted(blobs(sizes, [(0, 0), (12, 0), (0, 12)]), centres, alpha) == expected
