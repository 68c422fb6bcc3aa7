"""Tell measurements from text, dates, row numbers, IDs and labels, which are passed over."""

import re

import numpy as np
import pandas as pd

from tclust.io._cells import Row, is_date, is_number, looks_numeric, mostly_numbers, tidy
from tclust.io._messages import Advice, quoted
from tclust.io._numbers import Column, finite, is_parsed
from tclust.io._patterns import FEWEST_ROWS, is_counter, is_whole

# The patterns for names are matched against the result of `_as_words`.
_RESULT_NAME = re.compile(r"(bayes factor|cluster distance|cluster residual)( \d+)?")
_INDEX_NAME = re.compile(r"(unnamed|level|index level) \d+")  # As pandas writes them.
_ID_NAME = re.compile(r"^id\b|\b(id|uid|uuid|identifier|zip|zipcode|postcode|phone)$")

# What a column of whole numbers is, by its name. The first match counts.
_ROLES_BY_NAME = {
    r"^(true )?(cluster|class|label|group|target|species|truth)s?( id| \d+)?$": "labels",
    _ID_NAME.pattern: "ID",
    r"^(row|user|sample|subject|patient|customer|obj|object|case)id$": "ID",
    r"\b(date|datetime|timestamp)\b": "dates",
}

# These may also name a count or a score, so the values must look like an ID too.
_POSSIBLE_ID_NAME = re.compile(
    r"(.* )?(no|nr|num|number|code|key)|index|idx|row|rowname|obs|case|subject|patient|sample"
    r"|participant|record|serial"
)
_SHARE_OF_DISTINCT_IDS = 0.9

_LEADING_ZERO = re.compile(r"0\d\d+")

_FEWEST_CONSECUTIVE_NUMBERS = 4  # Three measurements may count up by chance.
_RANGE_OF_ROW_NUMBERS = 1.25  # Times the number of rows, since some rows may have been deleted.
_ROWS_CHECKED_FIRST = 1000  # A repeat usually shows early, which saves hashing a long column.

_SHARE_OF_NUMBERS_IN_TEXT = 0.02  # Real text has hardly any cells that are only a number.


def why_not_numbers(column: Column) -> str | None:
    """What the column holds, or None if that is numbers, apart from a few typing errors."""
    if is_parsed(column.cells):
        return "empty" if column.cells.isna().all() else None

    cells = column.sampled_cells()
    if not cells:
        return "empty"
    if _ID_NAME.search(_as_words(column.name)) and not all(map(is_number, cells)):
        return "ID"
    if sum(map(is_date, cells)) > len(cells) / 2:
        return "dates"
    if not mostly_numbers(cells):
        return "text"
    return None


def why_not_measured(column: Column, first_cells: Row, is_unnamed_first: bool) -> str | None:
    """What a parsed column is, or None if it is a measurement. `first_cells` are as typed."""
    name = _as_words(column.name)
    if _RESULT_NAME.fullmatch(name):
        return "an earlier result"
    if is_unnamed_first or _INDEX_NAME.fullmatch(name):
        return "unnamed index"

    # All other roles need whole numbers. The sample rules out most columns quickly.
    if not is_whole(column.sampled_values()):
        return None
    values = finite(column.values)
    if not is_whole(values):
        return None

    for pattern, role in _ROLES_BY_NAME.items():
        if re.search(pattern, name):
            return role
    if _are_row_numbers(values):
        return "row number"
    if _POSSIBLE_ID_NAME.fullmatch(name) and _look_like_ids(values):
        return "ID"
    if any(_LEADING_ZERO.fullmatch(tidy(cell)) for cell in first_cells):
        return "codes with leading zeros"
    return None


def warnings_on_skipping(column: Column, reason: str) -> list[str]:
    """Warn if a column that is passed over for this reason may be a measurement after all."""
    if reason == "row number" and is_parsed(column.cells) and column.cells.min() > 1:
        warning = Advice(
            "column {name} was passed over: it counts up like a row number. "
            "If it is a measurement, use {columns}.",
            name=quoted(column.name),
        )
        return [warning]

    if reason == "text" and _may_be_meant_as_numbers(column.sampled_cells()):
        example = next(cell for cell in column.sampled_cells() if not is_number(cell))
        warning = Advice(
            "column {name} was passed over, though it may be meant as numbers: most of its cells "
            "are not, such as {example} in row {row}. If that is a code, pass {missing}.",
            name=quoted(column.name),
            example=quoted(example),
            row=column.cells.index[column.cells == example][0] + 1,
        )
        return [warning]
    return []


def _as_words(name: str) -> str:
    """Turn ``customerID`` or ``Customer_Id`` into ``customer id``."""
    camel_case_split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", camel_case_split)
    return " ".join(words).lower()


def _are_row_numbers(values: np.ndarray) -> bool:
    if len(values) >= _FEWEST_CONSECUTIVE_NUMBERS and (np.diff(values) == 1).all():
        return True

    # The rows may have been shuffled. Their numbers then still fill their range, without repeats.
    if len(values) < FEWEST_ROWS or np.ptp(values) >= _RANGE_OF_ROW_NUMBERS * len(values):
        return False
    return pd.Index(values[:_ROWS_CHECKED_FIRST]).is_unique and pd.Index(values).is_unique


def _look_like_ids(values: np.ndarray) -> bool:
    rarely_repeat = len(pd.unique(values)) > _SHARE_OF_DISTINCT_IDS * len(values)
    return rarely_repeat or is_counter(values)


def _may_be_meant_as_numbers(cells: Row) -> bool:
    """Whether half of the cells nearly are numbers, or more than a few truly are."""
    if sum(map(looks_numeric, cells)) >= len(cells) / 2:
        return True
    return sum(map(is_number, cells)) / len(cells) >= _SHARE_OF_NUMBERS_IN_TEXT
