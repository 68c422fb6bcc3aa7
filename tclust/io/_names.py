"""Give every column a name of its own, and find the columns that a user names."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterable

from tclust.io._errors import TableError, listed, quoted


def clean_name(cell: object) -> str:
    """A header cell on one line, with nothing in it that a terminal would act on."""
    words = " ".join(unicodedata.normalize("NFC", str(cell)).split())
    return "".join(char for char in words if char.isprintable()).strip()


def column_names(header: list[object], width: int) -> list[str]:
    """Unnamed columns are ``column1``, ...; a repeated name gets its position, as ``x[3]``."""
    typed = [clean_name(cell) for cell in header or [""] * width]
    names = [name or f"column{number}" for number, name in enumerate(typed, 1)]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        names = [f"{name}[{n}]" if name in repeated else name for n, name in enumerate(names, 1)]
    return names


def find_columns(wanted: Iterable[str | int], names: list[str]) -> list[int]:
    """The positions meant by names, numbers from 1, ``first:last`` ranges and lists of those."""
    found: list[int] = []
    for item in map(str, [wanted] if isinstance(wanted, str | int) else wanted):
        parts = [item] if _position(item, names) is not None else item.split(",")
        for part in filter(str.strip, parts):
            is_range = _position(part, names) is None and part.count(":") == 1
            ends = [find_column(end, names) for end in (part.split(":") if is_range else [part])]
            found += range(min(ends), max(ends) + 1)
    return list(dict.fromkeys(found))


def find_column(wanted: str | int, names: list[str]) -> int:
    """The position of one column, given by its name or its number from 1."""
    position = _position(str(wanted), names)
    if position is not None:
        return position
    name = clean_name(wanted)
    close = [known for known in names if known.startswith(name + "[")]
    close = close or difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {' or '.join(map(quoted, close))}? " if close else ""
    raise TableError(f"there is no column {quoted(name)}. {hint}There are: {listed(names, 30)}.")


def _position(text: str, names: list[str]) -> int | None:
    """A name wins over a number, for the sake of headers such as ``0,1,2``."""
    name = clean_name(text)
    if name in names:
        return names.index(name)
    alike = [c for c, known in enumerate(names) if known.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(names) else None
