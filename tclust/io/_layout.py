"""Find, from a grid's first rows, where its title ends and whether it has a header."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tclust.io import _limits
from tclust.io._cells import (
    is_blank,
    is_missing,
    is_number,
    looks_numeric,
    mostly_numbers,
    tidy,
)
from tclust.io._errors import TableError, shown
from tclust.io._grid import WHITESPACE, Grid, Row, is_comment, is_empty

_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 4000
_FEWEST_SAMPLE_ROWS = 20

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mckμn]?[mglsLVW]|min|h|k?Hz|[-%$€£]|°[CF]|[a-z]{1,4}/[a-z]{1,3}[23²³]?"
    r"|years|days|USD|EUR|GBP"
)


@dataclass(frozen=True)
class Layout:
    """Where the table lies in its grid.

    `header` has one cell per column, or is None; `sample` is the first data rows.
    """

    header_row: int | None
    header: list[object] | None
    start: int
    width: int
    sample: list[Row]
    skipped_above: list[int]

    def sample_column(self, position: int) -> list[object]:
        """The first cells of one column."""
        return _column(self.sample, position)


@dataclass(frozen=True)
class _Shape:
    """What the rows below any title look like."""

    rows: list[Row]
    width: int
    filled: list[int]
    numeric: list[int]
    delimiter: str | None

    def numbers(self, row: Row) -> list[int]:
        """The numeric columns in which this row has a number."""
        return [c for c in self.numeric if c < len(row) and is_number(row[c])]

    def words(self, row: Row) -> list[int]:
        """The numeric columns in which this row has something else."""
        present = [c for c in self.numeric if c < len(row) and not is_missing(row[c])]
        return [c for c in present if not is_number(row[c])]

    def spans(self, row: Row) -> bool:
        """Whether the row reaches across the table, as a title does not."""
        if self.delimiter == WHITESPACE and len(row) != self.width:
            return False
        count = sum(c < len(row) and not is_blank(row[c]) for c in self.filled)
        unnamed_index = len(row) == self.width == 2 and count == 1 and is_blank(row[0])
        return 2 * count > len(self.filled) or unnamed_index

    def as_header(self, row: Row) -> list[object]:
        """Line a header up with the data, undoing NumPy's ``#`` and R's missing first name."""
        cells = list(row)
        first = cells[0]
        if self.delimiter == WHITESPACE and is_comment(row):
            cells = [*str(first).split()]
            return cells[1:] if len(cells) > self.width else cells
        if isinstance(first, str) and first.startswith("# ") and not first.startswith("# of "):
            cells[0] = first[2:]
        if self.delimiter and len(cells) == self.width - 1 and self._has_row_names():
            return ["", *cells]
        return cells

    def _has_row_names(self) -> bool:
        names = [tidy(cell) for cell in _column(self.rows, 0)]
        whole = all(name.isdecimal() for name in names)
        # A delimiter at the end of each data row makes the header look short too.
        full = self.width - 1 in self.filled
        return full and len(set(names)) == len(names) and (whole or 0 not in self.numeric)


def find_layout(grid: Grid, header_row: int | None) -> Layout:
    """Locate the table. `header_row` counts from 1; 0 says that there is none, None to look."""
    rows = _first_rows(grid, header_row or 0)
    data = {n: row for n, row in rows.items() if n >= (header_row or 0) and not is_empty(row)}
    if not data:
        below = f" below --header-row {header_row}" if header_row else ""
        raise TableError(f"there are no rows of data{below}.")
    shape = _find_shape(list(data.values()), grid.dialect.delimiter)
    if header_row and header_row - 1 not in rows:
        raise TableError(f"--header-row {header_row} names an empty row.")
    if header_row is None:
        header, start = _find_header(rows, shape)
    elif header_row:
        header, start = header_row - 1, min(data)
    else:
        header, start = None, _first_data_row(data, shape)
    names = None if header is None else shape.as_header(rows[header])
    sample = [row for number, row in data.items() if number >= start]
    if not sample:
        raise TableError("there are no rows of data below the header.")
    width = max(shape.width, len(names or ()))
    if grid.dialect.delimiter is None:
        width = max(width, *(len(row) for n, row in enumerate(grid.rows()) if n >= start))
    if names is not None:
        names += [""] * (width - len(names))
    skipped = [number for number in rows if number < start and number != header]
    return Layout(header, names, start, width, sample, skipped)


def doubt_about_title(grid: Grid, layout: Layout) -> list[str]:
    """A warning if the row above a table without a header may be a header that does not fit."""
    above = layout.start - 1
    if layout.header is not None or above not in layout.skipped_above:
        return []
    count = sum(not is_blank(cell) for cell in grid.pick([above])[above])
    return [
        f"row {above + 1} was taken for a title, as it has {count} cells for {layout.width} "
        "columns. If it is the header, look for names or numbers that hold the delimiter."
    ] * (count > 1)


def doubt_about_first_row(layout: Layout, values: NDArray[np.float64]) -> list[str]:
    """A warning if a table without a header starts with what may be wavelengths or times."""
    if layout.header is not None or len(values) < _FEWEST_SAMPLE_ROWS or values.shape[1] < 2:
        return []
    first, rest = values[0], values[1:_SAMPLE_ROWS]
    beyond = (first > rest.max(axis=0)) | (first < rest.min(axis=0))
    if not (beyond.all() and (first[1:] > first[:-1]).all()):
        return []
    return [
        f"row {layout.start + 1} was taken for data, but its numbers rise in order and lie beyond "
        f"those below. If it is the header, pass --header-row {layout.start + 1}."
    ]


def _first_rows(grid: Grid, at_least: int) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    cells = 0
    for number, row in enumerate(grid.rows()):
        _limits.check_shape(1, len(row))
        declaration = grid.dialect.declares_delimiter and number == 0
        if declaration or all(map(is_blank, row)):
            continue
        rows[number] = row
        cells += len(row)
        enough = len(rows) >= _SAMPLE_ROWS or cells >= _SAMPLE_CELLS
        if enough and len(rows) >= _FEWEST_SAMPLE_ROWS and number > at_least + _FEWEST_SAMPLE_ROWS:
            break
    return rows


def _column(rows: list[Row], position: int) -> list[object]:
    return [row[position] if position < len(row) else "" for row in rows]


def _find_shape(rows: list[Row], delimiter: str | None) -> _Shape:
    lower = rows[len(rows) // 2 :][:100]
    lengths = Counter(map(len, lower))
    width = max(lengths, key=lambda length: (lengths[length], length))
    columns = [_column(lower, position) for position in range(width)]
    filled = [c for c, cells in enumerate(columns) if not all(map(is_blank, cells))]
    numeric = [c for c in filled if mostly_numbers(columns[c])]
    return _Shape(lower, width, filled, numeric, delimiter)


def _first_data_row(rows: dict[int, Row], shape: _Shape) -> int:
    """The first row that is no title."""
    for number, row in rows.items():
        if is_empty(row):
            continue
        if shape.spans(row) or (shape.numbers(row) and not shape.words(row)):
            return number
    return min(rows)


def _find_header(rows: dict[int, Row], shape: _Shape) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    worded = _rows_of_names(rows, shape)
    if len(worded) > 1 and worded[-1] == worded[-2] + 1:
        last = rows[worded[-1]]
        if _is_units(last, shape):
            return worded[-2], worded[-1] + 1
        if _is_mistyped_data(last, rows[worded[-2]], shape):
            worded.pop()
    if worded:
        header = worded[-1]
        return header, header + 1 + _is_units(rows.get(header + 1, ()), shape)
    top = _first_data_row(rows, shape)
    if not shape.numeric or _is_numbered_header(top, rows[top], shape):
        return top, top + 1
    return None, top


def _is_units(row: Row, shape: _Shape) -> bool:
    """Whether the row gives units, such as ``kg``, for most of the columns."""
    cells = [tidy(cell) for cell in row if not is_blank(cell)]
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    return 2 * len(units) > len(cells) and bool(shape.words(row)) and not shape.numbers(row)


def _is_mistyped_data(row: Row, above: Row, shape: _Shape) -> bool:
    """Whether the lower of two rows of words is data, to be reported, and not the header."""
    words = [row[c] for c in shape.words(row)]
    if all(map(looks_numeric, words)) or len(set(words)) == 1 < len(words):
        return True
    # Prose splits at its spaces and commas; only there can a title look like a header.
    prose = shape.delimiter == WHITESPACE or any(str(cell).startswith(" ") for cell in above)
    complete = sum(not is_blank(cell) for cell in above) >= len(shape.filled) > 1
    return len(words) == 1 and complete and not prose


def _rows_of_names(rows: dict[int, Row], shape: _Shape) -> list[int]:
    """The rows above the data that have words wherever the data have numbers."""
    found: list[int] = []
    for number, row in rows.items():
        if not is_empty(row) and shape.spans(row) and shape.numbers(row) and not shape.words(row):
            if found or not _may_be_preamble(row, shape, before_gap=number + 1 not in rows):
                break
            continue
        names = shape.as_header(row)
        if shape.spans(names) and shape.words(names) and not shape.numbers(names):
            found.append(number)
    return found


def _may_be_preamble(row: Row, shape: _Shape, *, before_gap: bool) -> bool:
    """Whether a row like ``Year,2024``, which could be data, could also stand above a header."""
    partial = len(shape.numbers(row)) < len(shape.numeric)
    return not is_number(row[0]) and (partial or before_gap or tidy(row[0]).endswith(":"))


def _is_numbered_header(number: int, row: Row, shape: _Shape) -> bool:
    """Whether a first row with numbers in it names the columns, as ``0,1,2`` and years do."""
    words, numbers = shape.words(row), shape.numbers(row)
    texts = [tidy(row[c]) for c in numbers]
    steps = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    whole = bool(texts) and len(steps) == len(texts)
    below = [tidy(cell) for c in numbers for cell in _column(shape.rows, c) if is_number(cell)]
    if whole and all(map(_is_year, texts)) and not any(map(_is_year, below)):
        return True
    if len(words) > len(numbers):
        return True
    if words:
        raise _header_or_data(number, f"column {words[0] + 1} holds {shown(row[words[0]])}")
    gaps = {b - a for a, b in pairwise(steps)}
    counts_up = whole and gaps <= {1} and steps[0] in (0, 1)
    unnamed_index = 0 in shape.filled and is_blank(row[0])
    if counts_up and unnamed_index:
        return True
    even = whole and len(gaps) == 1 and min(gaps) > 0 and (counts_up or len(steps) > 3)
    if not even and texts != ["0"]:
        return False
    if not any(text.lstrip("-").isdecimal() for text in below):
        return True
    if steps[0] == 0 and len(steps) > 1:
        raise _header_or_data(number, f"it counts {steps[0]}, {steps[1]}, ... as column names do")
    return False


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(1[89]|20)\d\d", text))


def _header_or_data(number: int, reason: str) -> TableError:
    return TableError(
        f"is row {number + 1} the header or data? It has numbers, but {reason}. "
        f"Pass --header-row {number + 1} or --no-header."
    )
