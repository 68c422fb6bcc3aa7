"""Long fits: two threads against one, a million rows against 100,000, memory, and Ctrl-C."""

import _thread
import threading
import time
import tracemalloc

import numpy as np

from benchmarks._data import m5
from benchmarks._timing import median_fit_seconds, seconds
from tclust import TClust, compile_kernel

# The shares of five groups, the smallest first, and of the noise.
_SHARES = [0.01, 0.14, 0.2, 0.25, 0.35, 0.05]
# TClust numbers its clusters by size, so this is the label of the smallest of five.
_SMALLEST_CLUSTER = 4
# A group counts as found if more than this share of its rows have the right label.
_MIN_SHARE_FOUND = 0.9


def five_groups(n: int, p: int = 10) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of five groups with noise, and a mask of those in the smallest group."""
    random = np.random.default_rng(0)
    group = random.choice(6, n, p=_SHARES)
    centres = 3 * random.normal(size=(6, p))

    # The noise is a sixth group, which is much wider than the others.
    spreads = np.full((6, p), 10.0)
    spreads[:5] = random.uniform(0.7, 1.5, (5, p))

    X = centres[group] + spreads[group] * random.normal(size=(n, p))
    return X, group == 0


def print_threads() -> None:
    """Print the best time of three on one thread and on two."""
    X = m5(20_000, 10)
    models = {
        "1,000 starts": TClust(alpha=0.1, init="paper", n_init=1000, n_perturb=0, random_state=0),
        "default, k = 6": TClust(6, random_state=0),
    }
    for name, model in models.items():
        one = np.inf
        two = np.inf
        for _ in range(3):
            one = min(one, seconds(model.set_params(n_jobs=1).fit, X))
            two = min(two, seconds(model.set_params(n_jobs=2).fit, X))
        print(f"{name}: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f}x")


def peak_bytes(model: TClust, X: np.ndarray) -> int:
    """Return the most memory that a fit holds at one time."""
    tracemalloc.start()  # It sees every buffer, since the kernel allocates none of its own.
    model.fit(X)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def print_large_data() -> None:
    """Print the time and memory of default fits, and how often they find the smallest group."""
    times = []
    for n in (100_000, 1_000_000):
        X, in_smallest = five_groups(n)
        models = [TClust(5, random_state=seed) for seed in range(5)]
        times.append(median_fit_seconds(models, X))

        n_found = 0
        for model in models:
            share_found = np.mean(model.labels_[in_smallest] == _SMALLEST_CLUSTER)
            if share_found > _MIN_SHARE_FOUND:
                n_found += 1

        extra_memory = peak_bytes(models[0], X) / X.nbytes
        print(
            f"n = {n:,}: {times[-1]:.2f} s, extra memory {extra_memory:.2f}x the data, "
            f"the 1% group found in {n_found} of {len(models)} fits"
        )
    print(f"Ten times the rows: {times[1] / times[0]:.2f}x the time")


def print_interruption() -> None:
    """Print how long a large fit goes on after Ctrl-C."""
    X, _ = five_groups(1_000_000)
    delays = []
    for seconds_to_ctrl_c in (0.3, 1.0, 2.0):
        start = time.perf_counter()
        threading.Timer(seconds_to_ctrl_c, _thread.interrupt_main).start()
        try:
            # With a given number of starts, the search cannot end before Ctrl-C comes.
            TClust(5, n_init=1000, max_samples=None, n_jobs=2).fit(X)
        except KeyboardInterrupt:
            for thread in threading.enumerate():
                if thread.name.startswith("tclust"):
                    thread.join()
            delays.append(time.perf_counter() - start - seconds_to_ctrl_c)
    print(f"From Ctrl-C to the last thread's end, n = 1,000,000: at most {max(delays):.2f} s")


def main() -> None:
    """Print all three parts."""
    compile_kernel()
    print_threads()
    print_large_data()
    print_interruption()


if __name__ == "__main__":
    main()
