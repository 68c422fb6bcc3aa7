"""`AutoTClust` on labelled data beside R's mclust, and on simulated data. All is on one thread.

The folder holds CSV files whose last column is the known class. The score is the adjusted Rand
index, with the outliers as one more cluster. Without R and mclust, their columns are left out.
"""

import argparse
import functools
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from benchmarks import _r
from benchmarks._timing import seconds
from benchmarks.defaults import draw_groups
from tclust import AutoTClust

_MISSING_SHARE = 0.1
_MCLUST_SECONDS = 90  # With 30 columns, it can take well over a quarter of an hour.
_COMPARED = (("clean", "mclust"), ("corrupted", "mclust corrupted"), ("no k", "mclust no k"))
_SCORE_BANDS = (-1, 0.3, 0.7, 1)

_MCLUST = """
suppressMessages(library(mclust))
set.seed(0)
start <- Sys.time()
fit <- try(Mclust(x, G = {groups}, verbose = FALSE), silent = TRUE)
seconds <- as.numeric(Sys.time() - start, units = "secs")
cat(seconds, if (is.list(fit)) fit$classification else rep(1, nrow(x)))
"""

_TIME_TCLUST = """
import sys, time, numpy, tclust
X = numpy.load(sys.argv[1])
tclust.TClust(3).fit(X[:5000])
times = []
for seed in range(3):
    start = time.perf_counter()
    tclust.TClust(3, random_state=seed).fit(X)
    times.append(time.perf_counter() - start)
print(sorted(times)[1])
"""


def fit(X: np.ndarray, k: int | str, seed: int) -> tuple[AutoTClust, float, bool]:
    """Return the fitted estimator, its time, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        model = AutoTClust(k, random_state=seed).fit(X)
    return model, time.perf_counter() - start, bool(caught)


def score_mclust(
    X: np.ndarray, groups: int | str, truth: np.ndarray, scored: np.ndarray | slice = slice(None)
) -> tuple[float, float]:
    """Return mclust's score and time, or NaN if it takes too long. No model is one cluster."""
    try:
        output = _r.run_script(_MCLUST.format(groups=groups), X, _MCLUST_SECONDS)
    except subprocess.TimeoutExpired:
        return math.nan, math.nan
    return adjusted_rand_score(truth[scored], output[1:][scored]), output[0]


def corrupt(X: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Make one cell in each of 5% of the rows ten times too large. Also return the other rows."""
    n, p = X.shape
    random = np.random.default_rng(seed)
    rows = random.choice(n, n // 20, replace=False)
    corrupted = X.copy()
    corrupted[rows, random.integers(p, size=len(rows))] *= 10
    return corrupted, np.setdiff1d(np.arange(n), rows)


def make_gaps(X: np.ndarray, seed: int) -> np.ndarray:
    """Put NaN into random cells, but leave every row a value."""
    is_missing = np.random.default_rng(seed).random(X.shape) < _MISSING_SHARE
    is_missing[is_missing.all(axis=1), 0] = False
    return np.where(is_missing, np.nan, X)


def score_set(X: np.ndarray, truth: np.ndarray, seed: int) -> dict[str, float]:
    """Return all scores of one data set and seed. mclust, and choosing k, get only seed 0."""
    k = len(set(truth))
    score = functools.partial(adjusted_rand_score, truth)
    corrupted, intact = corrupt(X, seed)
    with_gaps = make_gaps(X, seed)
    with_medians = np.where(np.isnan(with_gaps), np.nanmedian(with_gaps, axis=0), with_gaps)

    model, taken, warned = fit(X, k, seed)
    row = {"clean": score(model.labels_), "seconds": taken}
    row |= {"agreement": model.agreement_, "warned": warned}
    labels = fit(corrupted, k, seed)[0].labels_
    row["corrupted"] = adjusted_rand_score(truth[intact], labels[intact])
    row["gaps"] = score(fit(with_gaps, k, seed)[0].labels_)
    row["medians"] = score(fit(with_medians, k, seed)[0].labels_)
    if seed > 0:
        return row

    model, row["no k: seconds"], _ = fit(X, "auto", seed)
    row["no k"] = score(model.labels_)
    if _r.package_version("mclust"):
        row["mclust"], row["mclust seconds"] = score_mclust(X, k, truth)
        row["mclust corrupted"], _ = score_mclust(corrupted, k, truth, intact)
        row["mclust no k"], row["mclust no k: seconds"] = score_mclust(X, "1:9", truth)
    return row


def print_labelled(folder: Path, n_seeds: int) -> None:
    """Print each set's mean scores, the times over mclust's, and agreement against the score."""
    means = {}
    for file in sorted(folder.glob("*.csv")):
        frame = pd.read_csv(file)
        X = frame.iloc[:, :-1].to_numpy(float)
        truth, _ = pd.factorize(frame.iloc[:, -1])
        rows = [score_set(X, truth, seed) for seed in range(n_seeds)]
        means[file.stem] = pd.DataFrame(rows).mean()
        print(file.stem, means[file.stem].round(3).to_dict(), file=sys.stderr, flush=True)
    table = pd.DataFrame(means).T
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string(), end="\n\n")

    if "mclust" in table:
        for ours, theirs in _COMPARED:
            both = table[[ours, theirs]].dropna()
            print(f"On the {len(both)} sets that mclust finished:", both.mean().round(3).to_dict())
        for name in "seconds", "no k: seconds":
            ratios = table[name] / table[f"mclust {name}"]
            print(f"Median of {name!r} over mclust's: {ratios.median():.2f}")

    by_score = table.groupby(pd.cut(table["clean"], _SCORE_BANDS), observed=True)
    print(by_score[["agreement", "warned"]].mean().assign(sets=by_score.size()).round(2))
    correlation = table["agreement"].corr(table["clean"], method="spearman")
    print(f"Rank correlation of agreement and score: {correlation:.2f}\n")


def print_false_outliers() -> None:
    """Print the share of rows that are called outliers, in 20 samples of clean Gaussian groups."""
    shares: dict[str, dict[str, float]] = {}
    for p in 2, 10:
        shares[f"p = {p}"] = {}
        for n in 40, 100, 500, 5000:
            alphas = []
            for seed in range(20):
                X, groups = draw_groups(n, p, elongated=True, seed=seed)
                alphas.append(fit(X[: len(groups)], 3, seed)[0].alpha_)
            shares[f"p = {p}"][f"n = {len(groups)}"] = float(np.mean(alphas))
    print("Clean rows called outliers", pd.DataFrame(shares).round(4), sep="\n", end="\n\n")


def print_scaling(python: str) -> None:
    """Print the time for more and more rows, beside a default `TClust` fit by that Python."""
    for n in 10_000, 100_000, 1_000_000:
        X, _ = draw_groups(n, 10, elongated=True, seed=0)
        told = seconds(AutoTClust(3, random_state=0).fit, X)
        not_told = seconds(AutoTClust(random_state=0).fit, X)
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "X.npy"), X)
            plain = float(
                subprocess.check_output([python, "-c", _TIME_TCLUST, "X.npy"], cwd=folder)
            )
        print(
            f"{n:9,} x 10: {told:.1f} s told k and {not_told:.1f} s without, or "
            f"{told / plain:.1f} and {not_told / plain:.1f} fits of TClust"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="without it, the simulated data")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--python", default=sys.executable, help="the Python that times TClust")
    args = parser.parse_args()

    AutoTClust().warm_up()
    with threadpool_limits(1):
        if args.folder:
            print_labelled(args.folder, args.seeds)
        else:
            print_false_outliers()
            print_scaling(args.python)


if __name__ == "__main__":
    main()
