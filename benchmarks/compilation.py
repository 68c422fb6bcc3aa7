"""How long first fits wait for the compiler, and whether the hot loops are vectorised."""

import argparse
import os
import re
import subprocess
import sys
import tempfile

import numpy as np
from numba import njit

from tclust._engine.frame import as_singles
from tclust._engine.kernel import costs, moments, trimming
from tclust._engine.kernel.buffers import allocate_workspace
from tclust._engine.kernel.state import Problem
from tclust._models import eigen
from tclust._models.spectra import allocate_spectra
from tclust._numba.lanes import TILE
from tclust._numba.separate import Handle

_ESTIMATORS = ("TClust", "LinearGrouping", "TClustRegression", "OTRIMLE")
_FIRST_FITS = """
import time, numpy, baselines, tclust
X = numpy.random.default_rng(0).normal(size=(2000, 2))
X[:800] += 5
estimators = [
    tclust.TClust(2),
    tclust.LinearGrouping([1, 1]),
    tclust.TClustRegression(2),
    baselines.OTRIMLE(2),
]
for estimator in estimators:
    start = time.perf_counter()
    estimator.fit(X, X[:, 0] + X[::-1, 1])
    print(time.perf_counter() - start)
"""
_ARITHMETIC = r"\bv?(?:add|sub|mul|div|sqrt|cmp\w*|fn?m(?:add|sub)\d+)"  # x86


def first_fit_seconds(python: str, cache: str) -> list[float]:
    """Return the time of each estimator's first fit, in a new process with that `cache` folder."""
    # Any new setting of Numba's gives the cached files new names, so no older copy is found.
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "NUMBA_BENCHMARK": cache}
    command = [python, "-c", _FIRST_FITS]
    done = subprocess.run(command, env=environment, cwd=cache, capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def print_first_fits(pythons: list[str], repeats: int) -> None:
    """Time the releases in turn, and print the medians."""
    cold = np.empty((len(pythons), repeats, len(_ESTIMATORS)))
    warm = np.empty_like(cold)
    for repeat in range(repeats):
        for i, python in enumerate(pythons):
            with tempfile.TemporaryDirectory() as cache:
                cold[i, repeat] = first_fit_seconds(python, cache)
                warm[i, repeat] = first_fit_seconds(python, cache)

    print("Seconds         ", *_ESTIMATORS)
    for i, release in enumerate(["this", "other"][: len(pythons)]):
        print(f"{release:5}, compiling", np.median(cold[i], axis=0).round(1))
        print(f"{release:5}, cached   ", np.median(warm[i], axis=0).round(2))
    if len(pythons) > 1:
        first = np.median(cold[0, :, 0] / cold[1, :, 0])
        total = np.median(cold[0].sum(axis=1) / cold[1].sum(axis=1))
        print(f"This / other, compiling: {first:.2f} for the first fit, {total:.2f} for all four")


def print_instructions() -> None:
    """Count the vector and the scalar arithmetic in the hot loops."""
    tiles = np.zeros((1, 1, TILE))
    problem = Problem(tiles, 1, 1, False, np.zeros(0, np.int64), as_singles(tiles))
    work = allocate_workspace(problem, 1, np.zeros(1, np.int64).view(Handle), np.zeros(1, np.int64))
    print("Floating-point instructions in the x86 assembly:   vector  scalar")
    for function, arguments in [
        (costs.evaluate_all_clusters, (tiles, work.theta, tiles)),
        (trimming._count_up_to, (work.rows.costs, 0.0)),
        (trimming.label_kept_rows, (work.rows, work.moments.labels)),
        (moments._add_queue, (work.moments, 0)),
        (eigen.factor_inverses, (allocate_spectra(1, 1), 1)),
    ]:
        compiled = njit(function)
        compiled(*arguments)
        (assembly,) = compiled.inspect_asm().values()
        vector = len(re.findall(_ARITHMETIC + "pd", assembly))
        scalar = len(re.findall(_ARITHMETIC + "sd", assembly))
        print(f"  {function.__name__:48} {vector:6} {scalar:7}")


def main() -> None:
    """Print both parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", help="one that has another release, to time beside this one")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    others = [args.python] if args.python else []
    print_first_fits([sys.executable, *others], args.repeats)
    print_instructions()


if __name__ == "__main__":
    main()
