"""Tables, figures and ``report.html`` from a stored run. It knows no measure by name."""

from typing import Any


def __getattr__(name: str) -> Any:  # until the runner has moved to simulations._reporting
    if name not in ("report_files", "write_report"):
        raise AttributeError(name)
    from simulations import _reporting

    return getattr(_reporting, name)
