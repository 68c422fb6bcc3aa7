"""The regression gate: a stored run against another, or against the paper."""

from simulations._check.gate import check_run
from simulations._check.result import CheckResult

__all__ = ["CheckResult", "check_run"]
