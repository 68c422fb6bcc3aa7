"""Equal work on one thread: 50 of the paper's starts, against R and against scikit-learn.

The data are M5, or separated groups for k = 50. Ours and R's are whole fits: the median over seeds,
and then over turns, since a shared machine changes its speed. The times per step are one long
run's, with the cost of setting up taken off.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks._timing import m5, r_seconds, r_version, seconds
from benchmarks.optima import separated_groups
from tclust import TClust

# n, p, k and the steps of a start
CASES = (
    (2_000, 2, 3, 20),
    (2_000, 6, 3, 20),
    (100_000, 6, 3, 5),
    (10_000, 30, 3, 5),
    (10_000, 2, 50, 20),
)
_TURNS = 7


def paper_fit(k: int, n_init: int, steps: int, seed: int) -> TClust:
    search: dict[str, Any] = {"n_init": n_init, "init_iter": steps, "n_keep": 1, "max_iter": 0}
    return TClust(
        k, alpha=0.1, restriction_factor=50, init="paper", n_perturb=0, random_state=seed, **search
    )


def step_seconds(
    make: Callable[[int, int, int], Any], X: np.ndarray, k: int, repeats: int
) -> float:
    """What each further iteration adds to ``make(k, max_iter, seed).fit(X)``.

    That is a small difference of two times, so each is the best of `repeats`, taken in turns.
    """
    extra_seconds, extra_steps = 0.0, 0
    for seed in range(5):
        short, long = make(k, 1, seed), make(k, 20, seed)
        turns = [(seconds(short.fit, X), seconds(long.fit, X)) for _ in range(repeats)]
        extra_seconds += float(np.diff(np.min(turns, axis=0))[0])
        extra_steps += long.n_iter_ - short.n_iter_
    return extra_seconds / extra_steps


def main() -> None:
    warnings.simplefilter("ignore")  # Nothing here is run to convergence.
    methods: list[Callable[[int, int, int], Any]] = [
        lambda k, steps, seed: paper_fit(k, 1, steps, seed),
        lambda k, steps, seed: KMeans(
            k, init="random", n_init=1, max_iter=steps, tol=0, random_state=seed
        ),
        lambda k, steps, seed: GaussianMixture(
            k, init_params="random_from_data", max_iter=steps, tol=0, random_state=seed
        ),
    ]
    print(f"R tclust: {r_version() or 'not installed'}")
    print("      n   p   k   ours ms     R ms  R/ours | step µs  KMeans/ours  GaussianMixture/ours")
    with threadpool_limits(1):
        for n, p, k, steps in CASES:
            X = m5(n, p) if k == 3 else separated_groups(k, p, n, seed=0)[0]
            repeats = 11 if n < 10_000 else 1
            paper_fit(k, 1, 1, 0).fit(X)
            fits = [paper_fit(k, 50, steps, seed) for seed in range(max(repeats, 3))]
            arguments = f"k = {k}, alpha = 0.1, restr.fact = 50, nstart = 50, iter.max = {steps}"
            turns = [
                (np.median([seconds(fit.fit, X) for fit in fits]), r_seconds(X, arguments, repeats))
                for _ in range(_TURNS)
            ]
            ours, theirs = np.median(turns, axis=0)
            step, k_means, mixture = (step_seconds(make, X, k, 2 * repeats + 1) for make in methods)
            print(
                f"{n:7} {p:3} {k:3} {1e3 * ours:9.1f} {1e3 * theirs:8.0f} {theirs / ours:7.1f} |"
                f" {1e6 * step:7.1f} {k_means / step:12.1f} {mixture / step:21.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
