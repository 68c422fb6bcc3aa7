"""Sorting a run's results into the panels, lines and points of a plot of curves."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulations._report.options import Curves
from simulations._report.phrases import joined
from simulations._summary.summary import Summary

BAND_ERRORS = 2
"""The band of a summary reaches this many standard errors to either side."""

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
    settings : dict
        At each value of the parameter, the titles of the settings of the other parameters.
    """

    points: dict[Any, Cells] = field(default_factory=dict)
    level: Cells = field(default_factory=list)
    settings: dict[Any, set[str]] = field(default_factory=lambda: defaultdict(set))

    def cells(self) -> Cells:
        """Return all cells of the line."""
        cells = list(self.level)
        for point in self.points.values():
            cells += point
        return cells

    def scenarios(self) -> set[int]:
        """Return the positions of the scenarios that the line covers."""
        return {s for s, _ in self.cells()}

    def has_several_values(self) -> bool:
        """Tell whether the line has results for two values. A level counts as one value."""
        n_values = len(self.points)
        if self.level:
            n_values += 1
        return n_values > 1


Panel = dict[str, Curve]
"""The lines of a panel, by their names."""


class CurveData(NamedTuple):
    """The panels by their titles, and sentences for the caption on what their points cover."""

    panels: dict[str, Panel]
    remarks: list[str]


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
    """Return the summaries with their errors, or the medians with their quartiles."""
    if median:
        low, middle, high = summary.quantiles(measure, [0.25, 0.5, 0.75])
        return Bands(middle, middle - low, high - middle)
    stats = summary.compare(measure)
    reach = BAND_ERRORS * stats.value_se
    return Bands(stats.value, reach, reach)


def gather_curves(
    summary: Summary, plot: Curves, methods: Sequence[int], is_listed: bool
) -> CurveData:
    """Make a panel for each setting of the parameters other than ``plot.x``.

    If those are too many, make one for each model, and failing that a single one. A plot that the
    study lists also gets one for each model if ``plot.x`` only ever changes with other parameters.
    """
    for panel_for in ("setting", "model", "all"):
        all_panels = _sort_into_panels(summary, plot, methods, panel_for)

        # A panel of single points would show nothing about the parameter.
        panels = {}
        for title, panel in all_panels.items():
            if any(curve.has_several_values() for curve in panel.values()):
                panels[title] = panel

        needs_wider_panels = is_listed and not panels and panel_for == "setting"
        if len(panels) <= _MOST_PANELS and not needs_wider_panels:
            break

    remarks = []
    if panel_for != "setting":
        remarks = _remarks_on_mixing(summary, plot, list(panels.values()))
    left_out = [title for title, panel in all_panels.items() if panel and title not in panels]
    if left_out:
        x_name = summary.parameter_name(plot.x)
        remarks.append(f"Left out for having only one value of {x_name}: {joined(left_out)}.")
    return CurveData(panels, remarks)


def _sort_into_panels(
    summary: Summary, plot: Curves, methods: Sequence[int], panel_for: str
) -> dict[str, Panel]:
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
        for m in methods:
            if not run.manifest.applies[s, m]:
                continue
            method = run.methods[m]
            if x_is_of_scenarios:
                curve = panel.setdefault(summary.labels[m], Curve())
                curve.points.setdefault(varied[plot.x], []).append((s, m))
                curve.settings[varied[plot.x]].add(titles["setting"])
            elif plot.x in method.varied:
                # Methods that differ only in this parameter share a line.
                curve = panel.setdefault(summary.method_title(m, without=plot.x), Curve())
                curve.points.setdefault(method.varied[plot.x], []).append((s, m))
                curve.settings[method.varied[plot.x]].add(titles["setting"])
            else:
                curve = panel.setdefault(summary.labels[m], Curve())
                curve.level.append((s, m))
    return panels


def _remarks_on_mixing(summary: Summary, plot: Curves, panels: Sequence[Panel]) -> list[str]:
    """Say what a reader must know of panels that hold several settings."""
    is_averaged = False
    is_uneven = False
    partial_lines = []
    for panel in panels:
        all_scenarios = set().union(*(curve.scenarios() for curve in panel.values()))
        for name, curve in panel.items():
            is_averaged |= any(len(cells) > 1 for cells in [curve.level, *curve.points.values()])
            is_uneven |= len(set(map(frozenset, curve.settings.values()))) > 1
            if curve.scenarios() != all_scenarios and name not in partial_lines:
                partial_lines.append(name)

    remarks = []
    if is_averaged:
        remarks.append("Each point is an average over the other varied parameters.")
    if is_uneven:
        remarks.append(
            "The points of a line differ in other parameters too, so it does not show the effect "
            f"of {summary.parameter_name(plot.x)} alone."
        )
    if is_averaged and partial_lines:
        remarks.append(
            "A method is averaged only where it applies, so lines cover different scenarios. "
            f"Some are missing for {joined(partial_lines)}."
        )
    return remarks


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
