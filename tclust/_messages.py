"""Errors and warnings that carry their facts, so that each caller can word them.

Python users know a parameter as ``alpha``, the command line as ``--alpha``, and the mixtures as
``init_alpha``. So a message is a template, in which a field that is no fact names a parameter:

>>> error = ParameterError("Only {count} rows are kept. Lower {alpha}.", count=2)
>>> str(error)
'Only 2 rows are kept. Lower alpha.'
>>> error.worded({"alpha": "--alpha"})
'Only 2 rows are kept. Lower --alpha.'

Code that checks any parameter passes its name as the fact `parameter`, which is renamed likewise.
"""

from collections.abc import Mapping
from functools import partial
from string import Formatter
from typing import Any


class Message(Exception):
    """An exception whose text is made from a `template` and its `facts`."""

    def __init__(self, template: str, /, **facts: Any) -> None:
        self.template = template
        self.facts = facts
        super().__init__(self.worded({}))

    def worded(self, names: Mapping[str, str]) -> str:
        """Return the text, with the caller's own `names` for some parameters."""
        fields = [field for _, field, _, _ in Formatter().parse(self.template) if field]
        parameters = {field: names.get(field, field) for field in fields}
        values = parameters | self.facts
        if "parameter" in self.facts:
            values["parameter"] = names.get(self.facts["parameter"], self.facts["parameter"])
        return self.template.format_map(values)

    def __reduce__(self) -> tuple[Any, ...]:
        # By default, pickle would take the finished text for the template.
        return partial(type(self), self.template, **self.facts), ()


class ParameterError(Message, ValueError):
    """A parameter is wrong, or does not suit the data."""


class ParameterWarning(Message, UserWarning):
    """Another value of a parameter may give a better result."""


class TiedRowsWarning(ParameterWarning):
    """`predict` keeps some rows that `fit` trimmed."""


class GridEdgeWarning(ParameterWarning):
    """A better fit may lie beyond the edge of a grid."""
