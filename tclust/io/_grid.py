"""What the reader needs of a text file or a sheet: rows of cells, and columns of values."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tclust.io._cells import MISSING, is_blank, is_number
from tclust.io._errors import TableError, shown

Row = Sequence[object]
"""Text, with "" for an empty cell; a sheet's cells may also be numbers, dates and booleans."""

WHITESPACE = " "


@dataclass(frozen=True)
class Dialect:
    """How a text table is written. A sheet has no delimiter."""

    delimiter: str | None = None
    encoding: str = "utf-8"
    line_end: str = "\n"
    declares_delimiter: bool = False


@dataclass(frozen=True)
class Body:
    """Which part of a grid holds the data, and how to parse it."""

    start: int
    width: int
    decimal: str | None = None
    text_column: int | None = None

    def missing_values(self) -> dict[Any, list[str]]:
        """For each column, the texts that stand for no value."""
        return {c: [""] if c == self.text_column else [*MISSING] for c in range(self.width)}


class Grid(Protocol):
    """Rows of cells, numbered from 0 with titles and empty rows counted."""

    @property
    def dialect(self) -> Dialect:
        """How the file was written."""

    def rows(self) -> Iterator[Row]:
        """Every row, as it was typed."""

    def pick(self, numbers: Iterable[int]) -> dict[int, Row]:
        """The rows with these numbers."""

    def frame(self, body: Body) -> pd.DataFrame:
        """The body, indexed by row number. Cells that are not plainly numbers stay text."""


def is_comment(row: Row) -> bool:
    """Whether the row is a ``# remark``, and not data whose first cell begins with ``#``."""
    first = row[0] if row else ""
    if first == "#":
        return len(row) == 1
    return isinstance(first, str) and first.startswith("# ") and not any(map(is_number, row[1:]))


def is_empty(row: Row) -> bool:
    """Whether the row holds no data at all."""
    return all(map(is_blank, row)) or is_comment(row)


def pick_rows(rows: Iterable[Row], numbers: Iterable[int]) -> dict[int, Row]:
    """Walk the rows as far as the last one wanted."""
    wanted = set(numbers)
    walked = enumerate(islice(rows, max(wanted, default=-1) + 1))
    return {number: row for number, row in walked if number in wanted}


def frame_from_rows(rows: Iterable[Row], body: Body) -> pd.DataFrame:
    """Build the body's frame cell by cell, naming any row that is too long."""
    kept = []
    for number, row in enumerate(islice(rows, body.start, None), body.start):
        cells = () if is_comment(row) else row
        if extra := [cell for cell in cells[body.width :] if not is_blank(cell)]:
            raise TableError(
                f"row {number + 1} has more cells than the table's {body.width} columns: "
                f"{shown(extra[0])} is left over. Put text that holds the delimiter in quotes, "
                "or correct the layout with --delimiter or --header-row."
            )
        kept.append([*cells[: body.width], *[""] * (body.width - len(cells))])
    values = np.array(kept, dtype=object).reshape(len(kept), body.width)
    frame = pd.DataFrame(values, index=range(body.start, body.start + len(kept)), dtype=object)
    return frame.mask(frame.isin(body.missing_values()))
