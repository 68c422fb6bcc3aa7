"""Tables, figures and ``report.html`` from a stored run."""

from simulations._report.build import report_files, write_report

__all__ = ["report_files", "write_report"]
