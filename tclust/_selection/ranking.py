"""The ranked list of solutions (Cerioli, García-Escudero, Mayo-Iscar and Riani, 2018)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tclust._parameter_checks import check_integer, check_threshold

_NEEDED = ("n_clusters", "restriction_factor", "bic", "labels")
_COLUMNS = (
    "solution",
    "n_clusters",
    "restriction_factor",
    "bic",
    "best_from",
    "best_to",
    "stable_from",
    "stable_to",
    "spurious",
)


def rank_solutions(
    grid: pd.DataFrame,
    n_solutions: int = 5,
    *,
    threshold: float = 0.7,
    similarity: Callable[[Any, Any], float] = adjusted_rand_score,
) -> pd.DataFrame:
    """List the different solutions in a grid of k and c, with the best first.

    Neighbouring values of c often give nearly the same partition, and count as one solution.

    Parameters
    ----------
    grid : DataFrame
        From ``bic_grid(..., return_labels=True)``, or any table with one row for each
        `n_clusters` and `restriction_factor`, its criterion in `bic`, and its `labels`, in which
        -1 is a trimmed row.
    n_solutions : int, default=5
        The most to list.
    threshold : float, default=0.7
        Two partitions are alike if their similarity exceeds this, on the rows that both keep.
    similarity : callable, default=adjusted_rand_score
        Compares two arrays of labels. Another choice is `sklearn.metrics.fowlkes_mallows_score`.

    Returns
    -------
    DataFrame
        One row a `solution`, counted from 1, with its `n_clusters`, `restriction_factor` and `bic`.
        For c from `stable_from` to `stable_to` the partition stays alike. From `best_from` to
        `best_to` it also beats every other k's fits that are not listed yet. A solution is
        `spurious` if it is like an earlier one that is not.

    See Also
    --------
    bic_grid
    """
    check_integer("n_solutions", n_solutions, 1)
    check_threshold(threshold)
    _check_grid(grid)

    # A fit is known by its position here. Those of one k are neighbours, in the order of c.
    grid = grid.sort_values(["n_clusters", "restriction_factor"])
    ks = grid["n_clusters"].to_numpy()
    factors = grid["restriction_factor"].to_numpy()
    scores = grid["bic"].to_numpy()
    labels = [np.asarray(fit) for fit in grid["labels"]]

    def are_alike(first: int, second: int) -> bool:
        kept = (labels[first] >= 0) & (labels[second] >= 0)
        return similarity(labels[first][kept], labels[second][kept]) > threshold

    def extend(end: int, step: int, allowed: np.ndarray) -> int:
        """Move `end` by `step` for as long as the next fit is allowed, and like the last."""
        while 0 <= end + step < len(grid) and allowed[end + step] and are_alike(end, end + step):
            end += step
        return end

    is_unlisted = np.ones(len(grid), bool)
    genuine: list[int] = []
    rows: list[tuple[Any, ...]] = []
    while is_unlisted.any() and len(rows) < n_solutions:
        best = int(np.flatnonzero(is_unlisted)[scores[is_unlisted].argmin()])
        same_k = ks == ks[best]

        # Find the range of c where it beats every other k, and then where it stays alike.
        best_rival = scores[is_unlisted & ~same_k].min(initial=np.inf)
        beats_rivals = same_k & is_unlisted & (scores < best_rival)
        best_from = extend(best, -1, beats_rivals)
        best_to = extend(best, 1, beats_rivals)
        stable_from = extend(best_from, -1, same_k)
        stable_to = extend(best_to, 1, same_k)
        is_unlisted[stable_from : stable_to + 1] = False

        spurious = any(are_alike(best, earlier) for earlier in genuine)
        if not spurious:
            genuine.append(best)
        ranges = factors[[best_from, best_to, stable_from, stable_to]]
        rows.append((len(rows) + 1, ks[best], factors[best], scores[best], *ranges, spurious))
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _check_grid(grid: pd.DataFrame) -> None:
    for name in _NEEDED:
        if name not in grid:
            raise ValueError(f"The grid has no {name!r}. Use bic_grid(..., return_labels=True).")
    if grid["bic"].isna().any() or grid.duplicated(["n_clusters", "restriction_factor"]).any():
        raise ValueError("The grid must have one row for each k and c, each with its bic.")
    if any(np.ndim(labels) != 1 for labels in grid["labels"]):
        raise ValueError("Each row's labels must be an array. A CSV file does not keep arrays.")
