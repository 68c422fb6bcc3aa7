"""Whole fits of OTRIMLE and the t mixture on one thread, beside R's otrimle and teigen.

Both sides use their defaults, start included, but teigen fits only our model and number of
clusters, and not its 28 models for 1 to 9 clusters. Times are medians over seeds.
"""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from baselines import OTRIMLE, TMixture
from benchmarks import _r
from benchmarks._data import m5
from benchmarks._timing import median_fit_seconds

# Each data set's rows, columns and clusters.
DATA = {"swissbank": (200, 6, 2), "geyser2": (271, 2, 3), "m5data": (2000, 2, 3)}
# Each method's package in R, and the call that fits it.
R_CALLS = {
    OTRIMLE: ("otrimle", "otrimle(x, {k}, ncores = 1, monitor = FALSE)"),
    TMixture: ("teigen", 'teigen(x, Gs = {k}, models = "UUUU", verbose = FALSE)'),
}


def compare(name: str, X: np.ndarray, k: int, repeats: int) -> None:
    """Print a line for each method on one data set."""
    for method, (package, template) in R_CALLS.items():
        method(k).fit(X)  # loads the compiled code
        estimators = [method(k, random_state=seed) for seed in range(repeats)]
        with threadpool_limits(1):
            ours = median_fit_seconds(estimators, X)

        call = template.format(k=k)
        theirs = _r.call_seconds(package, call, X, repeats, warm_up=call)

        times = f"{1e3 * ours:8.1f} {1e3 * theirs:8.0f} {theirs / ours:7.1f}"
        print(f"{name:10} {method.__name__:8} {times}", flush=True)


def main() -> None:
    """Print a line for each data set and method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="holds swissbank.csv, geyser2.csv and m5data.csv; by default, M5 at their sizes",
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    args = parser.parse_args()

    print("data       method    ours ms     R ms  R/ours")
    for name in args.data:
        n, p, k = DATA[name]
        if args.folder:
            X = np.loadtxt(args.folder / f"{name}.csv", delimiter=",", skiprows=1, usecols=range(p))
        else:
            X = m5(n, p)
        compare(name, X, k, args.repeats)


if __name__ == "__main__":
    main()
