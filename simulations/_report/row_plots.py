"""Plots with a row for each scenario: the spread over replicates, and paired differences."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulations._report import canvas, panels
from simulations._report.canvas import Plot
from simulations._report.document import even_size, split_evenly
from simulations._report.lettering import count_lines
from simulations._report.options import Differences
from simulations._summary.measure_summary import Gap
from simulations._summary.summary import Summary
from tclust.plotting.style import COLOURS, INK

# What fits on one page.
_MOST_LINES = 64  # of the rows' names
_MOST_PANELS = 20
_MOST_COLUMNS_OF_BOXES = 5
_MOST_COLUMNS_OF_DIFFERENCES = 4

_LEAST_PANEL_WIDTH = 0.75  # inches, for two or three numbers
_WIDTH_FOR_MANY_TICKS = 1.9
_MOST_PAGES_OF_BOXES = 4  # every run gets this plot, so it must not take long
_FEW_SCENARIOS = 6  # so few can each have a panel
_BOX_COLOUR = "#7fb8d8"
_LINEAR_UP_TO = 0.01  # differences can be zero or negative, so a logarithmic scale starts here


def plot_spread(summary: Summary, measure: str) -> Iterator[Plot]:
    """Draw each method's quartiles and range, on one scale. Yield a plot for each page."""
    boxes = summary.quantiles(measure, [0, 0.25, 0.5, 0.75, 1])
    if not np.isfinite(boxes).any():
        return

    # `boxes` has the shape (quantiles, rows, panels). Methods are easier to compare within one
    # panel, so they are the rows unless that would take too many panels.
    order = list(summary.scenario_labels)
    boxes = boxes[:, order]
    scenario_titles = [summary.titles[s] for s in order]
    if len(scenario_titles) <= max(len(summary.labels), _FEW_SCENARIOS):
        boxes = boxes.swapaxes(1, 2)
        row_names = summary.labels
        panel_titles = scenario_titles
    else:
        row_names = scenario_titles
        panel_titles = summary.labels

    row_names = panels.wrap_row_names(row_names)
    panel_groups = split_evenly(range(len(panel_titles)), _MOST_PANELS)
    pages = list(itertools.product(_rows_of_pages(row_names), panel_groups))
    for page, (rows, shown) in enumerate(pages[:_MOST_PAGES_OF_BOXES], 1):
        names = [row_names[i] for i in rows]
        figure, axes = panels.new_panels([panel_titles[j] for j in shown])
        for ax, j in zip(axes, shown, strict=True):
            panels.draw_rows(ax, names)
            _draw_boxes(ax, boxes[:, rows, j])
        grid = _share_axes(figure, axes, _MOST_COLUMNS_OF_BOXES, names, summary.label(measure))
        panels.arrange(figure, grid, panels.height_for_rows(names))

        title = "The spread over replicates"
        if page > 1:
            title += f" ({page})"
        caption = "A box spans the quartiles and is cut at the median. Its line spans the range."
        yield Plot(_name_of_page("replicates", page), title, caption, figure)


def _draw_boxes(ax: Axes, quantiles: np.ndarray) -> None:
    minimum, lower_quartile, median, upper_quartile, maximum = quantiles
    rows = range(len(median))
    ax.hlines(rows, minimum, maximum, INK, linewidth=0.6)
    ax.hlines(rows, lower_quartile, upper_quartile, _BOX_COLOUR, linewidth=5)
    ax.plot(median, rows, "|", color=INK, markersize=5, markeredgewidth=0.9)


