"""Plots of fits and of the grids for choosing their parameters.

Each function draws on `ax`, or on a new figure, and returns the axes. Colours come with markers or
line styles of their own, so the plots can be read in grey and by colour-blind readers.
"""

from tclust.plotting._clusters import plot_clusters, plot_labels
from tclust.plotting._diagnostics import (
    plot_bayes_factors,
    plot_bic_grid,
    plot_bootstrap_grid,
    plot_likelihood_curves,
)
from tclust.plotting._lines import plot_regressions, plot_subspaces

__all__ = [
    "plot_bayes_factors",
    "plot_bic_grid",
    "plot_bootstrap_grid",
    "plot_clusters",
    "plot_labels",
    "plot_likelihood_curves",
    "plot_regressions",
    "plot_subspaces",
]
