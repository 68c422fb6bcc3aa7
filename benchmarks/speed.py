"""Equal work on one thread: 50 of the paper's starts on M5, against R and against scikit-learn.

Ours and R's are whole fits, the median over seeds. The times per step are one long run's, with the
cost of setting up taken off.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks._timing import m5, r_seconds, r_version, seconds
from tclust import TClust

CASES = (2_000, 2, 20), (2_000, 6, 20), (100_000, 6, 5), (10_000, 30, 5)  # n, p, steps a start


def paper_fit(n_init: int, steps: int, seed: int) -> TClust:
    search: dict[str, Any] = {"n_init": n_init, "init_iter": steps, "n_keep": 1, "max_iter": 0}
    return TClust(
        alpha=0.1, restriction_factor=50, init="paper", n_perturb=0, random_state=seed, **search
    )


def step_seconds(make: Callable[[int, int], Any], X: np.ndarray, repeats: int) -> float:
    """What each further iteration adds to ``make(max_iter, seed).fit(X)``.

    That is a small difference of two times, so each is the best of `repeats`, taken in turns.
    """
    extra_seconds, extra_steps = 0.0, 0
    for seed in range(5):
        short, long = make(1, seed), make(20, seed)
        turns = [(seconds(short.fit, X), seconds(long.fit, X)) for _ in range(repeats)]
        extra_seconds += float(np.diff(np.min(turns, axis=0))[0])
        extra_steps += long.n_iter_ - short.n_iter_
    return extra_seconds / extra_steps


def main() -> None:
    warnings.simplefilter("ignore")  # Nothing here is run to convergence.
    methods: list[Callable[[int, int], Any]] = [
        lambda steps, seed: paper_fit(1, steps, seed),
        lambda steps, seed: KMeans(
            3, init="random", n_init=1, max_iter=steps, tol=0, random_state=seed
        ),
        lambda steps, seed: GaussianMixture(
            3, init_params="random_from_data", max_iter=steps, tol=0, random_state=seed
        ),
    ]
    print(f"R tclust: {r_version() or 'not installed'}")
    print("      n   p   ours ms     R ms  R/ours | step µs  KMeans/ours  GaussianMixture/ours")
    with threadpool_limits(1):
        for n, p, steps in CASES:
            X, repeats = m5(n, p), 21 if n < 10_000 else 5
            paper_fit(1, 1, 0).fit(X)
            ours = np.median([seconds(paper_fit(50, steps, s).fit, X) for s in range(repeats)])
            arguments = f"k = 3, alpha = 0.1, restr.fact = 50, nstart = 50, iter.max = {steps}"
            theirs = r_seconds(X, arguments, repeats)
            step, k_means, mixture = (step_seconds(make, X, repeats) for make in methods)
            print(
                f"{n:7} {p:3} {1e3 * ours:9.1f} {1e3 * theirs:8.0f} {theirs / ours:7.1f} |"
                f" {1e6 * step:7.1f} {k_means / step:12.1f} {mixture / step:21.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
