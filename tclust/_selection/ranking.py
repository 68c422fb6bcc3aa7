"""The ranked list of solutions (Cerioli, García-Escudero, Mayo-Iscar and Riani, 2018)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tclust._parameter_checks import check_integer, is_number

_NEEDED = ("n_clusters", "restriction_factor", "bic", "labels")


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
    if not (is_number(threshold) and 0 <= threshold < 1):
        raise ValueError(f"threshold must be from 0 to below 1, not {threshold!r}.")
    if lacking := [name for name in _NEEDED if name not in grid]:
        raise ValueError(f"The grid has no {lacking[0]!r}. Use bic_grid(..., return_labels=True).")
    if grid["bic"].isna().any() or grid.duplicated(list(_NEEDED[:2])).any():
        raise ValueError("The grid must have one row for each k and c, each with its bic.")
    if any(np.ndim(fit) != 1 for fit in grid["labels"]):
        raise ValueError("Each row's labels must be an array. A CSV file does not keep arrays.")

    def alike(first: int, second: int) -> bool:
        kept = (labels[first] >= 0) & (labels[second] >= 0)
        return similarity(labels[first][kept], labels[second][kept]) > threshold

    def extend(end: int, step: int, allowed: np.ndarray) -> int:
        while 0 <= end + step < len(grid) and allowed[end + step] and alike(end, end + step):
            end += step
        return end

    grid = grid.sort_values(["n_clusters", "restriction_factor"])
    ks, factors, scores = (grid[name].to_numpy() for name in _NEEDED[:3])
    labels = [np.asarray(fit) for fit in grid["labels"]]
    unlisted = np.ones(len(grid), bool)
    genuine: list[int] = []
    rows: list[tuple[Any, ...]] = []
    while unlisted.any() and len(rows) < n_solutions:
        best = int(np.flatnonzero(unlisted)[scores[unlisted].argmin()])
        same_k = ks == ks[best]
        rival = scores[unlisted & ~same_k].min(initial=np.inf)
        low, high = (extend(best, step, same_k & unlisted & (scores < rival)) for step in (-1, 1))
        lowest, highest = extend(low, -1, same_k), extend(high, 1, same_k)
        unlisted[lowest : highest + 1] = False
        if not (spurious := any(alike(best, earlier) for earlier in genuine)):
            genuine.append(best)
        ranges = factors[[low, high, lowest, highest]]
        rows.append((len(rows) + 1, ks[best], factors[best], scores[best], *ranges, spurious))
    ends = ["best_from", "best_to", "stable_from", "stable_to"]
    return pd.DataFrame(rows, columns=["solution", *_NEEDED[:3], *ends, "spurious"])
