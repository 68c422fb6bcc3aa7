"""Measures against a varied parameter: a line for each method, with an error band."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.options import Curves
from simulations._scenarios import Scenario
from simulations._summary.design import method_title, parameter_name, titled, value_text
from simulations._summary.summary import Summary
from tclust.plotting.style import COLOURS, INK, literal

_MOST_PANELS, _MOST_LINES = 18, 20
_BAND = 2  # standard errors
_MARK: dict[str, Any] = {"color": canvas.FAINT, "linewidth": 5, "zorder": 0}

Cells = list[tuple[int, int]]
Panel = dict[str, dict[Any, Cells]]
"""For each line and each value of the parameter, the scenarios and methods that are averaged."""


def curves(summary: Summary, plot: Curves, measures: Sequence[str]) -> Iterator[Plot]:
    """Draw a panel for each measure and each setting of the other parameters, on shared axes."""
    # With too many panels, those of a model are averaged, and then those of all models.
    for pooling in range(3):
        if len(panels := _gather(summary, plot, pooling)) <= _MOST_PANELS:
            break
    if not panels:
        return
    every_line = {
        name: min(m for cells in line.values() for _, m in cells)
        for panel in panels.values()
        for name, line in panel.items()
    }
    # While there are enough colours, a method keeps its own in every figure.
    numbers = every_line.values() if len(summary.labels) <= len(COLOURS) else range(_MOST_LINES)
    styles = {
        # Hollow markers, since lines often coincide.
        name: canvas.series_style(i, fillstyle="none", markeredgewidth=0.8)
        for name, i in zip(every_line, numbers, strict=False)
    }
    legend = {name: Line2D([], [], **style) for name, style in styles.items()}
    if plot.log_slope is not None:
        legend[f"slope {plot.log_slope:g}"] = Line2D([], [], ls=":", color=INK, lw=0.8)
    if plot.mark_share:
        legend["true share of outliers"] = Line2D([], [], **_MARK)
    several = len(measures) > 1
    columns = len(measures) if several else _columns(list(panels))
    titles = [title for title in panels for _ in measures]
    height = (
        2.4 if len(titles) <= 2 else 1.7 if len(titles) <= 6 else 1.4 if len(titles) <= 12 else 1.1
    )
    gap = 0.7 if several else 0.2
    figure, axes = canvas.panels(titles, columns, height, legend=legend, gap=gap)
    values = [x for panel in panels.values() for line in panel.values() for x in line]
    positions = _positions(list(dict.fromkeys(x for x in values if x is not ...)))
    for j, measure in enumerate(measures):
        own, bands = axes[j :: len(measures)], _bands(summary, measure, plot.median)
        for ax, panel in zip(own, panels.values(), strict=True):
            for name in filter(panel.__contains__, styles):
                _draw_line(ax, panel[name], positions, bands, styles[name])
            if plot.mark_share:
                _mark_share(ax, summary, panel, positions)
        _scale(own, positions, plot.log_slope)
        for i, ax in enumerate(own):
            if several or i % columns == 0:
                label = literal(summary.label(measure))
                ax.set_ylabel(label, fontsize=min(8, 125 * height / max(len(label), 1)))
            else:
                ax.tick_params(axis="y", labelleft=False)
    for ax in axes[-columns:]:
        ax.set_xlabel(literal(parameter_name(plot.x)))
    caption = f"Means, with bands of {_BAND} Monte Carlo standard errors on either side."
    caption = "Medians, with bands that span the quartiles." if plot.median else caption
    caption += " Each point is an average over the other varied parameters." * bool(pooling)
    caption += f" Only the first {_MOST_LINES} lines are drawn." * (len(every_line) > _MOST_LINES)
    yield Plot(plot.name, plot.title or f"The effect of {parameter_name(plot.x)}", caption, figure)


def _gather(summary: Summary, plot: Curves, pooling: int) -> dict[str, Panel]:
    """Sort the cells into panels and lines. A method without the parameter is at ``...``."""
    run, key = summary.run, plot.x
    of_scenarios = plot.owner == "model" and any(key in s.varied for s in run.scenarios)
    panels: dict[str, Panel] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for s, scenario, varied in _settings(summary, key):
        if (of_scenarios and key not in varied) or not summary.fits[s].any():
            continue
        rest = {k: v for k, v in varied.items() if k != key or not of_scenarios}
        panel = panels[[titled(scenario.label, rest), scenario.label, "All models"][pooling]]
        for m, method in enumerate(run.methods):
            if not summary.fits[s, m] and scenario.name not in method.scenarios:
                continue
            x, line = varied[key] if of_scenarios else ..., summary.labels[m]
            if not of_scenarios and key in method.varied:
                x, line = method.varied[key], method_title(method, without=key)
            panel[line][x].append((s, m))
    return {title: p for title, p in panels.items() if any(len(line) > 1 for line in p.values())}


def _settings(summary: Summary, key: str) -> Iterator[tuple[int, Scenario, Any]]:
    """Yield each scenario's varied values. One without outliers starts the curve of each kind."""
    scenarios = summary.run.scenarios
    for s in summary.scenario_labels:
        scenario = scenarios[s]
        if key == "outlier_share" and scenario.varied.get("outlier_kind") == "none":
            kinds = (other.outliers.kind for other in scenarios if other.model == scenario.model)
            for kind in dict.fromkeys(kinds):
                yield s, scenario, scenario.varied | {"outlier_kind": kind}
        else:
            yield s, scenario, scenario.varied


