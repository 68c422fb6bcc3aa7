"""Read a table as people save it. This module calls the steps in order.

1. From a file to a grid: `_source` reads and decodes the bytes, `_compressed` unpacks them, and
   `_formats` passes them to `_text` (with `_delimiters` and `_chunks`), `_workbook` (with
   `_sheet_marks`), `_arff`, `_arrow` or `_frames`.
2. The layout: `_layout`, with `_data_shape`, `_header` and `_header_rows`. `_names` names the
   columns.
3. The numbers: `_columns` chooses the columns, with `_roles`, and `_numbers` parses them. `_rows`
   and `_missing` choose the rows.
4. The warnings: `_patterns`, `_missing_codes` and `_scales`.

The result is the `Table` of `_table`. `_writer` and `_sheet_writer` write its rows back. All steps
share `_grid`, `_cells`, `_limits` and `_messages`.

Words:

- A *grid* is all of a file's cells, before anything is known about them. It also collects the
  notes and warnings for the user. The *layout* says where its titles, header and data lie.
- A row's *number* and a column's *position* count from 0. Options and messages count from 1.
- A *blank* cell holds only spaces or nothing, and a blank row only such cells. A *missing* cell is
  blank, or says something like NA.
- Cells *as typed* are as the file has them, before any is parsed.
- A *candidate* is a column that the options allow. It is *passed over* if it is clearly no
  measurement. A *suspect* may be no measurement, but is used, with a warning.
- In the text of an `Advice`, a field without an argument, such as ``{sheet}``, names that option.

To add a file format, write a function like `open_parquet` that turns the bytes into a `Grid`, and
list it by its first bytes in `_BINARY` of `_formats`. Check the size with `_limits` before
unpacking. Then name the format in `read_table` and in ``FILE_HELP`` of the command.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tclust._messages import OptionValues
from tclust.io import _missing, _rows
from tclust.io._cells import mostly_numbers
from tclust.io._columns import (
    ColumnChoice,
    Measurements,
    choose_columns,
    list_passed_over,
    read_labels,
    read_measurements,
)
from tclust.io._formats import open_grid
from tclust.io._grid import Grid
from tclust.io._layout import TableLayout, find_layout
from tclust.io._messages import NO_HEADER, Advice, TableError, listed, quoted
from tclust.io._missing_codes import warnings_on_codes
from tclust.io._names import ColumnNames
from tclust.io._numbers import Column, find_decimal, is_parsed
from tclust.io._patterns import find_suspects, warnings_on_suspects
from tclust.io._table import Table
from tclust.io._writer import TypedRows

_DECIMAL_MARKS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}
_CELLS_EXAMINED = 200  # Enough to tell whether a column holds numbers.


def read_table(
    path: str | Path,
    *,
    columns: Sequence[str | int] | None = None,
    exclude: Sequence[str | int] = (),
    label_column: str | int | None = None,
    keep_unlabelled: bool = False,
    response_column: str | int | None = None,
    missing: _missing.Codes = (),
    drop_missing: bool = False,
    keep_missing: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | tuple[int, int] | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the measurements in a table.

    It may be delimited text, .xlsx, JSON, ARFF, Stata, SAS, Parquet or Feather, and be compressed
    with gzip, bzip2, xz or zip. Parquet and Feather need pyarrow.

    Parameters
    ----------
    path : str or Path
        The file, a folder of Parquet files, or ``"-"`` for standard input.
    columns : sequence of str or int, optional
        Names, numbers from 1, or ``first:last`` ranges. By default, every column of numbers
        that is not a row number, an ID or a label.
    exclude : sequence of str or int
        Columns to leave out, given in the same way.
    label_column : str or int, optional
        A column whose text is returned as `labels`. The codes in `missing` do not apply to it.
    keep_unlabelled : bool
        Give a row without a label the label "", instead of counting that as a missing value.
    response_column : str or int, optional
        A column that is always used and comes last, as the response of a regression.
    missing : str, float or sequence of them
        Codes that stand for a missing value, such as -999. ``"age,mass=0"`` is a code in those
        columns only.
    drop_missing : bool
        Leave out rows with a missing value instead of refusing them.
    keep_missing : bool
        Keep such rows with NaN, for `AutoTClust`, and leave out only those with no value at all.
        `drop_missing` overrides this.
    delimiter, decimal, encoding : str, optional
        Found from the file by default.
    header_row : int or (int, int), optional
        The row with the columns' names, from 1, or 0 if there is none. A pair gives the first and
        the last of several rows, whose names are joined. Found by default.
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
        `word_options` gives them other names.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tclust.io import read_table
    >>> _ = Path("shells.csv").write_text("site;width\\nbay;1,5\\nreef;2,25\\n")
    >>> table = read_table("shells.csv")
    >>> table.columns, table.values.tolist()
    (['width'], [[1.5], [2.25]])
    """
    file = None if str(path) == "-" else Path(path)
    try:
        decimal = _decimal_mark(decimal)
        grid = open_grid(file, delimiter, encoding, sheet)
        if grid.has_column_types:  # Such a format leaves no doubt about these two.
            header_row = 1
            decimal = decimal or "."

        layout = find_layout(grid, header_row)
        grid.warnings += layout.warnings
        names = ColumnNames(layout.header, layout.width, layout.other_headers)
        choice = choose_columns(names, columns, exclude, label_column, response_column)
        return _read_data(
            grid,
            layout,
            choice,
            known_decimal=decimal,
            missing=missing,
            drop_missing=drop_missing,
            keep_missing=keep_missing and not drop_missing,
            keep_unlabelled=keep_unlabelled,
        )
    except TableError as error:
        source = "standard input" if file is None else str(path)
        message = Advice("{source}: {problem}", source=source, problem=error.args[0])
        raise type(error)(message) from None


