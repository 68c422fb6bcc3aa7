"""Linear grouping beside `rlg` of R tclust 2.x, on one thread: speed, and the optima found.

Equal work is R's default search on both sides: 500 starts of 3 steps, of which the best 5 get up to
20 more. Times are medians over seeds. FOLDER holds ``reference/peers/rlg.csv`` and its data sets in
``data/``; without it only simulated data are used.
"""

import argparse
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import _r
from benchmarks._data import load
from benchmarks._timing import seconds
from tclust import LinearGrouping

EQUAL_WORK: dict[str, Any] = {
    "init": "paper",
    "n_init": 500,
    "init_iter": 3,
    "n_keep": 5,
    "max_iter": 20,
    "n_perturb": 0,
}
# The n and p of the simulated data, and the dimension of each subspace.
SIMULATED = (
    (2_000, 3, [1, 1, 2]),
    (1_000, 10, [2, 2, 2]),
    (500, 30, [5, 5, 5]),
)
# A sum of squares within this share of the least one differs from it only by rounding.
_TOLERANCE = 1e-8

_R_FITS = """
suppressMessages(library(tclust))
invisible(rlg(x, c({dimensions}), nstart = 5))
for (seed in seq_len({n_seeds})) {{
    set.seed(seed)
    time <- system.time(fit <- rlg(x, c({dimensions}), alpha = {alpha}))[["elapsed"]]
    cat(time, sprintf("%.17g", fit$obj), "\\n")
}}
"""


class Case(NamedTuple):
    """A data set, the model to fit to it, and the least sum of squares that is known."""

    name: str
    X: np.ndarray
    dimensions: list[int]
    alpha: float
    least_known: float = np.inf


class Fits(NamedTuple):
    """The time and the sum of squares of the fit with each seed."""

    seconds: np.ndarray
    sums_of_squares: np.ndarray

    @property
    def milliseconds(self) -> float:
        """The median time."""
        return 1e3 * float(np.median(self.seconds))

    def reaching(self, least: float) -> str:
        """Say how many fits reach the least sum of squares, as in "3 of 5"."""
        n_reaching = np.sum(self.sums_of_squares <= least * (1 + _TOLERANCE))
        n_fits = np.isfinite(self.sums_of_squares).sum()
        return f"{n_reaching} of {n_fits}"


_NO_FITS = Fits(np.array([np.nan]), np.array([np.nan]))


def reference_cases(folder: Path) -> Iterator[Case]:
    """Yield the cases on the public data sets."""
    for row in pd.read_csv(folder / "reference/peers/rlg.csv").to_dict("records"):
        X = load(folder, row["data"])
        dimensions = [int(word) for word in row["d"].split()]
        yield Case(row["data"], X, dimensions, row["alpha"], row["objective"])


def simulated_cases() -> Iterator[Case]:
    """Yield noisy subspaces through one point, with 5% of outliers."""
    random = np.random.default_rng(0)
    for n, p, dimensions in SIMULATED:
        X = 0.1 * random.normal(size=(n, p))

        # The rows go to the subspaces in turn.
        for j, dimension in enumerate(dimensions):
            rows = np.arange(j, n, len(dimensions))
            coordinates = random.normal(size=(len(rows), dimension))
            basis = random.normal(size=(dimension, p))
            X[rows] += coordinates @ basis

        n_outliers = n // 20
        X[:n_outliers] = 3 * random.normal(size=(n_outliers, p))
        yield Case("simulated", X, dimensions, alpha=0.05)


def fit_in_r(case: Case, n_seeds: int) -> Fits:
    """Fit with R's default search. The results are NaN without R tclust 2.x, or if it fails."""
    version = _r.package_version("tclust")
    has_rlg = version and not version.startswith("1.")
    if n_seeds == 0 or not has_rlg:
        return _NO_FITS

    dimensions = ", ".join(map(str, case.dimensions))
    code = _R_FITS.format(dimensions=dimensions, alpha=case.alpha, n_seeds=n_seeds)
    try:
        table = _r.run_script(code, case.X).reshape(n_seeds, 2)
    except subprocess.CalledProcessError:
        return _NO_FITS
    return Fits(seconds=table[:, 0], sums_of_squares=table[:, 1])


def fit_ours(case: Case, n_seeds: int, **search: Any) -> Fits:
    """Fit with the given parameters of the search."""
    model = LinearGrouping(case.dimensions, alpha=case.alpha, **search)
    model.warm_up()

    times = []
    sums_of_squares = []
    for seed in range(n_seeds):
        model.set_params(random_state=seed)
        times.append(seconds(model.fit, case.X))
        sums_of_squares.append(model.residual_)
    return Fits(np.array(times), np.array(sums_of_squares))


def print_case(case: Case, n_seeds: int, n_r_seeds: int) -> None:
    """Fit one case in all three ways, and print its line."""
    in_r = fit_in_r(case, n_r_seeds)
    with threadpool_limits(1):
        equal_work = fit_ours(case, n_seeds, **EQUAL_WORK)
        default = fit_ours(case, n_seeds)

    least_found = [fits.sums_of_squares.min() for fits in (in_r, equal_work, default)]
    least = np.nanmin([case.least_known, *least_found])
    speedup = in_r.milliseconds / equal_work.milliseconds
    n, p = case.X.shape
    columns = [
        f"{case.name:9} {n:5} {p:3}",
        f"{in_r.milliseconds:7.0f} {in_r.reaching(least):>10}",
        f"{equal_work.milliseconds:7.1f} {speedup:7.1f} {equal_work.reaching(least):>10}",
        f"{default.milliseconds:7.1f} {default.reaching(least):>10}",
    ]
    print(" | ".join(columns), flush=True)


def main() -> None:
    """Print a line for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", nargs="?")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--r-seeds", type=int, default=5)
    args = parser.parse_args()

    cases: list[Case] = []
    if args.folder:
        cases += reference_cases(args.folder)
    cases += simulated_cases()

    warnings.simplefilter("ignore")  # Equal work need not converge.
    print(f"{'':19} |{'R, default':^20}|{'ours, equal work':^28}|{'ours, default':^20}")
    print(
        "data          n   p |      ms    at best |      ms  R/ours    at best |      ms    at best"
    )
    for case in cases:
        print_case(case, args.seeds, args.r_seeds)


if __name__ == "__main__":
    main()
