"""Why a row is an outlier: the cells without which it would be ordinary.

Each cluster is taken to be Gaussian. The cell that is furthest from what the row's other cells
predict is *set aside*, and the row is judged again without it, until no cell stands out. A missing
cell is set aside from the start. `tclust._em.gaps` has the formulas for a row without some cells.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.stats import norm

from tclust._estimators.data_checks import mark_missing
from tclust._numba.lanes import Array, Integers

Mask = NDArray[np.bool_]

_MOST_CELLS = 3  # for one row: more would not be an explanation
_FALSE_ALARMS = 0.01  # the chance that some cell of an ordinary row stands out
_ODD_DF = 4  # the degrees of freedom of an odd cell's distribution
_RIDGE = 1e-10  # in units of the columns' variances, for collinear columns
_FARTHEST = 1e100  # standard deviations: so that no square overflows
_CELLS_IN_BLOCK = 2**18


class Clusters(NamedTuple):
    """Gaussian clusters."""

    weights: Array
    means: Array
    covariances: Array


class _View(NamedTuple):
    """What one cluster makes of some rows, or what each row's best cluster makes of it."""

    scores: Array  # (n,): log(weight x density)
    distances: Array  # (n,): squared, of the cells that are not set aside
    expected: Array  # (n, p): each cell's mean, given the other cells that are not set aside
    deviations: Array  # (n, p): and its standard deviation


def explain_outliers(model: Any, X: ArrayLike, y: ArrayLike | None = None) -> pd.DataFrame:
    """Find the cells that make each outlier unusual, and what would be usual there.

    Parameters
    ----------
    model : a fitted estimator, or a pipeline
        If it has no `covariances_` for these columns, the clusters are described by the rows of
        `X`, so give the training rows.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,), optional
        The response, for `TClustRegression`.

    Returns
    -------
    DataFrame
        A line for each such cell: one to three for every row that the model labels -1, with the
        most extreme row first. The columns are:

        - `row`: its label in a DataFrame, or else its position.
        - `cluster`: the nearest one, once these cells are allowed for.
        - `distance`: the whole row's Mahalanobis distance from that cluster.
        - `column` and `value`: the cell.
        - `expected` and `sd`: its mean and standard deviation in that cluster, given the row's
          other cells.
        - `z`: how many standard deviations it is off.
        - `stands_out`: False if even the row's worst cell could be chance. The row then only lies
          at the edge of its cluster.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from tclust import AutoTClust, explain_outliers
    >>> X = load_iris(as_frame=True).data
    >>> X.loc[7, "sepal width (cm)"] = 34
    >>> model = AutoTClust(3, random_state=0).fit(X)
    >>> worst = explain_outliers(model, X).iloc[0]
    >>> print(worst["row"], worst["column"])
    7 sepal width (cm)
    """
    frame = pd.DataFrame(mark_missing(X))
    if y is None:
        if not hasattr(model, "predict") or hasattr(model, "predict_labels"):
            raise ValueError("The model must have predict(X). For a regression, pass y too.")
        labels = model.predict(X)
    else:
        labels = model.predict_labels(X, y)
        response = pd.Series(np.ravel(y), frame.index, name=getattr(y, "name", None) or "y")
        frame = pd.concat([frame, response], axis=1)

    data = frame.to_numpy(np.float64, na_value=np.nan)
    table = find_odd_cells(data, labels, describe_clusters(model, data, labels))
    return table.assign(row=frame.index[table["row"]], column=frame.columns[table["column"]])


