"""Placing the panels of a figure, with their titles and a legend.

The panels are placed by measuring their text, which takes a fraction of the time of matplotlib's
layout engines. All lengths are in inches.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation, Transform

from simulations._report.canvas import FAINT, SMALL_FONT_SIZE
from tclust.plotting.style import literal

NARROW_GAP = 0.2
"""The space between panels that share the labels of their y axis."""

# Across the figure.
_FIGURE_WIDTH = 7.0  # the text width of a two-column journal page
_WIDEST_PANEL = 4.5  # or a single panel would look stretched
_ROOM_FOR_Y_AXIS = 0.62
_ROW_NAME_PADDING = 0.12
_RIGHT_MARGIN = 0.15
_LEGEND_SYMBOL_WIDTH = 0.5
_Y_LABEL_DISTANCE = 0.44

# Down the figure.
_LEGEND_LINE_HEIGHT = 0.15
_LEGEND_PADDING = 0.08
_TITLE_LINE_HEIGHT = 0.135
_TITLE_PADDING = 0.1
_ROOM_FOR_X_AXIS = 0.42
_X_LABEL_DISTANCE = 0.22
_ROW_HEIGHT = 0.125

# Limits on a user's text, so that it leaves room for the plot.
_LONGEST_ROW_NAME = 52  # characters
_LONGEST_LEGEND_NAME = 60
_SHORTEST_TITLE_LINE = 8
_MOST_TITLE_LINES = 3

_TITLE_CHARACTERS_PER_INCH = 17
_POINTS_PER_INCH = 72


def make_panels(
    titles: Sequence[str],
    n_columns: int,
    height: float,
    *,
    row_names: Sequence[str] = (),
    legend: Mapping[str, Artist] | None = None,
    gap: float = NARROW_GAP,
) -> tuple[Figure, list[Axes]]:
    """Start a figure with a panel for each title, and a legend above them.

    Parameters
    ----------
    titles : sequence of str
        The panels, from left to right and then from top to bottom.
    n_columns : int
    height : float
        Of one panel.
    row_names : sequence of str
        If given, each panel has these rows, at y = 0, 1, ... from the top. They are named beside
        the first column of panels.
    legend : mapping, optional
        The legend's symbols, by their names.
    gap : float
        The space between two columns.
    """
    n_columns = min(n_columns, len(titles))
    row_names = [_shortened(name, _LONGEST_ROW_NAME) for name in row_names]
    legend = legend or {}
    legend_names = [_shortened(name, _LONGEST_LEGEND_NAME) for name in legend]

    # Share the width among the columns, and centre them if they do not fill it.
    left = _ROOM_FOR_Y_AXIS
    if row_names:
        left = max(map(_text_width, row_names)) + _ROW_NAME_PADDING
    room = _FIGURE_WIDTH - left - _RIGHT_MARGIN + gap  # the last column needs no gap
    width = min(room / n_columns - gap, _WIDEST_PANEL)
    column_step = width + gap
    left += (room - n_columns * column_step) / 2

    # The legend has as many columns as fit.
    legend_entry_width = max(map(_text_width, legend_names), default=0) + _LEGEND_SYMBOL_WIDTH
    legend_columns = max(1, int(_FIGURE_WIDTH / legend_entry_width))
    legend_lines = math.ceil(len(legend_names) / legend_columns)
    legend_height = _LEGEND_LINE_HEIGHT * legend_lines + _LEGEND_PADDING

    # Every row of panels has room for the longest title.
    titles = [_wrapped_title(title, column_step) for title in titles]
    title_lines = max(title.count("\n") + 1 for title in titles)
    row_step = _TITLE_PADDING + _TITLE_LINE_HEIGHT * title_lines + height + _ROOM_FOR_X_AXIS
    figure_height = legend_height + row_step * math.ceil(len(titles) / n_columns)

    figure = Figure(figsize=(_FIGURE_WIDTH, figure_height))
    axes = []
    for i, title in enumerate(titles):
        row, column = divmod(i, n_columns)
        x = left + column_step * column
        y = figure_height - legend_height - row_step * (row + 1) + _ROOM_FOR_X_AXIS
        box = x / _FIGURE_WIDTH, y / figure_height, width / _FIGURE_WIDTH, height / figure_height
        ax = figure.add_axes(box, title=title)
        ax.xaxis.set_label_coords(0.5, 0, _shifted(ax, 0, -_X_LABEL_DISTANCE))
        ax.yaxis.set_label_coords(0, 0.5, _shifted(ax, -_Y_LABEL_DISTANCE, 0))
        if row_names:
            _draw_rows(ax, row_names, show_names=column == 0)
        axes.append(ax)

    if legend:
        _add_legend(figure, list(legend.values()), legend_names, legend_columns)
    return figure, axes


def height_for_rows(n_rows: int) -> float:
    """Return the height of a panel with that many named rows."""
    return _ROW_HEIGHT * (n_rows + 1)


def _draw_rows(ax: Axes, names: Sequence[str], show_names: bool) -> None:
    """Draw a faint line for each row, the first at the top."""
    rows = range(len(names))
    ax.set_ylim(len(rows) - 0.4, -0.6)  # 0.6 beyond the last row and the first
    ax.tick_params(axis="y", length=0)
    if show_names:
        ax.set_yticks(rows, names)
    else:
        ax.set_yticks([], [])
    ax.hlines(rows, 0, 1, FAINT, lw=0.5, transform=ax.get_yaxis_transform())


def _add_legend(figure: Figure, symbols: list[Artist], names: list[str], n_columns: int) -> None:
    # The names are set afterwards, since older releases of matplotlib drop one that starts with _.
    placeholders = ["-"] * len(names)
    legend = figure.legend(symbols, placeholders, loc="upper center", ncols=n_columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _shifted(ax: Axes, x: float, y: float) -> Transform:
    """Return the coordinates of the panel, moved by so many inches."""
    return ax.transAxes + ScaledTranslation(x, y, ax.figure.dpi_scale_trans)


def _shortened(name: str, most: int) -> str:
    """Return a name as one line of at most `most` characters, keeping both its ends."""
    name = " ".join(name.split())
    if len(name) > most:
        half = (most - 1) // 2
        name = f"{name[:half]}…{name[-half:]}"
    return literal(name)


def _text_width(text: str) -> float:
    font = FontProperties(size=SMALL_FONT_SIZE)
    points, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return points / _POINTS_PER_INCH


def _wrapped_title(title: str, width: float) -> str:
    """Break a title into lines, but not within "c = 5"."""
    n_characters = max(_SHORTEST_TITLE_LINE, int(_TITLE_CHARACTERS_PER_INCH * width))

    # Hide from textwrap the spaces at which it must not break.
    title = title.replace(" = ", "\0=\0")
    lines = textwrap.wrap(title, n_characters, max_lines=_MOST_TITLE_LINES, placeholder="…")
    return literal("\n".join(lines).replace("\0", " "))
