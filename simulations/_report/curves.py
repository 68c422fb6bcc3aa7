"""Drawing measures against a varied parameter: a line for each method, with an error band."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.curve_data import BAND_ERRORS, Bands, Curve, Panel, bands_of, gather_curves
from simulations._report.options import Curves
from simulations._report.panels import (
    FULL_WIDTH,
    Grid,
    arrange,
    columns_that_fit,
    in_rows,
    label_y_axis,
    new_panels,
)
from simulations._report.phrases import joined
from simulations._summary.summary import Summary
from simulations._summary.titles import value_text
from tclust.plotting.style import COLOURS, INK

_MOST_LINES = 20  # more could not be told apart
_LOG_SCALE_RATIO = 20  # values that span this ratio would crowd at one end of a linear axis
_MOST_DECADE_TICKS = 7  # as many as the lowest panel has room for
_SHARE_STYLE: dict[str, Any] = {"color": canvas.FAINT, "linewidth": 5, "zorder": 0}
_SLOPE_STYLE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": ":"}

# In inches. A smaller panel has no room for its ticks.
_LEAST_PANEL_WIDTH = 0.95
_LEAST_PANEL_HEIGHT = 1.1
_LEAST_DECADE_HEIGHT = 0.42  # for ticks at 1, 2 and 5 times a power of 10

Positions = dict[Any, float]
"""Where each value of the parameter lies on the x axis, from left to right."""

LineStyles = dict[str, dict[str, Any]]
"""The arguments of ``Axes.plot`` for each line, by its name."""


def plot_curves(
    summary: Summary,
    plot: Curves,
    measures: Sequence[str],
    methods: Sequence[int],
    is_listed: bool = False,
) -> Iterator[Plot]:
    """Yield the plot of the methods at these positions, if the run has anything for it.

    It has a panel for each measure and each setting of the other parameters. The panels of one
    measure share their axes.
    """
    panels, remarks = gather_curves(summary, plot, methods, is_listed)
    if not panels:
        return
    first_methods = _first_method_of_lines(panels.values(), methods)
    styles = _line_styles(first_methods, n_methods=len(summary.labels))
    positions = _x_positions(panels.values())

    titles = []
    for title in panels:
        titles += [title] * len(measures)
    figure, axes = new_panels(titles, plot.width)
    height = _panel_height(len(titles), figure.get_figwidth())
    axes_of_measures = [axes[j :: len(measures)] for j in range(len(measures))]

    for measure, measure_axes in zip(measures, axes_of_measures, strict=True):
        bands = bands_of(summary, measure, plot.median)
        y_label = summary.label(measure) if plot.median else summary.quantity(measure)
        for ax, panel in zip(measure_axes, panels.values(), strict=True):
            for name, style in styles.items():
                if name in panel:
                    _draw_curve(ax, panel[name], positions, bands, style)
            if plot.mark_share:
                _mark_outlier_share(ax, summary, panel, positions)
            label_y_axis(ax, y_label, height)
        _share_scales(measure_axes, positions, plot.log_slope, height)

    x_name = summary.parameter_name(plot.x)
    grid = _choose_grid(figure, axes_of_measures)
    for ax in _lowest_panels(grid):
        ax.set_xlabel(x_name)
    x_names = [] if _is_numeric(positions) else [value_text(value) for value in positions]
    arrange(figure, grid, height, legend=_legend(plot, styles), x_names=x_names)

    if len(first_methods) > _MOST_LINES:
        remarks.append(f"Only the first {_MOST_LINES} lines are drawn.")
    caption = " ".join([_what_is_drawn(summary, plot, measures), *remarks])
    yield Plot(plot.name, plot.title or f"The effect of {x_name}", caption, figure)


def _what_is_drawn(summary: Summary, plot: Curves, measures: Sequence[str]) -> str:
    if plot.median:
        return "Medians, with bands that span the quartiles."
    plurals = dict.fromkeys(f"{summary.summary_name(measure)}s" for measure in measures)
    names = joined(list(plurals))
    names = names[0].upper() + names[1:]  # not str.capitalize, which would write "Rmses"
    return f"{names}, with bands of {BAND_ERRORS} Monte Carlo standard errors on either side."


def _first_method_of_lines(panels: Iterable[Panel], methods: Sequence[int]) -> dict[str, int]:
    """Return the position of each line's first method by its name, in the order of `methods`."""
    line_of_method = {}
    for panel in panels:
        for name, curve in panel.items():
            for _, m in curve.cells():
                line_of_method[m] = name

    first_methods: dict[str, int] = {}
    for m in methods:
        if m in line_of_method:
            first_methods.setdefault(line_of_method[m], m)
    return first_methods


