"""What the gate found."""

from dataclasses import dataclass

from simulations._gate.decision import Comparison
from simulations._gate.matching import LeftOut

# The exit codes of ``tclust-check``.
PASSED = 0
FAILED = 1
UNDECIDED_OR_INCOMPLETE = 2


@dataclass(frozen=True, repr=False)
class GateFindings:
    """The data from which the gate's reports are written. `CheckResult` describes the fields."""

    run: str
    against: str
    margin: float
    false_alarm_rate: float
    comparisons: tuple[Comparison, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    failures: tuple[str, ...] = ()
    obstacles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()
    replay: str = ""

    @property
    def exit_code(self) -> int:
        """0 if passed, 1 if a measure is worse or a fit failed, 2 if undecided or incomplete."""
        if self.failures or any(item.outcome == "worse" for item in self.comparisons):
            return FAILED
        if self.obstacles or not self.comparisons:
            return UNDECIDED_OR_INCOMPLETE
        return PASSED

    @property
    def passed(self) -> bool:
        """Whether the comparison was complete and showed the run to be no worse."""
        return self.exit_code == PASSED
