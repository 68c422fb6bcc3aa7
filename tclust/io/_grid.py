"""A file's cells, before anything is known about its header or its columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from tclust.io._cells import MISSING, Row, is_blank, is_comment
from tclust.io._errors import TableError, quoted


@dataclass(kw_only=True)
class Grid:
    """Rows of cells, numbered from 0 with titles and empty rows counted.

    Each step of reading adds its `notes` and `warnings` for the user.
    """

    cells: Sequence[Row] = ()
    encoding: str = "utf-8"
    line_end: str = "\n"
    delimiter: str = ""  # Only text has one.
    declares_delimiter: bool = False
    sheet_title: str | None = None
    number_formats: Sequence[Sequence[str]] = ()
    declared: dict[int, str] | None = None  # Only ARFF and Parquet say which are no numbers.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """Every row, as it was typed."""
        return iter(self.cells)

    def pick(self, numbers: Iterable[int]) -> Iterator[tuple[int, Row]]:
        """The rows with these numbers, which must rise."""
        return pick(self.rows(), numbers)

    def frame(self, start: int, width: int, decimal: str | None, text: int | None) -> pd.DataFrame:
        """The rows from `start` on, indexed by their numbers. Column `text` is not parsed."""
        kept = []
        for number, row in enumerate(islice(self.rows(), start, None), start):
            cells = () if is_comment(row) else row
            if extra := [cell for cell in cells[width:] if not is_blank(cell)]:
                doubled = self.delimiter == "\t" and "" in cells
                advice = "If tabs are doubled to align the columns, pass --delimiter space. "
                raise TableError(
                    f"row {number + 1} has more cells than the table's {width} columns: "
                    f"{quoted(extra[0])} is left over. {advice if doubled else ''}Put text that "
                    "holds the delimiter in quotes, or correct the layout with --delimiter or "
                    "--header-row."
                )
            kept.append(padded(cells, width))
        frame = pd.DataFrame(kept, range(start, start + len(kept)), range(width), dtype=object)
        return frame.mask(frame.isin(missing_values(width, text)))


def pick(items: Iterator[Any], numbers: Iterable[int]) -> Iterator[tuple[int, Any]]:
    """Each of the rising numbers, with the item at that position."""
    position = 0
    for number in numbers:
        yield number, next(islice(items, number - position, None))
        position = number + 1


def padded(row: Row, width: int) -> list[object]:
    """The row, cut or filled with empty cells to this width."""
    return [*row[:width], *[""] * (width - len(row))]


def missing_values(width: int, text: int | None) -> dict[Any, list[str]]:
    """For each column, the texts that stand for no value."""
    return {column: [""] if column == text else [*MISSING] for column in range(width)}
