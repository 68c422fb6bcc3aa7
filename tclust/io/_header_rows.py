"""A header of several rows: find those beside the one that `_header` found, and join their names.

A row joins the header if the file says so, by merged cells or by pandas' layout, or if the columns
cannot be told apart without it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from tclust._messages import OptionValues
from tclust.io._cells import Row, is_blank, is_comment, is_number, tidy
from tclust.io._data_shape import DataShape
from tclust.io._grid import padded
from tclust.io._header import HeaderPlace, are_years, header_cells, is_count, is_units
from tclust.io._messages import Advice
from tclust.io._names import clean_name

_MOST_ROWS = 5  # in a header
_TIMES_AS_LONG = 2  # A row of so much more text describes the columns that a shorter one names.


def find_pandas_header(rows: Mapping[int, Row], shape: DataShape) -> HeaderPlace | None:
    """The levels of a MultiIndex, if a row with only the index's name follows them."""
    levels: dict[int, Row] = {}
    for number, cells in rows.items():
        row = padded(cells, shape.width)
        if shape.spans_table(row) and len(levels) < _MOST_ROWS:
            levels[number] = row
        elif len(levels) > 1 and _names_only_the_index(row, shape):
            # Otherwise these are a plain header, some data, and a row that lacks all its values.
            has_corner = all(is_blank(level[0]) for level in levels.values())
            if has_corner or _has_groups(levels[min(levels)], shape):
                return HeaderPlace([*levels, number], number + 1)
            break
        elif levels:  # Only a title may come before them.
            break
    return None


def _names_only_the_index(row: Row, shape: DataShape) -> bool:
    n_names = sum(not is_blank(cell) for cell in row)
    are_first = not any(is_blank(cell) or is_number(cell) for cell in row[:n_names])
    return 0 < n_names <= shape.width - 2 and are_first


def add_header_rows(rows: Mapping[int, Row], shape: DataShape, place: HeaderPlace) -> HeaderPlace:
    """Extend a header of one row upwards and downwards."""
    numbers = list(place.rows)
    start = place.start

    def names_of(chosen: list[int]) -> list[object]:
        return join_header([rows[number] for number in chosen], shape)

    # Survey tools put the questions, and more, below the names.
    top = numbers[0]
    while top - 1 in rows and _names_every_column(rows[top - 1], shape):
        top -= 1
    if _TIMES_AS_LONG * _length(rows[top]) < _length(rows[numbers[0]]):
        numbers = [top]

    # A row above names groups of columns.
    while (above := numbers[0] - 1) in rows and not is_comment(rows[above]):
        n_with = _count_names(names_of([above, *numbers]), shape)
        n_without = _count_names(names_of(numbers), shape)
        if n_with <= n_without and not _has_groups(rows[above], shape):
            break
        numbers.insert(0, above)

    # A row below names the columns within the groups.
    while start in rows and len(numbers) < _MOST_ROWS:
        if not _continues_header(rows[start], names_of(numbers), shape):
            break
        numbers.append(start)
        start += 1
    if start > place.start and is_units(rows.get(start, ()), shape):
        start += 1
    return HeaderPlace(numbers, start)


def _count_names(names: Row, shape: DataShape) -> int:
    """The different names of the columns of numbers."""
    cells = padded(names, shape.width)
    return len({clean_name(cells[c]) for c in shape.numeric} - {""})


def _lacks_names(names: Row, shape: DataShape) -> bool:
    """Whether columns of numbers share a name or have none. The first may be an unnamed index."""
    cells = padded(names, shape.width)
    texts = [clean_name(cells[c]) for c in shape.numeric if c > 0 or not is_blank(cells[0])]
    return "" in texts or len(set(texts)) < len(texts)


def _has_groups(row: Row, shape: DataShape) -> bool:
    """Whether neighbouring columns share a name, as merged cells do. A title spans them all."""
    cells = padded(row, shape.width)
    texts = [tidy(cells[c]) for c in shape.filled]
    return len(set(texts)) > 1 and any(left == right != "" for left, right in pairwise(texts))


