"""Rows drawn by cluster."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike, NDArray
from scipy.stats import chi2

from tclust.metrics import match_clusters
from tclust.plotting._pipeline import last_step
from tclust.plotting._projection import Array, View, choose_view
from tclust.plotting.style import INK, axes_or_new, cluster_style, literal

_TOLERANCE = 0.95
_OFF_THE_PLOT = 10  # times the range of the kept rows: a trimmed row beyond would squash them
_MOST_VECTOR_POINTS = 20_000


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
        Draw each cluster's 95% tolerance ellipse, or interval.
    legend : bool, default=True
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X)
    labels = model.predict(X)
    ax = axes_or_new(ax)
    view, styles = _draw_rows(ax, X, labels, truth, legend)
    for j in styles if ellipses else ():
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
    """Like `plot_clusters`, for the integer `labels` of any method. -1 is an outlier."""
    ax = axes_or_new(ax)
    _draw_rows(ax, X, np.asarray(labels), truth, legend)
    return ax


def _styles(labels: NDArray[np.int64], truth: ArrayLike | None) -> dict[int, dict[str, Any]]:
    if truth is None:
        return {j: cluster_style(j) for j in np.unique(labels[labels >= 0]).tolist()}
    groups = np.asarray(truth)
    if groups.shape != labels.shape:
        raise ValueError(f"truth has shape {groups.shape}; give one group for each row of X.")
    regular = groups != -1
    codes = np.full(len(groups), -1)
    codes[regular] = pd.factorize(groups[regular], sort=True)[0]
    return {j: cluster_style(group) for j, group in match_clusters(codes, labels).items()}


def _draw_rows(
    ax: Axes, X: ArrayLike, labels: NDArray[np.int64], truth: ArrayLike | None, legend: bool
) -> tuple[View, dict[int, dict[str, Any]]]:
    data = np.asarray(X, dtype=np.float64)
    if data.ndim != 2 or labels.shape != data.shape[:1] or labels.dtype.kind not in "iu":
        raise ValueError("Give X as rows by columns, and one integer label for each of its rows.")
    names = getattr(X, "columns", [f"x{c + 1}" for c in range(data.shape[1])])
    view, styles = choose_view(data, labels, list(names)), _styles(labels, truth)
    points = view.points(data)
    ax.set_xlabel(literal(view.names[0]))
    if points.shape[1] == 1:
        # The golden ratio spreads the rows evenly over a strip, with no random numbers.
        jitter = (np.arange(len(points)) * 0.6180339887 % 1 - 0.5) * 0.6
        points = np.column_stack([points, np.maximum(labels, -1) + jitter])
        strips = [-1] * bool((labels < 0).any()) + list(styles)
        ax.set_yticks(strips, [f"cluster {j}" if j >= 0 else "trimmed" for j in strips])
    else:
        ax.set_ylabel(literal(view.names[1]))

    size = float(np.clip(500 / math.sqrt(len(points)), 2, 28))
    common: dict[str, Any] = {"linewidths": 0.6, "rasterized": len(points) > _MOST_VECTOR_POINTS}
    for j, style in styles.items():
        x, y = points[labels == j].T
        look = {**common, "linewidths": 0.7 if style["marker"] in "x+" else 0, "alpha": 0.85}
        ax.scatter(x, y, s=size, label=f"cluster {j} ({len(x):,})", **style, **look)
    trimmed = points[labels < 0]
    near = _within_sight(trimmed, points[labels >= 0])
    if len(trimmed):
        hidden = "" if near.all() else f"; {np.count_nonzero(~near):,} off the plot"
        circles: dict[str, Any] = {"marker": "o", "facecolors": "none", "edgecolors": INK}
        text = f"trimmed ({len(trimmed):,}{hidden})"
        x, y = trimmed[near].T
        ax.scatter(x, y, s=0.7 * size, label=text, **circles, **common)
    if legend:
        scale = math.sqrt(28 / size)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=scale)
    return view, styles


def _within_sight(trimmed: Array, kept: Array) -> NDArray[np.bool_]:
    if not len(kept):
        return np.asarray(np.isfinite(trimmed).all(axis=1))
    low, high = kept.min(axis=0), kept.max(axis=0)
    margin = _OFF_THE_PLOT * np.where(high > low, high - low, (high - low).max())
    return np.asarray(((trimmed >= low - margin) & (trimmed <= high + margin)).all(axis=1))


def _draw_tolerance(ax: Axes, j: int, centre: Array, covariance: Array, colour: str) -> None:
    values, vectors = np.linalg.eigh(covariance)
    radii = np.sqrt(values.clip(0) * chi2.ppf(_TOLERANCE, len(centre)))
    if len(centre) == 1:
        ax.errorbar(centre[0], j + 0.4, xerr=radii[0], color=colour, marker="|", capsize=3)
        return
    # A dark line with a coloured rim stands out both from its own points and in grey.
    rim = [patheffects.withStroke(linewidth=2.4, foreground=colour)]
    angle = math.degrees(math.atan2(vectors[1, 1], vectors[0, 1]))
    shape = (centre[0], centre[1]), 2 * radii[1], 2 * radii[0]
    ax.add_patch(Ellipse(*shape, angle=angle, fill=False, ec="black", lw=0.8, path_effects=rim))
    ax.autoscale_view()