def _columns(titles: list[str]) -> int:
    """Choose the number of columns so that rows are full, and each model starts one if it can."""
    if len(titles) <= 4:
        return 2 if len(titles) == 4 else len(titles)
    first = sum(title.partition(" (")[0] == titles[0].partition(" (")[0] for title in titles)
    return min(3, 4, key=lambda n: (-len(titles) % n, first % n))


def _positions(values: list[Any]) -> dict[Any, float]:
    """Place numbers at their values, and anything else at equal steps."""
    if all(type(x) in (int, float) and math.isfinite(x) for x in values):
        return {x: x for x in sorted(values)}
    return {x: i for i, x in enumerate(values)}


def _bands(summary: Summary, measure: str, median: bool) -> np.ndarray:
    """Return each cell's value, and how far its band reaches below and above."""
    if median:
        low, middle, high = summary.quantiles(measure, [0.25, 0.5, 0.75])
        return np.array([middle, middle - low, high - middle])
    found = summary.compare(measure)
    return np.array([found.mean, _BAND * found.se, _BAND * found.se])


def _draw_line(
    ax: Axes, line: dict[Any, Cells], positions: dict[Any, float], bands: np.ndarray, style: Any
) -> None:
    if ... in line:
        line, style = dict.fromkeys(positions, line[...]), style | {"markevery": [0, -1]}
    points = []
    for x in filter(line.__contains__, positions):
        middle, below, above = np.array([bands[:, s, m] for s, m in line[x]]).T
        reach = np.linalg.norm([below, above], axis=1) / len(middle)  # the data are independent
        points.append((positions[x], middle.mean(), *reach))
    xs, ys, below, above = np.array(points).T
    ax.fill_between(xs, ys - below, ys + above, color=style["color"], alpha=0.14, linewidth=0)
    ax.plot(xs, ys, **style)


def _mark_share(ax: Axes, summary: Summary, panel: Panel, positions: dict[Any, float]) -> None:
    """Mark the share of outliers, if a panel's scenarios have the same and the axis has it."""
    scenarios = {s for line in panel.values() for cells in line.values() for s, _ in cells}
    share, *others = {summary.run.scenarios[s].outliers.share for s in scenarios}
    if not others and (share in positions or list(positions) == list(positions.values())):
        ax.axvline(positions.get(share, share), **_MARK)


def _scale(axes: Sequence[Axes], positions: dict[Any, float], slope: float | None) -> None:
    first, xs = axes[0], np.array(list(positions.values()), float)
    for ax in axes[1:]:
        ax.sharex(first)
        ax.sharey(first)
    if xs[0] > 0 and (xs[-1] / xs[0] >= 20 or slope is not None):
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())
    first.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    # A measure that is 0 somewhere has no logarithm.
    if slope is not None and xs[0] > 0 and all(0 < ax.dataLim.ymin < np.inf for ax in axes):
        for ax in axes:
            ax.plot(xs, ax.dataLim.ymin * (xs / xs[-1]) ** slope, ":", color=INK, linewidth=0.8)
        first.set_yscale("log")
        first.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        first.yaxis.set_minor_locator(NullLocator())
    first.yaxis.set_major_formatter("{x:zg}")
    first.autoscale()
    _label_values(axes, positions)
    for ax in axes:
        ax.grid(axis="y")


def _label_values(axes: Sequence[Axes], positions: dict[Any, float]) -> None:
    """Put a tick at each value. Label as many numbers as there is room for, and every name."""
    first, texts = axes[0], [literal(value_text(x)[:16]) for x in positions]
    ticks, are_names = list(positions.values()), list(positions) != list(positions.values())
    if are_names:
        first.set_xlim(-0.4, len(ticks) - 0.6)
    inches = first.transData.transform([(x, 1) for x in ticks])[:, 0] / first.figure.dpi
    free, shown = -math.inf, []
    for at, text in zip(inches, texts, strict=True):
        half = 0.028 * len(text) + 0.015
        shown.append(text if at - half > free else "")
        free = at + half if shown[-1] else free
    first.set_xticks(ticks, texts if are_names else shown)
    for ax in axes if are_names and shown != texts else ():
        ax.tick_params(axis="x", labelrotation=20, labelsize=6, pad=0)