@np.errstate(over="ignore", invalid="ignore")  # A column whose variance overflows is passed over.
def describe_clusters(model: Any, X: Array, labels: Integers) -> Clusters:
    """The model's own clusters if they cover all columns, or else those of the labelled rows."""
    covariances = getattr(model, "covariances_", None)
    if covariances is not None and covariances.shape[-1] == X.shape[1]:
        return Clusters(model.weights_, model.means_, covariances)

    kept = pd.DataFrame(X[labels >= 0])
    kept_labels = labels[labels >= 0]
    if kept.empty:
        raise ValueError("No row is in a cluster, so nothing shows what is usual. Give more rows.")
    k = labels.max() + 1
    p = X.shape[1]
    by_cluster = kept.groupby(kept_labels)
    residuals = (kept - by_cluster.transform("mean")).fillna(0)
    means = by_cluster.mean().reindex(range(k)).fillna(kept.mean())

    # A cluster with too few rows for a matrix of its own gets the pooled variances.
    covariances = np.tile(np.diag((residuals**2).mean()), (k, 1, 1))
    for j in range(k):
        rows = residuals[kept_labels == j].to_numpy()
        if len(rows) > 2 * p:
            covariances[j] = rows.T @ rows / len(rows)
    sizes = np.bincount(kept_labels, minlength=k)
    return Clusters(sizes / sizes.sum(), means.to_numpy(), covariances)


