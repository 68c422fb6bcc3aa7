"""Find a row that names a table's columns. `_header_rows` then looks for more of them."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from tclust._messages import OptionValues
from tclust.io._cells import (
    Row,
    count_filled,
    is_blank,
    is_blank_or_comment,
    is_comment,
    is_number,
    looks_numeric,
    tidy,
)
from tclust.io._data_shape import DataShape
from tclust.io._delimiters import NO_DELIMITER, WHITESPACE
from tclust.io._messages import NO_HEADER, Advice, TableError, quoted

_UNIT = re.compile(
    r"""
      [(\[] .* [)\]]                  # anything in brackets
    | [mckμn]? [mglsLVW]              # mm, kg, mV
    | [a-z]{1,4} / [a-z]{1,3} [23²³]? # km/h, g/cm3
    | min | h | years | days | k?Hz | °[CF]
    | [-%$€£] | USD | EUR | GBP
    """,
    re.VERBOSE,
)
_YEAR = re.compile(r"(1[89]|20)\d\d")

_MOST_DIGITS_OF_A_COUNT = 9  # No table has a billion rows or columns.
_FEWEST_EVEN_STEPS = 3  # Fewer equal steps, as in 10, 20, 30, happen in data too.


class HeaderPlace(NamedTuple):
    """The numbers of the header's rows, if it has any, and that of the first data row."""

    rows: list[int]
    start: int


def find_header(rows: Mapping[int, Row], shape: DataShape, top: int) -> HeaderPlace:
    """Find the header among the first `rows`. Row `top` is the first that is no title."""
    candidates = _rows_of_words(rows, shape)
    if not candidates:
        # Without a column of numbers to compare with, assume that there is a header.
        if not shape.numeric or _is_header_of_numbers(rows[top], top, shape):
            return HeaderPlace([top], top + 1)
        return HeaderPlace([], top)

    # The header is the candidate nearest to the data, unless that one is below the real header.
    header = candidates[-1]
    if header - 1 in candidates and _is_units_or_bad_data(rows[header], rows[header - 1], shape):
        header -= 1

    start = header + 1
    if is_units(rows.get(start, ()), shape):
        start += 1
    return HeaderPlace([header], start)


def header_cells(row: Row, shape: DataShape) -> list[object]:
    """Line a header up with the data, undoing NumPy's ``#`` and R's missing first name."""
    first = str(row[0])

    # Between spaces, a comment is kept as one cell. Its "#" is a name if one would be missing.
    if shape.delimiter == WHITESPACE and is_comment(row):
        words: list[object] = list(first.split())
        return words[1:] if len(words) > shape.width else words

    cells = list(row)
    if first.startswith("# ") and not first.startswith("# of "):
        cells[0] = first.removeprefix("# ")
    if _lacks_name_for_row_names(cells, shape):
        return ["", *cells]
    return cells


def is_count(text: str) -> bool:
    """Whether the text is a whole number that could count rows or columns."""
    return text.isdecimal() and len(text) <= _MOST_DIGITS_OF_A_COUNT


def _lacks_name_for_row_names(header: Row, shape: DataShape) -> bool:
    """Whether the header is one cell short because the first column names the rows, as in R."""
    if shape.delimiter == NO_DELIMITER or len(header) != shape.width - 1:
        return False

    # A delimiter at the end of each data row also makes the header look short.
    if shape.width - 1 not in shape.filled:
        return False

    # Row names all differ, and are words or whole numbers.
    row_names = [tidy(cell) for cell in shape.columns[0]]
    are_measurements = 0 in shape.numeric and not all(map(str.isdecimal, row_names))
    return len(set(row_names)) == len(row_names) and not are_measurements


def _rows_of_words(rows: Mapping[int, Row], shape: DataShape) -> list[int]:
    """The rows above the data that have words wherever the data have numbers."""
    found: list[int] = []
    for number, row in rows.items():
        looks_like_data = (
            not is_blank_or_comment(row) and shape.spans_table(row) and shape.has_only_numbers(row)
        )
        if looks_like_data:
            if found or not _is_setting(rows, number, shape):
                break
        else:
            cells = header_cells(row, shape)
            if shape.spans_table(cells) and shape.has_only_words(cells):
                found.append(number)
    return found


