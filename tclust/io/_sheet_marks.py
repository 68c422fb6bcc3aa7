"""A sheet's merged cells and hidden rows and columns, which openpyxl's fast reader leaves out."""

from dataclasses import dataclass, field
from typing import IO, Any
from xml.parsers import expat

from tclust.io._limits import MAX_COLUMNS, check_shape

_TRUE = ("1", "true")


@dataclass
class SheetMarks:
    """What a sheet says of its cells. Rows and columns count from 0."""

    merged: list[tuple[range, range]] = field(default_factory=list)  # rows, and columns
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def read_marks(xml: IO[bytes]) -> SheetMarks:
    """Go through the XML of a sheet."""
    from openpyxl.utils import range_boundaries

    marks = SheetMarks()
    row = 0

    def visit(name: str, attributes: dict[str, str]) -> None:
        nonlocal row
        tag = name.rpartition(":")[2]
        is_hidden = attributes.get("hidden") in _TRUE
        if tag == "row":
            row = int(float(attributes.get("r", row + 1)))
            if is_hidden:
                marks.hidden_rows.add(row - 1)
        elif tag == "col" and is_hidden:
            last = min(int(attributes["max"]), MAX_COLUMNS)
            marks.hidden_columns.update(range(max(int(attributes["min"]), 1) - 1, last))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            if None not in (left, top):  # A whole row or column holds no table's cell.
                marks.merged.append((range(top - 1, bottom), range(left - 1, right)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    parser.ParseFile(xml)
    return marks


def fill_merged(rows: list[list[Any]], merged: list[tuple[range, range]]) -> set[int]:
    """Copy each merged cell's value to all the cells that it covers. Returns the rows changed.

    A title or a footnote stays one cell. It is alone in its row, and begins at the left edge.
    """
    width = max(map(len, rows), default=0)
    left_edge = min((_first_filled(row) for row in rows if row), default=0)
    changed: set[int] = set()
    n_cells = 0
    for numbers, columns in merged:
        if numbers.start >= len(rows) or columns.start >= len(rows[numbers.start]):
            continue  # It is empty.
        first_row = rows[numbers.start]
        value = first_row[columns.start]
        is_title = len(columns) > 1 and columns.start == left_edge == len(first_row) - 1
        if is_title or value == "":
            continue

        # A range may reach far beyond the table.
        numbers = range(numbers.start, min(numbers.stop, len(rows)))
        stop = min(columns.stop, width)
        n_cells += len(numbers) * stop
        check_shape(n_cells, 1)
        for number in numbers:
            row = rows[number]
            row += [""] * (stop - len(row))
            row[columns.start : stop] = [value] * (stop - columns.start)
        changed.update(numbers)
    return changed


def _first_filled(row: list[Any]) -> int:
    return next(position for position, cell in enumerate(row) if cell != "")