def _line_styles(first_methods: dict[str, int], n_methods: int) -> LineStyles:
    """Give a style to each line that is drawn."""
    styles = {}
    for i, name in enumerate(list(first_methods)[:_MOST_LINES]):
        # While there are enough colours, a method keeps its own in every figure.
        number = first_methods[name] if n_methods <= len(COLOURS) else i

        # The markers are hollow, since lines often coincide.
        styles[name] = canvas.series_style(number, fillstyle="none", markeredgewidth=0.8)
    return styles


def _legend(plot: Curves, styles: LineStyles) -> dict[str, Artist]:
    legend: dict[str, Artist] = {name: Line2D([], [], **style) for name, style in styles.items()}
    if plot.log_slope is not None:
        legend[f"slope {plot.log_slope:g}"] = Line2D([], [], **_SLOPE_STYLE)
    if plot.mark_share:
        legend["true share of outliers"] = Line2D([], [], **_SHARE_STYLE)
    return legend


def _choose_grid(figure: Figure, axes_of_measures: Sequence[Sequence[Axes]]) -> Grid:
    """Put the panels in rows, and remove the y axes that would only repeat their neighbour's."""
    # If they fit, several measures get a column each.
    n_measures = len(axes_of_measures)
    most_measures = columns_that_fit(figure, figure.axes, _LEAST_PANEL_WIDTH, each_has_y_axis=True)
    if 1 < n_measures <= most_measures:
        return in_rows(figure.axes, n_measures)

    # Otherwise each measure has its own rows.
    titles = [ax.get_title() for ax in axes_of_measures[0]]
    most_columns = max(1, columns_that_fit(figure, figure.axes, _LEAST_PANEL_WIDTH))
    n_columns = min(_tidy_columns(titles), most_columns)
    if n_measures == 1 and most_columns < len(titles) < 4:
        n_columns = 1  # so few look better in one column than with an empty place
    grid = []
    for measure_axes in axes_of_measures:
        grid += in_rows(measure_axes, n_columns)

    for row in grid:
        for ax in row[1:]:
            ax.set_ylabel("")
            ax.tick_params(axis="y", labelleft=False)
    return grid


def _lowest_panels(grid: Grid) -> list[Axes]:
    """Return the lowest panel of each column."""
    lowest: dict[int, Axes] = {}
    for row in grid:
        lowest.update(enumerate(row))
    return list(lowest.values())


def _tidy_columns(titles: list[str]) -> int:
    """Choose the number of columns for the panels of one measure, if there is room for four."""
    n_panels = len(titles)
    if n_panels < 4:
        return n_panels
    if n_panels == 4:
        return 2

    # Take 3 or 4: what leaves fewer places empty, and then what lets each model start a row.
    models = [title.partition(" (")[0] for title in titles]
    panels_per_model = models.count(models[0])

    def untidiness(n_columns: int) -> tuple[int, int]:
        empty_places = -n_panels % n_columns
        return empty_places, panels_per_model % n_columns

    return min([3, 4], key=untidiness)


