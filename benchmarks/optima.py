"""Default settings on problems with a best known objective: how often it is found, and how fast.

FOLDER holds ``reference/optima.csv`` and the data sets that it names, in ``data/``.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris

from benchmarks._timing import r_seconds, r_version, seconds
from tclust import TClust, compile_kernel

_NOT_MEASUREMENTS = ["cluster", "species", "Region", "Channel"]
_R_NAMES = {"eigen": "eigen", "determinant": "deter", "pooled": "sigma"}


def load(folder: Path, name: str) -> np.ndarray:
    """The columns to cluster of one of the data sets."""
    if name == "iris":
        return load_iris().data
    frame = pd.read_csv(folder / "data" / f"{name}.csv")
    return frame.drop(columns=_NOT_MEASUREMENTS, errors="ignore").to_numpy(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=200)
    options = parser.parse_args()
    compile_kernel()
    print(f"R tclust: {r_version() or 'not installed'}; {options.seeds} seeds")
    print("data       k  restriction     c  within 0.25  worst gap  ours ms    R ms  ours/R")
    for case in pd.read_csv(options.folder / "reference" / "optima.csv").to_dict("records"):
        X, restriction = load(options.folder, case["data"]), case["restriction"]
        model = TClust(
            case["k"],
            alpha=case["alpha"],
            restriction=restriction,
            restriction_factor=case["factor"],
            equal_weights=bool(case["equal_weights"]),
        )
        times, gaps = np.empty((2, options.seeds))
        for seed in range(options.seeds):
            times[seed] = seconds(model.set_params(random_state=seed).fit, X)
            gaps[seed] = case["best_objective"] - model.objective_
        arguments = (
            f"k = {case['k']}, alpha = {case['alpha']}, restr = '{_R_NAMES[restriction]}', "
            f"restr.fact = {case['factor']}, equal.weights = {case['equal_weights']} == 1"
        )
        ours, theirs = np.median(times), r_seconds(X, arguments, 11)
        print(
            f"{case['data']:10} {case['k']}  {restriction:12} {case['factor']:4} "
            f"{np.mean(gaps <= 0.25):12.1%} {gaps.max():10.2f} {1e3 * ours:8.1f} "
            f"{1e3 * theirs:7.1f} {ours / theirs:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
