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

# A trimmed row that is this many ranges of the kept rows away would squash them, so it is hidden.
_OFF_THE_PLOT = 10

_MOST_VECTOR_POINTS = 20_000  # With more, a PDF or SVG file is large and slow, so use pixels.

# A marker's area, in square points, shrinks with the square root of the number of markers.
_MARKER_SCALE = 500
_SMALLEST_MARKER = 2
_LARGEST_MARKER = 28
_MARKERS_OF_LINES = ("x", "+")  # These have no area to fill, so they need a line width.

# (√5 - 1) / 2. The fractional parts of its multiples fill an interval most evenly.
_INVERSE_GOLDEN_RATIO = 0.6180339887
_STRIP_HEIGHT = 0.6  # Strips are 1 apart, so this leaves room between them.


def column_names(X: Any) -> list[str]:
    """A data frame's column names, or x1, x2 and so on."""
    if hasattr(X, "columns"):
        return list(X.columns)
    return [f"x{position + 1}" for position in range(np.shape(X)[1])]


def group_name(label: int) -> str:
    """What a plot calls the rows with this label."""
    return "trimmed" if label < 0 else f"cluster {label}"


def jitter(n_rows: int) -> Array:
    """Offsets that spread the rows evenly over a strip, with no random numbers."""
    fractions = np.arange(n_rows) * _INVERSE_GOLDEN_RATIO % 1
    return (fractions - 0.5) * _STRIP_HEIGHT


def outlined(colour: str) -> dict[str, Any]:
    """A coloured rim for a dark line, which then stands out from its own points and in grey."""
    rim = patheffects.withStroke(linewidth=2.4, foreground=colour)
    return {"linewidth": 0.8, "path_effects": [rim]}


def legend_at_right(ax: Axes, **options: Any) -> None:
    """Put the legend beside the axes, where it hides no data."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **options)


def choose_styles(labels: Integers, truth: ArrayLike | None = None) -> Styles:
    """Each cluster's colour and marker: its own, or those of the true group that it matches."""
    if truth is None:
        return {j: cluster_style(j) for j in np.unique(labels[labels >= 0]).tolist()}
    numbers = number_groups(truth, labels)
    return {j: cluster_style(group) for j, group in match_clusters(numbers, labels).items()}


def number_groups(truth: ArrayLike, labels: Integers) -> Integers:
    """The true groups, which may have any names, as numbers from 0. An outlier stays -1."""
    groups = np.asarray(truth)
    if groups.shape != labels.shape:
        raise ValueError(f"truth has shape {groups.shape}; give one group for each row of X.")
    regular = groups != -1
    numbers = np.full(len(groups), -1)
    numbers[regular], _ = pd.factorize(groups[regular], sort=True)
    return numbers


def scatter_rows(ax: Axes, points: Array, labels: Integers, styles: Styles, legend: bool) -> None:
    """Draw `points`, of shape (rows, points for each row, 2), with trimmed rows as circles."""
    n_points = points.size // 2
    size = float(np.clip(_MARKER_SCALE / math.sqrt(n_points), _SMALLEST_MARKER, _LARGEST_MARKER))
    rasterized = n_points > _MOST_VECTOR_POINTS

    for j, style in styles.items():
        members = points[labels == j]
        x, y = members.T
        ax.scatter(
            x,
            y,
            s=size,
            label=f"cluster {j} ({len(members):,})",
            linewidths=0.7 if style["marker"] in _MARKERS_OF_LINES else 0,
            alpha=0.85,
            rasterized=rasterized,
            **style,
        )

    trimmed = points[labels < 0]
    if len(trimmed):
        visible = _within_sight(trimmed, points[labels >= 0]).all(axis=(1, 2))
        count = f"{len(trimmed):,}"
        if not visible.all():
            count += f"; {np.count_nonzero(~visible):,} off the plot"
        x, y = trimmed[visible].T
        ax.scatter(
            x,
            y,
            s=0.7 * size,
            label=f"trimmed ({count})",
            marker="o",
            facecolors="none",
            edgecolors=INK,
            linewidths=0.6,
            rasterized=rasterized,
        )

    if legend:
        # However small the markers are in the plot, they have their full size in the legend.
        legend_at_right(ax, markerscale=math.sqrt(_LARGEST_MARKER / size))


def _within_sight(trimmed: Array, kept: Array) -> NDArray[np.bool_]:
    """Whether each coordinate of the trimmed points is near enough to those of the kept ones."""
    if not len(kept):
        return np.isfinite(trimmed)
    low = kept.min(axis=(0, 1))
    high = kept.max(axis=(0, 1))

    # If the kept rows do not vary along one axis, use their range along the other.
    ranges = high - low
    margin = _OFF_THE_PLOT * np.where(ranges > 0, ranges, ranges.max())
    return (trimmed >= low - margin) & (trimmed <= high + margin)
