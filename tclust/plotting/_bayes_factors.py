"""The plot of Bayes factors, which shows how certain each row's label is."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tclust._estimators.scoring import DOUBTFUL
from tclust.plotting._pipeline import last_step
from tclust.plotting._projection import Array
from tclust.plotting._scatter import Integers, group_name
from tclust.plotting.style import INK, axes_or_new, cluster_style

_MOST_BARS = 2_000  # In each group. More could not be told apart.
_GAP = 0.05  # The space between two groups of bars, as a share of all rows.
_TRIMMED_COLOUR = "#999999"


def plot_bayes_factors(model: Any, X: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each row's Bayes factor as a bar, sorted within its cluster, and mark the doubtful rows.

    Long bars are safe decisions. Many short ones in a cluster suggest another k or c, and among the
    trimmed rows another α. The longest bars are cut at the edge of the plot.

    Parameters
    ----------
    model : a fitted `AutoTClust`, `TClust`, `TrimmedKMeans`, `GallegosRitter` or `Gallegos`
        Or a pipeline that ends in one.
    X : array-like of shape (n_samples, n_features)
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "bayes_factors")
    labels = model.predict(X)
    factors = model.bayes_factors(X)
    doubtful = factors > DOUBTFUL
    left_edge = _left_edge(factors, labels)
    ax = axes_or_new(ax)

    # Draw the groups of bars one below the other, with the trimmed rows last.
    heights = np.zeros(len(labels))
    ticks = []
    tick_labels = []
    start = 0.0
    for label in sorted(np.unique(labels).tolist(), key=lambda label: (label < 0, label)):
        members = np.flatnonzero(labels == label)
        members = members[np.argsort(factors[members])]
        heights[members] = start + np.arange(len(members))
        _draw_bars(ax, factors[members].clip(min=left_edge), start, label)

        n_doubtful = np.count_nonzero(doubtful[members])
        tick_labels.append(f"{group_name(label)}\n{n_doubtful:,} of {len(members):,} doubtful")
        ticks.append(start + (len(members) - 1) / 2)
        start += len(members) + _GAP * len(labels)

    # Mark the doubtful rows, and the threshold.
    ax.scatter(
        factors[doubtful],
        heights[doubtful],
        s=8,
        c="black",
        label="doubtful row",
        rasterized=bool(doubtful.sum() > _MOST_BARS),
    )
    ax.axvline(DOUBTFUL, color=INK, linestyle="--", linewidth=0.8, label="log 0.1")

    ax.set_yticks(ticks, tick_labels)
    right_edge = -0.02 * left_edge  # A small margin beyond 0, the highest Bayes factor.
    ax.set(xlim=(left_edge, right_edge), xlabel="Bayes factor (log scale)")
    ax.yaxis.set_inverted(True)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=2)
    return ax


def _left_edge(factors: Array, labels: Integers) -> float:
    """Where the bars are cut. Bayes factors are negative, so bars grow to the left."""
    # Always show well more than the doubtful range.
    edge = 8 * DOUBTFUL

    # Show the whole bars of at least 95% of the kept rows, with a margin of a tenth.
    kept = factors[np.isfinite(factors) & (labels >= 0)]
    if len(kept):
        edge = min(edge, 1.1 * float(np.quantile(kept, 0.05)))
    return edge


def _draw_bars(ax: Axes, sorted_factors: Array, start: float, label: int) -> None:
    """Draw one group's bars as a single shape. Each row takes a height of 1, from `start` on."""
    n_rows = len(sorted_factors)
    n_bars = min(n_rows, _MOST_BARS)
    shown = np.linspace(0, n_rows - 1, n_bars).astype(int)
    borders = np.linspace(start - 0.5, start + n_rows - 0.5, n_bars + 1)
    colour = _TRIMMED_COLOUR if label < 0 else cluster_style(label)["color"]
    ax.stairs(sorted_factors[shown], borders, orientation="horizontal", fill=True, fc=colour)
