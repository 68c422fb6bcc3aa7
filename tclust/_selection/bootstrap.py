"""Choosing k and α by a parametric bootstrap.

García-Escudero, Hennig, Mayo-Iscar, Morelli and Riani, Choice of trimming proportion and number of
clusters in robust clustering based on trimming.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.stats import chi2
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from tclust._estimators.tclust import TClust
from tclust._models.gaussian.model import compile_kernel
from tclust._numba.lanes import Array
from tclust._parameter_checks import check_choice, check_integer, is_number, make_generator
from tclust._selection.grids import make_grid, warning_once

_OUTLYING = 0.999
_CANDIDATES = 2_000  # for outliers, drawn at a time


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
    if not (is_number(threshold) and 0 <= threshold < 1):
        raise ValueError(f"threshold must be from 0 to below 1, not {threshold!r}.")
    TClust(n_jobs=n_jobs, random_state=random_state).check_params()
    models = list(make_grid(n_clusters, "alpha", alphas, params).values())
    # The hardest point, so that nothing is computed in vain.
    data = clone(models[-1]).set_params(n_clusters=models[-1].n_clusters + 1)._check_data(X)
    entropy = int(make_generator(random_state).integers(2**63))
    compile_kernel()

    def generator(model: TClust, draw: int) -> np.random.Generator:
        point = int(model.n_clusters), round(float(model.alpha) * 1e9)
        return np.random.default_rng([entropy, *point, draw])

    def simulate(fit: TClust, draw: int) -> float:
        random = generator(fit, draw)
        return _gain(fit, draw_sample(fit, data, outliers, random), random)[0]

    rows = []
    with (
        warning_once(stacklevel=3) as fitted,
        threadpool_limits(1, user_api="blas"),
        tqdm(
            total=len(models) * n_draws, desc="bootstrap", unit="draw", disable=not verbose
        ) as bar,
        Parallel(n_jobs, backend="threading", return_as="generator") as parallel,
    ):
        for model in models:
            gain, fit, larger = _gain(model, data, generator(model, 0))
            fitted += fit, larger
            as_large = 0
            for other in parallel(delayed(simulate)(fit, i + 1) for i in range(n_draws)):
                # Ties count: where one more cluster stays empty, both gains are 0 up to rounding.
                as_large += other >= gain - 1e-9 * len(data)
                bar.update()
            rows.append((model.n_clusters, float(model.alpha), gain, as_large / n_draws))
    frame = pd.DataFrame(rows, columns=["n_clusters", "alpha", "gain", "p_value"])
    return frame.assign(suggested=suggest(frame, threshold))


def suggest(frame: pd.DataFrame, threshold: float) -> np.ndarray:
    """Flag each k at the first α where it is the smallest with a p-value of `threshold` or more."""
    enough = frame[frame["p_value"] >= threshold].sort_values(["alpha", "n_clusters"])
    return frame.index.isin(enough.drop_duplicates("alpha").drop_duplicates("n_clusters").index)


def _gain(model: TClust, X: Array, random: np.random.Generator) -> tuple[float, TClust, TClust]:
    """Fit k and k + 1 clusters. The data and the samples get the same search, or p is biased."""
    fit, larger = (
        clone(model).set_params(n_clusters=model.n_clusters + more, random_state=random)
        for more in (0, 1)
    )
    fit.fit(X)
    larger._fit(X, [fit._solution])
    return larger.objective_ - fit.objective_, fit, larger


def draw_sample(fit: TClust, X: Array, outliers: str, random: np.random.Generator) -> Array:
    """Draw as many rows as `X` has: from the fitted normal mixture, and then outliers."""
    # In the fit's own coordinates, where no variance overflows and each matrix is factored.
    frame, theta = fit._solution.frame, fit._solution.theta
    trimmed = X[fit.labels_ < 0]
    n_regular = len(X) - len(trimmed) if outliers == "trimmed" else round(len(X) * (1 - fit.alpha_))
    sizes = random.multinomial(n_regular, theta.weights / theta.weights.sum())
    regular = np.vstack(
        [
            mean + random.standard_normal((size, X.shape[1])) @ np.linalg.inv(whitener).T
            for mean, whitener, size in zip(theta.means, theta.whiteners, sizes, strict=True)
        ]
    )
    if outliers == "trimmed":
        return np.vstack([frame.out_of(regular), trimmed])
    low, high = regular.min(axis=0), regular.max(axis=0)
    cutoff, rows = chi2.ppf(_OUTLYING, X.shape[1]), regular
    while len(rows) < len(X):
        far = random.uniform(low, high, (_CANDIDATES, X.shape[1]))
        for mean, whitener in zip(theta.means, theta.whiteners, strict=True):
            far = far[(((far - mean) @ whitener.T) ** 2).sum(axis=1) > cutoff]
        if not len(far):  # The clusters fill the box, as one cluster in one column does.
            low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
        rows = np.vstack([rows, far])
    return frame.out_of(rows[: len(X)])
