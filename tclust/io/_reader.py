"""Read a table as people save it: the steps in order, and their result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tclust.io import _missing, _patterns, _roles, _rows
from tclust.io._cells import is_blank, mostly_numbers
from tclust.io._errors import TableError, listed, quoted
from tclust.io._formats import open_grid
from tclust.io._grid import Grid
from tclust.io._layout import Layout
from tclust.io._names import column_names, find_column, find_columns
from tclust.io._numbers import Column, find_decimal, is_parsed
from tclust.io._writer import TypedRows

_DECIMALS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class Table:
    """The numbers of a table, and an account of what was left out.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_columns)
        Finite float64 values.
    columns : list of str
        The names of the columns in `values`.
    labels : ndarray of shape (n_rows,) or None
        The text of the label column, if one was asked for.
    label_name : str or None
        That column's name.
    passed_over : list of (str, str)
        Every other column, and why it is not used.
    suspects : list of str
        Those of `columns` that may be no measurements, such as IDs. A warning names each.
    notes, warnings : list of str
        How the file was read, and what the user should check.
    typed : object
        The rows as they were typed, for ``tclust fit --output``. Not for other use.
    """

    values: np.ndarray
    columns: list[str]
    labels: np.ndarray | None
    label_name: str | None
    passed_over: list[tuple[str, str]]
    suspects: list[str]
    notes: list[str]
    warnings: list[str]
    typed: TypedRows = field(repr=False)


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
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the measurements in a delimited text, .xlsx, ARFF or Parquet file.

    The file may be compressed with gzip, bzip2, xz or zip. Parquet needs pyarrow.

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
    file = None if str(path) == "-" else Path(path)
    try:
        if decimal not in _DECIMALS:
            raise TableError(f"--decimal must be '.' or ',', not {quoted(decimal)}.")
        grid = open_grid(file, delimiter, encoding, sheet)
        reader = _Reader(grid, header_row, _DECIMALS[decimal])
        return reader.read(
            columns, exclude, label_column, keep_unlabelled, response_column, missing, drop_missing
        )
    except TableError as error:
        raise TableError(f"{path if file else 'standard input'}: {error}") from None


class _Reader:
    """The state of one reading. Columns are known by their positions."""

    def __init__(self, grid: Grid, header_row: int | None, decimal: str | None) -> None:
        if grid.declared is not None:  # The format leaves no doubt about these.
            header_row, decimal = 1, decimal or "."
        self.grid, self.layout = grid, Layout(grid, header_row)
        self.names = column_names(self.layout.header, self.layout.width)
        self.decimal, self.decimal_given = decimal, decimal is not None
        self.reasons: dict[int, str] = {}  # Why each column is not used.

    def read(
        self,
        columns: Sequence[str | int] | None,
        exclude: Sequence[str | int],
        label_column: str | int | None,
        keep_unlabelled: bool,
        response_column: str | int | None,
        missing: _missing.Codes,
        drop_missing: bool,
    ) -> Table:
        grid, layout, names, sample = self.grid, self.layout, self.names, self.layout.sample
        label = None if label_column is None else find_column(label_column, names)
        wanted = range(layout.width) if columns is None else find_columns(columns, names)
        response = [] if response_column is None else [find_column(response_column, names)]
        if label in response:
            raise TableError("the response cannot also be the label column. Name another.")
        barred = {label, *response, *find_columns(exclude, names)}
        candidates = [c for c in wanted if c not in barred] + response
        for positions in (candidates, range(layout.width)):
            numeric = (sample[c] for c in positions if mostly_numbers(sample[c][:200]))
            self.decimal = self.decimal or find_decimal(numeric, grid.delimiter)
        frame = grid.frame(layout.start, layout.width, self.decimal, label)
        frame, footnotes = _rows.data_rows(frame, grid)
        masked = _missing.mask_codes(frame, missing, names, self.decimal or ".")
        used = self._select(masked, candidates, named=set(candidates if columns else response))
        found = [column for c, column in used.items() if c not in response]
        suspects = {} if columns else _patterns.find_suspects(found)
        grid.warnings += _patterns.warnings_on_suspects(suspects)
        grid.warnings += _missing.warnings_on_codes(list(used.values()))

        gaps = {column.name: np.isnan(column.values) for column in used.values()}
        if label is not None:
            self.reasons[label], labels = "labels", _rows.read_labels(frame[label])
            gaps |= {} if keep_unlabelled else {names[label]: labels == ""}
        complete = _missing.complete_rows(gaps, frame.index, drop_missing)
        if not complete.all():
            grid.notes.append(f"missing values by column: {_missing.counts_by_column(gaps)}")
            grid.warnings += _missing.warnings_on_dropping(gaps, complete)
        # Stacking whole columns and transposing is several times faster than interleaving them.
        kept = slice(None) if complete.all() else complete
        values = np.array([column.values[kept] for column in used.values()]).T

        grid.warnings += _rows.warnings_on_rows(frame, grid.delimiter)
        if not layout.header:
            grid.warnings += _rows.warnings_on_first_row(values, layout.start + 1)
        parsed = {c for c in range(layout.width) if is_parsed(frame[c])}
        reasons = dict.fromkeys(range(layout.width), "not asked for" if columns else "excluded")
        # A margin, or the space after a last delimiter, is no column to the user.
        passed_over = [
            (names[c], reason)
            for c, reason in (reasons | self.reasons).items()
            if c not in used and (reason != "empty" or any(layout.header[c : c + 1]))
        ]
        return Table(
            values,
            [column.name for column in used.values()],
            None if label is None else labels[kept],
            None if label is None else names[label],
            passed_over,
            list(suspects),
            grid.notes + self._notes(list(used.values()), footnotes),
            grid.warnings,
            TypedRows(grid, layout, self.decimal or ".", frame.index, complete, set(used), parsed),
        )

    def _select(
        self, frame: pd.DataFrame, candidates: list[int], named: set[int]
    ) -> dict[int, Column]:
        """Read the candidates that hold measurements, and those that the user `named`."""
        layout, reasons = self.layout, self.reasons
        columns = {c: Column(self.names[c], frame[c]) for c in candidates}
        for c in sorted(set(columns) - named):
            if why := (self.grid.declared or {}).get(c) or _roles.why_not_numbers(columns[c]):
                reasons[c] = why
        numeric = [c for c in columns if c not in reasons]
        unparsed = (frame[c] for c in numeric if not is_parsed(frame[c]))
        self.decimal = self.decimal or find_decimal(unparsed, self.grid.delimiter)
        for c in numeric:
            column = columns[c]
            column.parse(self.decimal or ".")
            index = c == 0 and bool(layout.header) and is_blank(layout.header[0])
            if c not in named and (why := _roles.why_not_measured(column, layout.sample[c], index)):
                reasons[c] = why
                continue
            column.check_finite(self.decimal or ".")
            if not self.decimal_given:
                column.check_unambiguous(self.decimal)
        used = {c: column for c, column in columns.items() if c not in reasons}
        if not columns:
            raise TableError("no column is left to cluster. Check --columns and --exclude.")
        if not used:
            found = [
                f"{quoted(column.name)} ({reasons[c]}"
                + (f" such as {quoted(column.sample()[0])})" if reasons[c] == "text" else ")")
                for c, column in columns.items()
            ]
            raise TableError(
                f"no column holds measurements: {listed(found, 5)}. Name the columns with "
                "--columns, or correct the layout with --delimiter or --header-row."
            )
        for c, reason in reasons.items():
            self.grid.warnings += _roles.warnings_on_skipping(columns[c], reason)
        return used

    def _notes(self, used: list[Column], footnotes: list[int]) -> list[str]:
        notes, comma = [], self.decimal == ","
        if not self.layout.header:
            notes.append("no header (--header-row names one)")
        elif all(column.name.isdecimal() for column in used):
            notes.append("a header of numbers (--no-header makes it data)")
        if rows := [number + 1 for number in self.layout.titles + footnotes]:
            notes.append(f"title or notes in row{'s' * (len(rows) > 1)} {listed(rows)} skipped")
        if comma:
            notes.append("decimal commas")
        if any(column.grouped for column in used):
            notes.append(f"{'points' if comma else 'commas'} between thousands")
        return notes + [f"{c.name} without its {c.symbol} sign" for c in used if c.symbol]
