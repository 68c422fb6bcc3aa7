"""Drawing measures against a varied parameter: a line for each method, with an error band."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.curve_data import BAND_ERRORS, Bands, Curve, Panel, bands_of, gather_curves
from simulations._report.options import Curves
from simulations._report.panels import NARROW_GAP, make_panels
from simulations._summary.summary import Summary
from simulations._summary.titles import value_text
from tclust.plotting.style import COLOURS, INK, literal

_MOST_LINES = 20  # more could not be told apart
_LOG_SCALE_RATIO = 20  # values that span this ratio would crowd at one end of a linear axis
_SHARE_STYLE: dict[str, Any] = {"color": canvas.FAINT, "linewidth": 5, "zorder": 0}
_SLOPE_STYLE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": ":"}

# Lengths in inches, and estimates of the room that text takes.
_GAP_FOR_Y_AXIS = 0.7
_TICK_CHARACTER_WIDTH = 0.056
_TICK_PADDING = 0.015
_LONGEST_TICK_LABEL = 16  # characters
_CHARACTERS_PER_INCH_AT_SIZE_1 = 125

Positions = dict[Any, float]
"""Where each value of the parameter lies on the x axis, from left to right."""

LineStyles = dict[str, dict[str, Any]]
"""The arguments of ``Axes.plot`` for each line, by its name."""


def plot_curves(summary: Summary, plot: Curves, measures: Sequence[str]) -> Iterator[Plot]:
    """Yield the plot, if the run has anything for it.

    It has a panel for each measure and each setting of the other parameters. The panels of one
    measure share their axes.
    """
    panels, is_averaged = gather_curves(summary, plot)
    if not panels:
        return
    first_methods = _first_method_of_lines(panels.values())
    styles = _line_styles(first_methods, n_methods=len(summary.labels))
    positions = _x_positions(panels.values())

    # Several measures get a column each, and every column then needs a y axis of its own.
    has_several_measures = len(measures) > 1
    if has_several_measures:
        n_columns = len(measures)
        gap = _GAP_FOR_Y_AXIS
    else:
        n_columns = _choose_columns(list(panels))
        gap = NARROW_GAP
    titles = []
    for title in panels:
        titles += [title] * len(measures)
    height = _panel_height(len(titles))
    figure, axes = make_panels(titles, n_columns, height, legend=_legend(plot, styles), gap=gap)

    for j, measure in enumerate(measures):
        measure_axes = axes[j :: len(measures)]
        bands = bands_of(summary, measure, plot.median)
        for ax, panel in zip(measure_axes, panels.values(), strict=True):
            for name, style in styles.items():
                if name in panel:
                    _draw_curve(ax, panel[name], positions, bands, style)
            if plot.mark_share:
                _mark_outlier_share(ax, summary, panel, positions)
        _share_scales(measure_axes, positions, plot.log_slope)

        for i, ax in enumerate(measure_axes):
            if has_several_measures or i % n_columns == 0:
                _label_y_axis(ax, summary.label(measure), height)
            else:
                ax.tick_params(axis="y", labelleft=False)

    for ax in axes[-n_columns:]:
        ax.set_xlabel(literal(summary.parameter_name(plot.x)))
    title = plot.title or f"The effect of {summary.parameter_name(plot.x)}"
    yield Plot(plot.name, title, _caption(plot, is_averaged, len(first_methods)), figure)


def _caption(plot: Curves, is_averaged: bool, n_lines: int) -> str:
    if plot.median:
        caption = "Medians, with bands that span the quartiles."
    else:
        caption = f"Means, with bands of {BAND_ERRORS} Monte Carlo standard errors on either side."
    if is_averaged:
        caption += " Each point is an average over the other varied parameters."
    if n_lines > _MOST_LINES:
        caption += f" Only the first {_MOST_LINES} lines are drawn."
    return caption


def _first_method_of_lines(panels: Iterable[Panel]) -> dict[str, int]:
    """Return the position of each line's first method, by the name of the line."""
    first_methods = {}
    for panel in panels:
        for name, curve in panel.items():
            first_methods[name] = min(m for _, m in curve.cells())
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


def _choose_columns(titles: list[str]) -> int:
    """Choose the number of columns for the panels of one measure."""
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


def _panel_height(n_panels: int) -> float:
    """Return a height in inches at which all panels fit on a page."""
    if n_panels <= 2:
        return 2.4
    if n_panels <= 6:
        return 1.7
    if n_panels <= 12:
        return 1.4
    return 1.1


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


def _share_scales(axes: Sequence[Axes], positions: Positions, slope: float | None) -> None:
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
        first.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        first.yaxis.set_minor_locator(NullLocator())
    first.yaxis.set_major_formatter(canvas.TICK_FORMAT)

    first.autoscale()
    _set_x_ticks(axes, positions)
    for ax in axes:
        ax.grid(axis="y")


def _set_x_ticks(axes: Sequence[Axes], positions: Positions) -> None:
    """Put a tick at each value. Label as many numbers as there is room for, and every name."""
    first = axes[0]
    ticks = list(positions.values())
    labels = [literal(value_text(value)[:_LONGEST_TICK_LABEL]) for value in positions]
    if _is_numeric(positions):
        first.set_xticks(ticks, _labels_that_fit(first, ticks, labels))
        return

    # Names that would overlap are tilted.
    first.set_xlim(-0.4, len(ticks) - 0.6)  # 0.4 beyond the first tick and the last
    would_overlap = _labels_that_fit(first, ticks, labels) != labels
    first.set_xticks(ticks, labels)
    if would_overlap:
        for ax in axes:
            ax.tick_params(axis="x", labelrotation=20, labelsize=6, pad=0)


def _labels_that_fit(ax: Axes, ticks: list[float], labels: list[str]) -> list[str]:
    """Go from left to right, and blank each label that would touch the one before it."""
    pixels = ax.transData.transform([(x, 1) for x in ticks])
    centres = pixels[:, 0] / ax.figure.dpi

    shown = []
    taken_up_to = -math.inf
    for centre, label in zip(centres, labels, strict=True):
        half_width = _TICK_CHARACTER_WIDTH / 2 * len(label) + _TICK_PADDING
        if label and centre - half_width > taken_up_to:
            shown.append(label)
            taken_up_to = centre + half_width
        else:
            shown.append("")
    return shown


def _label_y_axis(ax: Axes, label: str, height: float) -> None:
    """Set the label, in a smaller font if it would be longer than the panel is high."""
    label = literal(label)
    size_that_fits = _CHARACTERS_PER_INCH_AT_SIZE_1 * height / max(len(label), 1)
    ax.set_ylabel(label, fontsize=min(canvas.FONT_SIZE, size_that_fits))
