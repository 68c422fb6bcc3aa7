"""Tables, figures and ``report.html`` from a stored run."""

from simulations._report.build import remove_report, write_report

__all__ = ["remove_report", "write_report"]