def _decimal_mark(name: str | None) -> str | None:
    if name not in _DECIMAL_MARKS:
        raise TableError(Advice("{decimal} must be '.' or ',', not {name}.", name=quoted(name)))
    return _DECIMAL_MARKS[name]


def _read_data(
    grid: Grid,
    layout: TableLayout,
    choice: ColumnChoice,
    *,
    known_decimal: str | None,
    missing: _missing.Codes,
    drop_missing: bool,
    keep_missing: bool,
    keep_unlabelled: bool,
) -> Table:
    """Read the rows below the header, and add to the notes and warnings of `grid`."""
    # Parse the rows. pandas needs the decimal mark for that, so look for it in the first ones.
    decimal = known_decimal or _decimal_in_first_rows(grid, layout, choice)
    frame = grid.frame(layout.start, layout.width, decimal, text_column=choice.label)
    frame = _rows.drop_blank_rows_and_comments(frame, grid)
    frame, footnotes = _rows.split_off_footnotes(frame)

    # Find the measurements, and warn of those that may be something else.
    masked = _missing.mask_codes(frame, missing, choice.names, decimal or ".")
    measurements = read_measurements(
        masked, grid, layout, choice, decimal=decimal, decimal_is_certain=known_decimal is not None
    )
    grid.warnings += measurements.warnings
    used = list(measurements.used.values())
    detected = [column for c, column in measurements.used.items() if not choice.is_required(c)]
    suspects = find_suspects(detected)
    grid.warnings += warnings_on_suspects(suspects)
    grid.warnings += warnings_on_codes(used)

    # Find the missing values. A missing label may count as one.
    masks = {column.name: np.isnan(column.values) for column in used}
    labels = None
    label_name = None
    if choice.label is not None:
        labels = read_labels(frame[choice.label])
        label_name = choice.names[choice.label]
        if not keep_unlabelled:
            masks[label_name] = labels == ""

    # Keep the complete rows, or all that have a value.
    if keep_missing:
        complete = _missing.rows_with_values([masks[column.name] for column in used])
    else:
        complete = _missing.complete_rows(masks, frame.index, drop_missing)
        grid.warnings += _missing.warnings_on_dropping(masks, complete)
    if any(mask.any() for mask in masks.values()):
        grid.notes.append(f"missing values by column: {_missing.counts_by_column(masks)}")
    values = _stack_columns(used, complete)
    if labels is not None:
        labels = labels[complete]

    # Warn of rows that may be no data.
    grid.warnings += _rows.warnings_on_totals(frame, used)
    grid.warnings += _warnings_on_hidden(grid, frame.index, measurements)
    grid.warnings += _rows.warnings_on_stray_quotes(frame, grid.delimiter)
    if not layout.header:
        grid.warnings += _rows.warnings_on_first_row(values, layout.start + 1)

    grid.notes += _notes_on_layout(layout, used, footnotes)
    if any(number in frame.index for number in grid.merged_rows):
        grid.notes.append("a merged cell's value in each cell that it covers")
    grid.notes += _notes_on_numbers(measurements)
    typed = TypedRows(
        grid=grid,
        layout=layout,
        decimal=measurements.decimal,
        row_numbers=frame.index,
        complete=complete,
        used=set(measurements.used),
        parsed={position for position in range(layout.width) if is_parsed(frame[position])},
        id_column=_find_id_column(layout, measurements),
    )
    return Table(
        values=values,
        columns=[column.name for column in used],
        labels=labels,
        label_name=label_name,
        passed_over=list_passed_over(layout, choice, measurements),
        suspects=list(suspects),
        notes=grid.notes,
        warnings=grid.warnings,
        typed=typed,
    )


