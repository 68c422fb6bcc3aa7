"""Plots for the studies that ship. Each is drawn for any run that holds what it needs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simulations._report import canvas
from simulations._report.canvas import FAINT, Plot
from simulations._report.table import split
from simulations._summary import Cell, Summary, designs
from simulations._summary.differences import paired
from simulations._summary.ranking import Gap, gap
from tclust.plotting.style import INK

_DISTANCES = {"mean_error": "Means", "covariance_error": "Covariances", "weight_error": "Weights"}
_MOST_ROWS = 40


def rivals(summary: Summary) -> Iterator[Plot]:
    """Draw how much more often than the oracle each method errs."""
    oracle = designs.oracle(summary.run)
    methods = [method.name for method in summary.run.methods if method.name != oracle]
    if oracle is None or not methods:
        return
    for page, scenarios in enumerate(split(summary.run.scenarios, _MOST_ROWS)):
        names = [scenario.name for scenario in scenarios]
        axes = canvas.panels(len(methods), 4, 0.5 + 0.13 * len(names), 0.25)
        for ax, method in zip(axes, methods, strict=True):
            gaps = [gap(summary.cells[name, method], summary.cells[name, oracle]) for name in names]
            _draw_gaps(ax, gaps, 0, **canvas.series_style(0))
            _rule_rows(ax, names, 0)
            ax.set_title(canvas.shortened(summary.labels[method], 20))
            ax.set_xscale("symlog", linthresh=0.01, linscale=0.8)
            ax.set_xticks([-0.1, -0.01, 0, 0.01, 0.1, 1], ["−0.1", "", "0", "0.01", "0.1", "1"])
            ax.grid(axis="x")
        low = min(-0.003, *(1.2 * ax.dataLim.xmin for ax in axes))
        for ax in axes:
            ax.set_xlim(low, 1)
        figure = canvas.figure_of(axes)
        figure.supxlabel("misclassification rate above the oracle's")
        yield Plot(
            canvas.paged("rivals", page),
            "The error that could have been avoided",
            "Each method's rate minus that of the oracle, which trims and assigns with the true "
            "parameters, on the same data and with 95% intervals. The scale is linear up to 0.01 "
            "and logarithmic beyond.",
            figure,
        )


def sensitivity(summary: Summary) -> Iterator[Plot]:
    """Draw TCLUST's rate against α, one line for each c and one panel for each scenario."""
    grids = {s: grid for s in summary.run.scenarios if (grid := designs.tuning_grid(summary, s))}
    if not grids:
        return
    factors = sorted({c for grid in grids.values() for c in grid})
    columns = min(max(len({scenario.alpha for scenario in grids}), 3), 4)
    for page, scenarios in enumerate(split(list(grids), 6 * columns)):
        axes = canvas.panels(len(scenarios), columns, 1.45, 0.6)
        entries: dict[str, Artist] = {}
        for ax, scenario in zip(axes, scenarios, strict=True):
            for c, cells in grids[scenario].items():
                rates = [cell.moments("misclassification") for cell in cells.values()]
                means, errors = [rate.mean for rate in rates], [rate.se for rate in rates]
                # Hollow, since the lines of the larger factors often coincide.
                style = canvas.series_style(factors.index(c), fillstyle="none", markersize=4.5)
                entries[f"c = {c:g}"] = ax.errorbar(list(cells), means, errors, **style).lines[0]
            ax.axvline(scenario.alpha, color=FAINT, linewidth=5, zorder=0)
            ax.set_title(canvas.shortened(scenario.name, 96 // columns), fontsize=7.5)
            ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        for start in range(0, len(axes), columns):
            row = axes[start : start + columns]
            for ax in row:
                ax.set_ylim(0, max(0.01, *(1.06 * other.dataLim.ymax for other in row)))
        figure = canvas.figure_of(axes)
        figure.supxlabel("trimming level α")
        figure.supylabel("misclassification rate")
        canvas.add_legend(figure, entries, 6)
        yield Plot(
            canvas.paged("sensitivity", page),
            "Sensitivity to c and α",
            "TCLUST's mean rate, with one standard error on either side. The grey band marks the "
            "true share of outliers. Each row of panels has its own scale.",
            figure,
        )


def consistency(summary: Summary) -> Iterator[Plot]:
    """Draw the estimates' distance from the population solution against n."""
    series = designs.growing_samples(summary)
    if not series:
        return
    axes = canvas.panels(len(_DISTANCES), 3, 2.3, 0.3 + 0.18 * math.ceil(len(series) / 3))
    entries: dict[str, Artist] = {}
    sizes = sorted({cell.scenario.n for cells in series.values() for cell in cells})
    for ax, (column, title) in zip(axes, _DISTANCES.items(), strict=True):
        for index, (name, cells) in enumerate(series.items()):
            entries[name] = _draw_quartiles(ax, cells, column, canvas.series_style(index))
        ax.set_title(title)
        ax.set_xscale("log")
        ax.set_xticks(ticks := sizes[:: math.ceil(len(sizes) / 4)], map(str, ticks))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlabel("sample size n")
        # With one cluster, or equal weights, the weights' distance is 0 and has no logarithm.
        if ax.dataLim.ymin > 0:
            slope = ax.dataLim.ymin * np.sqrt(sizes[-1] / np.array(sizes))
            (entries["slope of 1/√n"],) = ax.plot(sizes, slope, ":", color=INK, linewidth=0.8)
            ax.set_yscale("log")
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_locator(NullLocator())
    axes[0].set_ylabel("distance from the population solution")
    figure = canvas.figure_of(axes)
    canvas.add_legend(figure, entries, 3)
    yield Plot(
        "consistency",
        "Consistency (Proposition 3)",
        "The largest distance of any cluster's estimate from the fit to a very large sample: "
        "Euclidean for means, Frobenius for covariances. Lines are medians over replicates, and "
        "bands span the quartiles.",
        figure,
    )


def solvers(summary: Summary) -> Iterator[Plot]:
    """Draw Dykstra's projection against the exact solver, in objective, rate and time."""
    pairs = designs.solver_pairs(summary.run)
    if not pairs:
        return
    for page, scenarios in enumerate(split(summary.run.scenarios, _MOST_ROWS)):
        names = [scenario.name for scenario in scenarios]
        objective, rate, time = axes = canvas.panels(3, 3, 0.8 + 0.19 * len(names))
        entries: dict[str, Artist] = {}
        for index, (dykstra, exact) in enumerate(pairs):
            both = [(summary.cells[name, dykstra], summary.cells[name, exact]) for name in names]
            shift = 0.7 * ((index + 0.5) / len(pairs) - 0.5)
            style = canvas.series_style(index)
            _draw_gaps(objective, [_objective_gap(*cells) for cells in both], shift, **style)
            _draw_gaps(rate, [gap(*cells) for cells in both], shift, **style)
            label = f"{summary.labels[dykstra]} against {summary.labels[exact]}"
            entries[label] = _draw_gaps(time, [_time_ratio(*c) for c in both], shift, **style)
        for ax, label, level in (
            (objective, "objective,\nDykstra − exact", 0),
            (rate, "misclassification rate,\nDykstra − exact", 0),
            (time, "time of a fit,\nDykstra / exact", 1),
        ):
            _rule_rows(ax, names, level)
            ax.set_xlabel(label)
            ax.xaxis.set_major_locator(MaxNLocator(4))
        figure = canvas.figure_of(axes)
        canvas.add_legend(figure, entries, 2)
        yield Plot(
            canvas.paged("solvers", page),
            "Dykstra's projection against the exact solver",
            "Mean differences on the same data and from the same starts, with 95% intervals. For "
            "time, the median ratio and its quartiles.",
            figure,
        )


def _draw_gaps(ax: Axes, gaps: Sequence[Gap], shift: float, **style: Any) -> Artist:
    estimates, lows, highs = np.array(gaps).T
    rows = np.arange(len(gaps)) + shift
    ax.hlines(rows, lows, highs, style["color"], linewidth=0.9)
    return ax.plot(estimates, rows, style["marker"], color=style["color"], markersize=3)[0]


def _rule_rows(ax: Axes, names: Sequence[str], level: float) -> None:
    across = ax.get_yaxis_transform()
    ax.hlines(range(len(names)), 0, 1, FAINT, linewidth=0.5, transform=across, zorder=0)
    ax.axvline(level, color=INK, linewidth=0.6, zorder=1)
    canvas.name_rows(ax, names)


def _draw_quartiles(ax: Axes, cells: Sequence[Cell], column: str, style: dict[str, Any]) -> Artist:
    sizes = [cell.scenario.n for cell in cells]
    low, middle, high = np.array(
        [np.nanpercentile(c.values[column], [25, 50, 75]) for c in cells]
    ).T
    ax.fill_between(sizes, low, high, color=style["color"], alpha=0.15, linewidth=0)
    return ax.plot(sizes, middle, **style)[0]


def _objective_gap(first: Cell, second: Cell) -> Gap:
    return Gap.around(paired(np.subtract(*first.side_by_side(second, "objective")), step=0))


def _time_ratio(first: Cell, second: Cell) -> Gap:
    ours, theirs = first.side_by_side(second, "seconds")
    ratios = ours[theirs > 0] / theirs[theirs > 0]
    return Gap(*np.percentile(ratios, [50, 25, 75])) if len(ratios) else Gap(*[math.nan] * 3)
