"""Plots for judging a fit, and for choosing k, α and c."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from tclust._estimators.scoring import DOUBTFUL
from tclust.plotting._pipeline import last_step
from tclust.plotting.style import INK, LINES, axes_or_new, cluster_style

_MOST_BARS = 2_000  # for each group: more could not be told apart


def plot_bayes_factors(model: Any, X: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each row's Bayes factor as a bar, sorted within its cluster, and mark the doubtful rows.

    Long bars are safe decisions. Many short ones in a cluster suggest another k or c, and among the
    trimmed rows another α. The longest bars are cut at the edge of the plot.

    Parameters
    ----------
    model : a fitted `TClust`, `TrimmedKMeans`, `GallegosRitter` or `Gallegos`
        Or a pipeline that ends in one.
    X : array-like of shape (n_samples, n_features)
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    model, X = last_step(model, X, "bayes_factors")
    labels, factors = model.predict(X), model.bayes_factors(X)
    ax = axes_or_new(ax)
    usual = factors[np.isfinite(factors) & (labels >= 0)]
    edge = min(1.1 * np.quantile(usual, 0.05) if len(usual) else 0.0, 8 * DOUBTFUL)
    places, ticks, names = np.zeros(len(labels)), [], []
    start = 0.0
    for j in sorted(np.unique(labels).tolist(), key=lambda j: (j < 0, j)):
        members = np.flatnonzero(labels == j)
        members = members[np.argsort(factors[members])]
        places[members] = start + np.arange(len(members))
        shown = members[np.linspace(0, len(members) - 1, min(len(members), _MOST_BARS)).astype(int)]
        borders = np.linspace(start - 0.5, start + len(members) - 0.5, len(shown) + 1)
        colour = "#999999" if j < 0 else cluster_style(j)["color"]
        ax.stairs(
            factors[shown].clip(edge), borders, orientation="horizontal", fill=True, fc=colour
        )
        count = f"{np.count_nonzero(factors[members] > DOUBTFUL):,} of {len(members):,} doubtful"
        names.append(f"{'trimmed' if j < 0 else f'cluster {j}'}\n{count}")
        ticks.append(start + (len(members) - 1) / 2)
        start += len(members) + 0.05 * len(labels)
    doubtful = factors > DOUBTFUL
    many = bool(doubtful.sum() > _MOST_BARS)
    ax.scatter(
        factors[doubtful], places[doubtful], 8, "black", label="doubtful row", rasterized=many
    )
    ax.axvline(DOUBTFUL, color=INK, linestyle="--", linewidth=0.8, label="log 0.1")
    ax.set_yticks(ticks, names)
    ax.set(xlim=(edge, -0.02 * edge), xlabel="Bayes factor (log scale)")
    ax.yaxis.set_inverted(True)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=2)
    return ax


def plot_likelihood_curves(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `tclust.likelihood_curves`: the objective against α, a curve for each k.

    A ring marks a fit whose restriction is active, and a square one with a weight near zero.

    Parameters
    ----------
    frame : DataFrame
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "alpha", "objective")
    _mark(ax, frame[frame["restriction_active"]], "alpha", "objective", "o", "restriction active")
    _mark(ax, frame[frame["small_weight"]], "alpha", "objective", "s", "weight near zero")
    ax.set(xlabel="share trimmed, α", ylabel="objective (trimmed log-likelihood)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.9)
    return ax


def plot_bic_grid(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `tclust.bic_grid`: the BIC against c, with the first suggestion ringed.

    Parameters
    ----------
    frame : DataFrame
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "restriction_factor", "bic")
    best = frame.sort_values(["suggestion", "bic"]).head(1)
    text = f"best: k = {best['n_clusters'].iloc[0]}, c = {best['restriction_factor'].iloc[0]:g}"
    _mark(ax, best, "restriction_factor", "bic", "o", text)
    factors = [c for c in sorted(set(frame["restriction_factor"])) if np.isfinite(c)]
    ax.set(xscale="log", xlabel="restriction factor, c", ylabel="BIC (lower is better)")
    ax.set_xticks(factors, [f"{c:g}" for c in factors])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.9)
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

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_or_new(ax)
    _draw_curves(ax, frame, "alpha", "p_value")
    _mark(ax, frame[frame["suggested"]], "alpha", "p_value", "o", "suggested")
    ax.axhline(threshold, color=INK, linestyle=":", linewidth=0.8, label=f"p = {threshold:g}")
    ax.set(xlabel="share trimmed, α", ylabel="p-value of k against k + 1", ylim=(-0.04, 1.04))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.9)
    return ax


def _draw_curves(ax: Axes, frame: pd.DataFrame, x: str, y: str) -> None:
    for i, (k, curve) in enumerate(frame.sort_values(x).groupby("n_clusters")):
        line = LINES[i % len(LINES)]
        ax.plot(
            curve[x], curve[y], linestyle=line, markersize=4, label=f"k = {k}", **cluster_style(i)
        )


def _mark(ax: Axes, rows: pd.DataFrame, x: str, y: str, marker: str, label: str) -> None:
    if len(rows):
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": INK, "linewidths": 0.7}
        size = 90 if marker == "o" else 150
        ax.scatter(rows[x], rows[y], size, marker=marker, label=label, zorder=3, **ring)
