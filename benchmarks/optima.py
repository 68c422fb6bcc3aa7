"""Default settings on problems with a known good objective: how often it is found, and how fast.

FOLDER holds ``reference/optima.csv``, ``reference/optima_hard.csv`` and, in ``data/``, the data
sets that they name. Generated groups are scored against a start from their true centres.
"""

import argparse
import json
import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import _r
from benchmarks._data import load, separated_groups
from benchmarks._timing import median_fit_seconds
from tclust import TClust, compile_kernel

# The k, p and n of the generated groups.
_GENERATED_SIZES = (
    (15, 2, 1500),
    (30, 5, 3000),
    (50, 2, 5000),
    (50, 10, 5000),
    (100, 2, 10_000),
    (100, 10, 10_000),
    (100, 2, 100_000),
)
# The table gives the share of fits whose objective is within each of these of the best known.
_GAP_LIMITS = (0.1, 1, 10)
# From this many clusters on, the time is compared with another release of ours, and not with R.
_MANY_CLUSTERS = 15

_R_RESTRICTIONS = {"eigen": "eigen", "determinant": "deter", "pooled": "sigma"}
_TIME_OTHER_RELEASE = """
import json, sys, time, numpy, tclust
X = numpy.load(sys.argv[1])
parameters = json.loads(sys.argv[2])
tclust.compile_kernel()
for seed in range(3):
    start = time.perf_counter()
    tclust.TClust(**parameters, random_state=seed).fit(X)
    print(time.perf_counter() - start)
"""


class Case(NamedTuple):
    """A data set, TClust's parameters for it, and the best objective that is known."""

    name: str
    X: np.ndarray
    parameters: dict[str, Any]
    best_objective: float


def reference_cases(folder: Path) -> Iterator[Case]:
    """Yield the cases on the public data sets."""
    for file in ("optima.csv", "optima_hard.csv"):
        for row in pd.read_csv(folder / "reference" / file).to_dict("records"):
            name = f"{row['data']}, {row['restriction']}, c = {row['factor']}"
            parameters = {
                "n_clusters": row["k"],
                "alpha": row["alpha"],
                "restriction": row["restriction"],
                "restriction_factor": row["factor"],
                "equal_weights": bool(row.get("equal_weights")),
            }
            yield Case(name, load(folder, row["data"]), parameters, row["best_objective"])


def generated_cases() -> Iterator[Case]:
    """Yield the cases with many separated groups."""
    for k, p, n in _GENERATED_SIZES:
        X, centres = separated_groups(k, p, n, seed=0)
        from_centres = TClust(k, init=centres, n_perturb=0).fit(X)
        yield Case(f"groups, {n:,} x {p}", X, {"n_clusters": k}, from_centres.objective_)


def r_seconds(case: Case) -> float:
    """Return the time of R's default search, or NaN without R."""
    parameters = case.parameters
    equal_weights = "TRUE" if parameters["equal_weights"] else "FALSE"
    arguments = (
        f"k = {parameters['n_clusters']}, alpha = {parameters['alpha']}, "
        f"restr = '{_R_RESTRICTIONS[parameters['restriction']]}', "
        f"restr.fact = {parameters['restriction_factor']}, equal.weights = {equal_weights}"
    )

    # Short times vary most, so small problems are repeated more.
    repeats = 11 if len(case.X) < 5000 else 3
    return _r.tclust_seconds(case.X, arguments, repeats)


def other_release_seconds(case: Case, python: str | None) -> float:
    """Return the time of the release that the interpreter `python` has, or NaN without one."""
    if not python:
        return math.nan

    # It runs in another folder, or it would import this release.
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "X.npy"), case.X)
        command = [python, "-c", _TIME_OTHER_RELEASE, "X.npy", json.dumps(case.parameters)]
        output = subprocess.check_output(command, cwd=folder)
    return float(np.median([float(word) for word in output.split()]))


def print_case(case: Case, n_seeds: int, python: str | None) -> None:
    """Fit one case with each seed, and print its line."""
    k = case.parameters["n_clusters"]
    estimators = [TClust(**case.parameters, random_state=seed) for seed in range(n_seeds)]
    ours = median_fit_seconds(estimators, case.X)
    peer = r_seconds(case) if k < _MANY_CLUSTERS else other_release_seconds(case, python)

    gaps = case.best_objective - np.array([estimator.objective_ for estimator in estimators])
    shares = "".join(f"{np.mean(gaps <= limit):6.0%}" for limit in _GAP_LIMITS)
    chains = np.median([estimator.n_chains_at_best_ for estimator in estimators])
    print(
        f"{case.name:32} {k:3} {shares} {gaps.max():9.2f} "
        f"{chains:6.0f} {1e3 * ours:8.1f} {ours / peer:9.2f}",
        flush=True,
    )


def main() -> None:
    """Print a line for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--python", help="one that has another release, to time from k = 15 on")
    args = parser.parse_args()

    compile_kernel()
    print(f"R tclust: {_r.tclust_version() or 'not installed'}; {args.seeds} seeds")
    print(f"{'data':32}   k   ≤0.1    ≤1   ≤10 worst gap chains  ours ms ours/peer")
    with threadpool_limits(1):
        for case in reference_cases(args.folder):
            print_case(case, args.seeds, args.python)
        for case in generated_cases():
            print_case(case, args.seeds, args.python)


if __name__ == "__main__":
    main()