def _names_every_column(row: Row, shape: DataShape) -> bool:
    if is_comment(row) or _lacks_names(row, shape):
        return False
    return shape.spans_table(row) and shape.has_only_words(row)


def _length(row: Row) -> int:
    return sum(len(str(cell)) for cell in row)


def _continues_header(row: Row, names: Row, shape: DataShape) -> bool:
    """Whether the row below the header is surely a part of it."""
    is_needed = _lacks_names(names, shape)
    if shape.has_only_words(row):
        return is_needed or _lacks_label(row, names, shape)
    if not (is_needed and _could_be_names(row, names, shape)):
        return False
    return are_years(row, shape) or _lacks_label(row, names, shape)


def _lacks_label(row: Row, names: Row, shape: DataShape) -> bool:
    """Whether the row's first cell is blank, or merged with the header, where data have a label."""
    first = shape.filled[0]
    cell = padded(row, shape.width)[first]
    name = padded(names, shape.width)[first]
    holds_labels = first not in shape.numeric or is_blank(name)
    return (holds_labels and is_blank(cell)) or (cell == name and not is_blank(name))


def _could_be_names(row: Row, names: Row, shape: DataShape) -> bool:
    """Whether a row with numbers gives every column its own name, and is unlike a row of data."""
    if _lacks_names(join_header([names, row], shape), shape):
        return False
    texts = [tidy(row[c]) for c in shape.number_positions(row)]
    repeats = 2 * len(set(texts)) <= len(texts)  # as the times or doses of each group do
    return repeats or all(map(is_count, texts))


def warnings_on_second_row(
    rows: Mapping[int, Row], shape: DataShape, place: HeaderPlace
) -> list[str]:
    """Warn if the first row of data may be the header's last."""
    if not place.rows or place.start != place.rows[-1] + 1 or place.start not in rows:
        return []
    row = rows[place.start]
    names = join_header([rows[number] for number in place.rows], shape)
    completes_names = _lacks_names(names, shape) and _could_be_names(row, names, shape)
    if not (completes_names or are_years(row, shape)):
        return []

    first = place.rows[0] + 1
    warning = Advice(
        "row {row} was taken for data, but its numbers may be a part of the columns' names. "
        "Pass {if_header} if they are, or {if_data} if not.",
        row=place.start + 1,
        if_header=OptionValues(header_row=(first, place.start + 1)),
        if_data=OptionValues(header_row=(first, place.start) if place.rows[1:] else first),
    )
    return [warning]


def join_header(rows: Sequence[Row], shape: DataShape) -> list[object]:
    """One cell for each column: its names from top to bottom, as in "Spring width"."""
    if len(rows) == 1:
        return header_cells(rows[0], shape)
    width = max(shape.width, *map(len, rows))
    levels = [[clean_name(cell) for cell in padded(row, width)] for row in rows]

    # pandas puts the index's name on a row of its own, and the levels' names above it.
    index_names = []
    if len(levels) > 2 and _names_only_the_index(levels[-1], shape):
        index_names = [name for name in levels.pop() if name]

    names = levels[-1]
    for level in reversed(levels[:-1]):
        groups = _spread_groups(level, names)
        names = [_join(group, name) for group, name in zip(groups, names, strict=True)]
    return [*index_names, *names[len(index_names) :]]


def _spread_groups(groups: list[str], names: list[str]) -> list[str]:
    """Repeat a group's name over the blanks to its right, which merged cells leave in a CSV file.

    A column whose own name is enough may stand outside the groups. That is not so if such columns
    are named in the upper row.
    """
    counts = Counter(names)
    are_named_above = any(group and not name for group, name in zip(groups, names, strict=True))
    spread = list(groups)
    for c in range(1, len(groups)):
        is_in_group = are_named_above or counts[names[c]] > 1
        if not groups[c] and names[c] and is_in_group:
            spread[c] = spread[c - 1]
    return spread


def _join(group: str, name: str) -> str:
    """A cell that is merged downwards has its name in both rows."""
    if name == group or name.startswith(f"{group} "):
        return name
    return f"{group} {name}".strip()
