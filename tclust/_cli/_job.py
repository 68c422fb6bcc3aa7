"""What a command was asked to do: its options, sorted by who uses them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

from tclust.io._messages import NO_HEADER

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
    reader_options : mapping
        Keyword arguments for `read_table`.
    scale : bool
    auto : bool
        Whether `AutoTClust` is to choose the model.
    params : mapping
        Keyword arguments for the estimator, or for the functions that fit grids.
    output, plot : str or None
    given : frozenset of str
        The names in `params` that the user typed.
    """

    file: str
    reader_options: Mapping[str, Any]
    scale: bool
    auto: bool
    params: Mapping[str, Any]
    output: str | None
    plot: str | None
    given: frozenset[str]

    @property
    def has_named_columns(self) -> bool:
        """Whether the user chose the columns with ``--columns``, and so vouches for them."""
        return self.reader_options["columns"] is not None

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Job":
        """Sort the values that click has parsed."""
        rest = dict(options)
        file = rest.pop("file")
        auto = rest.pop("auto", False)
        scale = rest.pop("scale") and not auto  # It would change nothing.
        output = rest.pop("output")
        plot = rest.pop("plot")

        reader_options = {name: rest.pop(name) for name in _READER_OPTIONS}
        reader_options["columns"] = reader_options["columns"] or None
        reader_options["response_column"] = rest.pop("response", None)
        reader_options["label_column"] = rest.pop("label_column", None)
        reader_options["keep_missing"] = auto
        if rest.pop("no_header"):
            if reader_options["header_row"] is not None:
                raise click.UsageError("--no-header and --header-row contradict each other.")
            reader_options["header_row"] = NO_HEADER

        # All other options are parameters. One without a value keeps the estimator's default.
        params = {name: value for name, value in rest.items() if value is not None}
        source_of = click.get_current_context().get_parameter_source
        given = frozenset(name for name in params if source_of(name) == ParameterSource.COMMANDLINE)
        return cls(file, reader_options, scale, auto, params, output, plot, given)
