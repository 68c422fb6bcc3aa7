"""A file's cells, before anything is known about its header or its columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from tclust._messages import OptionValues
from tclust.io._cells import MISSING, Row, is_blank, is_comment
from tclust.io._delimiters import NO_DELIMITER
from tclust.io._messages import Advice, TableError, quoted


@dataclass(kw_only=True)
class Grid:
    """Rows of cells, numbered from 0 with titles and blank rows counted.

    Attributes
    ----------
    cells : sequence of rows
        Empty in a `TextGrid`, so use `rows`.
    encoding, line_end : str
        How the rows are written back as text.
    delimiter : str
        `NO_DELIMITER` for a sheet.
    declares_delimiter : bool
        Whether the first line is Excel's ``sep=;``.
    sheet_title, number_formats
        For a sheet: its name, and how each cell is displayed.
    merged_rows, hidden_rows, hidden_columns : set of int
        For a sheet: the rows that hold merged cells, and what it does not show.
    declared : dict or None
        For a format whose columns have types: what each column holds that is no number.
    notes, warnings : list of str
        For the user. The function that opens the file adds the first, and `_reader` the others.
    """

    cells: Sequence[Row] = ()
    encoding: str = "utf-8"
    line_end: str = "\n"
    delimiter: str = NO_DELIMITER
    declares_delimiter: bool = False
    sheet_title: str | None = None
    number_formats: Sequence[Sequence[str]] = ()
    merged_rows: set[int] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    declared: dict[int, str] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def has_column_types(self) -> bool:
        """Whether the format declares each column's type, even if all of them are numbers."""
        return self.declared is not None

    def rows(self) -> Iterator[Row]:
        """Every row, as it was typed."""
        return iter(self.cells)

    def rows_at(self, numbers: Iterable[int]) -> Iterator[tuple[int, Row]]:
        """Each of the numbers, which must be in ascending order, with its row."""
        return items_at(self.rows(), numbers)

    def frame(
        self, start: int, width: int, decimal: str | None, text_column: int | None
    ) -> pd.DataFrame:
        """The rows from `start` on, indexed by their numbers. `text_column` is not parsed."""
        rows = []
        for number, row in enumerate(islice(self.rows(), start, None), start):
            cells = () if is_comment(row) else row
            if len(cells) > width:
                self._check_no_extra_cells(number, cells, width)
            rows.append(padded(cells, width))

        index = range(start, start + len(rows))
        frame = pd.DataFrame(rows, index=index, columns=range(width), dtype=object)
        return frame.mask(frame.isin(missing_values(width, text_column)))

    def _check_no_extra_cells(self, number: int, row: Row, width: int) -> None:
        """Refuse a row that has a value beyond the table's last column."""
        extra = [cell for cell in row[width:] if not is_blank(cell)]
        if not extra:
            return

        hint = ""
        if self.delimiter == "\t" and "" in row:
            fix = OptionValues(delimiter="space")
            hint = Advice("If tabs are doubled to align the columns, pass {fix}. ", fix=fix)
        message = Advice(
            "row {row} has more cells than the table's {width} columns: {cell} is left over. "
            "{hint}Put text that holds the delimiter in quotes, or correct the layout with "
            "{delimiter} or {header_row}.",
            row=number + 1,
            width=width,
            cell=quoted(extra[0]),
            hint=hint,
        )
        raise TableError(message)


def items_at(items: Iterator[Any], positions: Iterable[int]) -> Iterator[tuple[int, Any]]:
    """Each of the positions, which must be in ascending order, with its item."""
    n_read = 0
    for position in positions:
        yield position, next(islice(items, position - n_read, None))
        n_read = position + 1


def padded(row: Row, width: int) -> list[object]:
    """The row, cut or filled with empty cells to this width."""
    filling = [""] * (width - len(row))
    return [*row[:width], *filling]


def missing_values(width: int, text_column: int | None) -> dict[Any, list[str]]:
    """For each column, the texts that stand for no value."""
    texts = {column: list(MISSING) for column in range(width)}
    if text_column is not None:
        texts[text_column] = [""]
    return texts
