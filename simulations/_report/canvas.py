"""The look and the layout of the report's figures, and turning them into files."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from simulations._report.document import Picture
from tclust.plotting.style import COLOURS, LINES, cluster_style, literal

WIDTH = 7.0
"""Inches: the text width of a two-column journal page."""
FAINT = "#e4e4e4"

_SMALL, _LINE = 7, 0.135  # the size of small text in points, and the height of a line in inches
_STYLE = {
    "figure.dpi": 200,
    "font.size": 8,
    "axes.titlesize": 7.5,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "legend.fontsize": _SMALL,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "xtick.labelsize": _SMALL,
    "ytick.labelsize": _SMALL,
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


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw and render in the report's own style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables have it in full.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        yield


def render(plot: Plot) -> Picture:
    """Render a plot. The same plot always gives the same bytes."""
    png, pdf, dpi = io.BytesIO(), io.BytesIO(), plot.figure.dpi
    pixels, size = FigureCanvasAgg(plot.figure).print_to_buffer()
    # A palette makes the file, and the page that embeds it, a third of the size.
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    image.putpalette([255 if v > 250 else v for v in image.getpalette() or ()])  # white stays white
    image.save(png, "PNG", dpi=(dpi, dpi))
    FigureCanvasPdf(plot.figure).print_pdf(pdf, metadata={"CreationDate": None})
    return Picture(plot.name, plot.title, plot.caption, png.getvalue(), pdf.getvalue())


def panels(
    titles: Sequence[str],
    columns: int,
    height: float,
    *,
    rows: Sequence[str] = (),
    legend: Mapping[str, Artist] | None = None,
    gap: float = 0.2,
) -> tuple[Figure, list[Axes]]:
    """Start a figure with a panel of that height for each title, and a legend above them.

    The panels are placed by measuring their text, which takes a fraction of the time of
    matplotlib's layout engines. `rows` names the rows of each panel from the top, beside the first
    column. `gap` is the space between columns, in inches.
    """
    columns, rows = min(columns, len(titles)), [_shortened(name, 52) for name in rows]
    left = max(map(_inches, rows)) + 0.12 if rows else 0.62
    width = min((WIDTH - left - 0.15 + gap) / columns - gap, 4.5)
    left += (WIDTH - left - 0.15 + gap - columns * (width + gap)) / 2
    titles = [_wrapped(title, width + gap) for title in titles]
    above = 0.1 + _LINE * max(title.count("\n") + 1 for title in titles)
    names = [_shortened(name, 60) for name in legend or ()]
    across = max(1, int(WIDTH / (max(map(_inches, names), default=0) + 0.5)))
    top = 0.15 * math.ceil(len(names) / across) + 0.08
    pitch = above + height + 0.42
    total = top + pitch * math.ceil(len(titles) / columns)
    figure, axes = Figure(figsize=(WIDTH, total)), []
    for i, title in enumerate(titles):
        x, y = left + (width + gap) * (i % columns), total - top - pitch * (i // columns + 1) + 0.42
        ax = figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total), title=title)
        ax.xaxis.set_label_coords(0.5, 0, _shifted(ax, 0, -0.22))
        ax.yaxis.set_label_coords(0, 0.5, _shifted(ax, -0.44, 0))
        if rows:
            ax.set_ylim(len(rows) - 0.4, -0.6)
            ax.tick_params(axis="y", length=0)
            ax.set_yticks(*(([], []) if i % columns else (range(len(rows)), rows)))
            ax.hlines(range(len(rows)), 0, 1, FAINT, lw=0.5, transform=ax.get_yaxis_transform())
        axes.append(ax)
    if legend:
        key = figure.legend(legend.values(), ["-"] * len(names), loc="upper center", ncols=across)
        # Set afterwards, since older releases of matplotlib drop a label that starts with "_".
        for text, name in zip(key.get_texts(), names, strict=True):
            text.set_text(name)
    return figure, axes


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    """Tell series apart by marker and dashes as well as by colour."""
    colours = (*COLOURS, "black")
    look = {"color": colours[index % len(colours)], "linestyle": LINES[index % len(LINES)]}
    return cluster_style(index) | look | changes


def _shifted(ax: Axes, x: float, y: float) -> Any:
    return ax.transAxes + ScaledTranslation(x, y, ax.figure.dpi_scale_trans)


def _shortened(name: str, most: int) -> str:
    """Return a user's name as plain text that leaves room for the plot, keeping both its ends."""
    name, half = " ".join(name.split()), (most - 1) // 2
    return literal(name if len(name) <= most else f"{name[:half]}…{name[-half:]}")


def _inches(text: str) -> float:
    font = FontProperties(size=_SMALL)
    return text_to_path.get_text_width_height_descent(text, font, False)[0] / 72


def _wrapped(title: str, inches: float) -> str:
    """Break a title over at most three lines, but not within "c = 5"."""
    lines = textwrap.wrap(
        title.replace(" = ", "\0=\0"), max(8, int(17 * inches)), max_lines=3, placeholder="…"
    )
    return literal("\n".join(lines).replace("\0", " "))
