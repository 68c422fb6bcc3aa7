"""The plot of our numbers against the paper's."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simulations._paper.agreement import Agreement, Verdict
from simulations._paper.numbers import MEASURES
from simulations._report import panels
from simulations._report.canvas import TICK_FORMAT, Plot
from simulations._summary.summary import Summary
from tclust.plotting.style import INK

_NAMES: dict[Verdict, str] = {"agrees": "agrees", "differs": "differs", "unjudged": "no verdict"}
_STYLES: dict[Verdict, dict[str, Any]] = {
    "agrees": {"color": "#0072B2", "marker": "o", "markersize": 3, "lw": 1},
    "differs": {"color": "#B33A00", "marker": "D", "markersize": 4.5, "lw": 1.8},
    "unjudged": {"color": INK, "marker": "x", "markersize": 3.5, "lw": 1},
}
_LEAST_EXTENT = 0.002  # a narrower axis would make the paper's rounding look large
_MARGIN_FACTOR = 1.08  # keeps the longest bar clear of the panel's edge
_CAPTION = (
    "Each point is our mean minus the printed one, and its bar is the difference that the rule "
    "of agreement allows. A number agrees when its bar reaches zero. Each panel has its own scale."
)


def plot_agreement(summary: Summary, items: Sequence[Agreement]) -> Iterator[Plot]:
    """Yield the plot of our means minus the paper's, if the run has any such mean."""
    items = [item for item in items if not math.isnan(item.ours)]
    if not items:
        return

    # The legend shows only the verdicts that occur.
    verdicts = {item.verdict for item in items}
    legend = {}
    for verdict, style in _STYLES.items():
        if verdict in verdicts:
            legend[_NAMES[verdict]] = Line2D([], [], **style)

    # Each measure has a row of panels, and each method a column.
    method_positions = sorted({item.method_position for item in items})
    contents = list(itertools.product(MEASURES, method_positions))
    names = panels.wrap_row_names([scenario.name for scenario in summary.run.scenarios])
    figure, axes = panels.new_panels([summary.labels[m] for _, m in contents])
    for ax, (measure, m) in zip(axes, contents, strict=True):
        shown = [item for item in items if item.measure == measure and item.method_position == m]
        panels.draw_rows(ax, names)
        _draw_panel(ax, shown, MEASURES[measure])

    grid = panels.in_rows(axes, len(method_positions))
    for row in grid:
        panels.name_rows(row[0], names)
    panels.arrange(figure, grid, panels.height_for_rows(names), legend=legend)
    yield Plot("agreement", "Ours minus the paper's", _CAPTION, figure)


def _draw_panel(ax: Axes, items: Sequence[Agreement], label: str) -> None:
    ax.axvline(0, color=INK, linewidth=0.6)
    extent = _LEAST_EXTENT
    for verdict, style in _STYLES.items():
        chosen = [item for item in items if item.verdict == verdict]
        if not chosen:
            continue
        rows = [item.scenario_position for item in chosen]
        gaps = np.array([item.ours - item.printed.value for item in chosen])
        allowed = np.nan_to_num([item.tolerance for item in chosen])
        ax.hlines(rows, gaps - allowed, gaps + allowed, style["color"], lw=style["lw"])
        ax.plot(gaps, rows, linestyle="none", **style)
        extent = max(extent, np.max(np.abs(gaps) + allowed))

    # Zero is in the middle.
    limit = _MARGIN_FACTOR * extent
    ax.set(xlim=(-limit, limit), xlabel=f"{label} (ours−paper)")
    ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True, steps=[1, 2, 4, 5, 10]))
    ax.xaxis.set_major_formatter(TICK_FORMAT)
