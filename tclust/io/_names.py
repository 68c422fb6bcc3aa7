"""Give every column a name of its own, and find the columns that a user names."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterable

from tclust.io._messages import TableError, listed, quoted


def clean_name(cell: object) -> str:
    """A header cell on one line, with nothing in it that a terminal would act on."""
    words = unicodedata.normalize("NFC", str(cell)).split()
    line = " ".join(words)
    return "".join(char for char in line if char.isprintable()).strip()


def column_names(header: list[object], width: int) -> list[str]:
    """Unnamed columns are ``column1``, ...; a repeated name gets its position, as ``x[3]``."""
    if not header:
        header = [""] * width
    names = [clean_name(cell) or f"column{number}" for number, cell in enumerate(header, 1)]

    # A new name may itself be in the header, so repeat until all differ.
    while len(set(names)) < len(names):
        counts = Counter(names)
        for position, name in enumerate(names):
            if counts[name] > 1:
                names[position] = f"{name}[{position + 1}]"
    return names


class ColumnNames(list[str]):
    """The columns' names. Under a header of several rows, each row's names serve too."""

    def __init__(self, header: list[object], width: int, others: list[list[object]]) -> None:
        super().__init__(column_names(header, width))
        self.others = [column_names(other, width) for other in others]


def find_columns(wanted: Iterable[str | int], names: list[str]) -> list[int]:
    """The positions meant by names, numbers from 1, ``first:last`` ranges and lists of those."""
    if isinstance(wanted, str | int):
        wanted = [wanted]

    positions: list[int] = []
    for item in map(str, wanted):
        # A comma separates the parts of a list, unless it is in a column's name.
        is_one_column = _position(item, names) is not None
        parts = [item] if is_one_column else item.split(",")
        for part in parts:
            if part.strip():
                positions += _find_range(part, names)
    return list(dict.fromkeys(positions))


def _find_range(text: str, names: list[str]) -> list[int]:
    """The positions of ``first:last``, in the table's order, or that of a single column."""
    is_range = text.count(":") == 1 and _position(text, names) is None
    if not is_range:
        return [find_column(text, names)]
    first, last = sorted(find_column(end, names) for end in text.split(":"))
    return list(range(first, last + 1))


def find_column(wanted: str | int, names: list[str]) -> int:
    """The position of one column, given by its name or its number from 1."""
    position = _position(str(wanted), names)
    if position is not None:
        return position

    # Suggest the columns that share this name, such as x[1] and x[3], or else a similar name.
    name = clean_name(wanted)
    similar = [known for known in names if known.startswith(name + "[")]
    if not similar:
        similar = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {' or '.join(map(quoted, similar))}? " if similar else ""
    choices = listed(names, limit=30)
    raise TableError(f"there is no column {quoted(name)}. {hint}There are: {choices}.")


def _position(text: str, names: list[str]) -> int | None:
    """The position of the column with this name or number, or None if there is none."""
    name = clean_name(text)
    if name in names:
        return names.index(name)

    # Letter case matters only where it tells columns apart.
    folded = [known.casefold() for known in names]
    if folded.count(name.casefold()) == 1:
        return folded.index(name.casefold())

    if isinstance(names, ColumnNames):
        for other in reversed(names.others):
            if name in other and not name.isdecimal():
                return other.index(name)

    # Numbers come last, for the sake of headers such as 0,1,2.
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    return None
