"""Print each warning or error as one line, on any console."""

import io
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from tclust._messages import Message, word_options

_INTERRUPTED = 130  # The status that shells give a program after Ctrl-C.
_SIZES_OF_THE_DATA = ("n_samples", "n_features")  # scikit-learn's names, which no flag sets


def escape_unprintable_characters() -> None:
    """Print a character that the console's encoding lacks as its code, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def warn(message: object) -> None:
    """Print a warning on one line of standard error."""
    click.echo(f"Warning: {_one_line(message)}", err=True)


@contextmanager
def plain_console() -> Iterator[None]:
    """Turn warnings and foreseeable errors into single lines, and Ctrl-C into status 130."""
    seen: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(with_flags(message))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_once
            yield
    except KeyboardInterrupt:
        click.echo("\nInterrupted.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has had enough.
    except MemoryError as error:
        reason = _one_line(error) or "out of memory. Use fewer rows or columns."
        raise click.ClickException(reason) from None
    except (ValueError, OSError, ImportError) as error:
        raise click.ClickException(_one_line(error)) from None


@contextmanager
def flags_in_errors() -> Iterator[None]:
    """Call the estimator's parameters by their flags in the errors that it raises."""
    try:
        yield
    except ValueError as error:
        raise ValueError(with_flags(error)) from None


@contextmanager
def naming_size(size: str) -> Iterator[None]:
    """Say what was too large if memory runs out. `size` is a text such as "the file of 3 GiB"."""
    try:
        yield
    except MemoryError as error:
        if error.args and isinstance(error.args[0], Message):  # Our own check has said it.
            raise
        raise MemoryError(
            f"memory ran out for {size}. Use fewer rows or columns, or give the process more "
            "memory (see ulimit -v, or the limit of your job or container)."
        ) from None


def flag_of(parameter: str) -> str | None:
    """The running command's flag for one of the estimator's parameters."""
    options = click.get_current_context().command.params
    return next((option.opts[0] for option in options if option.name == parameter), None)


def with_flags(message: str | Exception) -> str:
    """The text of an estimator's error or warning, with flags in place of its parameters."""
    return word_options(message, _as_flags)


def _as_flags(options: Mapping[str, Any]) -> str:
    parts = []
    for name, value in options.items():
        if name not in _SIZES_OF_THE_DATA:
            parts.append(flag_of(name) or name)
        if value is not None:
            parts.append(str(value))
    return " ".join(parts)


def _one_line(message: object) -> str:
    return " ".join(line.strip() for line in str(message).splitlines())
