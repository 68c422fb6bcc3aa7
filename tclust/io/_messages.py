"""The errors and warnings about a table, and the options that they name.

The command line knows an option as ``--header-row``, and a study as ``header_row``. So a message
that names options keeps them apart from its text, and a caller can word them in its own way:

>>> advice = Advice("Pass {fix}, or use {exclude}.", fix=OptionValues(header_row=3))
>>> advice
'Pass --header-row 3, or use --exclude.'
>>> word_options(advice, str)
"Pass {'header_row': 3}, or use {'exclude': None}."
"""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any, Self

Wording = Callable[[Mapping[str, Any]], str]

_EXPANDED_IN_DOUBLE_QUOTES = re.compile(r'["$`!]')
_NEEDS_NO_QUOTES = re.compile(r"[\w.,=+-]+")


class TableError(ValueError):
    """A table cannot be read or written. The message names the cause and the remedy."""


class OptionValues(dict[str, Any]):
    """Options that the user should give together, with their values."""


class Advice(str):
    """A message that names options. As a string, it calls them by their command-line flags.

    As in `tclust._messages`, a field of the `template` that is not among the `facts` names an
    option. A fact may also be `OptionValues`, or another `Advice`.
    """

    template: str
    facts: dict[str, Any]

    def __new__(cls, template: str, /, **facts: Any) -> Self:
        advice = super().__new__(cls, _fill(template, facts, _as_flags))
        advice.template = template
        advice.facts = facts
        return advice

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        # By default, pickle would take the finished text for the template.
        return (self.template,), self.facts


def word_options(message: str | TableError, wording: Wording) -> str:
    """Return the text of an error or a warning, with other words for the options that it names.

    Parameters
    ----------
    message : str or TableError
        An error or a warning from `read_table`, or a warning from `scale_warnings`.
    wording : callable
        Turns a mapping such as ``{"header_row": 3}`` into text. The keys are arguments of
        `read_table`, ``scale`` or ``restriction_factor``. A value is None if the message
        only mentions the option.

    Returns
    -------
    str
    """
    if isinstance(message, TableError):
        message = message.args[0]
    if isinstance(message, Advice):
        return _fill(message.template, message.facts, wording)
    return str(message)


def _fill(template: str, facts: Mapping[str, Any], wording: Wording) -> str:
    """Put the facts and the worded options into the fields of a template."""
    fields: dict[str, Any] = {}
    for _, name, _, _ in Formatter().parse(template):
        if name is None:
            continue
        if name not in facts:
            fields[name] = wording({name: None})
        elif isinstance(facts[name], OptionValues):
            fields[name] = wording(facts[name])
        elif isinstance(facts[name], Advice):
            fields[name] = word_options(facts[name], wording)
        else:
            fields[name] = facts[name]
    return template.format_map(fields)


def _as_flags(options: Mapping[str, Any]) -> str:
    """Word options as they are typed on the command line."""
    return " ".join(_as_flag(name, value) for name, value in options.items())


def _as_flag(name: str, value: Any) -> str:
    if name == "restriction_factor":
        return "-c"
    if name == "header_row" and value == 0:
        return "--no-header"

    flag = "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    if name == "decimal":  # A bare point or comma would look like a part of the sentence.
        return f"{flag} '{value}'"
    if isinstance(value, list):
        return " ".join(f"{flag} {_shell_quoted(text)}" for text in comma_lists(value))
    return f"{flag} {value}"


def comma_lists(items: Sequence[str]) -> list[str]:
    """Join the items into one list with commas, or leave them apart if one holds a comma."""
    if any("," in item for item in items):
        return list(items)
    return [",".join(items)]


def _shell_quoted(text: str) -> str:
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
