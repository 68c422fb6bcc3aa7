"""Plots with a row for each scenario: the spread over replicates, and paired differences."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.document import split
from simulations._report.options import Differences
from simulations._summary.summary import Summary
from tclust.plotting.style import COLOURS, INK, literal

ROW_HEIGHT = 0.125
_MOST_ROWS, _MOST_PANELS, _MOST_PAGES = 64, 20, 4


def spread(summary: Summary, measure: str) -> Iterator[Plot]:
    """Draw each method's quartiles and range, on one scale."""
    boxes = summary.quantiles(measure, [0, 0.25, 0.5, 0.75, 1])
    if not np.isfinite(boxes).any():
        return
    order = list(summary.scenario_labels)
    boxes, rows, panels = boxes[:, order], [summary.titles[s] for s in order], summary.labels
    if len(rows) <= max(len(panels), 6):  # methods are easier to compare within one panel
        boxes, rows, panels = boxes.swapaxes(1, 2), panels, rows
    every_page = itertools.product(
        split(range(len(rows)), _MOST_ROWS), split(range(len(panels)), _MOST_PANELS)
    )
    for page, (down, across) in enumerate(itertools.islice(every_page, _MOST_PAGES)):
        height, columns = ROW_HEIGHT * (len(down) + 1), len(split(across, 5)[0])
        names = [rows[i] for i in down]
        figure, axes = canvas.panels([panels[j] for j in across], columns, height, rows=names)
        for ax, j in zip(axes, across, strict=True):
            least, low, middle, high, most = boxes[:, down, j]
            ax.hlines(range(len(down)), least, most, INK, linewidth=0.6)
            ax.hlines(range(len(down)), low, high, "#7fb8d8", linewidth=5)
            ax.plot(middle, range(len(down)), "|", color=INK, markersize=5, markeredgewidth=0.9)
        _share_scale(axes, columns, summary.label(measure))
        yield Plot(
            _paged("replicates", page),
            "The spread over replicates" + f" ({page + 1})" * bool(page),
            "A box spans the quartiles and is cut at the median. Its line spans the range.",
            figure,
        )


def differences(summary: Summary, plot: Differences, measures: Sequence[str]) -> Iterator[Plot]:
    """Draw the paired differences of some methods from others, with a panel for each pair."""
    index, labels = summary.method_index, summary.labels
    against = dict.fromkeys(index, plot.against) if isinstance(plot.against, str) else plot.against
    pairs = [(index[a], index[b]) for a, b in against.items() if a != b and {a, b} <= index.keys()]
    if not pairs:
        return
    columns, one_base = len(split(pairs, 4)[0]), isinstance(plot.against, str)
    titles = [labels[a] if one_base else f"{labels[a]} − {labels[b]}" for a, b in pairs]
    base = labels[pairs[0][1]] if one_base else "its counterpart"
    for page, scenarios in enumerate(split(list(summary.scenario_labels), _MOST_ROWS)):
        names = [summary.titles[s] for s in scenarios]
        height, rows = ROW_HEIGHT * (len(names) + 1), range(len(names))
        figure, axes = canvas.panels(titles * len(measures), columns, height, rows=names)
        for measure, own in zip(measures, split(axes, len(pairs)), strict=True):
            for ax, pair in zip(own, pairs, strict=True):
                gaps = np.array([summary.compare(measure).gap(s, *pair, 1) for s in scenarios])
                ax.axvline(0, color=INK, linewidth=0.6)
                ax.hlines(rows, gaps[:, 1], gaps[:, 2], COLOURS[0], linewidth=0.9)
                ax.plot(gaps[:, 0], rows, "o", color=COLOURS[0], markersize=2.5)
            _share_scale(own, columns, f"difference in {summary.label(measure)}")
            if plot.log:
                own[0].set_xscale("symlog", linthresh=0.01, linscale=0.8)
                own[0].xaxis.set_major_formatter("{x:zg}")
                own[0].autoscale(axis="x")
        yield Plot(
            _paged(plot.name, page),
            plot.title or f"Differences from {base}",
            f"Each method minus {base}, on the same data, with 95% intervals."
            + " The scale is linear up to 0.01 and logarithmic beyond." * plot.log,
            figure,
        )


def _share_scale(axes: Sequence[Axes], columns: int, label: str) -> None:
    for ax in axes[1:]:
        ax.sharex(axes[0])
    for ax in axes:
        ax.grid(axis="x")
    axes[0].autoscale(axis="x")
    axes[0].xaxis.set_major_locator(MaxNLocator(3 if columns > 2 else 6, steps=[1, 2, 5, 10]))
    axes[0].xaxis.set_major_formatter("{x:zg}")
    last_row = axes[(len(axes) - 1) // columns * columns :]
    middle = 0.5 if len(last_row) % 2 else 1.05
    last_row[(len(last_row) - 1) // 2].set_xlabel(literal(label), x=middle)


def _paged(name: str, index: int) -> str:
    return f"{name}-{index + 1}" if index else name
