"""Find the character that separates a text's columns, and split lines at it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from tclust._messages import OptionValues
from tclust.io._cells import is_blank_or_comment, is_missing, is_number
from tclust.io._messages import Advice, TableError, quoted

WHITESPACE = " "  # Any run of spaces and tabs.
NO_DELIMITER = ""  # That of a workbook's sheet.

# The delimiters that are tried, with their names. In a tie, the first one wins.
_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", WHITESPACE: "space"}
_BY_NAME = {name: char for char, name in _NAMES.items()} | {"\\t": "\t", "whitespace": WHITESPACE}
_RARE_IN_TEXT = "\t;|"
_DOUBLED_TAB = re.compile(r"\S\t\t+\S")

_REGULAR_SHARE = 0.7  # Of the rows that must be equally wide. Others may be short, or footnotes.
_CELLS_EXAMINED = 50  # At the end of each row, which saves time in a very wide table.


class _DelimiterScore(NamedTuple):
    """How well a delimiter cuts the lines. Scores are compared field by field, in this order."""

    gives_numbers: bool
    is_regular: bool
    share_of_numbers: float


def split_lines(
    lines: Iterable[str], delimiter: str, skip_spaces: bool = True
) -> Iterator[list[str]]:
    """The cells of each row. `skip_spaces` drops the spaces after a delimiter."""
    if delimiter == WHITESPACE:
        return _split_at_whitespace(lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=skip_spaces)


def _split_at_whitespace(lines: Iterable[str]) -> Iterator[list[str]]:
    without_tabs = (line.replace("\t", " ") for line in lines)
    for row in csv.reader(without_tabs, delimiter=" ", skipinitialspace=True):
        if row and row[0] == "#":  # Keep a comment in one piece.
            yield [" ".join(row)]
        elif row and row[-1] == "":  # A space at the end of the line makes no cell.
            yield row[:-1]
        else:
            yield row


def delimiter_from_name(name: str) -> str:
    """The delimiter that a user means by a character, or by a name such as "tab"."""
    char = _BY_NAME.get(name.lower(), name)
    if len(char) != 1 or not char.isascii() or char.isalnum() or char in '"\r\n.':
        message = Advice(
            "{delimiter} {name} cannot separate columns. "
            "Give one punctuation mark, or one of: {names}.",
            name=quoted(name),
            names=", ".join(_NAMES.values()),
        )
        raise TableError(message)
    return char


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts these lines into the most regular table of numbers."""
    scores = {}
    widths = {}
    for char in _NAMES:
        rows = [row for row in split_lines(lines, char) if not is_blank_or_comment(row)]
        widths[char] = {len(row) for row in rows}
        score = _score(rows)
        if score is not None:
            scores[char] = score

    if _is_aligned_with_tabs(lines, widths):
        return WHITESPACE

    # Spaces also occur inside text, as in "Sample 12". So a good rare delimiter wins over them.
    rare_scores = [scores[char] for char in _RARE_IN_TEXT if char in scores]
    if any(score.gives_numbers and score.is_regular for score in rare_scores):
        scores.pop(WHITESPACE, None)

    # For a single column, take a delimiter that cuts no line.
    if not scores:
        has_unquoted_comma = any("," in line and '"' not in line for line in lines)
        return ";" if has_unquoted_comma else ","

    best = max(scores, key=lambda char: scores[char])
    _check_not_one_column(lines, best)
    return best


def _score(rows: list[list[str]]) -> _DelimiterScore | None:
    """Score the rows that a delimiter gives. None means that it gives only one column."""
    if not rows:
        return None
    lower_rows = rows[len(rows) // 2 :]  # These are taken to be below any title.
    usual_width, n_usual = Counter(map(len, lower_rows)).most_common(1)[0]
    if usual_width <= 1:
        return None

    values = []
    for row in lower_rows:
        values += [cell for cell in row[-_CELLS_EXAMINED:] if not is_missing(cell)]
    n_numbers = sum(map(is_number, values))
    return _DelimiterScore(
        gives_numbers=n_numbers > 0,
        is_regular=n_usual >= _REGULAR_SHARE * len(lower_rows),
        share_of_numbers=n_numbers / max(len(values), 1),
    )


def _is_aligned_with_tabs(lines: list[str], widths: Mapping[str, set[int]]) -> bool:
    """Whether tabs are doubled to align the columns, and not to show empty cells."""
    if not any(_DOUBLED_TAB.search(line) for line in lines):
        return False

    # Single tabs then give uneven rows, and runs of them make all as wide as the narrowest.
    narrowest = min(widths["\t"], default=0)
    return widths[WHITESPACE] == {narrowest} and widths["\t"] != {narrowest}


def _check_not_one_column(lines: list[str], delimiter: str) -> None:
    """Ask the user if the lines may also be one name above numbers such as ``1,5``."""
    first, *rest = [line.strip() for line in lines]
    if delimiter in first or is_number(first):
        return
    values = [line for line in rest if not is_missing(line)]
    if not values or not all(map(is_number, values)):
        return

    example = next((line for line in values if delimiter in line), values[0])
    message = Advice(
        "is {example} one number or two? Pass {if_one} if the file has a single column, "
        "or {if_two} if it has more.",
        example=quoted(example),
        if_one=OptionValues(delimiter="semicolon"),
        if_two=OptionValues(delimiter=_NAMES[delimiter]),
    )
    raise TableError(message)
