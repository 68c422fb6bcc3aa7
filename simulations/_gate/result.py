"""The result that users get."""

from simulations._gate import junit, tables, wording
from simulations._gate.findings import GateFindings


class CheckResult(GateFindings):
    """The outcome of `check_run`. It is true only if the check passed, and prints as a report.

    Attributes
    ----------
    run, against : str
        What was compared with what.
    margin, false_alarm_rate : float
    passed : bool
    exit_code : int
        0 if passed, 1 if failed, and 2 if undecided or incomplete.
    comparisons : tuple of named tuples
        ``pandas.DataFrame`` takes it as it is. The fields are ``scenario`` (None if pooled over a
        method's cells), ``method``, ``measure``, ``basis``, the two means ``value`` and
        ``reference``, the ``worsening`` and its upper confidence ``bound``, the ``tolerance``, the
        ``limit`` beyond which it may fail, and ``outcome`` ("worse", "better", "unchanged" or
        "undecided"). One that did not pass has a ``reason``, and the ``replicates`` responsible
        as (scenario, replicate). One with the paper has the ``printed`` number, and the reason for
        a known ``departure``.
    left_out : tuple of named tuples
        The ``scenario``, ``method`` and ``reason`` of each cell that was not compared.
    failures : tuple of str
        Describes the run's failed fits.
    obstacles : tuple of str
        Describes what left the check undecided or incomplete.
    notes : tuple of str
        Describes what was not checked in full.
    labels : tuple of (str, str)
        The key and label of each measure that was checked.
    replay : str
        The command that replays the worst fit, if the check did not pass.
    """

    def to_text(self, verbose: bool = False) -> str:
        """Return the report for a terminal.

        Parameters
        ----------
        verbose : bool, default=False
            Whether to add the tables of all means and of all that moved.
        """
        paragraphs = [wording.as_text(self)]
        if verbose:
            paragraphs += tables.as_text(self)
        return "\n\n".join(paragraphs)

    def to_markdown(self) -> str:
        """Return the report, with its tables, as Markdown."""
        return "\n\n".join([wording.as_markdown(self), *tables.as_markdown(self)]) + "\n"

    def to_junit(self) -> str:
        """Return JUnit XML, with a test case for each comparison."""
        return junit.as_junit(self)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<CheckResult {wording.headline(self)}>"
