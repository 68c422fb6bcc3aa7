"""Rows drawn by cluster."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike
from scipy.stats import chi2

from tclust.plotting._pipeline import last_step
from tclust.plotting._projection import Array, View, choose_view
from tclust.plotting._scatter import (
    Integers,
    Styles,
    choose_styles,
    column_names,
    jitter,
    outlined,
    scatter_rows,
)
from tclust.plotting.style import axes_or_new, literal

_TOLERANCE = 0.95


def plot_clusters(
    model: Any,
    X: ArrayLike,
    *,
    truth: ArrayLike | None = None,
    ellipses: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows of `X` by cluster, with the trimmed ones as small circles.

    One column gives a strip for each cluster, two a scatter plot, and more a scatter plot in
    the discriminant coordinates of these rows. Trimmed rows so far out that they would hide the
    rest are counted in the legend instead of drawn.

    Parameters
    ----------
    model : a fitted `TClust` or baseline
        Or a pipeline that ends in one. The rows are then drawn as that step sees them.
    X : array-like of shape (n_samples, n_features)
        The training rows, or new ones.
    truth : array-like of shape (n_samples,), optional
        True groups, with -1 for outliers. Each cluster then takes the colour and marker of the
        group that it matches, so that plots of different fits can be compared.
    ellipses : bool, default=True
        Draw each cluster's 95% tolerance ellipse, or interval, if the model has covariances.
    legend : bool, default=True
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "predict")
    labels = model.predict(X)
    ax = axes_or_new(ax)
    view, styles = _draw_rows(ax, X, labels, truth, legend)
    for j in styles if ellipses and hasattr(model, "covariances_") else ():
        centre, covariance = view.points(model.means_[j]), view.covariance(model.covariances_[j])
        _draw_tolerance(ax, j, centre, covariance, styles[j]["color"])
    return ax


def plot_labels(
    X: ArrayLike,
    labels: ArrayLike,
    *,
    truth: ArrayLike | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows of `X` as `plot_clusters` does, by the labels of any method.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    labels : array-like of int, of shape (n_samples,)
        -1 is an outlier.
    truth : array-like of shape (n_samples,), optional
        True groups, whose colours and markers the matching clusters take.
    legend : bool, default=True
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_rows(ax, X, np.asarray(labels), truth, legend)
    return ax


def _draw_rows(
    ax: Axes, X: ArrayLike, labels: Integers, truth: ArrayLike | None, legend: bool
) -> tuple[View, Styles]:
    data = np.asarray(X, dtype=np.float64)
    if data.ndim != 2 or labels.shape != data.shape[:1] or labels.dtype.kind not in "iu":
        raise ValueError("Give X as rows by columns, and one integer label for each of its rows.")
    labels = labels.astype(np.int64)
    if not np.isfinite(data[labels >= 0]).all():
        raise ValueError("X contains NaN or infinity. Drop such rows, or label them -1.")
    view, styles = choose_view(data, labels, column_names(X)), choose_styles(labels, truth)
    points = view.points(data)
    ax.set_xlabel(literal(view.names[0]))
    if points.shape[1] == 1:
        points = np.column_stack([points, np.maximum(labels, -1) + jitter(len(points))])
        strips = [-1] * bool((labels < 0).any()) + list(styles)
        ax.set_yticks(strips, [f"cluster {j}" if j >= 0 else "trimmed" for j in strips])
    else:
        ax.set_ylabel(literal(view.names[1]))
    scatter_rows(ax, points[:, np.newaxis], labels, styles, legend)
    return view, styles


def _draw_tolerance(ax: Axes, j: int, centre: Array, covariance: Array, colour: str) -> None:
    values, vectors = np.linalg.eigh(covariance)
    radii = np.sqrt(values.clip(0) * chi2.ppf(_TOLERANCE, len(centre)))
    if len(centre) == 1:
        ax.errorbar(centre[0], j + 0.4, xerr=radii[0], color=colour, marker="|", capsize=3)
        return
    angle = math.degrees(math.atan2(vectors[1, 1], vectors[0, 1]))
    shape = (centre[0], centre[1]), 2 * radii[1], 2 * radii[0]
    ax.add_patch(Ellipse(*shape, angle=angle, fill=False, ec="black", **outlined(colour)))
    ax.autoscale_view()
