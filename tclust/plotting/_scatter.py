"""The scatter plot of labelled rows that the other plots build on."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from tclust.metrics import match_clusters
from tclust.plotting._projection import Array
from tclust.plotting.style import INK, cluster_style

Integers = NDArray[np.int64]
Styles = dict[int, dict[str, Any]]

_OFF_THE_PLOT = 10  # times the range of the kept rows: a trimmed row beyond would squash them
_MOST_VECTOR_POINTS = 20_000


def column_names(X: Any) -> list[str]:
    """A data frame's column names, or x1, x2 and so on."""
    return list(getattr(X, "columns", [f"x{c + 1}" for c in range(np.shape(X)[1])]))


def jitter(n: int) -> Array:
    """Offsets that spread `n` rows evenly over a strip, with no random numbers."""
    return (np.arange(n) * 0.6180339887 % 1 - 0.5) * 0.6


def outlined(colour: str) -> dict[str, Any]:
    """A coloured rim for a dark line, which then stands out from its own points and in grey."""
    return {"lw": 0.8, "path_effects": [patheffects.withStroke(linewidth=2.4, foreground=colour)]}


def choose_styles(labels: Integers, truth: ArrayLike | None = None) -> Styles:
    """Each cluster's colour and marker: its own, or those of the true group that it matches."""
    if truth is None:
        return {j: cluster_style(j) for j in np.unique(labels[labels >= 0]).tolist()}
    groups = np.asarray(truth)
    if groups.shape != labels.shape:
        raise ValueError(f"truth has shape {groups.shape}; give one group for each row of X.")
    regular = groups != -1
    codes = np.full(len(groups), -1)
    codes[regular] = pd.factorize(groups[regular], sort=True)[0]
    return {j: cluster_style(group) for j, group in match_clusters(codes, labels).items()}


def scatter_rows(ax: Axes, points: Array, labels: Integers, styles: Styles, legend: bool) -> None:
    """Draw `points`, of shape (rows, points for each row, 2), with trimmed rows as circles."""
    n_points = points.size // 2
    size = float(np.clip(500 / math.sqrt(n_points), 2, 28))
    common: dict[str, Any] = {"linewidths": 0.6, "rasterized": n_points > _MOST_VECTOR_POINTS}
    for j, style in styles.items():
        x, y = points[labels == j].T
        look = {**common, "linewidths": 0.7 if style["marker"] in "x+" else 0, "alpha": 0.85}
        ax.scatter(x, y, s=size, label=f"cluster {j} ({np.sum(labels == j):,})", **style, **look)
    trimmed = points[labels < 0]
    if len(trimmed):
        near = _within_sight(trimmed, points[labels >= 0]).all(axis=(1, 2))
        hidden = "" if near.all() else f"; {np.count_nonzero(~near):,} off the plot"
        circles: dict[str, Any] = {"marker": "o", "facecolors": "none", "edgecolors": INK}
        text = f"trimmed ({len(trimmed):,}{hidden})"
        x, y = trimmed[near].T
        ax.scatter(x, y, s=0.7 * size, label=text, **circles, **common)
    if legend:
        scale = math.sqrt(28 / size)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=scale)


def _within_sight(trimmed: Array, kept: Array) -> NDArray[np.bool_]:
    if not len(kept):
        return np.isfinite(trimmed)
    low, high = kept.min(axis=(0, 1)), kept.max(axis=(0, 1))
    margin = _OFF_THE_PLOT * np.where(high > low, high - low, (high - low).max())
    return (trimmed >= low - margin) & (trimmed <= high + margin)
