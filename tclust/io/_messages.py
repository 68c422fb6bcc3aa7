"""The errors and warnings about a table. See `tclust._messages` for how they name options."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from tclust._messages import Message

NO_HEADER = 0  # The value of the option `header_row` that says that there is no header.

_EXPANDED_IN_DOUBLE_QUOTES = re.compile(r'["$`!]')
_NEEDS_NO_QUOTES = re.compile(r"[\w.,=+/:-]+")


class TableError(ValueError):
    """A table cannot be read or written. The message names the cause and the remedy."""


class MissingValuesError(TableError):
    """Some rows are incomplete, and the caller has not said what to do with them."""


def _as_flags(options: Mapping[str, Any]) -> str:
    """Word options as they are typed on the command line."""
    return " ".join(_as_flag(name, value) for name, value in options.items())


class Advice(Message):
    """A message about a table. Unless a caller words it otherwise, it names options by flags.

    A field without an argument is short for ``mention(name)``: it names that option.

    >>> Advice("Leave out {name} with {exclude}.", name="age")
    'Leave out age with --exclude.'

    Joining it to other text with ``+`` gives a plain string, which no caller can word again. Pass
    it as an argument of another `Advice` instead.
    """

    default_wording = staticmethod(_as_flags)


def _as_flag(name: str, value: Any) -> str:
    if name == "restriction_factor":
        return "-c"
    if name == "header_row" and value == NO_HEADER:
        return "--no-header"

    flag = "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    if name == "decimal":  # A bare point or comma would look like a part of the sentence.
        return f"{flag} '{value}'"
    if isinstance(value, tuple):  # A range.
        return f"{flag} {value[0]}-{value[1]}"
    if isinstance(value, list):
        return " ".join(f"{flag} {shell_quoted(text)}" for text in comma_lists(value))
    return f"{flag} {value}"


def comma_lists(items: Sequence[str]) -> list[str]:
    """Join the items into one list with commas, or leave them apart if one holds a comma."""
    if any("," in item for item in items):
        return list(items)
    return [",".join(items)]


def shell_quoted(text: str) -> str:
    """Quote an argument, where possible with double quotes, which work on Windows too."""
    if _EXPANDED_IN_DOUBLE_QUOTES.search(text):
        return shlex.quote(text)
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    return f'"{text}"'


def quoted(cell: object, limit: int = 40) -> str:
    """Quote a cell for a message: on one line, short, and free of control characters."""
    text = str(cell)
    if len(text) > limit:
        text = text[:limit] + "..."
    return repr(text)


def listed(items: Sequence[object], limit: int = 8) -> str:
    """Join the first few items, and count the others."""
    text = ", ".join(map(str, items[:limit]))
    if len(items) > limit:
        text += f" and {len(items) - limit:,} more"
    return text
