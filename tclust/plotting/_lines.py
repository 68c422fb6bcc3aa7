"""Plots of linear grouping and of clusterwise regression."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tclust.plotting._pipeline import last_step
from tclust.plotting._projection import Array
from tclust.plotting._scatter import (
    Integers,
    choose_styles,
    column_names,
    jitter,
    outlined,
    scatter_rows,
)
from tclust.plotting.style import INK, axes_or_new, cluster_style, literal


def plot_subspaces(
    model: Any, X: ArrayLike, *, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw the rows of `X` by their nearest subspace, with the trimmed ones as small circles.

    Two columns give a scatter plot with the fitted lines and points. Otherwise each subspace gets a
    strip with every row's distance from it, and a dashed line marks where trimming begins.

    Parameters
    ----------
    model : a fitted `LinearGrouping`
        Or a pipeline that ends in one. The rows are then drawn as that step sees them.
    X : array-like of shape (n_samples, n_features)
    legend : bool, default=True
        Whether to add a legend, with the number of rows in each cluster.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "distances")
    labels = model.predict(X)
    ax = axes_or_new(ax)

    if model.n_features_in_ != 2:
        names = [f"subspace {j}\ndimension {q}" for j, q in enumerate(model.dimensions_)]
        _draw_strips(ax, model.distances(X), labels, names, legend)
        cutoff = np.sqrt(-model.threshold_)  # The threshold is minus a squared distance.
        ax.axvline(cutoff, color=INK, linestyle="--", linewidth=0.8)
        ax.set_xlabel("distance from the subspace")
        return ax

    points = np.asarray(X, dtype=np.float64)
    _draw_plane(ax, points, labels, column_names(X), legend)
    for j in np.unique(labels[labels >= 0]):
        # A line runs as far as its rows do. A subspace without a basis is a point, marked by "+".
        mean = model.means_[j]
        basis = model.components_[j]
        scores = (points[labels == j] - mean) @ basis.T
        ends = mean + np.array([scores.min(axis=0), scores.max(axis=0)]) @ basis
        _draw_line(ax, ends, j, marker="" if len(basis) else "+")
    return ax


def plot_regressions(
    model: Any, X: ArrayLike, y: ArrayLike, *, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw the rows by their likeliest regression, with the trimmed ones as small circles.

    One covariate gives a scatter plot with the fitted lines. With more, each regression gets a
    strip with every row's residual from it.

    Parameters
    ----------
    model : a fitted `TClustRegression`
        Or a pipeline that ends in one. The rows are then drawn as that step sees them.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    legend : bool, default=True
        Whether to add a legend, with the number of rows in each cluster.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "predict_labels")
    labels = model.predict_labels(X, y)
    ax = axes_or_new(ax)
    response_name = getattr(y, "name", None) or "y"

    # Each regression's fitted values and residuals, of shape (n_samples, n_clusters).
    data = np.asarray(X, dtype=np.float64)
    response = np.asarray(y, dtype=np.float64).reshape(-1, 1)
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = data @ model.coef_.T + model.intercept_
        residuals = response - fitted

    if model.n_features_in_ > 1:
        names = [f"regression {j}" for j in range(model.n_clusters_)]
        _draw_strips(ax, residuals, labels, names, legend)
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.set_xlabel(literal(f"residual of {response_name}"))
        return ax

    _draw_plane(ax, np.hstack([data, response]), labels, [*column_names(X), response_name], legend)
    for j in np.unique(labels[labels >= 0]):
        # A line runs from its leftmost row to its rightmost one.
        x = data[labels == j, 0]
        line = np.column_stack([x, fitted[labels == j, j]])
        _draw_line(ax, line[[x.argmin(), x.argmax()]], j)
    return ax


def _draw_plane(ax: Axes, points: Array, labels: Integers, names: list[str], legend: bool) -> None:
    scatter_rows(ax, points[:, np.newaxis], labels, choose_styles(labels), legend)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))


def _draw_strips(ax: Axes, values: Array, labels: Integers, names: list[str], legend: bool) -> None:
    """Draw a strip for each column of `values`. Every row has a point in every strip."""
    heights = jitter(len(values))[:, np.newaxis] + np.arange(len(names))
    scatter_rows(ax, np.dstack([values, heights]), labels, choose_styles(labels), legend)
    ax.set_yticks(range(len(names)), names)
    ax.yaxis.set_inverted(True)


def _draw_line(ax: Axes, ends: Array, j: int, marker: str = "") -> None:
    x, y = ends.T
    rim = outlined(cluster_style(j)["color"])
    ax.plot(x, y, marker=marker, markersize=12, color="black", **rim)
