"""Plots with a row for each scenario: the spread over replicates, and paired differences."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.document import even_size, split_evenly
from simulations._report.options import Differences
from simulations._report.panels import height_for_rows, make_panels
from simulations._summary.measure_summary import Gap
from simulations._summary.summary import Summary
from tclust.plotting.style import COLOURS, INK, literal

# What fits on one page.
_MOST_ROWS = 64
_MOST_PANELS = 20
_MOST_COLUMNS_OF_BOXES = 5
_MOST_COLUMNS_OF_DIFFERENCES = 4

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

    row_groups = split_evenly(range(len(row_names)), _MOST_ROWS)
    panel_groups = split_evenly(range(len(panel_titles)), _MOST_PANELS)
    pages = list(itertools.product(row_groups, panel_groups))
    for page, (rows, panels) in enumerate(pages[:_MOST_PAGES_OF_BOXES], 1):
        n_columns = even_size(len(panels), _MOST_COLUMNS_OF_BOXES)
        figure, axes = make_panels(
            [panel_titles[j] for j in panels],
            n_columns,
            height_for_rows(len(rows)),
            row_names=[row_names[i] for i in rows],
        )
        for ax, j in zip(axes, panels, strict=True):
            _draw_boxes(ax, boxes[:, rows, j])
        _share_x_axis(axes, n_columns, summary.label(measure))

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
    summary: Summary, plot: Differences, measures: Sequence[str]
) -> Iterator[Plot]:
    """Draw paired differences, with a panel for each measure and pair. Yield each page."""
    pairs = _pairs_of_methods(summary, plot.against)
    if not pairs:
        return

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

    n_columns = even_size(len(pairs), _MOST_COLUMNS_OF_DIFFERENCES)
    pages = split_evenly(list(summary.scenario_labels), _MOST_ROWS)
    for page, scenarios in enumerate(pages, 1):
        figure, axes = make_panels(
            titles * len(measures),
            n_columns,
            height_for_rows(len(scenarios)),
            row_names=[summary.titles[s] for s in scenarios],
        )
        for measure, measure_axes in zip(measures, split_evenly(axes, len(pairs)), strict=True):
            stats = summary.compare(measure)
            for ax, (method, base) in zip(measure_axes, pairs, strict=True):
                _draw_gaps(ax, [stats.gap(s, method, base, comparisons=1) for s in scenarios])
            _share_x_axis(measure_axes, n_columns, f"difference in {summary.label(measure)}")
            if plot.log:
                _use_log_scale(measure_axes[0])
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


def _share_x_axis(axes: Sequence[Axes], n_columns: int, label: str) -> None:
    """Give the panels one scale, and one label below the middle of their last row."""
    first, *others = axes
    for ax in others:
        ax.sharex(first)
    for ax in axes:
        ax.grid(axis="x")
    first.autoscale(axis="x")

    # Narrow panels have room for fewer ticks.
    n_intervals = 3 if n_columns > 2 else 6
    first.xaxis.set_major_locator(MaxNLocator(n_intervals, steps=canvas.TICK_STEPS))
    first.xaxis.set_major_formatter(canvas.TICK_FORMAT)

    # With an even number of panels, the middle is in the gap just beyond one of them.
    n_earlier_rows = (len(axes) - 1) // n_columns
    last_row = axes[n_earlier_rows * n_columns :]
    middle_panel = last_row[(len(last_row) - 1) // 2]
    x = 1.05 if len(last_row) % 2 == 0 else 0.5
    middle_panel.set_xlabel(literal(label), x=x)


def _name_of_page(name: str, page: int) -> str:
    return name if page == 1 else f"{name}-{page}"
