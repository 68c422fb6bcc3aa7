"""Write the ``tclust fit`` command that goes with the running ``tclust select``."""

from typing import Any

import click
from click.core import ParameterSource

from tclust.io._messages import shell_quoted

# The recommendation sets these itself, or they mean something else to ``fit``.
_NOT_PASSED_ON = ("n_clusters", "alpha", "restriction_factor", "output", "plot")


def fit_command(flags: str) -> str:
    """The file, these flags, and the user's own options that ``fit`` has too."""
    context = click.get_current_context()
    program = context.find_root().command
    assert isinstance(program, click.Group)
    shared = {param.name for param in program.commands["fit"].params}.difference(_NOT_PASSED_ON)

    file = context.params["file"]
    if file != "-" and file.startswith("-"):
        file = f"./{file}"  # It would be taken for an option.
    words = ["tclust fit", shell_quoted(file), flags]
    for param in context.command.params:
        is_typed = context.get_parameter_source(str(param.name)) == ParameterSource.COMMANDLINE
        if isinstance(param, click.Option) and param.name in shared and is_typed:
            words += _as_words(param, context.params[str(param.name)])
    return " ".join(words)


def _as_words(option: click.Option, value: Any) -> list[str]:
    flag = option.opts[-1]
    if option.is_flag:
        return [flag]
    if option.multiple:
        return [f"{flag} {shell_quoted(item)}" for item in value]
    if isinstance(value, tuple):  # A range of rows.
        value = "-".join(map(str, value))
    return [f"{flag} {shell_quoted(str(value))}"]
