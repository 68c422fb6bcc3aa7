"""Fit `TClust` at every point of a grid, and gather the warnings of many fits."""

import itertools
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from tclust._engine.solution import Solution
from tclust._estimators.base import TIED_ROWS
from tclust._estimators.tclust import TClust
from tclust._messages import Message

# The estimators by their place: the position of k, and that of the other parameter's value.
FitGrid = dict[tuple[int, int], TClust]


def make_grid(
    n_clusters: Iterable[int], name: str, values: Iterable[float], params: dict[str, Any]
) -> FitGrid:
    """Unfitted estimators for each k and each of the `values` of the parameter `name`."""
    if name in params:
        raise ValueError(f"{name} is what this grid varies: pass {name}s, a list of values.")
    ks = _as_list(n_clusters)
    others = _as_list(values)
    if not (ks and others):
        raise ValueError(f"The grid is empty: give at least one n_clusters and one {name}.")
    alphas = others if name == "alpha" else [params.get("alpha")]
    if any(isinstance(alpha, str) for alpha in alphas):
        raise ValueError(
            Message("The fits of a grid must trim known shares: give {alpha} as a number.")
        )

    # Check the values before sorting them, which would fail less clearly.
    for k, value in itertools.product(ks, others):
        TClust(k, **{name: value}, **params).check_params()

    grid = {}
    for i, k in enumerate(sorted(set(ks))):
        for j, value in enumerate(sorted(set(others))):
            grid[i, j] = TClust(k, **{name: value}, **params)
    return grid


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def fit_grid(X: ArrayLike, grid: FitGrid, verbose: int) -> list[Warning]:
    """Search at each point, and then restart each from its neighbours. Returns the warnings."""
    grid[max(grid)]._check_data(X)  # The hardest point, so that nothing is computed in vain.

    # The last sweep goes up, so that a point has seen the final solutions for less k and less c.
    visits = [*grid, *reversed(grid), *grid]
    solutions: dict[tuple[int, int], Solution] = {}
    for place, fit in grid.items():
        if hasattr(fit, "labels_"):  # The grid has been extended.
            solutions[place] = fit._solution
    found = []
    for i, j in tqdm(visits, desc="tclust", unit="fit", disable=not verbose):
        around = [(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        starts = [solutions[place] for place in around if place in solutions]
        is_first_visit = (i, j) not in solutions
        found += grid[i, j]._fit_quietly(X, starts, explore=is_first_visit)
        solutions[i, j] = grid[i, j]._solution
    return merge_warnings(found, list(grid.values()))


def merge_warnings(found: list[Warning], fits: list[TClust]) -> list[Warning]:
    """Each different warning once, and one that counts the `fits` that have not converged."""
    by_text = {}
    for warning in found:
        # Ties matter only to `predict`, which a table of results does not have.
        is_about_ties = getattr(warning.args[0], "template", None) == TIED_ROWS
        if not (is_about_ties or isinstance(warning, ConvergenceWarning)):
            by_text[str(warning)] = warning
    merged = list(by_text.values())

    n_unfinished = sum(not fit.converged_ for fit in fits)
    if n_unfinished:
        template = "{count} of the {total} fits had not converged. Raise {max_iter}."
        merged.append(ConvergenceWarning(Message(template, count=n_unfinished, total=len(fits))))
    return merged
