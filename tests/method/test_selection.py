"""The information criteria, the ranked solutions and the bootstrap."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats

from benchmarks._data import load
from tclust import TClust, bic_grid, bootstrap_grid, likelihood_curves, plotting, rank_solutions
from tclust._cli import main
from tclust._selection.bootstrap import draw_sample, suggest
from tests.method import naive
from tests.method.samples import groups

pytestmark = pytest.mark.filterwarnings("ignore:A better fit may lie")

RANDOM = np.random.default_rng(0)
TWO = np.vstack([RANDOM.normal(0, 1, (60, 2)), RANDOM.normal([7, 0], 1, (40, 2))])
QUICK = {"n_init": 8, "n_perturb": 0, "random_state": 0}


def peer(shared, name):
    return pd.read_csv(shared / "reference" / "peers" / f"{name}.csv", dtype={"verdict": str})


def test_mixcla_scores_a_mixture_by_each_kept_rows_likeliest_cluster():
    X = np.random.default_rng(1).normal(size=(100, 2)) + [[0, 0], [3, 0]] * 50
    row = bic_grid(X, 2, 4, criterion="mixcla", alpha=0.1, return_labels=True, **QUICK).iloc[0]
    fit = TClust(2, alpha=0.1, restriction_factor=4, likelihood="mixture", **QUICK).fit(X)
    logs = naive.log_discriminants(X, (fit.weights_, fit.means_, fit.covariances_))
    expected = -2 * logs.max(axis=1)[row["labels"] >= 0].sum() + 10.25 * np.log(90)
    assert row["bic"] == pytest.approx(expected, abs=0.05)
    assert row["bic"] > fit.bic(X) + 1


@pytest.mark.parametrize("criterion", ["clacla", "mixmix", "mixcla"])
def test_the_criteria_on_geyser2_agree_with_the_reference(shared, criterion):
    X = load(shared, "geyser2")
    grid = bic_grid(X, [1, 2, 3], [1, 4, 32], alpha=0.1, criterion=criterion, random_state=0)
    keys = ["n_clusters", "restriction_factor"]
    both = grid.merge(
        peer(shared, "ic_geyser2").astype({"c": float}), "left", None, keys, ["k", "c"]
    )
    assert both["bic"].tolist() == pytest.approx(both[criterion].tolist(), abs=0.01)
    assert grid.loc[0, keys].tolist() == [3, 4]


@pytest.mark.parametrize("criterion", ["clacla", "mixmix", "mixcla"])
def test_the_solutions_on_geyser2_agree_with_r(shared, criterion):
    grid, labels = peer(shared, "ic_geyser2"), peer(shared, "ic_geyser2_labels")
    names = [f"{criterion[:3]}_k{k}_c{c}" for k, c in zip(grid["k"], grid["c"], strict=True)]
    grid["labels"] = [labels[name].to_numpy() - 1 for name in names]
    columns = {"k": "n_clusters", "c": "restriction_factor", criterion: "bic"}
    found = rank_solutions(grid.rename(columns=columns))
    expected = peer(shared, "ic_geyser2_solutions").query(f"criterion == '{criterion.upper()}'")
    for ours, theirs in zip(found.itertuples(), expected.fillna("").itertuples(), strict=True):
        best = [int(c) for c in theirs.best_for_c.split()]
        stable = best + [int(c) for c in theirs.also_stable_for_c.split()]
        assert (ours.n_clusters, ours.restriction_factor) == (theirs.k, theirs.c)
        assert (ours.best_from, ours.best_to) == (min(best), max(best))
        assert (ours.stable_from, ours.stable_to) == (min(stable), max(stable))
        assert ours.spurious == (theirs.verdict == "spurious")


def test_alike_partitions_count_as_one_solution():
    halves, stripes = np.repeat([0, 1], 20), np.tile([0, 1], 20)
    trimmed, split = np.r_[[-1] * 8, halves[8:]], np.r_[2, halves[1:]]
    fits = [(2, 1, 9, stripes), (2, 2, 5, trimmed), (2, 4, 1, halves), (2, 8, 2, halves)]
    fits += [(3, c, 3 + c / 10, split) for c in (1, 2, 4, 8)]
    grid = pd.DataFrame(fits, columns=["n_clusters", "restriction_factor", "bic", "labels"])
    assert rank_solutions(grid).to_numpy().tolist() == [
        [1, 2, 4, 1, 4, 8, 2, 8, False],
        [2, 3, 1, 3.1, 1, 8, 1, 8, True],
        [3, 2, 1, 9, 1, 1, 1, 1, False],
    ]
    with pytest.raises(ValueError, match="return_labels"):
        rank_solutions(grid.drop(columns="labels"))
    for flawed in pd.concat([grid, grid]), grid.replace({"bic": {9: np.nan}}):
        with pytest.raises(ValueError, match="one row for each"):
            rank_solutions(flawed)
    with pytest.raises(ValueError, match="must be an array"):
        rank_solutions(pd.read_csv(io.StringIO(grid.to_csv())))


def test_no_larger_c_is_asked_for_beyond_infinity():
    flat = np.c_[TWO, np.ones(len(TWO))]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert bic_grid(flat, 2, [1, np.inf], **QUICK)["restriction_active"].all()
    assert not any("larger restriction_factors" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("stretch", "ks", "factors", "expected"),
    [
        (1, [1, 2, 3], [1, 8], None),
        (1, [2], [4], None),
        (1, [1, 2], [1, 8], "best k, 2, is the largest"),
        (1, [2, 3], [1, 8], "best k, 2, is the smallest"),
        ([1, 100], [1, 2, 3], [1, 16, 64], "larger restriction_factors"),
    ],
)
def test_a_best_fit_at_the_edge_of_the_grid_gives_a_warning(stretch, ks, factors, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bic_grid(TWO * stretch, ks, factors, **QUICK)
    messages = " ".join(str(warning.message) for warning in caught)
    assert expected in messages if expected else not messages
    assert {warning.filename for warning in caught} <= {__file__}


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (bic_grid, {"criterion": "icl"}, "criterion"),
        (bic_grid, {"criterion": "mixcla", "likelihood": "classification"}, "needs likelihood"),
        (bic_grid, {"alpha": "auto"}, "as a number"),
        (likelihood_curves, {"alphas": "auto"}, "as a number"),
        (bootstrap_grid, {"n_draws": 0}, "n_draws"),
        (bootstrap_grid, {"threshold": 5}, "threshold"),
        (bootstrap_grid, {"outliers": "none"}, "outliers"),
        (bootstrap_grid, {"n_clusters": [1, 99]}, "rows kept"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(TWO, **arguments)


@pytest.mark.parametrize("outliers", ["uniform", "trimmed"])
def test_the_bootstrap_finds_k_whatever_the_threads_and_the_rest_of_the_grid(outliers):
    options = {"n_draws": 10, "outliers": outliers, **QUICK}
    found = bootstrap_grid(TWO, [1, 2], [0, 0.1], **options)
    assert found.query("suggested")["n_clusters"].tolist() == [2]
    assert found["p_value"][:2].tolist() == [0, 0]
    alone = bootstrap_grid(TWO, 2, 0.1, n_jobs=3, **options)
    assert alone.iloc[0, :4].tolist() == found.iloc[-1, :4].tolist()
    ax = plotting.plot_bootstrap_grid(found, ax=Figure().subplots())
    assert [y for line in ax.lines[:2] for y in line.get_ydata()] == found["p_value"].tolist()


def test_samples_follow_the_fit_and_their_outliers_lie_outside_it():
    X = np.tile(groups(n=400, p=2)[0] @ [[1, 0.5], [0, 3]], (20, 1))
    fit = TClust(3, alpha=0.1, **QUICK).fit(X)
    regular, far = np.split(draw_sample(fit, X, "uniform", np.random.default_rng(0)), [7200])
    mean = fit.weights_ @ fit.means_
    scatters = fit.covariances_ + np.einsum("ji,jl->jil", fit.means_ - mean, fit.means_ - mean)
    assert np.cov(regular.T) == pytest.approx(np.tensordot(fit.weights_, scatters, 1), rel=0.1)
    assert len(far) == 800
    assert ((regular.min(axis=0) <= far) & (far <= regular.max(axis=0))).all()
    for centre, scatter in zip(fit.means_, fit.covariances_, strict=True):
        distances = np.einsum("ij,jl,il->i", far - centre, np.linalg.inv(scatter), far - centre)
        assert stats.chi2.ppf(0.999, 2) < distances.min() < stats.chi2.ppf(0.9999, 2)


@pytest.mark.filterwarnings("ignore:The data's variances")
@pytest.mark.parametrize("X", [TWO[:, :1], TWO * 1e200, np.c_[TWO, np.ones(100)], TWO.round()])
def test_the_bootstrap_meets_awkward_data(X):
    assert bootstrap_grid(X, 1, 0.05, n_draws=5, **QUICK)["p_value"].item() == 0


@pytest.mark.parametrize(
    ("data", "threshold", "expected"),
    [("ghmmr", 0.1, [[4, 0.1], [5, 0.075], [6, 0]]), ("geyser2", 0.05, [[3, 0.04], [4, 0.02]])],
)
def test_the_published_p_values_give_the_published_suggestions(shared, data, threshold, expected):
    frame = peer(shared, "bootstrap_pvalues").query(f"data == '{data}'")
    frame = frame.rename(columns={"k": "n_clusters", "p_published": "p_value"})
    assert frame[suggest(frame, threshold)][["n_clusters", "alpha"]].to_numpy().tolist() == expected


def test_select_gives_the_solutions_the_bootstrap_and_its_caution():
    command = "select - -k 1-2 --alphas 0,0.1 --restriction-factors 1,8 --n-init 8 --n-perturb 0"
    command += " --criterion mixcla --bootstrap --n-draws 4 -o -"
    result = CliRunner().invoke(
        main, command, input=pd.DataFrame(TWO).to_csv(index=False, header=["x", "y"])
    )
    assert result.exit_code == 0, result.output
    out = pd.read_csv(io.StringIO(result.stdout))
    tests = bootstrap_grid(TWO, [1, 2], [0, 0.1], n_draws=4, likelihood="mixture", **QUICK)
    assert out["p_value"].dropna().tolist() == tests["p_value"].tolist()
    grid = bic_grid(TWO, [1, 2], [1, 8], criterion="mixcla", return_labels=True, **QUICK)
    solutions = rank_solutions(grid)["bic"].tolist()
    assert out.dropna(subset="solution")["bic"].tolist() == pytest.approx(solutions)
    for text in "Bootstrap p-values", "Ranked solutions", "--likelihood mixture", "values to -k":
        assert text in " ".join(result.stderr.split())
    assert "-k 2 --alpha 0.1 -c 12 --likelihood mixture" in result.stderr
