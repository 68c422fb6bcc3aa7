"""What a table's rows of data look like, so that titles and headers can be told from them."""

from collections import Counter
from collections.abc import Sequence

from tclust.io._cells import Row, count_filled, is_blank, is_missing, is_number, mostly_numbers
from tclust.io._delimiters import WHITESPACE
from tclust.io._grid import padded

_ROWS_EXAMINED = 100  # Enough to see what each column holds.


class DataShape:
    """The usual width of a row of data, and the columns in which it has values and numbers.

    Parameters
    ----------
    rows : sequence of rows
        The first rows that are neither blank nor comments. They may begin with titles and a header.
    delimiter : str
        `NO_DELIMITER` for a sheet.

    Attributes
    ----------
    width : int
    columns : list of tuple
        Some cells of each column.
    filled, numeric : list of int
        The positions of the columns that have any value, and of those with mostly numbers.
    """

    def __init__(self, rows: Sequence[Row], delimiter: str) -> None:
        self.delimiter = delimiter

        # The lower half is taken to be below any title.
        lower_rows = rows[len(rows) // 2 :][:_ROWS_EXAMINED]

        # Take the most common width, and the larger one in a tie.
        counts = Counter(map(len, lower_rows))
        self.width = max(counts, key=lambda width: (counts[width], width))
        self.columns = as_columns(lower_rows, self.width)

        self.filled = [c for c, cells in enumerate(self.columns) if not all(map(is_blank, cells))]
        self.numeric = [c for c in self.filled if mostly_numbers(self.columns[c])]

    def number_positions(self, row: Row) -> list[int]:
        """The numeric columns in which this row has a number."""
        return [c for c in self._numeric_with_value(row) if is_number(row[c])]

    def word_positions(self, row: Row) -> list[int]:
        """The numeric columns in which this row has a value that is no number."""
        return [c for c in self._numeric_with_value(row) if not is_number(row[c])]

    def has_only_numbers(self, row: Row) -> bool:
        """Whether the row has numbers, and no words, where the data have numbers."""
        return bool(self.number_positions(row)) and not self.word_positions(row)

    def has_only_words(self, row: Row) -> bool:
        """Whether the row has words, and no numbers, where the data have numbers."""
        return bool(self.word_positions(row)) and not self.number_positions(row)

    def spans_table(self, row: Row) -> bool:
        """Whether the row has values in most columns, which a title does not."""
        # Spaces cut a title into many cells, but rarely into just as many as the data have.
        if self.delimiter == WHITESPACE and len(row) != self.width:
            return False

        cells = [row[c] for c in self.filled if c < len(row)]
        n_values = count_filled(cells)
        if n_values > len(self.filled) / 2:
            return True

        # The header of one column beside an unnamed index fills only half of the table.
        return len(row) == self.width == 2 and n_values == 1 and is_blank(row[0])

    def _numeric_with_value(self, row: Row) -> list[int]:
        reached = [c for c in self.numeric if c < len(row)]
        return [c for c in reached if not is_missing(row[c])]


def as_columns(rows: Sequence[Row], width: int) -> list[tuple[object, ...]]:
    """The cells of the rows, column by column."""
    full_rows = [padded(row, width) for row in rows]
    return list(zip(*full_rows, strict=True))