def _decimal_in_first_rows(grid: Grid, layout: TableLayout, choice: ColumnChoice) -> str | None:
    """The decimal mark that the candidates show, or else the one that all columns show."""
    candidates = [layout.first_cells[position] for position in choice.candidates]
    for columns in (candidates, layout.first_cells):
        numeric = [cells for cells in columns if mostly_numbers(cells[:_CELLS_EXAMINED])]
        if decimal := find_decimal(numeric, grid.delimiter):
            return decimal
    return None


def _stack_columns(columns: list[Column], complete: np.ndarray) -> np.ndarray:
    """The values of the complete rows, of shape (n_rows, n_columns)."""
    # Whole columns are written several times faster than interleaved ones.
    values = np.empty((np.count_nonzero(complete), len(columns)), order="F")
    for position, column in enumerate(columns):
        values[:, position] = column.values[complete]
    return values


def _find_id_column(layout: TableLayout, measurements: Measurements) -> int | None:
    """The first unused column whose first cells all differ, and are not like measurements."""
    for position, cells in enumerate(layout.first_cells):
        texts = [str(cell) for cell in cells]
        if position in measurements.used or len(set(texts)) < len(texts):
            continue
        if position in measurements.skipped or not mostly_numbers(cells):
            return position
    return None


def _warnings_on_hidden(grid: Grid, row_numbers: pd.Index, measurements: Measurements) -> list[str]:
    """Warn of data that are used, though the sheet does not show them."""
    warnings: list[str] = []
    rows = [number + 1 for number in sorted(grid.hidden_rows) if number in row_numbers]
    if rows:
        warnings.append(
            f"rows that the sheet hides are clustered like any other: {listed(rows)}. "
            "To leave them out, copy the visible rows to a new sheet."
        )
    names = [column.name for c, column in measurements.used.items() if c in grid.hidden_columns]
    if names:
        warning = Advice(
            "columns that the sheet hides are clustered like any other. {fix} leaves them out.",
            fix=OptionValues(exclude=names),
        )
        warnings.append(warning)
    return warnings


def _notes_on_layout(layout: TableLayout, used: list[Column], footnotes: list[int]) -> list[str]:
    notes: list[str] = []
    if not layout.header:
        notes.append(Advice("no header ({header_row} names one)"))
    elif len(layout.header_rows) > 1:
        notes.append(f"names from rows {layout.header_rows[0] + 1} to {layout.header_rows[-1] + 1}")
    elif all(column.name.isdecimal() for column in used):
        no_header = OptionValues(header_row=NO_HEADER)
        notes.append(Advice("a header of numbers ({option} makes it data)", option=no_header))

    skipped = [number + 1 for number in layout.titles + footnotes]
    if skipped:
        noun = "row" if len(skipped) == 1 else "rows"
        notes.append(f"title or notes in {noun} {listed(skipped)} skipped")
    return notes


def _notes_on_numbers(measurements: Measurements) -> list[str]:
    notes = []
    columns = measurements.used.values()
    if measurements.decimal == ",":
        notes.append("decimal commas")
    if any(column.has_thousands_marks for column in columns):
        marks = "points" if measurements.decimal == "," else "commas"
        notes.append(f"{marks} between thousands")
    for column in columns:
        if column.symbol:
            notes.append(f"{column.name} without its {column.symbol} sign")
    return notes
