"""The look of the report's figures, and turning them into files."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from PIL import Image

from simulations._report.document import Picture
from tclust.plotting.style import COLOURS, LINES, MARKERS

FAINT = "#e4e4e4"
FONT_SIZE = 8
TITLE_FONT_SIZE = 7.5
SMALL_FONT_SIZE = 7  # the least that journals accept

TICK_FORMAT = "{x:zg}"  # no trailing zeros, and no "-0"
TICK_STEPS = [1, 2, 5, 10]  # matplotlib would also take steps of 2.5, which need another digit

# In grey, only these tell the lines apart. A pattern has the lengths of its dashes and gaps.
_DASHES = (*LINES, (0, (9, 2)), (0, (4, 1.3, 1, 1.3, 1, 1.3)), (0, (2.2, 3.2)), (0, (7, 2, 2.5, 2)))
_MARKERS = (*MARKERS[:6], "o", *MARKERS[7:])  # when small, the seventh would look like the sixth

_NEARLY_WHITE = 250  # of 255
_STYLE = {
    "figure.dpi": 200,
    "font.size": FONT_SIZE,
    "axes.titlesize": TITLE_FONT_SIZE,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "legend.fontsize": SMALL_FONT_SIZE,
    "legend.frameon": False,
    "legend.handlelength": 3.4,  # shows the dashes on either side of the marker
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "xtick.labelsize": SMALL_FONT_SIZE,
    "ytick.labelsize": SMALL_FONT_SIZE,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.hinting": "no_hinting",  # so that text is as wide in the PNG as it was measured
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "tclust",  # or the ids in the file would be random
}


class Plot(NamedTuple):
    """A drawn figure, the stem and the suffixes of its files, and the text that goes with it."""

    name: str
    title: str
    caption: str
    figure: Figure
    formats: Sequence[str] = ("png", "pdf")


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw and render in the report's own style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables have it in full.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        yield


def render(plot: Plot) -> Picture:
    """Render a plot. The files hold no date, so one installation repeats them exactly."""
    png = _as_png(plot.figure)  # the page needs it, whatever the formats
    files = {}
    if "png" in plot.formats:
        files["png"] = png
    if "pdf" in plot.formats:
        files["pdf"] = _as_pdf(plot.figure)
    if "svg" in plot.formats:
        files["svg"] = _as_svg(plot.figure)
    return Picture(plot.name, plot.title, plot.caption, png, files, plot.figure.get_figwidth())


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    """Tell series apart by marker and dashes as well as by colour."""
    colours = (*COLOURS, "black")
    return {
        "color": colours[index % len(colours)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        **changes,
    }


def _as_png(figure: Figure) -> bytes:
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")

    # A palette makes the file, and the page that embeds it, a third of the size.
    image = image.quantize(method=Image.Quantize.FASTOCTREE)

    # That turns the background slightly grey, so make it white again.
    palette = image.getpalette() or []
    image.putpalette([255 if level > _NEARLY_WHITE else level for level in palette])

    # The image has a whole number of pixels, so it is the resolution that makes its width exact.
    dpi = image.width / figure.get_figwidth()
    file = io.BytesIO()
    image.save(file, "PNG", dpi=(dpi, dpi))
    return file.getvalue()


def _as_pdf(figure: Figure) -> bytes:
    file = io.BytesIO()
    FigureCanvasPdf(figure).print_pdf(file, metadata={"CreationDate": None})
    return file.getvalue()


def _as_svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    FigureCanvasSVG(figure).print_svg(file, metadata={"Date": None})
    return file.getvalue()
