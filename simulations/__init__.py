"""Simulation studies of clustering methods: run, store, report and check them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulations._api import run_study
    from simulations._check import CheckResult, check_run
    from simulations._errors import StudyError
    from simulations._oracle import Oracle
    from simulations._replay import replay
    from simulations._report import write_report
    from simulations._store import Run, load_run

__all__ = [
    "CheckResult",
    "Oracle",
    "Run",
    "StudyError",
    "check_run",
    "load_run",
    "replay",
    "run_study",
    "write_report",
]

# Names load on first use: every process that fits imports this package, and needs none of them.
_HOMES = {
    "CheckResult": "_check",
    "Oracle": "_oracle",
    "Run": "_store",
    "StudyError": "_errors",
    "check_run": "_check",
    "load_run": "_store",
    "replay": "_replay",
    "run_study": "_api",
    "write_report": "_report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
