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
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "distances")
    labels, ax = model.predict(X), axes_or_new(ax)
    if model.n_features_in_ != 2:
        names = [f"subspace {j}\ndimension {q}" for j, q in enumerate(model.dimensions_)]
        _draw_strips(ax, model.distances(X), labels, names, legend)
        ax.axvline(np.sqrt(-model.threshold_), color=INK, linestyle="--", linewidth=0.8)
        ax.set_xlabel("distance from the subspace")
        return ax
    points = np.asarray(X, dtype=np.float64)
    _draw_plane(ax, points, labels, column_names(X), legend)
    for j in np.unique(labels[labels >= 0]):
        mean, axes = model.means_[j], model.components_[j]
        scores = np.sort((points[labels == j] - mean) @ axes.T, axis=0)
        _draw_line(ax, mean + scores[[0, -1]] @ axes, j, marker="" if len(axes) else "+")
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
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "predict_labels")
    labels, ax, name = model.predict_labels(X, y), axes_or_new(ax), getattr(y, "name", None) or "y"
    data, response = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64).reshape(-1, 1)
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = data @ model.coef_.T + model.intercept_
        residuals = response - fitted
    if model.n_features_in_ > 1:
        names = [f"regression {j}" for j in range(model.n_clusters_)]
        _draw_strips(ax, residuals, labels, names, legend)
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.set_xlabel(literal(f"residual of {name}"))
        return ax
    _draw_plane(ax, np.hstack([data, response]), labels, [*column_names(X), name], legend)
    for j in np.unique(labels[labels >= 0]):
        line = np.column_stack([data, fitted[:, j]])[labels == j]
        _draw_line(ax, line[[line[:, 0].argmin(), line[:, 0].argmax()]], j)
    return ax


def _draw_plane(ax: Axes, points: Array, labels: Integers, names: list[str], legend: bool) -> None:
    scatter_rows(ax, points[:, np.newaxis], labels, choose_styles(labels), legend)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))


def _draw_strips(ax: Axes, values: Array, labels: Integers, names: list[str], legend: bool) -> None:
    heights = jitter(len(values))[:, np.newaxis] + np.arange(len(names))
    scatter_rows(ax, np.dstack([values, heights]), labels, choose_styles(labels), legend)
    ax.set_yticks(range(len(names)), names)
    ax.yaxis.set_inverted(True)


def _draw_line(ax: Axes, ends: Array, j: int, marker: str = "") -> None:
    ax.plot(
        *ends.T, marker=marker, markersize=12, color="black", **outlined(cluster_style(j)["color"])
    )
