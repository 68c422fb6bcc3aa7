"""Rows drawn by cluster."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike
from scipy.stats import chi2

from tclust._auto.estimator import AutoTClust
from tclust.plotting._pipeline import last_step
from tclust.plotting._projection import Array, View, choose_view
from tclust.plotting._scatter import (
    Integers,
    Styles,
    choose_styles,
    column_names,
    group_name,
    jitter,
    number_groups,
    outlined,
    scatter_rows,
)
from tclust.plotting.style import axes_or_new, literal

_COVERAGE = 0.95  # The share of a Gaussian cluster that lies inside its tolerance ellipse.
_INTERVAL_OFFSET = 0.4  # An interval is drawn just above its cluster's strip.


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
    model : a fitted `AutoTClust`, `TClust` or baseline
        Or a pipeline that ends in one. The rows are then drawn as that step sees them.
    X : array-like of shape (n_samples, n_features)
        The training rows, or new ones. A value that is missing, which only `AutoTClust` allows, is
        drawn where the model expects it.
    truth : array-like of shape (n_samples,), optional
        True groups, with -1 for outliers. Each cluster then takes the colour and marker of the
        group that it matches, and the coordinates are those that separate the groups. So plots of
        different fits can be compared.
    ellipses : bool, default=True
        Draw each cluster's 95% tolerance ellipse, or interval, if the model has covariances.
    legend : bool, default=True
        Whether to add a legend, with the number of rows in each cluster.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from tclust import TClust
    >>> from tclust.plotting import plot_clusters
    >>> X = load_iris().data
    >>> ax = plot_clusters(TClust(3, random_state=0).fit(X), X)
    >>> ax.figure.savefig("clusters.png")
    """
    model, X = last_step(model, X, "predict")
    labels = model.predict(X)
    names = column_names(X)
    if isinstance(model, AutoTClust):
        X = model._fill_gaps(X)
    ax = axes_or_new(ax)
    view, styles = _draw_rows(ax, X, names, labels, truth, legend)
    if ellipses and hasattr(model, "covariances_"):
        covariances = model.covariances_
        for j, style in styles.items():
            centre = view.points(model.means_[j])
            covariance = view.covariance(covariances[j])
            _draw_tolerance_region(ax, j, centre, covariance, style["color"])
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
        True groups, as in `plot_clusters`.
    legend : bool, default=True
        Whether to add a legend, with the number of rows in each cluster.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_rows(ax, X, column_names(X), np.asarray(labels), truth, legend)
    return ax


def _draw_rows(
    ax: Axes,
    X: ArrayLike,
    names: list[str],
    labels: Integers,
    truth: ArrayLike | None,
    legend: bool,
) -> tuple[View, Styles]:
    """Draw the rows, and return the coordinates and the styles that were used."""
    data = np.asarray(X, dtype=np.float64)
    if data.ndim != 2 or labels.shape != (len(data),) or labels.dtype.kind not in "iu":
        raise ValueError("Give X as rows by columns, and one integer label for each of its rows.")
    labels = labels.astype(np.int64)
    if not np.isfinite(data[labels >= 0]).all():
        raise ValueError("X contains NaN or infinity. Drop such rows, or label them -1.")

    # The true groups give every fit of these rows the same view.
    groups = labels
    if truth is not None and np.isfinite(data).all():
        groups = number_groups(truth, labels)
    view = choose_view(data, groups, names)
    styles = choose_styles(labels, truth)
    points = view.points(data)
    ax.set_xlabel(literal(view.names[0]))
    if points.shape[1] == 1:
        # Each label gets a strip at its own height.
        strips = np.maximum(labels, -1)
        points = np.column_stack([points, strips + jitter(len(points))])
        ticks = np.unique(strips).tolist()
        ax.set_yticks(ticks, [group_name(label) for label in ticks])
    else:
        ax.set_ylabel(literal(view.names[1]))
    scatter_rows(ax, points[:, np.newaxis], labels, styles, legend)
    return view, styles


def _draw_tolerance_region(ax: Axes, j: int, centre: Array, covariance: Array, colour: str) -> None:
    """Draw an ellipse for cluster `j`, or an interval if there is one coordinate."""
    variances, directions = np.linalg.eigh(covariance)
    # A Gaussian's squared Mahalanobis distance follows χ², so its quantile scales each axis.
    radii = np.sqrt(variances.clip(0) * chi2.ppf(_COVERAGE, df=len(centre)))
    if len(centre) == 1:
        height = j + _INTERVAL_OFFSET
        ax.errorbar(centre[0], height, xerr=radii[0], color=colour, marker="|", capsize=3)
        return

    # The eigenvalues ascend, so the long axis comes last.
    short_radius, long_radius = radii
    dx, dy = directions[:, 1]
    ellipse = Ellipse(
        (centre[0], centre[1]),
        width=2 * long_radius,
        height=2 * short_radius,
        angle=math.degrees(math.atan2(dy, dx)),
        fill=False,
        edgecolor="black",
        **outlined(colour),
    )
    ax.add_patch(ellipse)
    ax.autoscale_view()
