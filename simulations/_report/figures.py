"""All the figures that a run gets."""

from __future__ import annotations

from collections.abc import Iterator

from simulations._report import general_plots, study_plots
from simulations._report.canvas import Picture, Plot, journal_style, render
from simulations._report.paper_figures import paper_figures
from simulations._summary import Summary

# Each yields its plots, or nothing if the run lacks what they show.
_PLOTTERS = (
    paper_figures,
    study_plots.rivals,
    study_plots.sensitivity,
    study_plots.consistency,
    study_plots.solvers,
    general_plots.against_paper,
    general_plots.over_replicates,
)


def plots(summary: Summary) -> Iterator[Plot]:
    """Yield the run's plots in the order of the report."""
    for plotter in _PLOTTERS:
        yield from plotter(summary)


def pictures(summary: Summary) -> list[Picture]:
    """Draw and render them one at a time."""
    with journal_style():
        return [render(plot) for plot in plots(summary)]
