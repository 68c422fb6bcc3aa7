"""Equal work on one thread: 50 of the paper's starts, against R and against scikit-learn.

The data are M5, or separated groups for k = 50. Our times and R's are of whole fits: the median
over seeds, and then over turns, since a shared machine changes its speed. The time of a step is
the difference between a long fit and a short one, which leaves out the cost of setting up.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks import _r
from benchmarks._data import m5, separated_groups
from benchmarks._timing import median_fit_seconds, seconds
from tclust import TClust


class Case(NamedTuple):
    """The size of a problem, and the steps that each start takes."""

    n: int
    p: int
    k: int
    steps: int


CASES = (
    Case(n=2_000, p=2, k=3, steps=20),
    Case(n=2_000, p=6, k=3, steps=20),
    Case(n=100_000, p=6, k=3, steps=5),
    Case(n=10_000, p=30, k=3, steps=5),
    Case(n=10_000, p=2, k=50, steps=20),
)
_N_STARTS = 50
# Our fits and R's take turns this many times.
_N_TURNS = 7
# The time of a step is averaged over this many seeds.
_N_STEP_SEEDS = 5

# ``make(k, steps, seed)`` returns an estimator that runs one start for that many steps.
_EstimatorFactory = Callable[[int, int, int], Any]


def paper_tclust(k: int, n_init: int, steps: int, seed: int) -> TClust:
    """Return a TClust that runs `n_init` of the paper's starts for `steps`, and nothing more."""
    return TClust(
        k,
        alpha=0.1,
        restriction_factor=50,
        init="paper",
        n_init=n_init,
        init_iter=steps,
        n_keep=1,
        max_iter=0,
        n_perturb=0,
        random_state=seed,
    )


def _one_tclust_start(k: int, steps: int, seed: int) -> TClust:
    return paper_tclust(k, n_init=1, steps=steps, seed=seed)


def _one_k_means_start(k: int, steps: int, seed: int) -> KMeans:
    return KMeans(k, init="random", n_init=1, max_iter=steps, tol=0, random_state=seed)


def _one_mixture_start(k: int, steps: int, seed: int) -> GaussianMixture:
    return GaussianMixture(
        k, init_params="random_from_data", max_iter=steps, tol=0, random_state=seed
    )


def step_seconds(make: _EstimatorFactory, X: np.ndarray, k: int, repeats: int) -> float:
    """Return the time that each further step adds to a fit.

    That is a small difference of two times, so each is the best of `repeats`, taken in turns.
    """
    extra_seconds = 0.0
    extra_steps = 0
    for seed in range(_N_STEP_SEEDS):
        short = make(k, 1, seed)
        long = make(k, 20, seed)
        short_times = []
        long_times = []
        for _ in range(repeats):
            short_times.append(seconds(short.fit, X))
            long_times.append(seconds(long.fit, X))
        extra_seconds += min(long_times) - min(short_times)
        extra_steps += long.n_iter_ - short.n_iter_
    return extra_seconds / extra_steps


def whole_fit_seconds(case: Case, X: np.ndarray, repeats: int) -> tuple[float, float]:
    """Return our time and R's for all the starts."""
    n_seeds = max(repeats, 3)
    estimators = [paper_tclust(case.k, _N_STARTS, case.steps, seed) for seed in range(n_seeds)]
    r_arguments = (
        f"k = {case.k}, alpha = 0.1, restr.fact = 50, nstart = {_N_STARTS}, iter.max = {case.steps}"
    )

    ours = []
    theirs = []
    for _ in range(_N_TURNS):
        ours.append(median_fit_seconds(estimators, X))
        theirs.append(_r.tclust_seconds(X, r_arguments, repeats))
    return float(np.median(ours)), float(np.median(theirs))


def print_case(case: Case) -> None:
    """Time one case, and print its line."""
    n, p, k, _ = case
    if k == 3:  # as many groups as M5 has
        X = m5(n, p)
    else:
        X, _centres = separated_groups(k, p, n, seed=0)
    _one_tclust_start(k, steps=1, seed=0).fit(X)  # loads the compiled code

    # Short times vary most, so small problems are repeated more.
    repeats = 11 if n < 10_000 else 1
    ours, theirs = whole_fit_seconds(case, X, repeats)

    step_repeats = 2 * repeats + 1
    our_step = step_seconds(_one_tclust_start, X, k, step_repeats)
    k_means_step = step_seconds(_one_k_means_start, X, k, step_repeats)
    mixture_step = step_seconds(_one_mixture_start, X, k, step_repeats)

    print(
        f"{n:7} {p:3} {k:3} {1e3 * ours:9.1f} {1e3 * theirs:8.0f} {theirs / ours:7.1f} |"
        f" {1e6 * our_step:7.1f} {k_means_step / our_step:12.1f} {mixture_step / our_step:21.1f}",
        flush=True,
    )


def main() -> None:
    """Print a line for each case."""
    warnings.simplefilter("ignore")  # Nothing here is run to convergence.
    print(f"R tclust: {_r.tclust_version() or 'not installed'}")
    print("      n   p   k   ours ms     R ms  R/ours | step µs  KMeans/ours  GaussianMixture/ours")
    with threadpool_limits(1):
        for case in CASES:
            print_case(case)


if __name__ == "__main__":
    main()
