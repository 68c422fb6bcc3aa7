"""Print each warning or error as one line, on any console."""

import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

_INTERRUPTED = 130
_PARAMETER = re.compile(
    r"(?<![\w'\"-])(n_clusters|alpha|restriction_factor|n_init|init_iter|n_keep|max_iter|n_perturb"
    r"|max_samples|n_jobs)\b(=?)"
)


def warn(message: object) -> None:
    """Print a warning on one line of standard error."""
    click.echo(f"Warning: {_one_line(message)}", err=True)


@contextmanager
def plain_console() -> Iterator[None]:
    """Turn warnings and foreseeable errors into single lines, and Ctrl-C into status 130."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    seen: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(_with_flags(message))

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
    except (ValueError, OSError) as error:
        raise click.ClickException(_one_line(error)) from None


@contextmanager
def flags_in_errors() -> Iterator[None]:
    """Call the estimator's parameters by their flags in the errors that it raises."""
    try:
        yield
    except ValueError as error:
        raise ValueError(_with_flags(error)) from None


def _with_flags(message: object) -> str:
    def flag(match: re.Match[str]) -> str:
        name = "-k" if match[1] == "n_clusters" else "--" + match[1].replace("_", "-")
        return name + " " * len(match[2])

    return _PARAMETER.sub(flag, str(message)).replace("n_samples=", "")


def _one_line(message: object) -> str:
    return " ".join(line.strip() for line in str(message).splitlines())
