"""Missing values: the codes that the user declares, and the rows that lack a value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tclust._messages import OptionValues
from tclust.io._cells import tidy, to_number
from tclust.io._messages import Advice, MissingValuesError, TableError, listed, quoted
from tclust.io._names import find_columns
from tclust.io._numbers import is_parsed

Codes = str | float | Sequence[str | float]

MissingMasks = Mapping[str, np.ndarray]
"""For each column's name, whether its value is missing in each row."""

_CELLS_NAMED = 3  # An error names the first few missing cells, and counts the others.
_LOWEST_SHARE_KEPT = 0.75  # With fewer complete rows, leaving out a column is often better.


def mask_codes(frame: pd.DataFrame, codes: Codes, names: list[str], decimal: str) -> pd.DataFrame:
    """Empty the cells that hold a code, given as ``VALUE`` or ``COLUMNS=VALUE``."""
    if isinstance(codes, str | int | float):
        codes = [codes]

    frame = frame.copy(deep=False)
    for item in codes:
        columns, _, code = tidy(item).rpartition("=")
        positions = find_columns(columns, names) if columns else frame.columns
        for position in positions:
            cells = frame[position]
            frame[position] = cells.mask(cells.isin(_spellings(code, cells, decimal)))
    return frame


def _spellings(code: str, cells: pd.Series, decimal: str) -> list[object]:
    """The code as a number, and each text among the cells that means the same."""
    # The user may type a decimal point, whatever the file has.
    value = to_number(code, ".")
    if value is None:
        value = to_number(code, decimal)
    if value is None:
        value = np.nan

    spellings: list[object] = [value]
    if not is_parsed(cells):
        for cell in cells.dropna().unique():
            text = tidy(cell)
            if text == code or to_number(text, decimal) == value:
                spellings.append(cell)
    return spellings


def complete_rows(masks: MissingMasks, row_numbers: pd.Index, drop_missing: bool) -> np.ndarray:
    """Mark the rows that have every value. Refuse the others, unless they may be dropped."""
    incomplete = np.logical_or.reduce(list(masks.values()))
    if incomplete.any() and not drop_missing:
        raise _missing_values_error(masks, row_numbers, incomplete)
    if incomplete.all():
        advice = _advice_on_columns(masks)
        raise TableError(Advice("every row has a missing value. {advice}", advice=advice))
    return ~incomplete


def rows_with_values(masks: list[np.ndarray]) -> np.ndarray:
    """Mark the rows that have at least one value."""
    is_empty = np.logical_and.reduce(masks)
    if is_empty.all():
        raise TableError(Advice("the columns hold no values. Choose others with {columns}."))
    return ~is_empty


def counts_by_column(masks: MissingMasks) -> str:
    """How many values are missing in each column, most first."""
    counts = {name: mask.sum() for name, mask in masks.items()}
    names = sorted(counts, key=lambda name: counts[name], reverse=True)
    return listed([f"{name} {counts[name]:,}" for name in names if counts[name]])


def warnings_on_dropping(masks: MissingMasks, complete: np.ndarray) -> list[str]:
    """Warn if many rows are left out."""
    if complete.mean() >= _LOWEST_SHARE_KEPT:
        return []
    warning = Advice(
        "{option} leaves only {n_complete:,} of {n_rows:,} rows. {advice}",
        option=OptionValues(drop_missing=True),
        n_complete=complete.sum(),
        n_rows=len(complete),
        advice=_advice_on_columns(masks),
    )
    return [warning]


def _missing_values_error(
    masks: MissingMasks, row_numbers: pd.Index, incomplete: np.ndarray
) -> TableError:
    places = []
    for position in np.flatnonzero(incomplete)[:_CELLS_NAMED]:
        for name, mask in masks.items():
            if mask[position]:
                places.append(f"row {row_numbers[position] + 1}, column {quoted(name)}")
    where = "; ".join(places[:_CELLS_NAMED])

    n_missing = sum(map(np.count_nonzero, masks.values()))
    if n_missing > _CELLS_NAMED:
        where += f"; ... By column: {counts_by_column(masks)}"

    message = Advice(
        "{subject} missing: {where}. Pass {fix} to leave out {n_incomplete:,} of {n_rows:,} rows, "
        "or {exclude} to leave a column out.",
        subject="a value is" if n_missing == 1 else f"{n_missing:,} values are",
        where=where,
        fix=OptionValues(drop_missing=True),
        n_incomplete=incomplete.sum(),
        n_rows=len(row_numbers),
    )
    return MissingValuesError(message)


def _advice_on_columns(masks: MissingMasks) -> Advice:
    """Advise leaving out the emptiest columns, as many of them as keep the most cells."""
    # Count the complete rows with only the fullest column, with the two fullest, and so on.
    names = sorted(masks, key=lambda name: masks[name].sum())
    incomplete = np.logical_or.accumulate([masks[name] for name in names])
    n_rows = (~incomplete).sum(axis=1)
    n_columns = np.arange(1, len(names) + 1)

    best = int(np.argmax(n_rows * n_columns))
    emptiest = names[best + 1 :]
    if not emptiest:
        return Advice(
            "Missing values by column: {counts}. {exclude} leaves one out.",
            counts=counts_by_column(masks),
        )
    return Advice(
        "With {fix}, {n_rows:,} rows remain.",
        fix=OptionValues(exclude=emptiest[::-1]),
        n_rows=n_rows[best],
    )