def find_odd_cells(X: Array, labels: Integers, clusters: Clusters) -> pd.DataFrame:
    """The table of `explain_outliers`, with positions for the rows and columns."""
    # Work in units of the columns' spread. A constant column explains nothing.
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = np.sqrt(clusters.weights @ clusters.covariances.diagonal(axis1=1, axis2=2))
    used = np.flatnonzero(np.isfinite(spreads) & (spreads > 0))
    outliers = np.flatnonzero(labels < 0)
    if not (len(used) and len(outliers)):
        return _make_table(*np.empty((3, 0), np.int64), *np.empty((4, 0)), p=1)
    unit = spreads[used]
    centre = clusters.means[0, used]
    with np.errstate(over="ignore"):
        rows = ((X[np.ix_(outliers, used)] - centre) / unit).clip(-_FARTHEST, _FARTHEST)
    covariances = clusters.covariances[:, used[:, np.newaxis], used] / unit / unit[:, np.newaxis]
    judge = _Judge(clusters.weights, (clusters.means[:, used] - centre) / unit, covariances)

    tables = []
    for block in np.array_split(np.arange(len(rows)), 1 + rows.size // _CELLS_IN_BLOCK):
        is_odd, nearest, view, distances = judge.set_cells_aside(rows[block])
        i, a = is_odd.nonzero()
        table = _make_table(
            row=outliers[block[i]],
            cluster=nearest[i],
            column=used[a],
            distance=np.sqrt(distances[i]),
            value=X[outliers[block[i]], used[a]],
            expected=centre[a] + unit[a] * view.expected[i, a],
            sd=unit[a] * view.deviations[i, a],
            p=len(used),
        )
        tables.append(table)

    # The worst row comes first, and in it the worst cell.
    table = pd.concat(tables)
    order = np.lexsort((-table["z"].abs(), table["row"], -table["distance"]))
    return table.iloc[order].reset_index(drop=True)


def _make_table(
    row: Integers,
    cluster: Integers,
    column: Integers,
    distance: Array,
    value: Array,
    expected: Array,
    sd: Array,
    *,
    p: int,
) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        z = (value - expected) / sd
    columns = {"row": row, "cluster": cluster, "distance": distance, "column": column}
    columns |= {"value": value, "expected": expected, "sd": sd, "z": z}
    return pd.DataFrame(columns).assign(stands_out=np.abs(z) > _cutoff(p))


def _cutoff(p: int) -> float:
    """The z beyond which one of p cells stands out, by Bonferroni's bound."""
    return float(norm.isf(_FALSE_ALARMS / (2 * p)))


class _Judge:
    """Judges rows by clusters, both in units of the columns' spread."""

    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.means = means
        self.precisions = np.linalg.inv(covariances + _RIDGE * np.eye(means.shape[1]))
        with np.errstate(divide="ignore"):
            self.heights = np.log(weights) + np.linalg.slogdet(self.precisions).logabsdet / 2

    def set_cells_aside(self, rows: Array) -> tuple[Mask, Integers, _View, Array]:
        """Each row's odd cells, its cluster, that one's view, and its whole distance there."""
        n, p = rows.shape
        is_odd = np.zeros((n, p), bool)
        whole = self._view_from_all(rows, is_odd)
        nearest, view = _choose_best(whole)

        for step in range(_MOST_CELLS):
            z = np.abs(rows - view.expected) / view.deviations
            z[is_odd | np.isnan(rows)] = -1
            # The worst cell is always named, so that every outlier has a line.
            goes_on = z.max(axis=1) > (_cutoff(p) if step else -1)
            if not goes_on.any():
                break
            is_odd[goes_on, z.argmax(axis=1)[goes_on]] = True
            nearest, view = _choose_best(self._view_from_all(rows, is_odd))

        # A cell that was set aside may look ordinary to the cluster that was chosen in the end.
        z = np.where(is_odd, np.abs(rows - view.expected) / view.deviations, -1)
        is_odd &= (z > _cutoff(p)) | (z == z.max(axis=1, keepdims=True))
        nearest, view = _choose_best(self._view_from_all(rows, is_odd))

        distances = np.array([view.distances for view in whole])
        return is_odd, nearest, view, distances[nearest, np.arange(n)]

    def _view_from_all(self, rows: Array, is_odd: Mask) -> list[_View]:
        return [self._view(j, rows, is_odd) for j in range(len(self.means))]

    def _view(self, j: int, rows: Array, is_odd: Mask) -> _View:
        precision = self.precisions[j]
        is_aside = is_odd | np.isnan(rows)
        residuals = np.where(is_aside, 0.0, rows - self.means[j])
        inverse_variances = np.tile(precision.diagonal(), (len(rows), 1))
        heights = np.full(len(rows), self.heights[j])

        # Fill in the cells that are set aside. Rows with equally many are solved together.
        counts = is_aside.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            aside = is_aside[alike].nonzero()[1].reshape(-1, count)
            lines = precision[aside]
            blocks = np.take_along_axis(lines, aside[:, np.newaxis], axis=2)
            inverses = np.linalg.inv(blocks)
            slopes = inverses @ lines
            cells = (alike[:, np.newaxis], aside)
            residuals[cells] = -np.einsum("imp,ip->im", slopes, residuals[alike])
            inverse_variances[alike] -= np.einsum("imp,imp->ip", slopes, lines)
            inverse_variances[cells] = 1 / inverses.diagonal(axis1=1, axis2=2)
            heights[alike] -= np.linalg.slogdet(blocks).logabsdet / 2

        # Predict each other cell from the rest.
        inverse_variances = inverse_variances.clip(min=_RIDGE)
        pulls = np.where(is_aside, 0.0, residuals @ precision)
        distances = np.einsum("ip,ip->i", pulls, residuals).clip(min=0)
        expected = self.means[j] + residuals - pulls / inverse_variances
        deviations = inverse_variances**-0.5

        # An odd cell still counts, by a t density. So a row at the edge of a cluster stays with
        # it, while a wild value cannot drag its row to another.
        z = np.where(is_odd, rows - expected, 0.0) / deviations
        tails = (_ODD_DF + 1) / 2 * np.log1p(z**2 / _ODD_DF)
        odd_cost = (tails + is_odd * np.log(deviations)).sum(axis=1)
        return _View(heights - distances / 2 - odd_cost, distances, expected, deviations)


def _choose_best(views: list[_View]) -> tuple[Integers, _View]:
    """Each row's best cluster, and that cluster's view of it."""
    best = np.argmax([view.scores for view in views], axis=0)
    rows = np.arange(len(best))
    parts = [np.array(part)[best, rows] for part in zip(*views, strict=True)]
    return best, _View(*parts)