def _is_setting(rows: Mapping[int, Row], number: int, shape: DataShape) -> bool:
    """Whether a row that looks like data lies above the header, as "Year,2024" may."""
    row = rows[number]
    numbers = [tidy(row[c]) for c in shape.number_positions(row)]
    names_groups = 2 * len(set(numbers)) <= len(numbers)  # as in 2019,2019,2020,2020
    if names_groups and shape.has_only_words(rows.get(number + 1, ())):
        return True
    if is_number(row[0]):
        return False
    lacks_numbers = len(shape.number_positions(row)) < len(shape.numeric)
    blank_row_follows = number + 1 not in rows
    return lacks_numbers or blank_row_follows or tidy(row[0]).endswith(":")


def is_units(row: Row, shape: DataShape) -> bool:
    """Whether most of the row's cells are units, such as "kg" or "(years)"."""
    n_units = sum(bool(_UNIT.fullmatch(tidy(cell))) for cell in row)
    return n_units > count_filled(row) / 2 and shape.has_only_words(row)


def _is_units_or_bad_data(row: Row, above: Row, shape: DataShape) -> bool:
    """Whether the lower of two rows of words is no header, so that the upper one is."""
    words = [row[c] for c in shape.word_positions(row)]
    repeats_one_word = len(words) > 1 and len(set(words)) == 1
    if repeats_one_word or is_units(row, shape) or all(map(looks_numeric, words)):
        return True

    # A single word below a full header is a mistyped value. But a title can look like a full
    # header too, if it was split at its spaces or commas.
    above_is_full = count_filled(above) >= len(shape.filled) > 1
    above_may_be_title = shape.delimiter == WHITESPACE or any(
        str(cell).startswith(" ") for cell in above
    )
    return len(words) == 1 and above_is_full and not above_may_be_title


def _is_header_of_numbers(row: Row, number: int, shape: DataShape) -> bool:
    """Whether a first row with numbers in it names the columns. If in doubt, ask the user."""
    word_positions = shape.word_positions(row)
    number_positions = shape.number_positions(row)
    texts = [tidy(row[c]) for c in number_positions]

    if are_years(row, shape) or len(word_positions) > len(number_positions):
        return True
    if word_positions:
        first = word_positions[0]
        raise _header_or_data(number, f"column {first + 1} holds {quoted(row[first])}")
    if not texts or not all(map(is_count, texts)):
        return False

    # The row has only whole numbers. They are names if they count the columns, as pandas does
    # after the empty name of its index.
    values = [int(text) for text in texts]
    has_unnamed_index = 0 in shape.filled and is_blank(row[0])
    if has_unnamed_index and _counts_up(values):
        return True

    # They are also names if they are evenly spaced, above data with no whole numbers.
    evenly_spaced = _is_evenly_spaced(values)
    below = _numbers_below(row, shape)
    whole_numbers_below = any(text.lstrip("-").isdecimal() for text in below)
    if (evenly_spaced or texts == ["0"]) and not whole_numbers_below:
        return True
    if evenly_spaced and values[0] == 0:
        raise _header_or_data(number, f"it counts {values[0]}, {values[1]}, ... as column names do")
    return False


def are_years(row: Row, shape: DataShape) -> bool:
    """Whether a row's numbers are all years, while none of those below them is."""
    texts = [tidy(row[c]) for c in shape.number_positions(row)]
    if not texts or not all(map(_YEAR.fullmatch, texts)):
        return False
    return not any(map(_YEAR.fullmatch, _numbers_below(row, shape)))


def _numbers_below(row: Row, shape: DataShape) -> list[str]:
    """The data's numbers in the columns in which this row has one."""
    texts = []
    for c in shape.number_positions(row):
        texts += [tidy(cell) for cell in shape.columns[c] if is_number(cell)]
    return texts


def _counts_up(values: list[int]) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))


def _is_evenly_spaced(values: list[int]) -> bool:
    """Whether the values rise in equal steps, as column numbers or wavelengths do."""
    steps = [b - a for a, b in pairwise(values)]
    if len(set(steps)) != 1 or steps[0] <= 0:
        return False
    return _counts_up(values) or len(steps) >= _FEWEST_EVEN_STEPS


def _header_or_data(number: int, reason: str) -> TableError:
    """The error that asks the user whether this row is the header."""
    message = Advice(
        "is row {row} the header or data? It has numbers, but {reason}. "
        "Pass {if_header} or {if_data}.",
        row=number + 1,
        reason=reason,
        if_header=OptionValues(header_row=number + 1),
        if_data=OptionValues(header_row=NO_HEADER),
    )
    return TableError(message)
