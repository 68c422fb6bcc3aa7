"""Keeping the labels of ticks apart. All lengths are in inches."""

import math
import re
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis

from simulations._report.lettering import LINE_HEIGHT, count_lines, shortened, text_width, wrapped

_SPACE = 0.04  # between two labels
_LONGEST_UPRIGHT_NAME = 1.2  # unless there is no room beside it for a further line
_MOST_UPRIGHT_CHARACTERS = 32  # in a line
_NAME_MARGIN = 0.4  # beyond the first name and the last, as a share of the step between names
_ROUNDING = 1e-9  # share of an axis by which a tick at its end may seem to lie outside


def shown_ticks(axis: Axis) -> dict[float, str]:
    """Return the label of each tick within the limits of an axis, by its value."""
    low, high = sorted(axis.get_view_interval())
    slack = _ROUNDING * (high - low)
    values = list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(values)

    shown = {}
    for value, label in zip(values, labels, strict=True):
        if low - slack <= value <= high + slack:
            shown[value] = label
    return shown


def overhang(ax: Axes, width: float) -> tuple[float, float]:
    """Return the room that the x axis's numbers need to the left and the right of their panel."""
    left = right = 0.0
    for start, end in _extents(ax, width).values():
        left = max(left, -start)
        right = max(right, end - width)
    return left, right


def thin_out_numbers(ax: Axes, width: float) -> None:
    """Go outwards from 0 on the x axis, and blank each number that would touch an earlier one."""
    labels = shown_ticks(ax.xaxis)
    extents = _extents(ax, width)

    taken: list[tuple[float, float]] = []
    for value in sorted(extents, key=abs):
        start, end = extents[value]
        if any(start < other_end and other_start < end for other_start, other_end in taken):
            labels[value] = ""
        else:
            taken.append((start, end))

    if len(taken) < len(extents):
        ax.set_xticks(list(labels), list(labels.values()))


def set_names(ax: Axes, names: Sequence[str], width: float) -> float:
    """Name the places 0, 1, ... of the x axis. Return the height that the names take."""
    last = len(names) - 1
    step = width / (last + 2 * _NAME_MARGIN)
    ax.set_xlim(-_NAME_MARGIN, last + _NAME_MARGIN)

    # The names are level if no word has to be cut for that.
    words = re.split(r"\s|(?<=[-_])", " ".join(names))
    if all(text_width(word) <= step - _SPACE for word in words):
        labels = [wrapped(name, step - _SPACE) for name in names]
        ax.set_xticks(range(len(names)), labels)
        return LINE_HEIGHT * max(map(count_lines, labels))

    # Otherwise they stand upright, in as many lines as fit side by side.
    most_lines = max(1, int(step / LINE_HEIGHT))
    labels = []
    for name in names:
        name = shortened(name, most_lines * _MOST_UPRIGHT_CHARACTERS)
        label = wrapped(name, _LONGEST_UPRIGHT_NAME)
        if count_lines(label) > most_lines:
            label = wrapped(shortened(name, _MOST_UPRIGHT_CHARACTERS), math.inf)
        labels.append(label)
    ax.set_xticks(range(len(names)), labels, rotation=90)
    return max(map(text_width, labels)) + 2 * _SPACE


def _extents(ax: Axes, width: float) -> dict[float, tuple[float, float]]:
    """Return where each label of the x axis starts and ends, from the left of the panel."""
    scale = ax.xaxis.get_transform()
    left, right = scale.transform(ax.get_xlim())

    extents = {}
    for value, label in shown_ticks(ax.xaxis).items():
        if label:
            (scaled,) = scale.transform([value])
            centre = width * (scaled - left) / (right - left)
            half = (text_width(label) + _SPACE) / 2
            extents[value] = centre - half, centre + half
    return extents
