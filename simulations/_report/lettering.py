"""Measuring a figure's text, and breaking it into lines. Text is never made smaller to fit."""

from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from simulations._report.canvas import SMALL_FONT_SIZE
from tclust.plotting.style import literal

LINE_HEIGHT = 0.135
"""Of a line of a title or a label, in inches."""

_LONGEST_TEXT = 120  # characters; more would leave no room for the plot
_POINTS_PER_INCH = 72
_NO_BREAK = "\N{NO-BREAK SPACE}"


@lru_cache(2**12)
def text_width(text: str, size: float = SMALL_FONT_SIZE) -> float:
    """Return the width of a text's longest line, in inches."""
    font = FontProperties(size=size)
    widest = 0.0
    for line in text.splitlines():
        points, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
        widest = max(widest, points)
    return widest / _POINTS_PER_INCH


def count_lines(text: str) -> int:
    """Return the number of lines, which is 0 for an empty text."""
    return len(text.splitlines())


def shortened(text: str, most: int = _LONGEST_TEXT) -> str:
    """Return a text as one line of at most `most` characters, keeping both its ends."""
    text = " ".join(text.split())
    if len(text) <= most:
        return text
    half = (most - 1) // 2
    return f"{text[:half]}…{text[-half:]}"


def wrapped(text: str, width: float, size: float = SMALL_FONT_SIZE) -> str:
    """Break a user's text into lines of at most `width` inches, and escape it for matplotlib."""
    text = shortened(text)
    lines = _lines_that_fit(text, width, size)

    # The best place for a break is between a name and its parameters, unless that costs a line.
    name, parenthesis, rest = text.partition(" (")
    if parenthesis:
        apart = _lines_that_fit(name, width, size) + _lines_that_fit(f"({rest}", width, size)
        if len(apart) <= len(lines):
            lines = apart
    return literal("\n".join(lines))


def _lines_that_fit(text: str, width: float, size: float) -> list[str]:
    # A setting such as "c = 5" stays on one line, if it fits on one.
    words = []
    for phrase in text.replace(" = ", f"{_NO_BREAK}={_NO_BREAK}").split(" "):
        words += _pieces_that_fit(phrase.replace(_NO_BREAK, " "), width, size)

    lines = words[:1]
    for word in words[1:]:
        longer_line = f"{lines[-1]} {word}"
        if text_width(longer_line, size) <= width:
            lines[-1] = longer_line
        else:
            lines.append(word)
    return lines


def _pieces_that_fit(word: str, width: float, size: float) -> list[str]:
    """Cut a word that is longer than a line, if possible after a space, a hyphen or a "_"."""
    pieces = []
    while len(word) > 1 and text_width(word, size) > width:
        end = 1
        while text_width(word[: end + 1], size) <= width:
            end += 1
        after_separator = max(word.rfind(separator, 0, end) for separator in " -_") + 1
        end = after_separator or end
        pieces.append(word[:end].strip())
        word = word[end:].strip()
    return [*pieces, word]
