"""The colours, markers and axes that all plots share.

Attributes
----------
COLOURS, MARKERS, LINES : tuple of str
    The colours, markers and line styles of the clusters or curves, in order.
INK : str
    The colour of everything else.
"""

from typing import Any

from matplotlib.axes import Axes

__all__ = ["COLOURS", "INK", "LINES", "MARKERS", "axes_or_new", "cluster_style", "literal"]

# From Okabe and Ito's palette for colour-blind readers; the first three differ in lightness too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#332288", "#999933")
MARKERS = ("^", "s", "x", "D", "v", "+", "P", "*", "<", ">", "X")  # no circle: that is "trimmed"
LINES = ("-", "--", "-.", ":")
INK = "#333333"


def literal(text: object) -> str:
    """Escape text, so that matplotlib does not read it as mathematics.

    Parameters
    ----------
    text : object
        A label, such as a column's name.

    Returns
    -------
    str
    """
    return str(text).replace("$", r"\$")


def cluster_style(i: int) -> dict[str, Any]:
    """Return the colour and marker of the i-th cluster or curve.

    Parameters
    ----------
    i : int
        From 0. The colours and markers repeat when they run out.

    Returns
    -------
    dict
        Keyword arguments for matplotlib.
    """
    return {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the axes to draw on.

    Parameters
    ----------
    ax : matplotlib Axes or None

    Returns
    -------
    matplotlib Axes
        `ax`, or those of a new figure.
    """
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Late: it picks a back end, which given axes do not need.

    _, new_ax = plt.subplots(layout="constrained")
    return new_ax
