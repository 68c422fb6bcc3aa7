"""Missing values: the codes that stand for them, and the rows that have one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tclust.io._cells import tidy, to_number
from tclust.io._errors import TableError, flag, listed, quoted
from tclust.io._names import find_columns
from tclust.io._numbers import Column, is_parsed

Codes = str | float | Sequence[str | float]


def mask_codes(frame: pd.DataFrame, codes: Codes, names: list[str], decimal: str) -> pd.DataFrame:
    """Empty the cells that hold a code, given as ``VALUE`` or ``COLUMNS=VALUE``."""
    frame = frame.copy(deep=False)
    for item in [codes] if isinstance(codes, str | int | float) else codes:
        where, _, code = tidy(item).rpartition("=")
        values = (to_number(code, mark) for mark in (".", decimal))
        value = next((value for value in values if value is not None), np.nan)
        for position in find_columns(where, names) if where else frame.columns:
            cells = frame[position]
            equal = [value]
            if not is_parsed(cells):
                texts = {cell: tidy(cell) for cell in cells.dropna().unique()}
                equal += [
                    c for c, t in texts.items() if t == code or to_number(t, decimal) == value
                ]
            frame[position] = cells.mask(cells.isin(equal))
    return frame


def warnings_on_codes(columns: list[Column]) -> list[str]:
    """Warn of values that repeat far from all the others, as -999 for "not measured" does."""
    far = {column.name: _far_repeats(column.sampled_values()) for column in columns}
    found = []
    for value in sorted({value for values in far.values() for value in values})[:3]:
        text = f"{value:.15g}" if float(f"{value:.15g}") == value else repr(value)
        holders = [column for column in columns if (column.values == value).any()]
        # A code is outside the range of every column. Otherwise it may be a true value elsewhere.
        everywhere = value and all(
            value in (np.nanmin(c.values), np.nanmax(c.values), *far[c.name]) for c in holders
        )
        holders = [column for column in holders if everywhere or value in far[column.name]]
        counts = [f"{quoted(c.name)} ({np.count_nonzero(c.values == value):,})" for c in holders]
        names, ending = ([text], "") if everywhere else ([c.name for c in holders], f"={text}")
        found.append(
            f"the value {text} repeats far from the others in {listed(counts)}. If it stands for "
            f"a missing value, pass {flag('missing', names, ending)} --drop-missing."
            + ("" if everywhere else " Check the other columns for it too.")
        )
    return found


def _far_repeats(values: np.ndarray) -> list[float]:
    """Values that repeat among far outliers, or at either end beyond a wide gap."""
    found: list[float] = []
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) > 15:
        bottom, top = (float(levels[len(levels) * tenths // 10]) for tenths in (2, 8))
        far = (levels < bottom - 4 * (top - bottom)) | (levels > top + 4 * (top - bottom))
        found += levels[far & (counts > max(3, len(values) / 100))].tolist()
    for ends, repeats in ((levels, counts), (levels[::-1], counts[::-1])):
        for size in range(1, min(4, len(levels) // 2)):  # Codes are the fewer levels.
            if repeats[size - 1] < 2 or repeats[size:].sum() < 5 or len(values) < 15:
                break
            rest = np.repeat(ends[size:], repeats[size:])
            with np.errstate(over="ignore"):
                # Outliers at the other end do not count towards the width.
                width = abs(rest[len(rest) * 98 // 100] - rest[0])
                gap = abs(rest[0] - ends[size - 1])
            # Chance gives a few repeats and, between a few levels, wide gaps.
            common = repeats[:size].sum() > 3 and len(levels) > 15
            # Among positive measurements, 0 and negative numbers need not be as far away.
            # Many zeros are true values.
            low = ends[size - 1] < 0 or (ends[size - 1] == 0 and 3 * repeats[size - 1] < len(rest))
            other_sign = low and rest.min() >= 0 and gap > np.median(rest) / 4
            if float(gap) > (3 if not common else 0.15 if other_sign else 1.2) * float(width):
                found += ends[:size].tolist()
                break
    return found


def complete_rows(gaps: dict[str, np.ndarray], rows: pd.Index, drop_missing: bool) -> np.ndarray:
    """Mark the rows that have every value. `gaps` marks the missing ones in each column."""
    incomplete = np.logical_or.reduce(list(gaps.values()))
    if incomplete.any() and not drop_missing:
        places = [
            f"row {rows[index] + 1}, column {quoted(name)}"
            for index in np.flatnonzero(incomplete)[:3]
            for name in gaps
            if gaps[name][index]
        ][:3]
        total = sum(map(np.count_nonzero, gaps.values()))
        count = "a value is" if total == 1 else f"{total:,} values are"
        more = f"; ... By column: {counts_by_column(gaps)}" if total > len(places) else ""
        raise TableError(
            f"{count} missing: {'; '.join(places)}{more}. Pass --drop-missing to leave out "
            f"{incomplete.sum():,} of {len(rows):,} rows, or --exclude to leave a column out."
        )
    if incomplete.all():
        raise TableError(f"every row has a missing value. {_advice(gaps)}")
    return ~incomplete


def counts_by_column(gaps: dict[str, np.ndarray]) -> str:
    """How many values are missing in each column, most first."""
    counts = sorted(((marks.sum(), name) for name, marks in gaps.items()), key=lambda c: -c[0])
    return listed([f"{name} {count:,}" for count, name in counts if count])


def warnings_on_dropping(gaps: dict[str, np.ndarray], complete: np.ndarray) -> list[str]:
    """Warn if over a quarter of the rows are left out."""
    if complete.mean() >= 0.75:
        return []
    return [
        f"--drop-missing leaves only {complete.sum():,} of {len(complete):,} rows. {_advice(gaps)}"
    ]


def _advice(gaps: dict[str, np.ndarray]) -> str:
    """Name the emptiest columns, as many of them as keep the most cells in the table."""
    names = sorted(gaps, key=lambda name: gaps[name].sum())
    rows = (~np.logical_or.accumulate([gaps[name] for name in names])).sum(axis=1)
    last = int(np.argmax(rows * np.arange(1, len(names) + 1)))
    if last == len(names) - 1:
        return f"Missing values by column: {counts_by_column(gaps)}. --exclude leaves one out."
    return f"With {flag('exclude', names[:last:-1])}, {rows[last]:,} rows remain."
