"""Split lines of text into cells, and find the character that parts them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tclust.io._cells import COMMA, is_missing, is_number
from tclust.io._errors import TableError, shown
from tclust.io._grid import WHITESPACE, is_empty

NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", WHITESPACE: "space"}

_DECLARATION = re.compile(r'"?sep=([^\r\n])"?[,;\t]*[\r\n]', re.I)
_CELLS_JUDGED_PER_ROW = 50


class _Fit(NamedTuple):
    """How well a delimiter explains the lines; the larger tuple is the better."""

    has_numbers: bool
    regular: bool
    number_share: float


def split_lines(lines: Iterable[str], delimiter: str, *, padded: bool) -> Iterator[list[str]]:
    """Parse lines into rows. `padded` allows spaces before an opening quote."""
    if delimiter != WHITESPACE:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=padded)
    spaced = (line.replace("\t", " ") for line in lines)
    rows = csv.reader(spaced, delimiter=" ", skipinitialspace=True)
    return map(_between_spaces, rows)


def _between_spaces(row: list[str]) -> list[str]:
    """Keep a comment in one piece, and drop the cell that a space at the line's end makes."""
    if row[:1] == ["#"]:
        return [" ".join(row)]
    return row[:-1] if row and not row[-1] else row


def declared_delimiter(first_line: str) -> str | None:
    """The delimiter that Excel's ``sep=;`` line names."""
    match = _DECLARATION.match(first_line)
    return match[1] if match else None


def named_delimiter(name: str) -> str:
    """The character meant by a user's ``tab``, ``;`` and the like."""
    known = {word: char for char, word in NAMES.items()} | {"\\t": "\t", "whitespace": WHITESPACE}
    char = known.get(name.lower(), name)
    if len(char) != 1 or not char.isascii() or char.isalnum() or char in '"\r\n.':
        raise TableError(
            f"--delimiter {shown(name)} cannot part columns. "
            f"Give one punctuation mark, or one of: {', '.join(NAMES.values())}."
        )
    return char


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts these lines into the most regular table of numbers."""
    fits = {char: fit for char in "\t;|, " if (fit := _judge(lines, char))}
    if any(fit.has_numbers and fit.regular for char, fit in fits.items() if char in "\t;|"):
        # Spaces occur in text, as in "Sample 12"; those three marks are there for a reason.
        fits.pop(WHITESPACE, None)
    if not fits:
        return ";" if any(COMMA in line and '"' not in line for line in lines) else COMMA
    best = max(fits, key=lambda char: fits[char])
    _refuse_split_numbers(lines, best)
    return best


def _judge(lines: list[str], delimiter: str) -> _Fit | None:
    rows = [row for row in split_lines(lines, delimiter, padded=True) if not is_empty(row)]
    # The later rows are the ones most surely below any title.
    rows = rows[len(rows) // 2 :]
    if not rows:
        return None
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if width == 1:
        return None
    cells = [c for row in rows for c in row[-_CELLS_JUDGED_PER_ROW:] if not is_missing(c)]
    numbers = sum(map(is_number, cells))
    return _Fit(numbers > 0, count >= 0.7 * len(rows), numbers / max(len(cells), 1))


def _refuse_split_numbers(lines: list[str], delimiter: str) -> None:
    """Under a single name, ``1,5`` may be one number or two."""
    first, *rest = [line.strip() for line in lines if line.strip()]
    values = [line for line in rest if not is_missing(line)]
    if delimiter not in first and not is_number(first) and values and all(map(is_number, values)):
        example = next((line for line in values if delimiter in line), values[0])
        raise TableError(
            f"is {shown(example)} one number or two? Pass --delimiter semicolon if the file "
            f"has a single column, or --delimiter {NAMES[delimiter]} if it has more."
        )
