"""Turning errors into one line and an exit status."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from simulations._errors import StudyError

# The exit statuses of the commands.
SUCCEEDED = 0
FAILED = 1
REFUSED = 2
INTERRUPTED = 130  # as shells report Ctrl-C

# Bad input or a failing disk. Any other error is a fault of ours, and keeps its traceback.
EXPECTED_ERRORS = (StudyError, OSError)


def print_error(error: Exception) -> None:
    """Print an error's message on standard error."""
    print(f"Error: {error}", file=sys.stderr)


@contextmanager
def without_traceback() -> Iterator[None]:
    """Exit with a short message on an expected error or Ctrl-C."""
    try:
        yield
    except EXPECTED_ERRORS as error:
        print_error(error)
        raise SystemExit(REFUSED) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(INTERRUPTED) from None


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning as one line, without the place in our code that it comes from."""

    def print_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = print_warning
        yield
