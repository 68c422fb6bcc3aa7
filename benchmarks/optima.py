"""Default settings on problems with a known good objective: how often it is found, and how fast.

FOLDER holds ``reference/optima.csv``, ``reference/optima_hard.csv`` and, in ``data/``, the data
sets that they name. Generated groups are scored against a start from their true centres.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ortho_group
from sklearn.datasets import load_iris
from threadpoolctl import threadpool_limits

from benchmarks._timing import r_seconds, r_version, seconds
from tclust import TClust, compile_kernel

_NOT_MEASUREMENTS = ["cluster", "species", "Region", "Channel"]
_R_NAMES = {"eigen": "eigen", "determinant": "deter", "pooled": "sigma"}
_GROUPS = (
    (15, 2, 1500),
    (30, 5, 3000),
    (50, 2, 5000),
    (50, 10, 5000),
    (100, 2, 10_000),
    (100, 10, 10_000),
    (100, 2, 100_000),
)
_OTHER_RELEASE = """
import json, sys, time, numpy, tclust
X, options = numpy.load(sys.argv[1]), json.loads(sys.argv[2])
tclust.compile_kernel()
for seed in range(3):
    start = time.perf_counter()
    tclust.TClust(**options, random_state=seed).fit(X)
    print(time.perf_counter() - start)
"""


def load(folder: Path, name: str) -> np.ndarray:
    """The columns to cluster of one of the data sets."""
    if name == "iris":
        return load_iris().data
    frame = pd.read_csv(folder / "data" / f"{name}.csv")
    return frame.drop(columns=_NOT_MEASUREMENTS, errors="ignore").to_numpy(float)


def separated_groups(k: int, p: int, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups of unlike sizes and shapes, at least 7 apart, with 5% of uniform outliers last."""
    random, centres = np.random.default_rng(seed), np.empty((0, p))
    while len(centres) < k:
        centre = random.uniform(0, 10 * k ** (1 / p), p)
        if np.linalg.norm(centres - centre, axis=1).min(initial=np.inf) > 7:
            centres = np.r_[centres, [centre]]
    weights = random.uniform(0.5, 1.5, k)
    group = random.choice(k, n - n // 20, p=weights / weights.sum())
    roots = ortho_group.rvs(p, k, random) * random.uniform(0.6, 1.3, (k, 1, p))
    X = centres[group] + np.einsum("nij,nj->ni", roots[group], random.normal(size=(len(group), p)))
    return np.r_[X, random.uniform(X.min(axis=0), X.max(axis=0), (n // 20, p))], centres


def _peer_seconds(X: np.ndarray, options: dict[str, Any], python: str | None) -> float:
    """The time of R's default fit or, from 15 clusters on, of another release's."""
    if options["n_clusters"] < 15:
        arguments = (
            f"k = {options['n_clusters']}, alpha = {options['alpha']}, "
            f"restr = '{_R_NAMES[options['restriction']]}', "
            f"restr.fact = {options['restriction_factor']}, "
            f"equal.weights = {int(options['equal_weights'])} == 1"
        )
        return r_seconds(X, arguments, 11 if len(X) < 5000 else 3)
    if not python:
        return float("nan")
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "X.npy"), X)
        command = [python, "-c", _OTHER_RELEASE, "X.npy", json.dumps(options)]
        return float(
            np.median([float(t) for t in subprocess.check_output(command, cwd=folder).split()])
        )


def _measure(name: str, X: np.ndarray, best: float, options: dict[str, Any], given: Any) -> None:
    fits = [TClust(**options, random_state=seed) for seed in range(given.seeds)]
    ours = np.median([seconds(fit.fit, X) for fit in fits])
    gaps = best - np.array([fit.objective_ for fit in fits])
    shares = "".join(f"{np.mean(gaps <= limit):6.0%}" for limit in (0.1, 1, 10))
    print(
        f"{name:32} {options['n_clusters']:3} {shares} {gaps.max():9.2f} "
        f"{np.median([fit.n_chains_at_best_ for fit in fits]):6.0f} {1e3 * ours:8.1f} "
        f"{ours / _peer_seconds(X, options, given.python):9.2f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--python", help="one that has another release, to time from k = 15 on")
    given = parser.parse_args()
    compile_kernel()
    print(f"R tclust: {r_version() or 'not installed'}; {given.seeds} seeds")
    print(f"{'data':32}   k   ≤0.1    ≤1   ≤10 worst gap chains  ours ms ours/peer")
    for file in "optima.csv", "optima_hard.csv":
        for case in pd.read_csv(given.folder / "reference" / file).to_dict("records"):
            options = {
                "n_clusters": case["k"],
                "alpha": case["alpha"],
                "restriction": case["restriction"],
                "restriction_factor": case["factor"],
                "equal_weights": bool(case.get("equal_weights")),
            }
            name = f"{case['data']}, {case['restriction']}, c = {case['factor']}"
            _measure(name, load(given.folder, case["data"]), case["best_objective"], options, given)
    for k, p, n in _GROUPS:
        X, centres = separated_groups(k, p, n, seed=0)
        best = TClust(k, init=centres, n_perturb=0).fit(X).objective_
        _measure(f"groups, {n:,} x {p}", X, best, {"n_clusters": k}, given)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
