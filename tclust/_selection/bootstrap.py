"""Choosing k and α by a parametric bootstrap.

García-Escudero, Hennig, Mayo-Iscar, Morelli and Riani, Choice of trimming proportion and number of
clusters in robust clustering based on trimming.
"""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.stats import chi2
from sklearn.base import clone
from tqdm.auto import tqdm

from tclust._engine.blas_threads import one_blas_thread
from tclust._engine.kernel.state import Parameters
from tclust._estimators.tclust import TClust
from tclust._numba.lanes import Array
from tclust._parameter_checks import check_choice, check_integer, check_threshold, make_generator
from tclust._selection.fitting import make_grid, merge_warnings

_OUTLYING = 0.999  # A drawn outlier lies outside the ellipsoid that holds this share of a cluster.
_CANDIDATES = 2_000  # for outliers, drawn at a time
_BOX_GROWTH = 0.05  # at each end, if the box has no room for outliers
_SAME_GAIN = 1e-9  # per row: a smaller difference is rounding


class _FitPair(NamedTuple):
    """Fits with k and with k + 1 clusters."""

    smaller: TClust
    larger: TClust
    warnings: list[Warning]

    @property
    def gain(self) -> float:
        return self.larger.objective_ - self.smaller.objective_


def bootstrap_grid(
    X: ArrayLike,
    n_clusters: Iterable[int] = (1, 2, 3, 4, 5),
    alphas: Iterable[float] = (0.0, 0.04, 0.08, 0.12, 0.16, 0.2),
    *,
    n_draws: int = 100,
    threshold: float = 0.05,
    outliers: str = "uniform",
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int = 0,
    **params: Any,
) -> pd.DataFrame:
    """Test k clusters against k + 1 over a grid of k and α, by a parametric bootstrap.

    The gain in the objective from one more cluster is compared with the gains on samples drawn
    from the fit with k clusters. Each point of the grid takes 2 (`n_draws` + 1) fits.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters, alphas : iterables
        The grid.
    n_draws : int, default=100
        The samples for each p-value.
    threshold : float, default=0.05
        k clusters are enough where the p-value is at least this.
    outliers : {"uniform", "trimmed"}, default="uniform"
        A sample's share α of outliers is drawn uniformly, outside the clusters' 99.9% ellipsoids,
        or is the rows that the fit trimmed.
    n_jobs : int, optional
        The number of threads; -1 for one a core. It does not affect the result.
    random_state : int, RandomState or Generator, optional
        With an int, a point's result is the same whatever else is in the grid.
    verbose : int, default=0
        If positive, show a progress bar.
    **params
        Other parameters of `TClust`. The authors use ``restriction_factor=50``.

    Returns
    -------
    DataFrame
        One row a point, with `n_clusters`, `alpha`, `gain`, `p_value` and `suggested`. At each α
        the candidate is the smallest k that is enough, and each k is suggested at the first α
        where it is the candidate.

    See Also
    --------
    likelihood_curves, tclust.plotting.plot_bootstrap_grid
    """
    check_integer("n_draws", n_draws, 1)
    check_choice("outliers", outliers, ("uniform", "trimmed"))
    check_threshold(threshold)
    TClust(n_jobs=n_jobs, random_state=random_state).check_params()
    models = list(make_grid(n_clusters, "alpha", alphas, params).values())

    # Check the data for the hardest fit, so that nothing is computed in vain.
    hardest = clone(models[-1]).set_params(n_clusters=models[-1].n_clusters + 1)
    data = hardest._check_data(X)
    seed = int(make_generator(random_state).integers(2**63))

    rows = []
    fits = []
    found = []
    bar = tqdm(total=len(models) * n_draws, desc="bootstrap", unit="draw", disable=not verbose)
    parallel = Parallel(n_jobs, backend="threading", return_as="generator")
    with one_blas_thread(), bar, parallel:
        for model in models:
            observed = _fit_pair(model, data, _make_generator_for(seed, model, 0))
            fits += [observed.smaller, observed.larger]
            found += observed.warnings

            # Count the samples that gain as much. If the extra cluster stays empty, both gains
            # are 0, and such a tie counts.
            n_as_large = 0
            draws = range(1, n_draws + 1)
            jobs = (delayed(_simulate)(observed.smaller, data, outliers, seed, i) for i in draws)
            for simulated in parallel(jobs):
                if simulated.gain >= observed.gain - _SAME_GAIN * len(data):
                    n_as_large += 1
                found += simulated.warnings
                bar.update()
            rows.append((model.n_clusters, float(model.alpha), observed.gain, n_as_large / n_draws))

    for warning in merge_warnings(found, fits):
        warnings.warn(warning, stacklevel=2)
    table = pd.DataFrame(rows, columns=["n_clusters", "alpha", "gain", "p_value"])
    return table.assign(suggested=suggest(table, threshold))


