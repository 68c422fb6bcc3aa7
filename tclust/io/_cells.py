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

# Typographic minus signs and apostrophes, and invisible marks that come with pasted text.
_PLAIN_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200b": "", "\u200e": "", "\u200f": "", "\ufeff": ""}
)

_SYMBOLS = frozenset("$€£¥%")
_SYMBOL_BEFORE = re.compile(r"(?P<sign>[-+]?)(?P<symbol>[$€£¥]) ?(?P<number>.+)")
_SYMBOL_AFTER = re.compile(r"(?P<number>.+?) ?(?P<symbol>[$€£¥%])")

_DATE = re.compile(
    r"""
    (   \d{4} [-/.] \d\d? [-/.] \d\d?                       # 2024-12-31
      | \d\d? [-/.] (\d\d?|[A-Za-z]{3}) [-/.] (\d\d|\d{4})  # 31.12.24, 31-Dec-2024
    ) ([T ].*)?                                             # perhaps with a time
    | \d{4} - (0\d|1[012])                                  # 2024-12
    | \d\d? : \d\d (:\d\d.*)?                               # 23:59, 23:59:59.5
    """,
    re.VERBOSE,
)

_NEARLY_A_NUMBER = re.compile(
    r"""
    [(<>~]? [ ]? [-+]? \d[\d.,]*  # a number, perhaps after a bracket or a comparison
    (   \D [\d.,]*                # one wrong character inside it
      | [ ]? \D{1,6}              # or a short unit after it
    )?
    """,
    re.VERBOSE,
)
_LONGEST_NUMBER = 50  # No number needs more characters, and long cells would be slow to match.


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark and this mark between thousands."""
    # Digits may be grouped in threes by one kind of mark, or in India's twos and a three.
    in_threes = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    whole = rf"\d+|{in_threes}"
    if thousands == ",":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"

    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    exponent = r"e[-+]?\d+|d[-+]\d+"  # Fortran writes 1.5D+03. With no sign, 1d3 is a name.
    number = rf"[-+]?(?:(?:{digits})(?:{exponent})?|inf(?:inity)?)"
    return re.compile(number, re.IGNORECASE | re.ASCII)


# For each decimal mark: its numbers, and the changes after which `float` can read them.
_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


def tidy(cell: object) -> str:
    """A cell's text with plain spaces, digits and minus signs, and no space around it."""
    text = str(cell)
    if not text.isascii():
        # NFKC would also turn the footnote mark of "12²" into a digit. "No" is Unicode's category
        # for such marks: "Number, other".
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
    if _SYMBOLS.isdisjoint(text):
        return text, ""
    if match := _SYMBOL_BEFORE.fullmatch(text):
        return match["sign"] + match["number"], match["symbol"]
    if match := _SYMBOL_AFTER.fullmatch(text):
        return match["number"], match["symbol"]
    return text, ""


def to_number(text: str, decimal: str) -> float | None:
    """The value of tidy text under the given decimal mark, or None if it is no number."""
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return None


def is_number(cell: object) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    text, _ = split_symbol(cell)
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def looks_numeric(cell: object) -> bool:
    """Whether the cell is a number or nearly one, as ``<0.5``, ``(12)``, ``1O.5`` and ``7 kg``."""
    return is_number(cell) or bool(_NEARLY_A_NUMBER.fullmatch(tidy(cell)[:_LONGEST_NUMBER]))


def mostly_numbers(cells: Row) -> bool:
    """Whether the cells hold a number, and at least half of their values look like one."""
    present = [cell for cell in cells if not is_missing(cell)]
    if not any(map(is_number, present)):
        return False
    return sum(map(looks_numeric, present)) >= len(present) / 2


def count_filled(row: Row) -> int:
    """The number of cells that are not blank."""
    return sum(not is_blank(cell) for cell in row)


def is_comment(row: Row) -> bool:
    """Whether the row is a ``# remark``, and not data whose first cell begins with ``#``."""
    first = str(row[0]) if row else ""
    if not first.startswith("# "):
        return first == "#" and len(row) == 1
    if any(map(is_number, row[1:])):
        return False

    # A line break shows that a stray quote has taken in other rows.
    return not any("\n" in str(cell) for cell in row)


def is_blank_or_comment(row: Row) -> bool:
    """Whether the row has only blank cells, or is a ``# remark``."""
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
    if not bare.startswith(("=", "+", "-", "@")):
        return text
    if bare in ("+", "-") or is_number(bare):
        return text
    return "'" + text
