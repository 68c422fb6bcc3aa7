"""Placing the panels of a figure, with their titles, labels and a legend.

Start with `new_panels`, draw on them, and end with `arrange`. It places the panels by measuring
their text, which takes a fraction of the time of matplotlib's layout engines. All lengths are in
inches.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from simulations._report import ticks
from simulations._report.canvas import FAINT, FONT_SIZE, TITLE_FONT_SIZE
from simulations._report.lettering import LINE_HEIGHT, count_lines, text_width, wrapped

FULL_WIDTH = 7.0
"""The text width of a two-column journal page, and the width of a figure by default."""

# Across the figure.
_WIDEST_PANEL = 4.5  # in a figure of up to the full width, or a single panel would look stretched
_LEAST_GAP = 0.2
_RIGHT_MARGIN = 0.15
_TICK_PADDING = 0.12  # the tick itself, and the space on either side of its label
_LEAST_Y_LABEL_DISTANCE = 0.44
_TEXT_PADDING = 0.05
_ROW_NAME_SHARE = 0.42  # of the figure's width, at most
_LEGEND_SYMBOL_WIDTH = 0.53  # with the space after it, and between two columns

# Down the figure.
_LEGEND_PADDING = 0.08
_TITLE_PADDING = 0.1
_X_TICK_PADDING = 0.085
_BOTTOM_PADDING = 0.065
_Y_LABEL_OVERHANG = 0.3  # it may be this much longer than its panel is high
_ROW_LINE_HEIGHT = 0.125

Grid = Sequence[Sequence[Axes]]
"""The rows of panels, from the top. A row may be shorter than the others."""


class _Columns(NamedTuple):
    """Where the first column starts, the width of each, and the space between two."""

    left: float
    width: float
    gap: float
    figure_width: float


def new_panels(titles: Sequence[str], width: float | None = None) -> tuple[Figure, list[Axes]]:
    """Start a figure with a panel for each title."""
    figure = Figure(figsize=(width or FULL_WIDTH, 1))
    axes = [figure.add_axes((0, 0, 1, 1), title=title) for title in titles]
    return figure, axes


def in_rows(axes: Sequence[Axes], n_columns: int) -> list[Sequence[Axes]]:
    """Fill rows with panels, from left to right."""
    return [axes[start : start + n_columns] for start in range(0, len(axes), n_columns)]


def label_y_axis(ax: Axes, label: str, height: float) -> None:
    """Label the y axis of a panel of that height."""
    ax.set_ylabel(wrapped(label, height + _Y_LABEL_OVERHANG, FONT_SIZE))


def wrap_row_names(names: Sequence[str], width: float | None = None) -> list[str]:
    """Prepare names for `draw_rows`, in a figure of that width."""
    room = _ROW_NAME_SHARE * (width or FULL_WIDTH)
    return [wrapped(name, room) for name in names]


def height_for_rows(names: Sequence[str]) -> float:
    """Return the height of a panel whose rows have these wrapped names."""
    n_lines: float = max(map(count_lines, names))
    if n_lines > 1:
        n_lines += 0.5  # shows where one name ends and the next begins
    return _ROW_LINE_HEIGHT * (n_lines * len(names) + 1)


def draw_rows(ax: Axes, names: Sequence[str]) -> None:
    """Draw a faint line for each wrapped name, at y = 0, 1, ... from the top."""
    rows = range(len(names))
    ax.set_ylim(len(rows) - 0.4, -0.6)  # 0.6 beyond the last row and the first
    ax.tick_params(axis="y", length=0)
    ax.set_yticks([], [])
    ax.hlines(rows, 0, 1, FAINT, lw=0.5, transform=ax.get_yaxis_transform())


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Write the wrapped names beside a panel's rows."""
    ax.set_yticks(range(len(names)), names)


def columns_that_fit(
    figure: Figure, axes: Sequence[Axes], least_width: float, *, each_has_y_axis: bool = False
) -> int:
    """Return how many panels fit side by side, with y axes like those of `axes`."""
    left = max(map(_room_for_y_axis, axes))
    gap = _gap_for(left) if each_has_y_axis else _LEAST_GAP
    room = figure.get_figwidth() - left - _RIGHT_MARGIN + gap  # the last column needs no gap
    return int(room / (least_width + gap))


def arrange(
    figure: Figure,
    grid: Grid,
    height: float,
    *,
    legend: Mapping[str, Artist] | None = None,
    x_names: Sequence[str] = (),
) -> None:
    """Place the panels, fit their text to them, and make the figure as high as that takes.

    Parameters
    ----------
    figure : Figure
    grid : Grid
        The titles and x labels are plain text so far. If only the first panel of a row has an
        x label, it stands below the middle of the row.
    height : float
        Of one panel.
    legend : mapping, optional
        The symbols for a legend above the panels, by their names.
    x_names : sequence of str
        If given, they name the places 0, 1, ... of each x axis.
    """
    columns = _share_the_width(figure, grid, has_numbers=not x_names)

    # Go down the figure, and note where each row of panels ends.
    depth = _LEGEND_PADDING
    if legend:
        depth += _add_legend(figure, legend)
    bottoms = []
    for row in grid:
        depth += _fit_titles(row, columns) + height
        bottoms.append(depth)
        depth += _fit_x_axes(row, columns, x_names)
    figure.set_figheight(depth)

    to_shares = figure.dpi_scale_trans - figure.transFigure
    for row, bottom in zip(grid, bottoms, strict=True):
        for i, ax in enumerate(row):
            x = columns.left + i * (columns.width + columns.gap)
            box = Bbox.from_bounds(x, depth - bottom, columns.width, height)
            ax.set_position(box.transformed(to_shares))
            ax.yaxis.set_label_coords(0, 0.5, _shifted(ax, -_y_label_distance(ax), 0))


