"""Tell measurements from text, dates, row numbers, IDs and labels."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust.io._cells import is_date, is_number, looks_numeric, mostly_numbers, tidy
from tclust.io._columns import is_parsed, survey
from tclust.io._errors import shown

ROW_NUMBER = "row number"

_ID_NAME = re.compile(r"^id\b|\b(id|uid|uuid|identifier|zip|zipcode|postcode|phone)$")
_JOINED_ID_NAME = re.compile(r"(row|user|sample|subject|patient|customer|obj|object|case)id")
# These may also name a count or a score, so their values must not repeat.
_KEY_NAME = re.compile(
    r"(.* )?(no|nr|num|number|code|key)|index|idx|row|rowname|obs|case|subject|patient|sample"
    r"|participant|record|serial"
)
_SAVED_INDEX_NAME = re.compile(r"(unnamed|level) \d+")
_LABEL_NAME = re.compile(r"(true )?(cluster|class|label|group|target|species|truth)s?( id| \d+)?")
_RESULT_NAME = re.compile(r"bayes factor( \d+)?")
_TIME_NAME = re.compile(r"\b(date|datetime|timestamp)\b")

# Shorter runs of whole numbers turn up by chance among measurements.
_SHORTEST_COUNT = 4
_SHORTEST_PATTERN = 15
_MOST_CATEGORIES = 4
_MOST_WORDS_PER_NUMBER = 50


def _words(name: str) -> str:
    """``customerID``, ``Customer_Id`` and ``customer id`` all become the last."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def why_not_numbers(name: str, cells: pd.Series) -> str | None:
    """What the column holds if that is not numbers, a few slips aside."""
    if is_parsed(cells):
        return "empty" if cells.isna().all() else None
    present = survey(cells)
    if not present:
        return "empty"
    if _ID_NAME.search(_words(name)) and not all(map(is_number, present)):
        return "ID"
    if 2 * sum(map(is_date, present)) > len(present):
        return "dates"
    return None if mostly_numbers(present) else "text"


def doubt_about_text(name: str, cells: pd.Series) -> str | None:
    """A warning for a column that counts as text but may have been meant as numbers."""
    present = survey(cells)
    numbers = sum(map(is_number, present))
    nearly = sum(map(looks_numeric, present))
    if 2 * nearly < len(present) and _MOST_WORDS_PER_NUMBER * numbers < len(present):
        return None
    example = next(cell for cell in present if not is_number(cell))
    row = cells.index[cells == example][0] + 1
    return (
        f"column {shown(name)} was passed over, though it may be meant as numbers: most of its "
        f"cells are not, such as {shown(example)} in row {row}."
    )


def why_not_measured(
    name: str, values: NDArray[np.float64], typed: list[object], *, unnamed_first: bool
) -> str | None:
    """What a column of numbers is if it is no measurement. `typed` is its first cells."""
    words = _words(name)
    if _RESULT_NAME.fullmatch(words):
        return "an earlier result"
    if unnamed_first or _SAVED_INDEX_NAME.fullmatch(words):
        return "unnamed index"
    whole = _whole_numbers(values)
    if whole is None:
        return None
    if _LABEL_NAME.fullmatch(words):
        return "labels"
    if _ID_NAME.search(words) or _JOINED_ID_NAME.fullmatch(words):
        return "ID"
    if _TIME_NAME.search(words):
        return "dates"
    if _is_count(whole):
        return ROW_NUMBER
    if _KEY_NAME.fullmatch(words) and _all_differ(whole):
        return "ID"
    if any(re.fullmatch(r"0\d\d+", tidy(cell)) for cell in typed):
        return "codes with leading zeros"
    return None


def may_be_id(values: NDArray[np.float64]) -> bool:
    """Whether whole numbers never repeat, and either only rise or are all equally long."""
    whole = _whole_numbers(values)
    if whole is None or len(whole) < _SHORTEST_PATTERN:
        return False
    low, high = whole.min(), whole.max()
    long_codes = low >= 10_000 and len(f"{low:.0f}") == len(f"{high:.0f}")
    return bool((np.diff(whole) > 0).all() or (long_codes and _all_differ(whole)))


def may_be_categories(values: NDArray[np.float64]) -> bool:
    """Whether the column has only a few small whole numbers, as coded categories do."""
    whole = _whole_numbers(values)
    if whole is None or len(whole) < _SHORTEST_PATTERN or whole.min() < 0 or whole.max() > 9:
        return False
    return 1 < len(pd.unique(whole)) <= _MOST_CATEGORIES


def _whole_numbers(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The values that are present, or None if any has a fraction or is too large to tell."""
    if (np.floor(values[:100]) < values[:100]).any():
        return None
    present = values[np.isfinite(values)]
    whole = len(present) and (np.floor(present) == present).all() and np.abs(present).max() < 1e20
    return present if whole else None


def _all_differ(whole: NDArray[np.float64]) -> bool:
    return len(pd.unique(whole[:1000])) == len(whole[:1000]) and pd.Index(whole).is_unique


def _is_count(whole: NDArray[np.float64]) -> bool:
    """Whether the values count the rows: in order, or shuffled and with a few rows deleted."""
    if len(whole) >= _SHORTEST_COUNT and (np.diff(whole) == 1).all():
        return True
    dense = np.ptp(whole) < 1.25 * len(whole)
    return bool(len(whole) >= _SHORTEST_PATTERN and dense and _all_differ(whole))
