"""Sorting a run's results into the panels, lines and points of a plot of curves."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulations._report.options import Curves
from simulations._summary.summary import Summary

BAND_ERRORS = 2
"""The band of a mean reaches this many standard errors to either side."""

_MOST_PANELS = 18  # more would not fit on a page

Cells = list[tuple[int, int]]
"""The positions of the scenario and the method, for each result that a point averages."""


@dataclass
class Curve:
    """One line of a panel.

    Attributes
    ----------
    points : dict
        The cells at each value of the parameter.
    level : Cells
        The cells of a method that does not have the parameter. It is drawn as a level line.
    """

    points: dict[Any, Cells] = field(default_factory=dict)
    level: Cells = field(default_factory=list)

    def cells(self) -> Cells:
        """Return all cells of the line."""
        cells = list(self.level)
        for point in self.points.values():
            cells += point
        return cells

    def has_several_values(self) -> bool:
        """Tell whether the line has results for two values. A level counts as one value."""
        n_values = len(self.points)
        if self.level:
            n_values += 1
        return n_values > 1


Panel = dict[str, Curve]
"""The lines of a panel, by their names."""


class CurveData(NamedTuple):
    """The panels by their titles, and whether a point averages over several scenarios."""

    panels: dict[str, Panel]
    is_averaged: bool


class Bands(NamedTuple):
    """The values to plot, and how far their bands reach. Each has a row for each scenario."""

    value: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def average(self, cells: Cells) -> tuple[float, float, float]:
        """Return the average value of some cells, and how far its band reaches below and above."""
        value = np.mean([self.value[cell] for cell in cells])

        # The scenarios have independent data, so their errors add in squares.
        below = np.linalg.norm([self.below[cell] for cell in cells]) / len(cells)
        above = np.linalg.norm([self.above[cell] for cell in cells]) / len(cells)
        return float(value), float(below), float(above)


def bands_of(summary: Summary, measure: str, median: bool) -> Bands:
    """Return the means with their errors, or the medians with their quartiles."""
    if median:
        low, middle, high = summary.quantiles(measure, [0.25, 0.5, 0.75])
        return Bands(middle, middle - low, high - middle)
    stats = summary.compare(measure)
    return Bands(stats.mean, BAND_ERRORS * stats.se, BAND_ERRORS * stats.se)


def gather_curves(summary: Summary, plot: Curves) -> CurveData:
    """Make a panel for each setting of the parameters other than ``plot.x``.

    If those are too many, make one for each model, and failing that a single one.
    """
    for panel_for in ("setting", "model", "all"):
        panels = _sort_into_panels(summary, plot, panel_for)
        if len(panels) <= _MOST_PANELS:
            break
    return CurveData(panels, is_averaged=panel_for != "setting")


def _sort_into_panels(summary: Summary, plot: Curves, panel_for: str) -> dict[str, Panel]:
    run = summary.run
    x_is_of_scenarios = plot.owner == "model" and any(plot.x in s.varied for s in run.scenarios)

    panels: dict[str, Panel] = defaultdict(dict)
    for s, varied in _varied_parameters(summary, plot.x):
        scenario = run.scenarios[s]
        lacks_x = x_is_of_scenarios and plot.x not in varied
        if lacks_x or not summary.fits[s].any():
            continue

        # Find the scenario's panel.
        others = dict(varied)
        if x_is_of_scenarios:
            del others[plot.x]
        titles = {
            "setting": summary.titled(scenario.label, others),
            "model": scenario.label,
            "all": "All models",
        }
        panel = panels[titles[panel_for]]

        # Add each method's cell to its line.
        for m, method in enumerate(run.methods):
            if not summary.fits[s, m] and scenario.name not in method.scenarios:
                continue
            if x_is_of_scenarios:
                curve = panel.setdefault(summary.labels[m], Curve())
                curve.points.setdefault(varied[plot.x], []).append((s, m))
            elif plot.x in method.varied:
                # Methods that differ only in this parameter share a line.
                curve = panel.setdefault(summary.method_title(m, without=plot.x), Curve())
                curve.points.setdefault(method.varied[plot.x], []).append((s, m))
            else:
                curve = panel.setdefault(summary.labels[m], Curve())
                curve.level.append((s, m))

    # A panel of single points would show nothing about the parameter.
    with_lines = {}
    for title, panel in panels.items():
        if any(curve.has_several_values() for curve in panel.values()):
            with_lines[title] = panel
    return with_lines


def _varied_parameters(summary: Summary, x: str) -> Iterator[tuple[int, Mapping[str, Any]]]:
    """Yield the position of each scenario, in the order of the tables, and what it varies."""
    scenarios = summary.run.scenarios
    for s in summary.scenario_labels:
        scenario = scenarios[s]
        if x == "outlier_share" and scenario.varied.get("outlier_kind") == "none":
            # A scenario without outliers starts the curve of every kind of outlier.
            kinds = [other.outliers.kind for other in scenarios if other.model == scenario.model]
            for kind in dict.fromkeys(kinds):
                yield s, {**scenario.varied, "outlier_kind": kind}
        else:
            yield s, scenario.varied
