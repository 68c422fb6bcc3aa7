"""Tables, figures and ``report.html`` from a stored run."""

from simulations._report.build import write_report

__all__ = ["write_report"]
