"""Tell measurements from text, dates, row numbers, IDs and labels."""

import re

import numpy as np
import pandas as pd

from tclust.io._cells import Row, is_date, is_number, looks_numeric, mostly_numbers, tidy
from tclust.io._errors import quoted
from tclust.io._numbers import Column, finite, is_parsed
from tclust.io._patterns import FEWEST_ROWS, is_counter, is_whole

_ID_NAME = re.compile(r"^id\b|\b(id|uid|uuid|identifier|zip|zipcode|postcode|phone)$")
# What a column of whole numbers is, by its name.
_NAMES = {
    r"^(true )?(cluster|class|label|group|target|species|truth)s?( id| \d+)?$": "labels",
    _ID_NAME.pattern: "ID",
    r"^(row|user|sample|subject|patient|customer|obj|object|case)id$": "ID",
    r"\b(date|datetime|timestamp)\b": "dates",
}
# These may also name a count or a score, so the values must look like an ID too.
_KEY_NAME = re.compile(
    r"(.* )?(no|nr|num|number|code|key)|index|idx|row|rowname|obs|case|subject|patient|sample"
    r"|participant|record|serial"
)


def _words(name: str) -> str:
    """``customerID``, ``Customer_Id`` and ``customer id`` all become the last."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def why_not_numbers(column: Column) -> str | None:
    """What the column holds if that is not numbers, apart from a few typing errors."""
    if is_parsed(column.cells):
        return "empty" if column.cells.isna().all() else None
    if not (cells := column.sample()):
        return "empty"
    if _ID_NAME.search(_words(column.name)) and not all(map(is_number, cells)):
        return "ID"
    if 2 * sum(map(is_date, cells)) > len(cells):
        return "dates"
    return None if mostly_numbers(cells) else "text"


def why_not_measured(column: Column, typed: Row, unnamed_first: bool) -> str | None:
    """What a column of numbers is if it is no measurement. `typed` is its first cells."""
    words = _words(column.name)
    if re.fullmatch(r"(bayes factor|cluster distance|cluster residual)( \d+)?", words):
        return "an earlier result"
    if unnamed_first or re.fullmatch(r"(unnamed|level|index level) \d+", words):
        return "unnamed index"
    if not (is_whole(column.sampled_values()) and is_whole(whole := finite(column.values))):
        return None
    if role := next((role for name, role in _NAMES.items() if re.search(name, words)), None):
        return role
    # Row numbers may be shuffled, and a few rows deleted.
    dense = len(whole) >= FEWEST_ROWS and np.ptp(whole) < 1.25 * len(whole)
    if (len(whole) > 3 and (np.diff(whole) == 1).all()) or (dense and _all_differ(whole)):
        return "row number"
    if _KEY_NAME.fullmatch(words) and (
        len(pd.unique(whole)) > 0.9 * len(whole) or is_counter(whole)
    ):
        return "ID"
    zeros = any(re.fullmatch(r"0\d\d+", tidy(cell)) for cell in typed)
    return "codes with leading zeros" if zeros else None


def warnings_on_skipping(column: Column, reason: str) -> list[str]:
    """Warn if a column that is not used may be a measurement after all."""
    start = f"column {quoted(column.name)} was passed over"
    if reason == "row number" and is_parsed(column.cells) and column.cells.min() > 1:
        return [f"{start}: it counts up like a row number. If it is a measurement, use --columns."]
    if reason == "text":
        cells = column.sample()
        if max(2 * sum(map(looks_numeric, cells)), 50 * sum(map(is_number, cells))) >= len(cells):
            example = next(cell for cell in cells if not is_number(cell))
            row = column.cells.index[column.cells == example][0] + 1
            return [
                f"{start}, though it may be meant as numbers: most of its cells are not, "
                f"such as {quoted(example)} in row {row}. If that is a code, pass --missing."
            ]
    return []


def _all_differ(whole: np.ndarray) -> bool:
    return pd.Index(whole[:1000]).is_unique and pd.Index(whole).is_unique
