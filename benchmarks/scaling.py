"""Long fits: two threads against one, a million rows against 100,000, memory, and Ctrl-C."""

import _thread
import threading
import time
import tracemalloc

import numpy as np

from benchmarks._timing import m5, seconds
from tclust import TClust, compile_kernel


def five_groups(n: int, p: int = 10) -> tuple[np.ndarray, np.ndarray]:
    """Rows of which 5% are noise and the smallest group has 1%, and which rows that group has."""
    random = np.random.default_rng(0)
    group = random.choice(6, n, p=[0.01, 0.14, 0.2, 0.25, 0.35, 0.05])
    centres = 3 * random.normal(size=(6, p))
    spreads = np.r_[random.uniform(0.7, 1.5, (5, p)), np.full((1, p), 10)]
    return centres[group] + spreads[group] * random.normal(size=(n, p)), group == 0


def threads() -> None:
    X = m5(20_000, 10)
    starts = TClust(alpha=0.1, init="paper", n_init=1000, n_perturb=0, random_state=0)
    for name, model in ("1,000 starts", starts), ("default, k = 6", TClust(6, random_state=0)):
        turns = [[seconds(model.set_params(n_jobs=j).fit, X) for j in (1, 2)] for _ in range(3)]
        one, two = np.min(turns, axis=0)
        print(f"{name}: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f}x")


def large_data() -> None:
    medians = []
    for n in 100_000, 1_000_000:
        X, small = five_groups(n)
        fits = [TClust(5, random_state=seed) for seed in range(5)]
        medians.append(np.median([seconds(fit.fit, X) for fit in fits]))
        found = sum(np.mean(fit.labels_[small] == 4) > 0.9 for fit in fits)
        tracemalloc.start()  # It sees every buffer, since the kernel allocates none of its own.
        fits[0].fit(X)
        extra = tracemalloc.get_traced_memory()[1] / X.nbytes
        tracemalloc.stop()
        print(
            f"n = {n:,}: {medians[-1]:.2f} s, extra memory {extra:.2f}x the data, "
            f"the 1% group found in {found} of {len(fits)} fits"
        )
    print(f"Ten times the rows: {medians[1] / medians[0]:.2f}x the time")


def interruption() -> None:
    X, _ = five_groups(1_000_000)
    delays = []
    for after in 0.3, 1.0, 2.0:
        start = time.perf_counter()
        threading.Timer(after, _thread.interrupt_main).start()
        try:
            TClust(5, max_samples=None, n_jobs=2).fit(X)
        except KeyboardInterrupt:
            for worker in threading.enumerate():
                if worker.name.startswith("tclust"):
                    worker.join()
            delays.append(time.perf_counter() - start - after)
    print(f"From Ctrl-C to the last thread's end, n = 1,000,000: at most {max(delays):.2f} s")


if __name__ == "__main__":
    compile_kernel()
    threads()
    large_data()
    interruption()
