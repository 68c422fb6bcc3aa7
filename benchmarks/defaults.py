"""``TClust(k).fit(X)`` beside ``GaussianMixture(k).fit(X)``, both on one thread.

The data are three separated groups with 5% of uniform outliers. The adjusted Rand index is that of
the other rows, so `GaussianMixture` is not blamed for having no label for outliers.
"""

import argparse
import warnings
from typing import Any

import numpy as np
from scipy.stats import ortho_group
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks._timing import seconds
from tclust import TClust, compile_kernel

_SIZES = (
    (20_000, 10),
    (5_000, 50),
    (5_000, 100),
    (500, 200),
    (20_000, 200),
    (100, 500),
    (40, 1_000),
    (1_000_000, 10),
)
_K = 3
_UNEQUAL_WEIGHTS = (0.15, 0.3, 0.55)
_AXES = (0.5, 2.0)  # the range of an elongated group's standard deviations
_CENTRE_SPREAD = 5.0  # in each column


def draw_groups(n: int, p: int, elongated: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows, and the groups of all but the last 5%, which are outliers."""
    random = np.random.default_rng(seed)
    n_outliers = n // 20
    group = random.choice(_K, n - n_outliers, p=_UNEQUAL_WEIGHTS if elongated else None)

    rows = random.normal(size=(len(group), p))
    for j in range(_K):
        if elongated:
            root = ortho_group.rvs(p, random_state=random) * random.uniform(*_AXES, p)
            rows[group == j] = rows[group == j] @ root.T
        rows[group == j] += random.normal(0, _CENTRE_SPREAD, p)

    outliers = random.uniform(rows.min(axis=0), rows.max(axis=0), (n_outliers, p))
    return np.vstack([rows, outliers]), group


def measure(estimator: Any, X: np.ndarray, group: np.ndarray) -> tuple[float, float]:
    """Return the time of a fit, and its adjusted Rand index."""
    time = seconds(estimator.fit, X)
    return time, adjusted_rand_score(group, estimator.predict(X)[: len(group)])


def print_line(n: int, p: int, elongated: bool, n_sets: int) -> None:
    """Fit both methods to several data sets, and print the medians."""
    ours = []
    theirs = []
    for seed in range(n_sets):
        X, group = draw_groups(n, p, elongated, seed)
        ours.append(measure(TClust(_K, random_state=seed), X, group))
        theirs.append(measure(GaussianMixture(_K, random_state=seed), X, group))

    our_times, our_indices = np.transpose(ours)
    their_times, their_indices = np.transpose(theirs)
    ratios = our_times / their_times
    print(
        f"{n:9,} {p:5,} {'elongated' if elongated else 'spherical'}"
        f"{1e3 * np.median(our_times):9.0f} {our_indices.mean():5.2f}"
        f"{1e3 * np.median(their_times):9.0f} {their_indices.mean():5.2f}"
        f"{np.median(ratios):8.2f} {ratios.max():6.2f}",
        flush=True,
    )


def main() -> None:
    """Print a line for each size and shape."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=5, help="data sets for each line")
    args = parser.parse_args()

    compile_kernel()
    warnings.simplefilter("ignore")
    print("        n     p groups     ours ms   ARI   GMM ms   ARI   ratio  worst")
    with threadpool_limits(1):
        for n, p in _SIZES:
            for elongated in False, True:
                print_line(n, p, elongated, args.sets)


if __name__ == "__main__":
    main()
