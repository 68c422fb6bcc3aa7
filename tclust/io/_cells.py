"""What one cell's text means: a number, a missing value, a date or a word."""

import re
import unicodedata
from collections.abc import Sequence

Row = Sequence[object]
"""Text, with "" for an empty cell. A sheet's cells may also be numbers, dates and booleans."""

MISSING = frozenset(
    {"", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "NULL", "None", "?", ".", "-", "–", "—"}
)
_MISSING_FOLDED = frozenset(text.casefold() for text in MISSING)

_PLAIN_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200b": "", "\u200e": "", "\u200f": "", "\ufeff": ""}
)
_SYMBOLS = frozenset("$€£¥%")
_SYMBOL = re.compile(r"([-+]?)([$€£¥]) ?(.+)|(.+?) ?([$€£¥%])")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](\d\d|\d{4}))([T ].*)?"
    r"|\d{4}-(0\d|1[012])|\d\d?:\d\d(:\d\d.*)?"
)
_NEARLY_A_NUMBER = re.compile(r"[(<>~]? ?[-+]?\d[\d.,]*(\D[\d.,]*| ?\D{1,6})?")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    """Digits may be grouped in threes by one kind of mark, or in India's twos and a three."""
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*{indian}"
    digits = rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?(?:{digits}(?:e[-+]?\d+|d[-+]\d+)?|inf(?:inity)?)", re.I | re.A)


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


def tidy(cell: object) -> str:
    """A cell's text with plain spaces, digits and minus signs, and no space around it."""
    text = str(cell)
    if not text.isascii():
        # NFKC would also turn the footnote mark of "12²" into a digit.
        text = "".join(
            char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
            for char in text.translate(_PLAIN_CHARACTERS)
        )
    return text.strip()


def is_blank(cell: object) -> bool:
    """Whether the cell is empty or only spaces."""
    return isinstance(cell, str) and not tidy(cell)


def is_missing(cell: object) -> bool:
    """Whether the cell is blank or spells "no value"."""
    return isinstance(cell, str) and tidy(cell).casefold() in _MISSING_FOLDED


def is_date(cell: object) -> bool:
    """Whether the cell reads as a date or a time of day."""
    return bool(_DATE.fullmatch(tidy(cell)))


def split_symbol(cell: object) -> tuple[str, str]:
    """The tidy text without its currency or per cent sign, and that sign."""
    text = tidy(cell)
    if not _SYMBOLS.isdisjoint(text) and (match := _SYMBOL.fullmatch(text)):
        return (match[1] + match[3], match[2]) if match[2] else (match[4], match[5])
    return text, ""


def to_number(text: str, decimal: str) -> float | None:
    """The value of tidy text under the given decimal mark, or None if it is no number."""
    if _GRAMMAR[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return None


def is_number(cell: object) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    text, _ = split_symbol(cell)
    return bool(_GRAMMAR["."].fullmatch(text) or _GRAMMAR[","].fullmatch(text))


def looks_numeric(cell: object) -> bool:
    """Whether the cell is a number or nearly one, as ``<0.5``, ``(12)``, ``1O.5`` and ``7 kg``."""
    return is_number(cell) or bool(_NEARLY_A_NUMBER.fullmatch(tidy(cell)[:50]))


def mostly_numbers(cells: Row) -> bool:
    """Whether the cells hold numbers, and half of their values at least look like one."""
    present = [cell for cell in cells if not is_missing(cell)]
    return any(map(is_number, present)) and 2 * sum(map(looks_numeric, present)) >= len(present)


def is_comment(row: Row) -> bool:
    """Whether the row is a ``# remark``, and not data whose first cell begins with ``#``."""
    first = str(row[0]) if row else ""
    if first.startswith("# "):  # A line break shows that a stray quote has taken in other rows.
        return not any(map(is_number, row[1:])) and not any("\n" in str(cell) for cell in row)
    return first == "#" and len(row) == 1


def is_empty(row: Row) -> bool:
    """Whether the row holds no data at all."""
    return all(map(is_blank, row)) or is_comment(row)


def spreadsheet_safe(text: str) -> str:
    """Keep a spreadsheet from running the text of a CSV cell as a formula.

    Parameters
    ----------
    text : str
        The cell's text.

    Returns
    -------
    str
        The text, after an apostrophe if it begins like a formula. Signed numbers, and a
        sign on its own, are unchanged.
    """
    bare = text.strip()
    if not bare.startswith(("=", "+", "-", "@")) or bare in ("+", "-"):
        return text
    return text if is_number(bare) else "'" + text
