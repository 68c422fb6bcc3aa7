"""Tables of fits over a grid, for choosing k, α and c."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from tclust._estimators.tclust import TClust
from tclust._messages import Message, OptionValues
from tclust._parameter_checks import check_choice
from tclust._selection.fitting import FitGrid, fit_grid, make_grid

SMALL_WEIGHT = 0.02  # A smaller cluster is more likely a chance clump than a group.
# The likelihood that each criterion's fits maximise.
CRITERIA = {"clacla": "classification", "mixmix": "mixture", "mixcla": "mixture"}
_LOOSER = 16  # times the largest c: four more doublings of the default grid
_LARGEST_FACTOR = 1e13  # Just below the ratio at which an eigenvalue is rounding error.
_EDGE = "A better fit may lie beyond the edge of the grid: "


class BicGrid(NamedTuple):
    """The table of `bic_grid`, and the warnings that it would give."""

    table: pd.DataFrame
    fit_warnings: list[Warning]
    edge_warnings: list[Warning]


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

    Examples
    --------
    >>> from tclust import likelihood_curves
    >>> from sklearn.datasets import make_blobs
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0]], random_state=0)
    >>> curves = likelihood_curves(X, [1, 2, 3], [0], random_state=0)
    >>> curves["objective"].round(-1).tolist()  # A third cluster gains almost nothing.
    [-840.0, -700.0, -690.0]
    """
    grid = make_grid(n_clusters, "alpha", alphas, params)
    for warning in fit_grid(X, grid, verbose):
        warnings.warn(warning, stacklevel=2)

    fits = list(grid.values())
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

    Examples
    --------
    >>> from tclust import bic_grid
    >>> from sklearn.datasets import make_blobs
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0]], random_state=0)
    >>> grid = bic_grid(X, [1, 2, 3], alpha=0, random_state=0)
    >>> int(grid["n_clusters"].iloc[0])
    2
    """
    grid = make_bic_grid(
        X, n_clusters, restriction_factors, criterion, return_labels, verbose, **params
    )
    for warning in grid.fit_warnings + grid.edge_warnings:
        warnings.warn(warning, stacklevel=2)
    return grid.table


def make_bic_grid(
    X: ArrayLike,
    n_clusters: Iterable[int],
    restriction_factors: Iterable[float],
    criterion: str | None,
    return_labels: bool,
    verbose: int = 0,
    extend: bool = False,
    **params: Any,
) -> BicGrid:
    """As `bic_grid`, but it returns the warnings too, and does not give them.

    With `extend`, powers of ten are added to the values of c while the largest holds a fit back.
    A cluster with too few rows for its matrix gains from a larger c by chance. So such a fit is
    no reason to go on, and is not suggested at a value that was added.
    """
    params = params | {"likelihood": likelihood_for(criterion, params.get("likelihood"))}
    grid = make_grid(n_clusters, "restriction_factor", restriction_factors, params)
    largest_given = grid[max(grid)].restriction_factor
    while True:
        fit_warnings = fit_grid(X, grid, verbose)
        fits = list(grid.values())
        table = _rank_fits(X, fits, criterion, return_labels, largest_given)
        best = table[table["suggestion"] == 1].to_dict("records")[0]
        may_gain = [fit for fit in fits if not (extend and _has_too_few_rows(fit))]
        held_back = None
        if _varies_c(fits):
            held_back = _find_held_back(X, may_gain, criterion, best, fits[-1].restriction_factor)
        if not (extend and held_back and held_back.restriction_factor < _LARGEST_FACTOR):
            break
        grid = _add_larger_factor(grid)

    edge_warnings = _find_edges_of_c(fits, held_back, best)
    edge_warnings += _find_edges_of_k(fits, best["n_clusters"])
    return BicGrid(table, fit_warnings, edge_warnings)


def _has_too_few_rows(fit: TClust) -> bool:
    """Whether a cluster has under twice the p + 1 rows of a matrix. It may be flat by chance."""
    smallest = np.bincount(fit.labels_[fit.labels_ >= 0]).min()
    return bool(smallest < 2 * (fit.n_features_in_ + 1))


def _add_larger_factor(grid: FitGrid) -> FitGrid:
    """The grid, with an unfitted estimator for each k at the next power of ten."""
    last_k, last = max(grid)
    factor = 10.0 ** math.floor(math.log10(grid[0, last].restriction_factor) + 1)
    added = {}
    for i in range(last_k + 1):
        added[i, last + 1] = clone(grid[i, last]).set_params(restriction_factor=factor)
    return dict(sorted((grid | added).items()))


def _rank_fits(
    X: ArrayLike,
    fits: list[TClust],
    criterion: str | None,
    return_labels: bool,
    largest_given: float,
) -> pd.DataFrame:
    """The table of `bic_grid`."""
    table = _tabulate(fits, "restriction_factor")
    table.insert(2, "bic", [_score(fit, X, criterion) for fit in fits])
    if return_labels:
        table["labels"] = pd.Series([fit.labels_ for fit in fits], dtype=object)
    is_flat = [fit.restriction_factor > largest_given and _has_too_few_rows(fit) for fit in fits]
    table = table.assign(is_flat=is_flat).sort_values("bic", kind="stable", ignore_index=True)
    table["rank"] = table.index + 1

    # Suggest the best fit of each k that has no empty cluster, if there are any such fits.
    is_sound = ~table.pop("is_flat") & (table["n_clusters_found"] == table["n_clusters"])
    complete = table[is_sound]
    if complete.empty:
        complete = table
    suggested = complete.drop_duplicates("n_clusters").index
    table["suggestion"] = pd.Series(range(1, len(suggested) + 1), index=suggested, dtype="Int64")
    return table


def likelihood_for(criterion: str | None, likelihood: str | None) -> str:
    """The likelihood to fit by, given what the user chose of the two."""
    if criterion is None:
        return likelihood or "classification"
    check_choice("criterion", criterion, tuple(CRITERIA))
    needed = CRITERIA[criterion]
    if likelihood not in (None, needed):
        message = Message(
            "{chosen} needs {needed}. Give only the first.",
            chosen=OptionValues(criterion=criterion),
            needed=OptionValues(likelihood=needed),
        )
        raise ValueError(message)
    return needed


def _varies_c(fits: Sequence[TClust]) -> bool:
    """A single value is not a search."""
    return len({fit.restriction_factor for fit in fits}) > 1 and fits[0].restriction != "pooled"


def _find_held_back(
    X: ArrayLike,
    fits: Sequence[TClust],
    criterion: str | None,
    best: dict[Any, Any],
    largest: float,
) -> TClust | None:
    """A fit at the largest c that is the best, or that would be with a larger c."""
    if largest == np.inf:
        return None
    for fit in fits:
        if fit.restriction_factor < largest or not fit.restriction_active_:
            continue
        is_best = fit.n_clusters == best["n_clusters"] and largest == best["restriction_factor"]
        if is_best or _score(_loosen(fit, X), X, criterion) < best["bic"]:
            return fit
    return None


def _find_edges_of_c(
    fits: Sequence[TClust], held_back: TClust | None, best: dict[Any, Any]
) -> list[Warning]:
    """Say if other values of c may change the first suggestion."""
    found: list[Warning] = []
    if held_back is not None:
        c = held_back.restriction_factor
        template = _EDGE + (
            "the largest c, {c:g}, still holds back the fit with k = {k}. "
            "Add larger {restriction_factors}."
        )
        if c >= _LARGEST_FACTOR:
            template = (
                "Even c = {c:g} holds back the fit with k = {k}, so a cluster is flat and the "
                "criterion cannot choose c. Look for collinear columns or many equal values. "
                "AutoTClust (tclust fit --auto) allows for both."
            )
        found.append(UserWarning(Message(template, c=c, k=held_back.n_clusters)))

    smallest = min(fit.restriction_factor for fit in fits)
    if _varies_c(fits) and best["restriction_factor"] == smallest > 1:
        template = "the best c is the smallest tried. Add smaller {restriction_factors}."
        found.append(UserWarning(Message(_EDGE + template)))
    return found


def _find_edges_of_k(fits: Sequence[TClust], best_k: int) -> list[Warning]:
    """Say if other values of k may change the first suggestion."""
    ks = sorted({fit.n_clusters for fit in fits})
    if len(ks) == 1 or best_k == 1:
        return []
    template = _EDGE + "the best k, {k}, is the {end} tried. Add {more} values to {n_clusters}."
    if best_k == ks[-1]:
        return [UserWarning(Message(template, k=best_k, end="largest", more="larger"))]
    if best_k == ks[0]:
        return [UserWarning(Message(template, k=best_k, end="smallest", more="smaller"))]
    return []


def _loosen(fit: TClust, X: ArrayLike) -> TClust:
    """Iterate from a fit, with a larger c. The user did not ask for this, so nothing warns."""
    looser = clone(fit).set_params(restriction_factor=_LOOSER * fit.restriction_factor)
    looser._fit_quietly(X, [fit._solution], explore=False)
    return looser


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
        kept_labels = fit.labels_[fit.labels_ >= 0]
        return float(np.bincount(kept_labels, minlength=fit.n_clusters).min() / len(kept_labels))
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
