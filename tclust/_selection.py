"""Fits over a grid, for choosing k, α and c."""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from tclust._estimator import TClust
from tclust._models.gaussian.model import compile_kernel

SMALL_WEIGHT = 0.02

_Cell = tuple[int, int]


def likelihood_curves(
    X: ArrayLike,
    n_clusters: Iterable[int] = (1, 2, 3, 4, 5),
    alphas: Iterable[float] = (0.0, 0.04, 0.08, 0.12, 0.16, 0.2),
    *,
    verbose: int = 0,
    **params: Any,
) -> pd.DataFrame:
    """The trimmed likelihood curves of the paper's Remark 3: the objective over k and α.

    Choose the smallest k whose curve is close to the next one's, and the α from which it is. Each
    fit also starts from its neighbours' solutions, so the curve for k + 1 never lies below that for
    k (unless `equal_weights` charges it log(1/k), or `solver="dykstra"` takes a step down).

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters, alphas : iterables
        The grid.
    verbose : int, default=0
        If positive, show a progress bar.
    **params
        Other parameters of `TClust`, such as `restriction_factor` or `random_state`.

    Returns
    -------
    DataFrame
        One row a fit, with `n_clusters`, `alpha`, `objective`, `n_clusters_found`, `min_weight`
        (0 if a cluster is empty), `restriction_active`, and `small_weight`: whether `min_weight` is
        below 0.02, a sign that k is too large.

    See Also
    --------
    tclust.plotting.plot_likelihood_curves
    """
    fits = _fit_grid(X, n_clusters, "alpha", alphas, verbose, params)
    frame = _tabulate(fits, "alpha")
    frame.insert(4, "min_weight", [_min_weight(fit) for fit in fits])
    return frame.assign(small_weight=frame["min_weight"] < SMALL_WEIGHT)


def bic_grid(
    X: ArrayLike,
    n_clusters: Iterable[int] = (1, 2, 3, 4, 5),
    restriction_factors: Iterable[float] = (1, 2, 4, 8, 16, 32, 64, 128),
    *,
    verbose: int = 0,
    **params: Any,
) -> pd.DataFrame:
    """`TClust.bic` over a grid of k and c, at one α, with the best first.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters, restriction_factors : iterables
        The grid.
    verbose : int, default=0
        If positive, show a progress bar.
    **params
        Other parameters of `TClust`, such as `alpha` or `random_state`.

    Returns
    -------
    DataFrame
        One row a fit, with `n_clusters`, `restriction_factor`, `bic`, `objective`,
        `n_clusters_found`, `restriction_active`, `rank` and `suggestion`. The last counts 1, 2, ...
        over the best row of each k, and is missing elsewhere and where a cluster is empty.

    See Also
    --------
    tclust.plotting.plot_bic_grid
    """
    fits = _fit_grid(X, n_clusters, "restriction_factor", restriction_factors, verbose, params)
    frame = _tabulate(fits, "restriction_factor")
    frame.insert(2, "bic", [fit.bic(X) for fit in fits])
    frame = frame.sort_values("bic", kind="stable", ignore_index=True)
    full = frame[frame["n_clusters_found"] == frame["n_clusters"]]
    leaders = (full if len(full) else frame).drop_duplicates("n_clusters").index
    suggestion = pd.Series(range(1, len(leaders) + 1), index=leaders, dtype="Int64")
    return frame.assign(rank=frame.index + 1, suggestion=suggestion)


def _min_weight(fit: TClust) -> float:
    if fit.n_clusters_ < fit.n_clusters:
        return 0.0
    if fit.equal_weights:  # Then the weights say nothing, but the shares of the rows do.
        return float((fit.labels_ == fit.n_clusters - 1).sum() / (fit.labels_ >= 0).sum())
    return float(fit.weights_.min())


def _tabulate(fits: Sequence[TClust], name: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "n_clusters": [fit.n_clusters for fit in fits],
            name: [float(getattr(fit, name)) for fit in fits],
            "objective": [fit.objective_ for fit in fits],
            "n_clusters_found": [fit.n_clusters_ for fit in fits],
            "restriction_active": [fit.restriction_active_ for fit in fits],
        }
    )


def _make_grid(
    n_clusters: Iterable[int], name: str, values: Iterable[float], params: dict[str, Any]
) -> dict[_Cell, TClust]:
    """Unfitted estimators by their place in the grid, with every parameter checked."""
    if name in params:
        raise ValueError(f"{name} is what this grid varies: pass {name}s, a list of values.")
    axes: list[list[Any]] = [
        list(axis) if isinstance(axis, Iterable) else [axis] for axis in (n_clusters, values)
    ]
    if not all(axes):
        raise ValueError(f"The grid is empty: give at least one n_clusters and one {name}.")
    for k, value in itertools.product(*axes):
        TClust(k, **{name: value}, **params).check_params()
    ks, others = (enumerate(sorted(set(axis))) for axis in axes)
    return {
        (i, j): TClust(k, **{name: value}, **params)
        for (i, k), (j, value) in itertools.product(ks, others)
    }


def _fit_grid(
    X: ArrayLike,
    n_clusters: Iterable[int],
    name: str,
    values: Iterable[float],
    verbose: int,
    params: dict[str, Any],
) -> list[TClust]:
    """Search each cell, then restart each from all its neighbours, in both directions."""
    grid = _make_grid(n_clusters, name, values, params)
    grid[max(grid)]._check_data(X)  # The hardest cell, so that nothing is computed in vain.
    compile_kernel()
    # The last sweep goes up, so that a cell has seen the final solutions for less k and less c.
    sweeps = [*grid, *reversed(grid), *grid]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        for visit, (i, j) in enumerate(
            tqdm(sweeps, desc="tclust", unit="fit", disable=not verbose)
        ):
            around = (i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)
            starts = [
                grid[cell]._solution for cell in around if hasattr(grid.get(cell), "_solution")
            ]
            grid[i, j]._fit(X, starts, explore=visit < len(grid))
    for warning in {str(record.message): record.message for record in caught}.values():
        warnings.warn(warning, stacklevel=3)
    if unfinished := sum(not fit.converged_ for fit in grid.values()):
        message = f"{unfinished} of the {len(grid)} fits had not converged. Raise max_iter."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return list(grid.values())
