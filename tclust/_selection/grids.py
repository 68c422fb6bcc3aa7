"""Fits over a grid, for choosing k, α and c."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from tclust._estimators.tclust import TClust
from tclust._models.gaussian.model import compile_kernel
from tclust._parameter_checks import check_choice

SMALL_WEIGHT = 0.02
CRITERIA = {"clacla": "classification", "mixmix": "mixture", "mixcla": "mixture"}
"""The likelihood that each criterion's fits maximise."""
EDGE = "A better fit may lie beyond the edge of the grid"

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
    criterion: str | None = None,
    return_labels: bool = False,
    verbose: int = 0,
    **params: Any,
) -> pd.DataFrame:
    """An information criterion over a grid of k and c, at one α, with the best first.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters, restriction_factors : iterables
        The grid.
    criterion : {"clacla", "mixmix", "mixcla"}, optional
        The likelihood that the fits maximise, and then the one that scores them: classification or
        mixture. "mixmix" is the usual BIC of a mixture, and "mixcla" its ICL, which prefers
        well-separated clusters. By default, `TClust.bic` for the `likelihood` in `params`.
    return_labels : bool, default=False
        Add a column `labels` with each fit's array of labels, as `rank_solutions` needs.
    verbose : int, default=0
        If positive, show a progress bar.
    **params
        Other parameters of `TClust`, such as `alpha` or `random_state`.

    Returns
    -------
    DataFrame
        One row a fit, with `n_clusters`, `restriction_factor`, `bic` (the criterion), `objective`,
        `n_clusters_found`, `restriction_active`, `rank` and `suggestion`. The last counts 1, 2, ...
        over the best row of each k, and is missing elsewhere and where a cluster is empty.

    Warns
    -----
    UserWarning
        If a better k or c may lie beyond the edge of the grid.

    See Also
    --------
    rank_solutions, tclust.plotting.plot_bic_grid
    """
    params |= {"likelihood": likelihood_for(criterion, params.get("likelihood"))}
    fits = _fit_grid(X, n_clusters, "restriction_factor", restriction_factors, verbose, params)
    frame = _tabulate(fits, "restriction_factor")
    frame.insert(2, "bic", [_score(fit, X, criterion) for fit in fits])
    if return_labels:
        frame["labels"] = pd.Series([fit.labels_ for fit in fits], dtype=object)
    frame = frame.sort_values("bic", kind="stable", ignore_index=True)
    full = frame[frame["n_clusters_found"] == frame["n_clusters"]]
    leaders = (full if len(full) else frame).drop_duplicates("n_clusters").index
    suggestion = pd.Series(range(1, len(leaders) + 1), index=leaders, dtype="Int64")
    frame = frame.assign(rank=frame.index + 1, suggestion=suggestion)
    for caution in _edge_cautions(X, fits, criterion, frame.loc[leaders[0]].to_dict()):
        warnings.warn(caution, UserWarning, stacklevel=2)
    return frame


def likelihood_for(criterion: str | None, likelihood: str | None) -> str:
    """The likelihood to fit by, given what the user chose of the two."""
    if criterion is None:
        return likelihood or "classification"
    check_choice("criterion", criterion, tuple(CRITERIA))
    if likelihood not in (None, needed := CRITERIA[criterion]):
        raise ValueError(f"criterion={criterion} needs likelihood={needed}. Give only the first.")
    return needed


def _edge_cautions(
    X: ArrayLike, fits: Sequence[TClust], criterion: str | None, best: dict[Any, Any]
) -> Iterator[str]:
    """Say where a wider grid may change the first suggestion. A single k or c is not a search."""
    ks = sorted({fit.n_clusters for fit in fits})
    factors = sorted({fit.restriction_factor for fit in fits})
    k, c = best["n_clusters"], best["restriction_factor"]
    if len(factors) > 1 and fits[0].restriction != "pooled":
        # Any k may win once its restriction is loosened. A few steps from its own fit show that.
        for fit in (fit for fit in fits if fit.restriction_factor == factors[-1] < np.inf):
            if fit.restriction_active_ and (
                (fit.n_clusters, factors[-1]) == (k, c)
                or _score(_loosened(fit, X), X, criterion) < best["bic"]
            ):
                yield (
                    f"{EDGE}: the largest c, {factors[-1]:g}, still holds back the fit with "
                    f"k = {fit.n_clusters}. Add larger restriction_factors, or scale the columns."
                )
                break
        if c == factors[0] > 1:
            yield f"{EDGE}: the best c is the smallest tried. Add smaller restriction_factors."
    if len(ks) > 1 and k > 1 and k in (ks[0], ks[-1]):
        end, more = ("largest", "larger") if k == ks[-1] else ("smallest", "smaller")
        yield f"{EDGE}: the best k, {k}, is the {end} tried. Add {more} values to n_clusters."


def _loosened(fit: TClust, X: ArrayLike) -> TClust:
    looser = clone(fit).set_params(restriction_factor=16 * fit.restriction_factor)
    with warnings.catch_warnings(action="ignore"):  # The user did not ask for this fit.
        return looser._fit(X, [fit._solution], explore=False)


def _score(fit: TClust, X: ArrayLike, criterion: str | None) -> float:
    if criterion != "mixcla":
        return fit.bic(X)
    # The mixture's BIC, with each kept row scored in its likeliest cluster alone.
    shares = fit.predict_proba(X)[fit.labels_ >= 0].max(axis=1)
    return fit.bic(X) - 2 * float(np.log(shares).sum())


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


def make_grid(
    n_clusters: Iterable[int], name: str, values: Iterable[float], params: dict[str, Any]
) -> dict[_Cell, TClust]:
    """Unfitted estimators by their place in the grid, with every parameter checked."""
    if name in params:
        raise ValueError(f"{name} is what this grid varies: pass {name}s, a list of values.")
    axes: list[list[Any]] = [
        list(axis) if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis]
        for axis in (n_clusters, values)
    ]
    if not all(axes):
        raise ValueError(f"The grid is empty: give at least one n_clusters and one {name}.")
    alphas = axes[1] if name == "alpha" else [params.get("alpha")]
    if any(isinstance(alpha, str) for alpha in alphas):
        raise ValueError("The fits of a grid must trim known shares: give alpha as a number.")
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
    grid = make_grid(n_clusters, name, values, params)
    grid[max(grid)]._check_data(X)  # The hardest cell, so that nothing is computed in vain.
    compile_kernel()
    # The last sweep goes up, so that a cell has seen the final solutions for less k and less c.
    sweeps = [*grid, *reversed(grid), *grid]
    with warning_once(stacklevel=4) as fitted:
        for visit, (i, j) in enumerate(
            tqdm(sweeps, desc="tclust", unit="fit", disable=not verbose)
        ):
            around = (i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)
            starts = [
                grid[cell]._solution for cell in around if hasattr(grid.get(cell), "_solution")
            ]
            grid[i, j]._fit(X, starts, explore=visit < len(grid))
        fitted.extend(grid.values())
    return fitted


@contextmanager
def warning_once(stacklevel: int) -> Iterator[list[TClust]]:
    """Give each different warning once, and count the listed fits that have not converged."""
    fits: list[TClust] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Rows tie")  # It is about predict, which a grid lacks.
        yield fits
    for warning in {str(record.message): record.message for record in caught}.values():
        warnings.warn(warning, stacklevel=stacklevel + 1)
    if unfinished := sum(not fit.converged_ for fit in fits):
        message = f"{unfinished} of the {len(fits)} fits had not converged. Raise max_iter."
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