def plot_differences(
    summary: Summary, plot: Differences, measures: Sequence[str], methods: Sequence[int]
) -> Iterator[Plot]:
    """Draw paired differences, with a panel for each measure and pair. Yield each page."""
    pairs = _pairs_of_methods(summary, plot.against)
    if plot.methods:
        base_of = dict(pairs)
        pairs = [(m, base_of[m]) for m in methods if m in base_of]

    # A scenario has a row if any pair applies to it.
    applies = summary.run.manifest.applies
    pairs = [pair for pair in pairs if applies[:, pair].all(axis=1).any()]
    if not pairs:
        return
    pair_applies = np.asarray(applies[:, pairs].all(axis=2))
    scenarios = [s for s in summary.scenario_labels if pair_applies[s].any()]

    labels = summary.labels
    if isinstance(plot.against, str):
        base_label = labels[summary.method_index[plot.against]]
        titles = [labels[method] for method, _ in pairs]
    else:
        base_label = "its counterpart"
        titles = [f"{labels[method]} − {labels[base]}" for method, base in pairs]
    title = plot.title or f"Differences from {base_label}"
    caption = f"Each method minus {base_label}, on the same data, with 95% intervals."
    if plot.log:
        caption += f" The scale is linear up to {_LINEAR_UP_TO} and logarithmic beyond."
    if not pair_applies[scenarios].all():
        caption += " A row is empty where a method is not applicable."

    row_names = panels.wrap_row_names([summary.titles[s] for s in scenarios], plot.width)
    for page, rows in enumerate(_rows_of_pages(row_names), 1):
        names = [row_names[i] for i in rows]
        figure, axes = panels.new_panels(titles * len(measures), plot.width)
        grid: list[Sequence[Axes]] = []
        for measure, measure_axes in zip(measures, split_evenly(axes, len(pairs)), strict=True):
            stats = summary.compare(measure)
            for ax, pair in zip(measure_axes, pairs, strict=True):
                panels.draw_rows(ax, names)
                _draw_gaps(ax, [stats.gap(scenarios[i], *pair, comparisons=1) for i in rows])
            label = f"difference in {summary.quantity(measure)}"
            grid += _share_axes(figure, measure_axes, _MOST_COLUMNS_OF_DIFFERENCES, names, label)
            if plot.log:
                _use_log_scale(measure_axes[0])
        panels.arrange(figure, grid, panels.height_for_rows(names))
        yield Plot(_name_of_page(plot.name, page), title, caption, figure)


def _pairs_of_methods(summary: Summary, against: str | dict[str, str]) -> list[tuple[int, int]]:
    """Return the positions of each method and its base, wherever the run has both."""
    index = summary.method_index
    bases = dict.fromkeys(index, against) if isinstance(against, str) else against
    pairs = []
    for method, base in bases.items():
        if method != base and method in index and base in index:
            pairs.append((index[method], index[base]))
    return pairs


def _draw_gaps(ax: Axes, gaps: Sequence[Gap]) -> None:
    estimates, lows, highs = np.array(gaps).T
    rows = range(len(gaps))
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.hlines(rows, lows, highs, COLOURS[0], linewidth=0.9)
    ax.plot(estimates, rows, "o", color=COLOURS[0], markersize=2.5)


def _use_log_scale(ax: Axes) -> None:
    ax.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.8)
    ax.xaxis.set_major_formatter(canvas.TICK_FORMAT)
    ax.autoscale(axis="x")


def _rows_of_pages(names: Sequence[str]) -> list[Sequence[int]]:
    """Share the rows with these wrapped names among as few pages as possible."""
    lines_per_row = max(map(count_lines, names))
    return split_evenly(range(len(names)), _MOST_LINES // lines_per_row)


def _share_axes(
    figure: Figure, axes: Sequence[Axes], most_columns: int, names: Sequence[str], label: str
) -> panels.Grid:
    """Return the panels in a grid, with the rows' names on its left and one scale and label."""
    # The names decide how much room is left for columns.
    panels.name_rows(axes[0], names)
    n_that_fit = panels.columns_that_fit(figure, axes[:1], _LEAST_PANEL_WIDTH)
    n_columns = even_size(len(axes), min(most_columns, max(1, n_that_fit)))
    grid = panels.in_rows(axes, n_columns)
    for row in grid[1:]:
        panels.name_rows(row[0], names)
    grid[-1][0].set_xlabel(label)

    first, *others = axes
    for ax in others:
        ax.sharex(first)
    for ax in axes:
        ax.grid(axis="x")
    first.autoscale(axis="x")

    # Narrow panels have room for fewer ticks.
    is_wide = n_columns <= panels.columns_that_fit(figure, axes[:1], _WIDTH_FOR_MANY_TICKS)
    n_intervals = 6 if is_wide else 3
    first.xaxis.set_major_locator(MaxNLocator(n_intervals, steps=canvas.TICK_STEPS))
    first.xaxis.set_major_formatter(canvas.TICK_FORMAT)
    return grid


def _name_of_page(name: str, page: int) -> str:
    return name if page == 1 else f"{name}-{page}"
