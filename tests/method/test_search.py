"""The optima that the search finds, and how it runs."""

import _thread
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_iris, load_wine
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from benchmarks._data import load, separated_groups
from tclust import TClust
from tests.method import naive
from tests.method.samples import RESTRICTIONS, groups


def test_the_authors_own_sample(shared):
    fit = TClust(alpha=0.1, restriction_factor=50, random_state=0).fit(load(shared, "m5data"))
    assert fit.objective_ == pytest.approx(-11200.93, abs=0.1)
    assert np.bincount(fit.labels_ + 1)[1:] == pytest.approx([762, 660, 378], abs=5)


@pytest.mark.parametrize("line", range(13))
def test_default_settings_find_the_best_known_optimum(shared, line):
    case = pd.read_csv(shared / "reference" / "optima.csv").iloc[line]
    X = load(shared, case.data)
    criterion = {
        "restriction": case.restriction,
        "restriction_factor": case.factor,
        "equal_weights": bool(case.equal_weights),
    }
    assert hits(X, case.k, case.alpha, case.best_objective, 10, **criterion) >= 9


@pytest.mark.parametrize("data", ["d31", "s3", "ecoli", "glass", "ionosphere"])
def test_default_settings_find_hard_optima(shared, data):
    case = pd.read_csv(shared / "reference" / "optima_hard.csv", index_col=0).loc[data]
    assert hits(load(shared, data), case.k, case.alpha, case.best_objective, 3) >= 2


@pytest.mark.parametrize(
    ("k", "alpha", "c", "best"), [(3, 0.1, 100, -100.1286), (1, 0.2, 10, -346.6133)]
)
def test_the_best_known_optima_of_iris(k, alpha, c, best):
    """The values are the best of 10,000 starts of R's tclust and of an iterated local search."""
    assert hits(load_iris().data, k, alpha, best, 10, restriction_factor=c) >= 9


def hits(X, k, alpha, best, n_seeds, **criterion):
    fits = [TClust(k, alpha=alpha, random_state=s, **criterion).fit(X) for s in range(n_seeds)]
    rescored = [naive.partition_objective(X, fit.labels_, k, **criterion) for fit in fits]
    assert [fit.objective_ for fit in fits] == pytest.approx(rescored, abs=1e-6)
    return sum(value > best - 0.1 for value in rescored)


@pytest.mark.parametrize(("k", "p"), [(15, 2), (60, 2), (30, 8)])
def test_many_separated_groups_are_found_as_well_as_from_their_centres(k, p):
    X, centres = separated_groups(k, p, 40 * k, seed=k)
    informed = TClust(k, init=centres, n_perturb=0).fit(X)
    assert TClust(k, random_state=0).fit(X).objective_ > informed.objective_ - 1


def test_far_outliers_draw_no_greedy_centre():
    X, centres = separated_groups(20, 2, 2000, seed=0)
    X[-80:] *= 1e4
    for seed in range(5):
        fit = TClust(20, n_perturb=0, random_state=seed).fit(X)
        assert np.abs(fit.means_).max() < 2 * np.abs(centres).max()


@pytest.mark.parametrize("restriction", RESTRICTIONS)
def test_no_single_move_improves_a_fit_of_few_rows_in_many_columns(restriction):
    X, criterion = scale(load_wine().data)[::2, :8], {"restriction": restriction}
    fit = TClust(2, alpha=0, n_init=1, n_keep=1, n_perturb=1, random_state=0, **criterion).fit(X)
    moved = [fit.labels_ ^ (np.arange(len(X)) == i) for i in range(len(X))]
    assert (
        max(naive.partition_objective(X, labels, 2, **criterion) for labels in moved)
        < fit.objective_
    )


def test_a_fit_says_how_many_chains_reached_its_objective():
    clear = TClust(random_state=0).fit(groups(separation=20)[0])
    assert 8 <= clear.n_chains_at_best_ <= clear.n_chains_
    noise = np.random.default_rng(0).normal(size=(300, 8))
    unsure = TClust(8, n_perturb=16, random_state=0).fit(noise)
    assert (unsure.n_chains_at_best_, unsure.n_chains_) == (1, 8)


@pytest.mark.parametrize("n_init", [1, 3, 20])
def test_there_are_no_more_chains_than_starts(n_init):
    X, _ = groups(separation=20)
    fit = TClust(np.int8(3), n_init=n_init, n_keep=10**12, random_state=0).fit(X)
    assert 1 <= fit.n_chains_at_best_ <= fit.n_chains_ == n_init


