"""Turning errors into one line and an exit status."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from simulations._errors import StudyError

REFUSED = 2
INTERRUPTED = 130


@contextmanager
def without_traceback() -> Iterator[None]:
    """Exit with a short message on bad input, a failing disk (status 2) or Ctrl-C (130)."""
    try:
        yield
    except (StudyError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(REFUSED) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(INTERRUPTED) from None


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning as one line, without the place in our code that it comes from."""

    def show(message: Warning | str, *place: object, **more: object) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