def _panel_height(n_panels: int, figure_width: float) -> float:
    """Return a height in inches at which all panels of a full-width figure fit on a page."""
    if n_panels <= 2:
        height = 2.4
    elif n_panels <= 6:
        height = 1.7
    elif n_panels <= 12:
        height = 1.4
    else:
        height = _LEAST_PANEL_HEIGHT

    # A narrower figure also has fewer columns, so its panels shrink less than it does.
    return max(_LEAST_PANEL_HEIGHT, height * math.sqrt(figure_width / FULL_WIDTH))


def _x_positions(panels: Iterable[Panel]) -> Positions:
    """Place numbers at their values, and anything else at equal steps."""
    values: dict[Any, Any] = {}
    for panel in panels:
        for curve in panel.values():
            values.update(curve.points)

    # Not isinstance, which would take True for a number.
    if all(type(value) in (int, float) and math.isfinite(value) for value in values):
        return {value: value for value in sorted(values)}
    return {value: i for i, value in enumerate(values)}


def _is_numeric(positions: Positions) -> bool:
    return all(value == position for value, position in positions.items())


def _draw_curve(
    ax: Axes, curve: Curve, positions: Positions, bands: Bands, style: dict[str, Any]
) -> None:
    cells_by_value = curve.points
    if curve.level:
        # A level line spans the axis, and has markers only at its ends.
        cells_by_value = dict.fromkeys(positions, curve.level)
        style = style | {"markevery": [0, -1]}

    points = []
    for value, x in positions.items():
        if value in cells_by_value:
            points.append((x, *bands.average(cells_by_value[value])))
    xs, ys, below, above = np.array(points).T
    ax.fill_between(xs, ys - below, ys + above, color=style["color"], alpha=0.14, linewidth=0)
    ax.plot(xs, ys, **style)


def _mark_outlier_share(ax: Axes, summary: Summary, panel: Panel, positions: Positions) -> None:
    """Mark the share of outliers, if the panel's scenarios have the same and the axis has it."""
    shares: set[float] = set()
    for curve in panel.values():
        shares.update(summary.run.scenarios[s].outliers.share for s, _ in curve.cells())
    if len(shares) > 1:
        return

    (share,) = shares
    if share in positions:
        ax.axvline(positions[share], **_SHARE_STYLE)
    elif _is_numeric(positions):
        ax.axvline(share, **_SHARE_STYLE)


def _share_scales(
    axes: Sequence[Axes], positions: Positions, slope: float | None, height: float
) -> None:
    """Give the panels the same axes. With a `slope`, both are logarithmic if they can be."""
    first, *others = axes
    for ax in others:
        ax.sharex(first)
        ax.sharey(first)

    # The x axis.
    xs = np.array(list(positions.values()), float)
    x_is_positive = xs[0] > 0
    if x_is_positive and (slope is not None or xs[-1] / xs[0] >= _LOG_SCALE_RATIO):
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())

    # The y axis. A measure that is 0 somewhere has no logarithm.
    first.yaxis.set_major_locator(MaxNLocator(6, steps=canvas.TICK_STEPS))
    y_is_positive = all(0 < ax.dataLim.ymin < np.inf for ax in axes)
    if slope is not None and x_is_positive and y_is_positive:
        for ax in axes:
            # The line of that slope ends at the panel's lowest value.
            ax.plot(xs, ax.dataLim.ymin * (xs / xs[-1]) ** slope, **_SLOPE_STYLE)
        first.set_yscale("log")
        n_decades = np.ptp(np.log10(first.get_ylim()))
        is_crowded = height / n_decades < _LEAST_DECADE_HEIGHT
        multiples = (1,) if is_crowded else (1, 2, 5)
        first.yaxis.set_major_locator(LogLocator(subs=multiples, numticks=_MOST_DECADE_TICKS))
        first.yaxis.set_minor_locator(NullLocator())
    first.yaxis.set_major_formatter(canvas.TICK_FORMAT)

    first.autoscale()
    if _is_numeric(positions):
        first.set_xticks(xs, [value_text(value) for value in positions])
    for ax in axes:
        ax.grid(axis="y")
