"""Messages that carry their facts, so that each caller can word them.

Python users know an option as ``alpha``, the command line as ``--alpha``, and the mixtures as
``init_alpha``. So a message is made from a template, in which a field that is not given as a fact
names an option. Errors and warnings keep their ordinary classes, and take a message as their text:

>>> error = ValueError(Message("Only {count} rows are kept. Lower {alpha}.", count=2))
>>> str(error)
'Only 2 rows are kept. Lower alpha.'
>>> word_options(error, lambda options: " ".join(f"--{name}" for name in options))
'Only 2 rows are kept. Lower --alpha.'
"""

from collections.abc import Callable, Mapping
from string import Formatter
from typing import Any, Self

Wording = Callable[[Mapping[str, Any]], str]


class OptionValues(dict[str, Any]):
    """A fact that stands for options and their values. The value None shows the name alone."""


def mention(name: str) -> OptionValues:
    """A fact that names an option, for code that deals with any of them."""
    return OptionValues({name: None})


def as_arguments(options: Mapping[str, Any]) -> str:
    """Word options as they are typed in Python."""
    parts = []
    for name, value in options.items():
        if value is None:
            parts.append(name)
        elif isinstance(value, str):
            parts.append(f"{name}={value!r}")
        else:
            parts.append(f"{name}={value}")
    return ", ".join(parts)


class Message(str):
    """A string that remembers its `template` and its `facts`, which may be messages too."""

    template: str
    facts: dict[str, Any]
    default_wording = staticmethod(as_arguments)

    def __new__(cls, template: str, /, **facts: Any) -> Self:
        message = super().__new__(cls, _fill(template, facts, cls.default_wording))
        message.template = template
        message.facts = facts
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        # By default, pickle would take the finished text for the template.
        return (self.template,), self.facts


def word_options(message: str | Exception, wording: Wording) -> str:
    """Return the text of an error or a warning, with other words for the options that it names.

    Parameters
    ----------
    message : str or Exception
        An error or a warning from an estimator, from `read_table` or from `scale_warnings`.
    wording : callable
        Turns a mapping such as ``{"header_row": 3}`` into text. A value is None if the message
        only names the option.

    Returns
    -------
    str
    """
    text = message
    if isinstance(message, Exception) and message.args:
        text = message.args[0]
    if isinstance(text, Message):
        return _fill(text.template, text.facts, wording)
    return str(message)


def _fill(template: str, facts: Mapping[str, Any], wording: Wording) -> str:
    """Put the facts and the worded options into the fields of a template."""
    fields: dict[str, Any] = {}
    for _, name, _, _ in Formatter().parse(template):
        if name is None:
            continue
        fact = facts.get(name, mention(name))
        if isinstance(fact, OptionValues):
            fields[name] = wording(fact)
        elif isinstance(fact, Message):
            fields[name] = word_options(fact, wording)
        else:
            fields[name] = fact
    return template.format_map(fields)
