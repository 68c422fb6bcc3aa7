"""Find, from a grid's first rows, where its title ends and whether it has a header."""

import re
from collections import Counter
from itertools import islice, pairwise

from tclust.io import _cells
from tclust.io._cells import Row, is_blank, is_empty, is_missing, is_number, tidy
from tclust.io._errors import TableError, check_shape, quoted
from tclust.io._grid import Grid, padded
from tclust.io._text import WHITESPACE

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mckμn]?[mglsLVW]|min|h|k?Hz|[-%$€£]|°[CF]|[a-z]{1,4}/[a-z]{1,3}[23²³]?"
    r"|years|days|USD|EUR|GBP"
)
_YEAR = re.compile(r"(1[89]|20)\d\d")


class Layout:
    """Where the table lies in its grid. `header_row` counts from 1; 0 means none, None unknown.

    The data begin in row `start`, below the `titles`. `header` has `width` cells, or is empty.
    `sample` holds the first cells of each column.
    """

    def __init__(self, grid: Grid, header_row: int | None) -> None:
        above = header_row or 0
        self._delimiter = grid.delimiter
        self._rows = rows = _first_rows(grid, above)
        data = {n: row for n, row in rows.items() if n >= above and not is_empty(row)}
        if not data:
            below = f" below --header-row {above}" if above else ""
            raise TableError(f"there are no rows of data{below}.")
        if above and above - 1 not in rows:
            raise TableError(f"--header-row {above} names an empty row.")

        # The later rows are surely below any title, so they show what data look like.
        lower = list(data.values())[len(data) // 2 :][:100]
        self.width = max((count, size) for size, count in Counter(map(len, lower)).items())[1]
        self._columns = list(zip(*(padded(row, self.width) for row in lower), strict=True))
        self._filled = [c for c, cells in enumerate(self._columns) if not all(map(is_blank, cells))]
        self._numeric = [c for c in self._filled if _cells.mostly_numbers(self._columns[c])]

        size_line = []
        if not above and self._counts_the_rest(grid, min(data)):
            size_line = [min(data)]
            del rows[min(data)], data[min(data)]
        header, self.start = (above - 1, min(data)) if above else (None, self._below_title())
        if header_row is None:
            header, self.start = self._find_header(self.start)
        sample = [row for number, row in data.items() if number >= self.start]
        if not sample:
            raise TableError("there are no rows of data below the header.")
        names = [] if header is None else self._as_header(rows[header])
        self.width = max(self.width, len(names), *map(len, grid.cells[self.start :]))
        self.header = names and padded(names, self.width)
        self.sample = list(zip(*(padded(row, self.width) for row in sample), strict=True))
        self.titles = sorted(size_line + [n for n in rows if n < self.start and n != header])
        if not names and (count := _count_filled(rows.get(self.start - 1, ()))) > 1:
            grid.warnings.append(
                f"row {self.start} was taken for a title, as it has {count} cells for {self.width} "
                "columns. If it is the header, look for names or numbers that hold the delimiter."
            )

    def _counts_the_rest(self, grid: Grid, number: int) -> bool:
        """Whether the row gives the table's size, as ``150`` or ``150 4`` above the data."""
        cells = [tidy(cell) for cell in self._rows[number] if not is_blank(cell)]
        sizes = [int(text) for text in cells[:2] if text.isdecimal() and len(text) < 10]
        if len(sizes) < len(cells[:2]) or max(sizes) < 10 or self.width == 1:
            return False
        # The number of columns may leave out one of labels.
        fits = min(sizes) in (self.width, max(self.width - 1, 2)) and sum(map(is_number, cells)) < 4
        if len(cells) >= self.width and not fits:
            return False
        below = islice(grid.rows(), number + 1, 2 * max(sizes) + number + 2)
        return sum(not is_empty(row) for row in below) == max(sizes)

    def _numbers(self, row: Row) -> list[int]:
        """The numeric columns in which this row has a number."""
        return [c for c in self._numeric if c < len(row) and is_number(row[c])]

    def _words(self, row: Row) -> list[int]:
        """The numeric columns in which this row has something else."""
        present = [c for c in self._numeric if c < len(row) and not is_missing(row[c])]
        return [c for c in present if not is_number(row[c])]

    def _only_numbers(self, row: Row) -> bool:
        return bool(self._numbers(row)) and not self._words(row)

    def _only_words(self, row: Row) -> bool:
        return bool(self._words(row)) and not self._numbers(row)

    def _spans(self, row: Row) -> bool:
        """Whether the row reaches across the table, which a title does not."""
        if self._delimiter == WHITESPACE and len(row) != self.width:
            return False
        count = _count_filled([row[c] for c in self._filled if c < len(row)])
        unnamed_index = len(row) == self.width == 2 and count == 1 and is_blank(row[0])
        return 2 * count > len(self._filled) or unnamed_index

    def _as_header(self, row: Row) -> list[object]:
        """Line a header up with the data, undoing NumPy's ``#`` and R's missing first name."""
        cells, first = list(row), str(row[0])
        if self._delimiter == WHITESPACE and _cells.is_comment(row):
            return [*first.split()[len(first.split()) > self.width :]]
        if first.startswith("# ") and not first.startswith("# of "):
            cells[0] = first[2:]
        # A delimiter at the end of each data row also makes the header look short.
        if self._delimiter and len(cells) == self.width - 1 and len(cells) in self._filled:
            names = [tidy(cell) for cell in self._columns[0]]
            measured = 0 in self._numeric and not all(map(str.isdecimal, names))
            if len(set(names)) == len(names) and not measured:
                return ["", *cells]
        return cells

    def _below_title(self) -> int:
        rows = {number: row for number, row in self._rows.items() if not is_empty(row)}
        found = (n for n, row in rows.items() if self._spans(row) or self._only_numbers(row))
        return next(found, min(rows))

    def _find_header(self, top: int) -> tuple[int | None, int]:
        """The header's row, if there is one, and the first row of data."""
        rows = self._rows
        found: list[int] = []  # The rows that have words wherever the data have numbers.
        for number, row in rows.items():
            if not is_empty(row) and self._spans(row) and self._only_numbers(row):
                # This is data, unless it is a line such as "Year,2024" above the header.
                partial = len(self._numbers(row)) < len(self._numeric)
                apart = partial or number + 1 not in rows or tidy(row[0]).endswith(":")
                if found or is_number(row[0]) or not apart:
                    break
            elif self._spans(names := self._as_header(row)) and self._only_words(names):
                found.append(number)
        if not found:
            has_header = not self._numeric or self._is_header_of_numbers(top)
            return (top, top + 1) if has_header else (None, top)
        header = found[-1]
        if header - 1 in found and self._is_units_or_bad_data(rows[header], rows[header - 1]):
            header -= 1
        return header, header + 1 + self._is_units(rows.get(header + 1, ()))

    def _is_units(self, row: Row) -> bool:
        units = sum(bool(_UNIT.fullmatch(tidy(cell))) for cell in row)
        return 2 * units > _count_filled(row) and self._only_words(row)

    def _is_units_or_bad_data(self, row: Row, above: Row) -> bool:
        """Whether the upper of two rows of words is the header."""
        words = [row[c] for c in self._words(row)]
        repeats = len(set(words)) == 1 < len(words)
        if repeats or self._is_units(row) or all(map(_cells.looks_numeric, words)):
            return True
        # A title can look like a header only if it is split at its spaces or commas.
        prose = self._delimiter == WHITESPACE or any(str(cell).startswith(" ") for cell in above)
        return len(words) == 1 and _count_filled(above) >= len(self._filled) > 1 and not prose

    def _is_header_of_numbers(self, number: int) -> bool:
        """Whether a first row with numbers in it names the columns, as ``0,1,2`` and years do."""
        row = self._rows[number]
        words, numbers = self._words(row), self._numbers(row)
        texts = [tidy(row[c]) for c in numbers]
        below = [tidy(cell) for c in numbers for cell in self._columns[c] if is_number(cell)]
        years = texts and all(map(_YEAR.fullmatch, texts)) and not any(map(_YEAR.fullmatch, below))
        if years or len(words) > len(numbers):
            return True
        if words:
            reason = f"column {words[0] + 1} holds {quoted(row[words[0]])}"
        elif texts and all(text.isdecimal() and len(text) < 10 for text in texts):
            whole = [int(text) for text in texts]
            steps = {b - a for a, b in pairwise(whole)}
            counts_up = steps <= {1} and whole[0] in (0, 1)
            if counts_up and 0 in self._filled and is_blank(row[0]):
                return True
            even = len(steps) == 1 and min(steps) > 0 and (counts_up or len(whole) > 3)
            if (even or texts == ["0"]) and not any(t.lstrip("-").isdecimal() for t in below):
                return True
            if not even or whole[0]:
                return False
            reason = f"it counts {whole[0]}, {whole[1]}, ... as column names do"
        else:
            return False
        raise TableError(
            f"is row {number + 1} the header or data? It has numbers, but {reason}. "
            f"Pass --header-row {number + 1} or --no-header."
        )


def _count_filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def _first_rows(grid: Grid, above: int) -> dict[int, Row]:
    """The first 1,000 rows or 4,000 cells, but at least 20 rows below row `above`."""
    rows: dict[int, Row] = {}
    cells = 0
    for number, row in enumerate(grid.rows()):
        check_shape(1, len(row))
        if number >= grid.declares_delimiter and not all(map(is_blank, row)):
            rows[number] = row
            cells += len(row)
            if (len(rows) >= 1000 or cells >= 4000) and len(rows) >= 20 and number > above + 20:
                break
    return rows
