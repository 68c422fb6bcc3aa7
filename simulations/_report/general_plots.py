"""The plots that any run gets: against the paper, and the rates over replicates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simulations._report import canvas
from simulations._report.canvas import FAINT, Plot
from simulations._report.table import split
from simulations._summary import MEASURES, Cell, Summary
from simulations._summary.agreement import Agreement
from tclust.plotting.style import INK

_VERDICTS: dict[bool | None, tuple[str, dict[str, Any]]] = {
    True: ("agrees", {"color": "#0072B2", "marker": "o", "markersize": 3}),
    False: ("differs", {"color": "#B33A00", "marker": "D", "markersize": 4.5, "linewidth": 1.8}),
    None: ("no verdict", {"color": INK, "marker": "x", "markersize": 3.5}),
}
_ROW_HEIGHT = 0.14
_MOST_PANELS = 20


def against_paper(summary: Summary) -> Iterator[Plot]:
    """Draw ours minus the paper's for each cell, with the interval of agreement."""
    items = [item for item in summary.agreements if item.cell.size]
    if not items:
        return
    scenarios = list(dict.fromkeys(item.cell.scenario.name for item in items))
    methods = [m.name for m in summary.run.methods if any(i.cell.method == m.name for i in items)]
    places = [(measure, method) for measure in MEASURES for method in methods]
    axes = canvas.panels(len(places), len(methods), 0.75 + _ROW_HEIGHT * len(scenarios))
    for ax, (measure, method) in zip(axes, places, strict=True):
        _draw_agreements(
            ax, [i for i in items if (i.measure, i.cell.method) == (measure, method)], scenarios
        )
        ax.set_title(canvas.shortened(summary.labels[method]))
        ax.set_xlabel(f"{MEASURES[measure]},\nours − paper")
    figure = canvas.figure_of(axes)
    shown = [entry for key, entry in _VERDICTS.items() if any(i.agrees is key for i in items)]
    canvas.add_legend(figure, {name: Line2D([], [], **style) for name, style in shown})
    yield Plot(
        "agreement",
        "Ours against the paper",
        "Each point is our mean minus the printed one, and its bar is the difference that the rule "
        "of agreement allows. A number agrees when its bar reaches zero. Each panel has its own "
        "scale.",
        figure,
    )


def _draw_agreements(ax: Axes, items: Sequence[Agreement], scenarios: list[str]) -> None:
    ax.hlines(range(len(scenarios)), 0, 1, FAINT, linewidth=0.5, transform=ax.get_yaxis_transform())
    ax.axvline(0, color=INK, linewidth=0.6)
    reach = 0.002
    for verdict, (_, style) in _VERDICTS.items():
        if chosen := [item for item in items if item.agrees is verdict]:
            gaps = np.array([item.ours - item.printed.value for item in chosen])
            allowed = np.nan_to_num([item.tolerance for item in chosen])
            rows = [scenarios.index(item.cell.scenario.name) for item in chosen]
            ax.errorbar(gaps, rows, xerr=allowed, linestyle="none", **style)
            reach = max(reach, *(abs(gaps) + allowed))
    ax.set_xlim(-1.08 * reach, 1.08 * reach)
    ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True, steps=[1, 2, 4, 5, 10]))
    ax.xaxis.set_major_formatter("{x:zg}")
    canvas.name_rows(ax, scenarios)


def over_replicates(summary: Summary) -> Iterator[Plot]:
    """Draw box plots of each method's misclassification rates, one panel for each scenario."""
    if not any(cell.size for cell in summary.cells.values()):
        return
    names = list(summary.labels.values())
    for page, scenarios in enumerate(split(summary.run.scenarios, _MOST_PANELS)):
        columns = _columns([scenario.name for scenario in scenarios], names)
        axes = canvas.panels(len(scenarios), columns, 0.55 + _ROW_HEIGHT * len(names), 0.25)
        for ax, scenario in zip(axes, scenarios, strict=True):
            _draw_boxes(ax, summary.row(scenario))
            _note_shortfalls(ax, summary.row(scenario))
            canvas.name_rows(ax, names)
            ax.set_title(
                canvas.shortened(scenario.name, (96 - _longest(names)) // columns), fontsize=7.5
            )
        figure = canvas.figure_of(axes)
        figure.supxlabel("misclassification rate")
        yield Plot(
            canvas.paged("replicates", page),
            "The rates over replicates",
            "A box spans the quartiles and is cut at the median. Whiskers reach the last rate "
            "within 1.5 times its length, and rates beyond are drawn one by one.",
            figure,
        )


def _columns(titles: Sequence[str], names: Sequence[str]) -> int:
    """Five suit the paper's five models; longer titles and names need wider panels."""
    room = 92 - _longest(names)
    return max(2, min(5, room // (max(map(len, titles)) + 2)))


def _longest(names: Sequence[str]) -> int:
    return max(len(canvas.shortened(name)) for name in names)


def _note_shortfalls(ax: Axes, cells: Sequence[Cell]) -> None:
    """Count the fits that a box lacks, at the end of its row that is farther from it."""
    where = ax.get_yaxis_transform()
    for row, cell in enumerate(cells):
        if cell.shortfall:
            box_is_left = cell.moments("misclassification").mean < ax.get_xlim()[1] / 2
            x, side = (1, "right") if box_is_left else (0.02, "left")
            ax.text(x, row, cell.shortfall, size=6, ha=side, va="center", transform=where)


def _draw_boxes(ax: Axes, cells: Sequence[Cell]) -> None:
    """Draw all of a panel's boxes as four artists, which is far quicker than `Axes.boxplot`."""
    rows = [row for row, cell in enumerate(cells) if cell.size]
    if not rows:
        ax.set_xticks([])
        return
    boxes = [boxplot_stats(cells[row].values["misclassification"])[0] for row in rows]
    stats = {key: [box[key] for box in boxes] for key in boxes[0]}
    ax.hlines(rows, stats["whislo"], stats["whishi"], INK, linewidth=0.6)
    ax.hlines(rows, stats["q1"], stats["q3"], "#7fb8d8", linewidth=6)
    ax.plot(stats["med"], rows, "|", color=INK, markersize=6, markeredgewidth=0.9)
    beyond = [(rate, row) for row, far in zip(rows, stats["fliers"], strict=True) for rate in far]
    ax.plot(*np.reshape(beyond, (-1, 2)).T, ".", color=INK, markersize=2.5, markeredgewidth=0)
    ax.set_xlim(0, max(1.05 * ax.dataLim.xmax, 0.01))
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(axis="x")
