"""Linear grouping beside `rlg` of R tclust 2.x, on one thread: speed, and the optima found.

Equal work is R's default search on both sides: 500 starts of 3 steps, of which the best 5 get up to
20 more. Times are medians over seeds. FOLDER holds ``reference/peers/rlg.csv`` and its data sets in
``data/``; without it only simulated data are used.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._timing import seconds
from benchmarks.optima import load
from tclust import LinearGrouping

EQUAL_WORK: dict[str, Any] = {
    "init": "paper",
    "n_init": 500,
    "init_iter": 3,
    "n_keep": 5,
    "max_iter": 20,
    "n_perturb": 0,
}
SIMULATED = (2_000, 3, [1, 1, 2]), (1_000, 10, [2, 2, 2]), (500, 30, [5, 5, 5])  # n, p, dimensions
_R_FITS = """
suppressMessages(library(tclust))
x <- as.matrix(read.table(file("stdin")))
invisible(rlg(x, c({dimensions}), nstart = 5))
for (seed in seq_len({seeds})) {{
    set.seed(seed)
    time <- system.time(fit <- rlg(x, c({dimensions}), alpha = {alpha}))[["elapsed"]]
    cat(time, sprintf("%.17g", fit$obj), "\\n")
}}
"""


class Case(NamedTuple):
    name: str
    X: np.ndarray
    dimensions: list[int]
    alpha: float
    best: float = np.inf  # the least sum of squares known before


def cases(folder: Path | None) -> Iterator[Case]:
    """The reference cases, and then noisy subspaces through one point with 5% of outliers."""
    if folder:
        for row in pd.read_csv(folder / "reference/peers/rlg.csv").to_dict("records"):
            X, dimensions = load(folder, row["data"]), list(map(int, row["d"].split()))
            yield Case(row["data"], X, dimensions, row["alpha"], row["objective"])
    random = np.random.default_rng(0)
    for n, p, dimensions in SIMULATED:
        X, k = 0.1 * random.normal(size=(n, p)), len(dimensions)
        for j, q in enumerate(dimensions):
            X[j::k] += random.normal(size=(len(X[j::k]), q)) @ random.normal(size=(q, p))
        X[: n // 20] = 3 * random.normal(size=(n // 20, p))
        yield Case("simulated", X, dimensions, 0.05)


def fit_in_r(case: Case, seeds: int) -> np.ndarray:
    """R's seconds and sums of squares, one for each seed; NaN without R tclust 2.x."""
    dimensions = ", ".join(map(str, case.dimensions))
    rows = "".join(" ".join(map(repr, row)) + "\n" for row in case.X.tolist())
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    if seeds and shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "fits.R")
            code = _R_FITS.format(dimensions=dimensions, alpha=case.alpha, seeds=seeds)
            script.write_text(code, encoding="utf-8")
            pipes: dict[str, Any] = {"input": rows, "capture_output": True, "text": True}
            done = subprocess.run(["Rscript", script], env=one_thread, check=False, **pipes)
        if done.returncode == 0:
            return np.array(done.stdout.split(), float).reshape(-1, 2).T
    return np.full((2, 1), np.nan)


def fit_ours(case: Case, seeds: int, **search: Any) -> np.ndarray:
    """Our seconds and sums of squares, one for each seed."""
    model = LinearGrouping(case.dimensions, alpha=case.alpha, **search)
    model.warm_up()
    fits = (model.set_params(random_state=seed) for seed in range(seeds))
    return np.array([(seconds(fit.fit, case.X), fit.residual_) for fit in fits]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", nargs="?")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--r-seeds", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # Equal work need not converge.
    print(f"{'':19} |{'R, default':^20}|{'ours, equal work':^28}|{'ours, default':^20}")
    print(
        "data          n   p |      ms    at best |      ms  R/ours    at best |      ms    at best"
    )
    for case in cases(options.folder):
        theirs = fit_in_r(case, options.r_seeds)
        with threadpool_limits(1):
            runs = (
                theirs,
                fit_ours(case, options.seeds, **EQUAL_WORK),
                fit_ours(case, options.seeds),
            )
        best = np.nanmin([case.best, *(sums.min() for _, sums in runs)])
        r, equal, default = (1e3 * np.median(times) for times, _ in runs)
        hits = [f"{np.sum(s <= best * (1 + 1e-8))} of {np.isfinite(s).sum()}" for _, s in runs]
        print(
            f"{case.name:9} {len(case.X):5} {case.X.shape[1]:3} | {r:7.0f} {hits[0]:>10} |"
            f" {equal:7.1f} {r / equal:7.1f} {hits[1]:>10} | {default:7.1f} {hits[2]:>10}",
            flush=True,
        )


if __name__ == "__main__":
    main()
