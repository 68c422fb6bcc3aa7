"""Plots of the grids of fits for choosing k, α and c."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from tclust.plotting._scatter import legend_at_right
from tclust.plotting.style import INK, LINES, axes_or_new, cluster_style

_MARK_SIZES = {"o": 90, "s": 150}  # A fit may have both marks, so the ring fits in the square.
_LEGEND_SPACING = 0.9  # Enough for those marks not to touch.


def plot_likelihood_curves(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `tclust.likelihood_curves`: the objective against α, a curve for each k.

    A ring marks a fit whose restriction is active. A square marks a fit with a weight near zero.

    Parameters
    ----------
    frame : DataFrame
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "alpha", "objective")
    _mark(ax, frame[frame["restriction_active"]], "alpha", "objective", "o", "restriction active")
    _mark(ax, frame[frame["small_weight"]], "alpha", "objective", "s", "weight near zero")
    ax.set(xlabel="share trimmed, α", ylabel="objective (trimmed log-likelihood)")
    legend_at_right(ax, labelspacing=_LEGEND_SPACING)
    return ax


def plot_bic_grid(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `tclust.bic_grid`: the BIC against c, with the first suggestion ringed.

    Parameters
    ----------
    frame : DataFrame
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "restriction_factor", "bic")

    # Missing values sort last. So this is the first suggestion, or without any the lowest BIC.
    best = frame.sort_values(["suggestion", "bic"]).head(1)
    text = f"best: k = {best['n_clusters'].iloc[0]}, c = {best['restriction_factor'].iloc[0]:g}"
    _mark(ax, best, "restriction_factor", "bic", "o", text)

    # Each value of c gets a tick, but infinity has no place on the axis.
    factors = [c for c in sorted(set(frame["restriction_factor"])) if np.isfinite(c)]
    ax.set(xscale="log", xlabel="restriction factor, c", ylabel="BIC (lower is better)")
    ax.set_xticks(factors, [f"{c:g}" for c in factors])
    ax.xaxis.set_minor_locator(NullLocator())
    legend_at_right(ax, labelspacing=_LEGEND_SPACING)
    return ax


def plot_bootstrap_grid(
    frame: pd.DataFrame, *, threshold: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the result of `tclust.bootstrap_grid`: the p-value against α, a curve for each k.

    Above the dotted line, k + 1 clusters are no better than k. The suggestions are ringed.

    Parameters
    ----------
    frame : DataFrame
    threshold : float, default=0.05
        Where to draw the line: the value that `bootstrap_grid` was given.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "alpha", "p_value")
    _mark(ax, frame[frame["suggested"]], "alpha", "p_value", "o", "suggested")
    ax.axhline(threshold, color=INK, linestyle=":", linewidth=0.8, label=f"p = {threshold:g}")
    ax.set(xlabel="share trimmed, α", ylabel="p-value of k against k + 1", ylim=(-0.04, 1.04))
    legend_at_right(ax, labelspacing=_LEGEND_SPACING)
    return ax


def _draw_curves(ax: Axes, frame: pd.DataFrame, x: str, y: str) -> None:
    """Draw column `y` against column `x`, with a curve for each k."""
    curves = frame.sort_values(x).groupby("n_clusters")
    for i, (k, curve) in enumerate(curves):
        style = cluster_style(i)
        style["linestyle"] = LINES[i % len(LINES)]
        ax.plot(curve[x], curve[y], markersize=4, label=f"k = {k}", **style)


def _mark(ax: Axes, rows: pd.DataFrame, x: str, y: str, marker: str, label: str) -> None:
    """Draw a ring ("o") or a square ("s") around each of these fits."""
    if not len(rows):
        return
    ax.scatter(
        rows[x],
        rows[y],
        s=_MARK_SIZES[marker],
        marker=marker,
        label=label,
        facecolors="none",
        edgecolors=INK,
        linewidths=0.7,
        zorder=3,
    )
