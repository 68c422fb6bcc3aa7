"""The plot of our numbers against the paper's."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simulations._paper.agreement import Agreement
from simulations._paper.numbers import MEASURES
from simulations._report import canvas
from simulations._report.row_plots import ROW_HEIGHT
from simulations._summary.summary import Summary
from tclust.plotting.style import INK

_VERDICTS: dict[bool | None, tuple[str, dict[str, Any]]] = {
    True: ("agrees", {"color": "#0072B2", "marker": "o", "markersize": 3, "lw": 1}),
    False: ("differs", {"color": "#B33A00", "marker": "D", "markersize": 4.5, "lw": 1.8}),
    None: ("no verdict", {"color": INK, "marker": "x", "markersize": 3.5, "lw": 1}),
}


def against_paper(summary: Summary, items: Sequence[Agreement]) -> Iterator[canvas.Plot]:
    """Draw ours minus the paper's for each cell, with the interval of agreement."""
    if not (items := [item for item in items if not math.isnan(item.ours)]):
        return
    methods, names = sorted({item.m for item in items}), [s.name for s in summary.run.scenarios]
    places = [(measure, m) for measure in MEASURES for m in methods]
    verdicts = {key: entry for key, entry in _VERDICTS.items() if key in {i.agrees for i in items}}
    figure, axes = canvas.panels(
        [summary.labels[m] for _, m in places],
        len(methods),
        ROW_HEIGHT * (len(names) + 1),
        rows=names,
        legend={name: Line2D([], [], **style) for name, style in verdicts.values()},
    )
    for ax, place in zip(axes, places, strict=True):
        ax.axvline(0, color=INK, linewidth=0.6)
        reach = 0.002
        for verdict, (_, style) in verdicts.items():
            if chosen := [i for i in items if (i.measure, i.m, i.agrees) == (*place, verdict)]:
                gaps = np.array([item.ours - item.printed.value for item in chosen])
                allowed = np.nan_to_num([item.tolerance for item in chosen])
                rows = [item.s for item in chosen]
                ax.hlines(rows, gaps - allowed, gaps + allowed, style["color"], lw=style["lw"])
                ax.plot(gaps, rows, linestyle="none", **style)
                reach = max(reach, *(abs(gaps) + allowed))
        ax.set(xlim=(-1.08 * reach, 1.08 * reach), xlabel=MEASURES[place[0]])
        ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True, steps=[1, 2, 4, 5, 10]))
        ax.xaxis.set_major_formatter("{x:zg}")
    yield canvas.Plot(
        "agreement",
        "Ours minus the paper's",
        "Each point is our mean minus the printed one, and its bar is the difference that the rule "
        "of agreement allows. A number agrees when its bar reaches zero. Each panel has its own "
        "scale.",
        figure,
    )
