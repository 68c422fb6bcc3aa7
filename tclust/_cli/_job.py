"""What a command was asked to do: its options, sorted by who uses them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

STANDARD_STREAM = "-"  # As a file's name, it stands for standard input or output.

# The options that go to `read_table` under their own names.
_READER_OPTIONS = (
    "columns",
    "exclude",
    "missing",
    "drop_missing",
    "delimiter",
    "decimal",
    "encoding",
    "header_row",
    "sheet",
)


@dataclass(frozen=True)
class Job:
    """The options of ``tclust fit`` or ``tclust select``.

    Attributes
    ----------
    file : str
    reading : mapping
        Keyword arguments for `read_table`.
    scale : bool
    params : mapping
        Keyword arguments for the estimator, or for the functions that fit grids.
    output, plot : str or None
    given : frozenset of str
        The names in `params` that the user typed.
    """

    file: str
    reading: Mapping[str, Any]
    scale: bool
    params: Mapping[str, Any]
    output: str | None
    plot: str | None
    given: frozenset[str]

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Job":
        """Sort the values that click has parsed."""
        rest = dict(options)
        file = rest.pop("file")
        scale = rest.pop("scale")
        output = rest.pop("output")
        plot = rest.pop("plot")

        reading = {name: rest.pop(name) for name in _READER_OPTIONS}
        reading["columns"] = reading["columns"] or None
        reading["response_column"] = rest.pop("response", None)
        reading["label_column"] = rest.pop("label_column", None)
        if rest.pop("no_header"):
            if reading["header_row"]:
                raise click.UsageError("--no-header and --header-row contradict each other.")
            reading["header_row"] = 0

        # All other options are parameters. One without a value keeps the estimator's default.
        params = {name: value for name, value in rest.items() if value is not None}
        source_of = click.get_current_context().get_parameter_source
        given = frozenset(name for name in params if source_of(name) == ParameterSource.COMMANDLINE)
        return cls(file, reading, scale, params, output, plot, given)
