"""Read a table as people save it: the steps in order, and the account of what was done."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tclust.io._cells import COMMA, POINT
from tclust.io._columns import is_parsed
from tclust.io._errors import TableError, listed, shown
from tclust.io._grid import Body, Grid
from tclust.io._layout import Layout, doubt_about_first_row, doubt_about_title, find_layout
from tclust.io._names import column_names, find_column, find_columns
from tclust.io._rows import (
    complete_rows,
    data_rows,
    doubt_about_quotes,
    doubt_about_totals,
    read_labels,
)
from tclust.io._selection import Request, Selection, decimal_of_sample, select_columns
from tclust.io._source import STANDARD_STREAM, decode, read_bytes
from tclust.io._table import Origin, Table
from tclust.io._text import open_text
from tclust.io._workbook import ZIP_MAGIC, open_workbook

_DECIMALS = {None: None, POINT: POINT, COMMA: COMMA, "point": POINT, "comma": COMMA}


@dataclass(frozen=True)
class _Opened:
    grid: Grid
    notes: list[str]
    warnings: list[str]


def read_table(
    path: str | Path,
    *,
    columns: Sequence[str | int] | None = None,
    exclude: Sequence[str | int] = (),
    label_column: str | int | None = None,
    drop_missing: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the measurements in a CSV, TSV, whitespace-separated or .xlsx file.

    Parameters
    ----------
    path : str or Path
        The file, or ``"-"`` for standard input.
    columns : sequence of str or int, optional
        Names, numbers from 1, or ``first:last`` ranges. By default, every column of numbers
        that is not a row number, an ID or a label.
    exclude : sequence of str or int
        Columns to leave out, given in the same way.
    label_column : str or int, optional
        A column whose text is returned as `labels`.
    drop_missing : bool
        Leave out rows with a missing value instead of refusing them.
    delimiter, decimal, encoding : str, optional
        Found from the file by default.
    header_row : int, optional
        The row with the columns' names, from 1, or 0 if there is none. Found by default.
    sheet : str or int, optional
        A sheet's name or number from 1. By default, the first that shows a table.

    Returns
    -------
    Table

    Raises
    ------
    TableError
        If the file is unreadable, ambiguous or too large, or has wrong or missing values.
        Messages call each option by its flag: ``--header-row`` is `header_row`.
    """
    try:
        if decimal not in _DECIMALS:
            raise TableError(f"--decimal must be '.' or ',', not {shown(decimal)}.")
        opened = _open(path, delimiter, encoding, sheet)
        layout = find_layout(opened.grid, header_row)
        names = column_names(layout.header, layout.width)
        label = None if label_column is None else find_column(label_column, names)
        wanted = range(layout.width) if columns is None else find_columns(_items(columns), names)
        barred = {label, *find_columns(_items(exclude), names)}
        candidates = [position for position in wanted if position not in barred]
        request = Request(names, candidates, columns is not None, _DECIMALS[decimal])
        return _read_body(opened, layout, request, label, drop_missing)
    except TableError as error:
        raise TableError(f"{source_name(path)}: {error}") from None


def source_name(path: str | Path) -> str:
    """What to call the input in a message."""
    return "standard input" if str(path) == STANDARD_STREAM else str(path)


def _items(columns: Sequence[str | int]) -> Sequence[str | int]:
    return [columns] if isinstance(columns, str) else columns


def _open(
    path: str | Path, delimiter: str | None, encoding: str | None, sheet: str | int | None
) -> _Opened:
    """Go by the content, since names mislead and standard input has none."""
    data = read_bytes(path)
    if data.startswith(ZIP_MAGIC):
        grid = open_workbook(data, None if sheet is None else str(sheet))
        others = listed([shown(title) for title in grid.other_tables])
        warning = f"sheet {shown(grid.title)} was read, not {others}. Choose one with --sheet."
        return _Opened(grid, [f"sheet {shown(grid.title)}"], [warning] if others else [])
    if sheet is not None:
        raise TableError("--sheet is for .xlsx workbooks, and this is not one.")
    decoded = decode(data, encoding)
    note = f"encoding {decoded.encoding}, a guess (--encoding sets it)"
    same = str(path) != STANDARD_STREAM and Path(path).is_file() and decoded.data == data
    text = open_text(decoded, delimiter, Path(path).absolute() if same else None)
    return _Opened(text, [note] if decoded.guessed else [], [])


def _read_body(
    opened: _Opened, layout: Layout, request: Request, label: int | None, drop_missing: bool
) -> Table:
    grid, names = opened.grid, request.names
    delimiter = grid.dialect.delimiter
    mark = request.decimal or decimal_of_sample(layout, request, delimiter)
    frame, footnotes = data_rows(grid.frame(Body(layout.start, layout.width, mark, label)), grid)
    chosen = select_columns(frame, layout, request, mark, delimiter)

    missing = {names[c]: np.isnan(numbers.values) for c, numbers in chosen.used.items()}
    labels = None
    if label is not None:
        labels = read_labels(frame[label])
        missing[names[label]] = labels == ""
    complete = complete_rows(missing, frame.index, drop_missing=drop_missing)
    # Stacking whole columns and transposing is several times faster than interleaving them.
    wanted = slice(None) if complete.all() else complete
    values = np.empty((len(chosen.used), np.count_nonzero(complete)))
    for column, numbers in zip(values, chosen.used.values(), strict=True):
        column[:] = numbers.values[wanted]

    parsed = frozenset(c for c in range(layout.width) if is_parsed(frame[c]))
    rows = frame.index.to_numpy()
    doubts = doubt_about_title(grid, layout) + doubt_about_totals(frame)
    doubts += doubt_about_quotes(frame, grid) + doubt_about_first_row(layout, values.T)
    return Table(
        values=values.T,
        columns=[names[position] for position in chosen.used],
        labels=None if labels is None else labels[complete],
        passed_over=_passed_over(layout, request, chosen, label),
        complete=complete,
        notes=opened.notes + _notes(layout, names, chosen, footnotes),
        warnings=opened.warnings + chosen.warnings + doubts,
        origin=Origin(grid, layout, chosen.decimal, rows, list(chosen.used), parsed),
    )


def _passed_over(
    layout: Layout, request: Request, chosen: Selection, label: int | None
) -> list[tuple[str, str]]:
    unasked = "not asked for" if request.named else "excluded"
    found = []
    for position, name in enumerate(request.names):
        reason = "labels" if position == label else chosen.reasons.get(position, unasked)
        # A margin, or the space after a last delimiter, is no column to the user.
        margin = reason == "empty" and not (layout.header and layout.header[position])
        if position not in chosen.used and not margin:
            found.append((name, reason))
    return found


def _notes(layout: Layout, names: list[str], chosen: Selection, footnotes: list[int]) -> list[str]:
    notes = []
    if layout.header is None:
        notes.append("no header (--header-row names one)")
    elif all(name.isdecimal() for name in (names[c] for c in chosen.used)):
        notes.append("a header of numbers (--no-header makes it data)")
    if skipped := [str(number + 1) for number in layout.skipped_above + footnotes]:
        notes.append(f"title or notes in row{'s' * (len(skipped) > 1)} {listed(skipped)} skipped")
    if chosen.decimal == COMMA:
        notes.append("decimal commas")
    if any(numbers.grouped for numbers in chosen.used.values()):
        notes.append(f"{'points' if chosen.decimal == COMMA else 'commas'} between thousands")
    notes += [
        f"{names[c]} without its {numbers.symbol} sign"
        for c, numbers in chosen.used.items()
        if numbers.symbol
    ]
    return notes
