"""The look of the report's figures, and turning them into files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tclust.plotting.style import LINES, cluster_style, literal

WIDTH = 7.0
"""Inches: the text width of a two-column journal page."""
FAINT = "#e4e4e4"

_STYLE = {
    "figure.dpi": 200,
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.labelsize": 8,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


class Plot(NamedTuple):
    """A drawn figure, the stem of its file names, and the words that go with it."""

    name: str
    title: str
    caption: str
    figure: Figure


class Picture(NamedTuple):
    """A plot as the contents of its two files."""

    name: str
    title: str
    caption: str
    png: bytes
    pdf: bytes


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw and render in the report's own style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables have it in full.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        yield


def render(plot: Plot) -> Picture:
    """Render a plot. The same plot always gives the same bytes."""
    canvas = FigureCanvasAgg(plot.figure)
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    png, pdf = io.BytesIO(), io.BytesIO()
    # A palette makes the file, and the page that embeds it, a third of the size.
    palette = image.convert("RGB").quantize(method=Image.Quantize.MEDIANCUT)
    palette.save(png, "PNG", dpi=(plot.figure.dpi,) * 2)
    plot.figure.set_layout_engine("none")  # the layout is settled, and is the slow part
    plot.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(plot.name, plot.title, plot.caption, png.getvalue(), pdf.getvalue())


def panels(count: int, columns: int, height: float, spare: float = 0.4) -> list[Axes]:
    """Start a figure of `count` panels of that height, with `spare` inches for labels."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, rows * height + spare), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[i]) for i in range(count)]


def figure_of(axes: Sequence[Axes]) -> Figure:
    """Return the figure that `panels` made."""
    figure = axes[0].figure
    assert isinstance(figure, Figure)
    return figure


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Give a panel one row for each name, from the top. Only the first column shows them."""
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    spec = ax.get_subplotspec()
    if spec and spec.is_first_col():
        ax.set_yticks(range(len(names)), [shortened(name) for name in names])
    else:
        ax.set_yticks([])


def shortened(name: str, most: int = 26) -> str:
    """Return a user's name as plain text that leaves room for the plot, keeping both its ends."""
    half = (most - 1) // 2
    return literal(name if len(name) <= most else f"{name[:half]}…{name[-half:]}")


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    """Tell series apart by marker and dashes as well as by colour."""
    return cluster_style(index) | {"linestyle": LINES[index % len(LINES)]} | changes


def add_legend(figure: Figure, entries: dict[str, Artist], columns: int = 4) -> None:
    """Put a legend above the panels."""
    blanks = ["-"] * len(entries)
    legend = figure.legend(entries.values(), blanks, loc="outside upper center", ncols=columns)
    # Set afterwards, since older releases of matplotlib drop a label that starts with "_".
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set_text(shortened(name, 120 // columns))


def paged(name: str, index: int) -> str:
    """Name a further page of a plot that has too many panels for one."""
    return f"{name}-{index + 1}" if index else name
