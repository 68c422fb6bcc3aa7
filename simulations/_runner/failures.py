"""Putting errors and warnings into words."""

import traceback
import warnings
from typing import Any

from simulations._errors import StudyError
from simulations._store import FitResult
from simulations._store.rows import NO_DATA_MARK

_MAX_OUTPUT_LENGTH = 500  # of a failed program's output in a row; the log has all of it
_MAX_CAUSES = 20  # an error's causes can form a circle


def no_data(reason: object) -> FitResult:
    """Return the row of a fit whose data could not be drawn."""
    return FitResult("no_data", message=f"{NO_DATA_MARK}{reason}")


def distinct_warnings(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    """Return each warning's text once."""
    return tuple(dict.fromkeys(short_description(warning.message) for warning in caught))


def short_description(error: Any) -> str:
    """Return an error's type and text, with the end of a failed program's output."""
    text = str(error)
    if not isinstance(error, StudyError):
        text = f"{type(error).__name__}: {text}"
    output_on_one_line = " ".join(_program_output(error).split())
    return f"{text} {output_on_one_line[-_MAX_OUTPUT_LENGTH:]}".strip()


def full_traceback(error: BaseException) -> str:
    """Return an error's traceback, with all of a failed program's output."""
    return "".join(traceback.format_exception(error)) + _program_output(error)


def _program_output(error: BaseException | None) -> str:
    """Return what ``subprocess`` captured, also if that error led to this one."""
    for _ in range(_MAX_CAUSES):
        if error is None:
            break
        output = _captured_text(error, "stdout") + _captured_text(error, "stderr")
        if output:
            return output
        error = error.__cause__ or error.__context__
    return ""


def _captured_text(error: BaseException, stream: str) -> str:
    text = getattr(error, stream, None)
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    if not isinstance(text, str) or not text:
        return ""
    return f"{text.rstrip()}\n"