def _share_the_width(figure: Figure, grid: Grid, has_numbers: bool) -> _Columns:
    """Leave room for the y axes, and give the rest to the columns."""
    n_columns = max(map(len, grid))
    left = max(_room_for_y_axis(row[0]) for row in grid)
    right = _RIGHT_MARGIN
    gap = _LEAST_GAP
    for row in grid:
        for ax in row[1:]:
            gap = max(gap, _gap_for(_room_for_y_axis(ax)))
    columns = _centred_columns(figure, n_columns, left, gap, right)
    if not has_numbers:
        return columns

    # A long number at the end of an x axis reaches beyond its panel.
    for ax in figure.axes:
        before, after = ticks.overhang(ax, columns.width)
        gap = max(gap, before + after)
        right = max(right, after)
    return _centred_columns(figure, n_columns, left, gap, right)


def _centred_columns(
    figure: Figure, n_columns: int, left: float, gap: float, right: float
) -> _Columns:
    """Share the width between two margins, and centre the columns if they do not fill it."""
    widest = _WIDEST_PANEL * max(1, figure.get_figwidth() / FULL_WIDTH)
    room = figure.get_figwidth() - left - right + gap  # the last column needs no gap
    width = min(room / n_columns - gap, widest)
    unused = room - n_columns * (width + gap)
    return _Columns(left + unused / 2, width, gap, figure.get_figwidth())


def _gap_for(room_for_y_axis: float) -> float:
    return room_for_y_axis + _TEXT_PADDING


def _room_for_y_axis(ax: Axes) -> float:
    n_lines = count_lines(ax.get_ylabel())
    if n_lines == 0:
        return _room_for_y_ticks(ax)
    return _y_label_distance(ax) + n_lines * LINE_HEIGHT + _TEXT_PADDING


def _y_label_distance(ax: Axes) -> float:
    return max(_LEAST_Y_LABEL_DISTANCE, _room_for_y_ticks(ax))


def _room_for_y_ticks(ax: Axes) -> float:
    if not ax.yaxis.get_tick_params()["labelleft"]:
        return 0
    labels = ticks.shown_ticks(ax.yaxis).values()
    return max(map(text_width, labels), default=0) + _TICK_PADDING


def _room_for_text(columns: _Columns) -> float:
    """Return how wide a text may be that is centred on a panel."""
    return columns.width + min(columns.gap, 2 * _RIGHT_MARGIN) - 2 * _TEXT_PADDING


def _fit_titles(row: Sequence[Axes], columns: _Columns) -> float:
    """Wrap the titles of a row, and return the height that they take."""
    for ax in row:
        ax.set_title(wrapped(ax.get_title(), _room_for_text(columns), TITLE_FONT_SIZE))
    n_lines = max(count_lines(ax.get_title()) for ax in row)
    return _TITLE_PADDING + n_lines * LINE_HEIGHT


def _fit_x_axes(row: Sequence[Axes], columns: _Columns, names: Sequence[str]) -> float:
    """Fit the ticks and the x labels of a row, and return the height that they take."""
    height_of_ticks = LINE_HEIGHT
    for ax in row:
        if names:
            height_of_ticks = ticks.set_names(ax, names, columns.width)
        else:
            ticks.thin_out_numbers(ax, columns.width)
    distance = _X_TICK_PADDING + height_of_ticks

    # A label for the whole row may reach to the nearer edge of the figure.
    shift = 0.0
    room = _room_for_text(columns)
    if not any(ax.get_xlabel() for ax in row[1:]):
        shift = (len(row) - 1) * (columns.width + columns.gap) / 2
        centre = columns.left + columns.width / 2 + shift
        room = 2 * (min(centre, columns.figure_width - centre) - _TEXT_PADDING)

    n_lines = 1  # without a label, this is the space between two rows
    for ax in row:
        label = wrapped(ax.get_xlabel(), room, FONT_SIZE)
        ax.set_xlabel(label)
        ax.xaxis.set_label_coords(0.5, 0, _shifted(ax, shift, -distance))
        n_lines = max(n_lines, count_lines(label))
    return distance + n_lines * LINE_HEIGHT + _BOTTOM_PADDING


def _add_legend(figure: Figure, symbols: Mapping[str, Artist]) -> float:
    """Add a legend with as many columns as fit, and return its height."""
    width = figure.get_figwidth()
    names = [wrapped(name, width - _LEGEND_SYMBOL_WIDTH - _TEXT_PADDING) for name in symbols]
    n_columns = _legend_columns(names, width)

    # The names are set afterwards, since older releases of matplotlib drop one that starts with _.
    placeholders = ["-"] * len(names)
    legend = figure.legend(symbols.values(), placeholders, loc="upper center", ncols=n_columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    return legend.get_window_extent().height / figure.dpi


def _legend_columns(names: Sequence[str], width: float) -> int:
    """Return the fewest columns with which a legend of that width is as low as it can be."""
    entry_widths = [text_width(name) + _LEGEND_SYMBOL_WIDTH for name in names]
    for n_rows in range(1, len(names)):
        n_columns = math.ceil(len(names) / n_rows)
        columns = np.array_split(entry_widths, n_columns)  # as matplotlib fills them
        if sum(column.max() for column in columns) <= width - _TEXT_PADDING:
            return n_columns
    return 1


def _shifted(ax: Axes, x: float, y: float) -> Transform:
    """Return the coordinates of the panel, moved by so many inches."""
    return ax.transAxes + ScaledTranslation(x, y, ax.figure.dpi_scale_trans)
