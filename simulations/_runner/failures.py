"""Putting errors and warnings into words."""

import traceback
import warnings
from typing import Any

from simulations._errors import StudyError
from simulations._store import FitResult


def no_data(reason: object) -> FitResult:
    """Return the row of a fit whose data could not be drawn."""
    return FitResult("no_data", message=f"No data: {reason}")


def distinct_warnings(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    """Return each warning's text once."""
    return tuple(dict.fromkeys(describe(warning.message) for warning in caught))


def describe(error: Any) -> str:
    """Return an error's type and text, with the end of a failed program's output."""
    text = str(error) if isinstance(error, StudyError) else f"{type(error).__name__}: {error}"
    return f"{text} {' '.join(_program_output(error).split())[-500:]}".strip()


def details(error: BaseException) -> str:
    """Return an error's traceback, with all of a failed program's output."""
    return "".join(traceback.format_exception(error)) + _program_output(error)


def _program_output(error: BaseException | None, depth: int = 20) -> str:
    """Return what ``subprocess`` captured, also if that error led to this one."""
    if error is None or not depth:  # causes can form a circle
        return ""
    streams = [getattr(error, name, None) for name in ("stdout", "stderr")]
    texts = [s.decode(errors="replace") if isinstance(s, bytes) else s for s in streams]
    own = "".join(f"{text.rstrip()}\n" for text in texts if isinstance(text, str) and text)
    return own or _program_output(error.__cause__ or error.__context__, depth - 1)
