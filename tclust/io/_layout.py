"""Find, from a grid's first rows, where its title ends and its data begin."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

from tclust._messages import OptionValues
from tclust.io._cells import (
    Row,
    count_filled,
    is_blank,
    is_blank_or_comment,
    is_comment,
    is_number,
    tidy,
)
from tclust.io._data_shape import DataShape, as_columns
from tclust.io._grid import Grid, padded
from tclust.io._header import HeaderPlace, find_header, is_count
from tclust.io._header_rows import (
    add_header_rows,
    find_pandas_header,
    join_header,
    warnings_on_second_row,
)
from tclust.io._limits import check_shape
from tclust.io._messages import NO_HEADER, Advice, TableError

# The layout is found in plain Python, so only the top of a large table is examined. Even for a
# very wide table, that must reach well below the header.
_ENOUGH_ROWS = 1000
_ENOUGH_CELLS = 4000
_FEWEST_ROWS = 20

_SMALLEST_STATED_SIZE = 10  # A smaller first value could equal the number of rows by chance.
_FEWEST_STATED_COLUMNS = 2  # In a table of two columns, "150 1" is more likely a row of data.
_MOST_NUMBERS_IN_SIZE_LINE = 3  # Rows, columns, and perhaps classes.


@dataclass(frozen=True)
class TableLayout:
    """Where the table lies in its grid. Rows are numbered from 0.

    Attributes
    ----------
    start : int
        The first row of data.
    width : int
        The number of columns.
    header : list
        A cell for each column, or none at all. The cells of several rows are joined.
    header_rows : list of int
    other_headers : list of list
        Each row from the header's first to the data. A user may name a column by any of them.
    titles : list of int
        The other rows above the data that are not blank.
    first_cells : list of tuple
        The first cells of each column, as they were typed.
    warnings : list of str
        For the user, about a row that may belong to the header.
    """

    start: int
    width: int
    header: list[object]
    header_rows: list[int]
    other_headers: list[list[object]]
    titles: list[int]
    first_cells: list[tuple[object, ...]]
    warnings: list[str]


def find_layout(grid: Grid, header_row: int | tuple[int, int] | None) -> TableLayout:
    """Find the layout. `header_row` counts from 1, or is `NO_HEADER`, or None if it is unknown."""
    if header_row is None:
        return _detect_layout(grid, may_have_header=True)
    if header_row == NO_HEADER:
        return _detect_layout(grid, may_have_header=False)
    return _layout_below_header(grid, header_row)


def _detect_layout(grid: Grid, *, may_have_header: bool) -> TableLayout:
    """Find where the titles end, and the header if there may be one."""
    rows = _first_rows(grid, earliest_start=0)
    body = _without_comments(rows, start=0)
    if not body:
        raise TableError("there are no rows of data.")
    shape = DataShape(list(body.values()), grid.delimiter)

    # A line that states the table's size is a title, though it holds numbers.
    size_lines = []
    first = min(body)
    if _states_table_size(grid, first, rows[first], shape.width):
        size_lines.append(first)
        del rows[first]
        del body[first]

    top = _first_below_title(body, shape)
    if not may_have_header:
        return _make_layout(grid, rows, shape, HeaderPlace([], start=top), size_lines)

    place = find_pandas_header(rows, shape)
    if place is None:
        place = find_header(rows, shape, top)
        if place.rows and shape.numeric:
            place = add_header_rows(rows, shape, place)
    layout = _make_layout(grid, rows, shape, place, size_lines)
    layout.warnings.extend(warnings_on_second_row(rows, shape, place))
    return layout


def _layout_below_header(grid: Grid, header_row: int | tuple[int, int]) -> TableLayout:
    """Take this row, or these from the first to the last, as the header, and all below as data."""
    first, last = header_row if isinstance(header_row, tuple) else (header_row, header_row)
    rows = _first_rows(grid, earliest_start=last)
    body = _without_comments(rows, start=last)
    header_rows = [number for number in rows if first <= number + 1 <= last]

    given = OptionValues(header_row=header_row)
    if not body:
        raise TableError(Advice("there are no rows of data below {given}.", given=given))
    if not header_rows:
        raise TableError(Advice("{given} names an empty row.", given=given))

    shape = DataShape(list(body.values()), grid.delimiter)
    return _make_layout(grid, rows, shape, HeaderPlace(header_rows, start=min(body)), size_lines=[])


def _make_layout(
    grid: Grid, rows: Mapping[int, Row], shape: DataShape, place: HeaderPlace, size_lines: list[int]
) -> TableLayout:
    """Split the first `rows` at the header. `size_lines` are titles that are not among them."""
    data_rows = list(_without_comments(rows, place.start).values())
    if not data_rows:
        raise TableError("there are no rows of data below the header.")
    titles = [number for number in rows if number < place.start and number not in place.rows]

    # The header may be wider than the usual row, and so may any row of a sheet.
    header = []
    if place.rows:
        header = join_header([rows[number] for number in place.rows], shape)
    widest_in_sheet = max(map(len, grid.cells[place.start :]), default=0)
    width = max(shape.width, len(header), widest_in_sheet)

    warnings = []
    other_headers = []
    if header:
        header = padded(header, width)
        for number in range(place.rows[0], place.start):
            other_headers.append(padded(rows.get(number, ()), width))
    else:
        warnings = _warnings_on_title(rows, place.start - 1, width)
    return TableLayout(
        start=place.start,
        width=width,
        header=header,
        header_rows=place.rows,
        other_headers=other_headers,
        titles=sorted(size_lines + titles),
        first_cells=as_columns(data_rows, width),
        warnings=warnings,
    )


def _first_rows(grid: Grid, earliest_start: int) -> dict[int, Row]:
    """The top rows that are not blank, by their numbers, to well below row `earliest_start`."""
    rows: dict[int, Row] = {}
    n_cells = 0
    for number, row in enumerate(grid.rows()):
        check_shape(1, len(row))
        is_sep_line = number == 0 and grid.declares_delimiter
        if is_sep_line or all(map(is_blank, row)):
            continue
        rows[number] = row
        n_cells += len(row)

        is_enough = len(rows) >= _ENOUGH_ROWS or n_cells >= _ENOUGH_CELLS
        reaches_data = len(rows) >= _FEWEST_ROWS and number > earliest_start + _FEWEST_ROWS
        if is_enough and reaches_data:
            break
    return rows


def _without_comments(rows: Mapping[int, Row], start: int) -> dict[int, Row]:
    """The rows from number `start` on that are not comments."""
    return {number: row for number, row in rows.items() if number >= start and not is_comment(row)}


def _states_table_size(grid: Grid, number: int, row: Row, width: int) -> bool:
    """Whether the row gives the table's size, as ``150`` or ``150 4`` above the data."""
    texts = [tidy(cell) for cell in row if not is_blank(cell)]
    if width == 1 or not all(map(is_count, texts[:2])):
        return False
    sizes = [int(text) for text in texts[:2]]
    n_rows = max(sizes)
    n_columns = min(sizes)
    if n_rows < _SMALLEST_STATED_SIZE:
        return False

    # A row as wide as the data must also give their width, which may leave out the labels.
    if len(texts) >= width:
        width_without_labels = max(width - 1, _FEWEST_STATED_COLUMNS)
        if n_columns not in (width, width_without_labels):
            return False
        if sum(map(is_number, texts)) > _MOST_NUMBERS_IN_SIZE_LINE:
            return False

    # The rows below must be just as many as it says. Some files have a blank line after each row,
    # so reading 2 * n_rows + 1 lines is enough to see one row too many.
    rows_below = islice(grid.rows(), number + 1, number + 2 * n_rows + 2)
    return sum(not is_blank_or_comment(below) for below in rows_below) == n_rows


def _first_below_title(body: Mapping[int, Row], shape: DataShape) -> int:
    """The number of the first row that could be a header or data."""
    for number, row in body.items():
        if shape.spans_table(row) or shape.has_only_numbers(row):
            return number
    return min(body)


def _warnings_on_title(rows: Mapping[int, Row], number: int, width: int) -> list[str]:
    """Warn if the title just above the data has several cells, as a damaged header would."""
    n_cells = count_filled(rows.get(number, ()))
    if n_cells <= 1:
        return []
    warning = Advice(
        "row {row} was taken for a title, as it has {n_cells} cells for {width} columns. If it is "
        "the header, look for names or numbers that hold the delimiter. If the next row completes "
        "it, pass {both}.",
        row=number + 1,
        n_cells=n_cells,
        width=width,
        both=OptionValues(header_row=(number + 1, number + 2)),
    )
    return [warning]