def suggest(table: pd.DataFrame, threshold: float) -> np.ndarray:
    """Flag each k at the first α where it is the smallest with a p-value of `threshold` or more."""
    enough = table[table["p_value"] >= threshold].sort_values(["alpha", "n_clusters"])
    candidates = enough.drop_duplicates("alpha")
    return table.index.isin(candidates.drop_duplicates("n_clusters").index)


def _make_generator_for(seed: int, model: TClust, draw: int) -> np.random.Generator:
    """Random numbers that depend on the point and the draw, not on the threads or other points."""
    whole_alpha = round(float(model.alpha) * 1e9)
    return np.random.default_rng([seed, int(model.n_clusters), whole_alpha, draw])


def _simulate(fit: TClust, X: Array, outliers: str, seed: int, draw: int) -> _FitPair:
    generator = _make_generator_for(seed, fit, draw)
    return _fit_pair(fit, draw_sample(fit, X, outliers, generator), generator)


def _fit_pair(model: TClust, X: Array, generator: np.random.Generator) -> _FitPair:
    """Fit k and k + 1 clusters. The data and the samples get the same search, or p is biased."""
    smaller = clone(model).set_params(random_state=generator)
    larger = clone(model).set_params(random_state=generator, n_clusters=model.n_clusters + 1)
    found = smaller._fit_quietly(X)
    found += larger._fit_quietly(X, [smaller._solution])
    return _FitPair(smaller, larger, found)


def draw_sample(fit: TClust, X: Array, outliers: str, generator: np.random.Generator) -> Array:
    """Draw as many rows as `X` has: from the fitted normal mixture, and then outliers."""
    # Draw in the fit's own coordinates, where no variance overflows.
    solution = fit._solution.in_all_columns()
    frame = solution.frame
    theta = solution.theta
    if outliers == "trimmed":
        trimmed = X[fit.labels_ < 0]
        regular = _draw_regular_rows(theta, len(X) - len(trimmed), generator)
        return np.vstack([frame.out_of(regular), trimmed])

    regular = _draw_regular_rows(theta, round(len(X) * (1 - fit.alpha_)), generator)
    return frame.out_of(_add_uniform_outliers(regular, theta, len(X), generator))


def _draw_regular_rows(theta: Parameters, n: int, generator: np.random.Generator) -> Array:
    sizes = generator.multinomial(n, theta.weights / theta.weights.sum())
    clusters = []
    for mean, whitener, size in zip(theta.means, theta.whiteners, sizes, strict=True):
        standard = generator.standard_normal((size, len(mean)))
        clusters.append(mean + standard @ np.linalg.inv(whitener).T)
    return np.vstack(clusters)


def _add_uniform_outliers(
    rows: Array, theta: Parameters, n_total: int, generator: np.random.Generator
) -> Array:
    """Add rows from the box around `rows` that are far from every cluster, up to `n_total`."""
    p = rows.shape[1]
    low = rows.min(axis=0)
    high = rows.max(axis=0)
    cutoff = chi2.ppf(_OUTLYING, p)
    while len(rows) < n_total:
        candidates = generator.uniform(low, high, (_CANDIDATES, p))
        for mean, whitener in zip(theta.means, theta.whiteners, strict=True):
            distances = (((candidates - mean) @ whitener.T) ** 2).sum(axis=1)
            candidates = candidates[distances > cutoff]
        rows = np.vstack([rows, candidates])

        if not len(candidates):  # The clusters fill the box, as one cluster in one column does.
            margin = _BOX_GROWTH * (high - low)
            low = low - margin
            high = high + margin
    return rows[:n_total]