def test_ten_clusters_in_thirteen_columns_are_at_least_as_good_as_from_the_truth():
    X, truth = groups(n=800, p=13, k=10, separation=1.5)
    centres = np.array([X[truth == j].mean(axis=0) for j in range(10)])
    informed = TClust(10, restriction_factor=50, init=centres, n_perturb=0).fit(X)
    assert (
        TClust(10, restriction_factor=50, random_state=0).fit(X).objective_
        > informed.objective_ - 0.25
    )


def test_each_stage_only_improves():
    X, _ = groups(n=300, p=4, k=5, separation=1)
    stages = [{"n_init": 1, "n_perturb": 0}, {"n_init": 20, "n_perturb": 0}, {"n_init": 20}]
    objectives = [TClust(5, n_keep=20, random_state=0, **s).fit(X).objective_ for s in stages]
    assert objectives[0] < objectives[1] < objectives[2]


@pytest.mark.parametrize("seed", range(3))
def test_a_subsample_does_not_lose_a_cluster_of_one_percent(seed):
    X, truth = groups(n=40_000, p=4, seed=seed, outliers=0.02)
    X[-400:] = np.random.default_rng(seed).normal(size=(400, 4)) + 25
    X[:10] = 1e200
    fit = TClust(4, alpha=0.02, restriction_factor=50, random_state=seed).fit(X)
    assert (fit.labels_[-400:] == 3).mean() > 0.97
    assert (fit.labels_[truth < 0] == -1).mean() > 0.95
    assert (fit.labels_ >= 0).sum() == 39_200
    assert fit.converged_


@pytest.mark.parametrize("max_samples", [2, 10])
def test_a_sample_too_small_or_too_tied_falls_back_on_all_rows(max_samples):
    X = np.r_[np.zeros((995, 2)), groups(n=5)[0]]
    fits = [TClust(2, alpha=0, max_samples=m, random_state=0).fit(X) for m in (max_samples, None)]
    assert fits[0].objective_ == pytest.approx(fits[1].objective_)


@pytest.mark.parametrize("seed", range(3))
def test_the_mixture_reaches_the_likelihood_of_gaussian_mixture(seed):
    X, _ = groups(n=600, seed=seed, separation=2, outliers=0)
    with threadpool_limits(1):
        peer = GaussianMixture(3, reg_covar=0, tol=1e-8, max_iter=2000, random_state=0).fit(X)
    fit = TClust(alpha=0, restriction_factor=1e4, likelihood="mixture", random_state=0).fit(X)
    assert fit.score(X) > peer.score(X) - 1e-6
    peer.weights_, peer.means_ = fit.weights_, fit.means_
    peer.precisions_cholesky_ = np.linalg.cholesky(np.linalg.inv(fit.covariances_))
    assert fit.objective_ == pytest.approx(600 * peer.score(X))
    assert fit.predict_proba(X) == pytest.approx(peer.predict_proba(X), abs=1e-9)


@pytest.mark.filterwarnings("ignore:The best solution had not")
@pytest.mark.parametrize(
    ("n", "p", "options"),
    [
        (4000, 8, {}),
        (2000, 8, {"likelihood": "mixture"}),
        (8000, 8, {"max_samples": 4000}),
        (3000, 3, {"n_clusters": 20}),
        (500, 97, {"n_init": 4, "n_perturb": 8}),
    ],
)
def test_threads_change_nothing(n, p, options):
    X, _ = groups(n=n, p=p, separation=1)
    model = TClust(**{"n_init": 40, "n_perturb": 80, "max_iter": 30, "random_state": 0} | options)
    alone, names = model.fit(X).covariances_, set()
    threading.setprofile(lambda *event: names.add(threading.current_thread().name))
    try:
        assert_array_equal(model.set_params(n_jobs=3).fit(X).covariances_, alone)
    finally:
        threading.setprofile(None)
    assert len(names) > 1


def test_ctrl_c_stops_a_fit_and_its_threads():
    X, _ = groups(n=20_000, p=8, separation=1)
    TClust(n_perturb=0).fit(X[:100])
    threading.Timer(1.0, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        TClust(n_init=1, n_perturb=10**6, random_state=0).fit(X)  # minutes of work
    workers = [thread for thread in threading.enumerate() if thread.name.startswith("tclust")]
    for worker in workers:
        worker.join(60)
    assert not any(worker.is_alive() for worker in workers)


def test_verbose_shows_a_progress_bar(capsys):
    TClust(verbose=1, random_state=0).fit(groups()[0])
    assert "100%" in capsys.readouterr().err
