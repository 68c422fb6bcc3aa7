"""The paper's numbers under their former names, until the gate and the report have moved."""

from typing import NamedTuple

from simulations._paper import numbers
from simulations._paper.numbers import *  # noqa: F403
from simulations._paper.numbers import _design  # noqa: F401
from simulations._store import Method
from simulations._summary.cells import Cell
from simulations._summary.differences import Moments


class Printed(NamedTuple):  # type: ignore[no-redef]
    value: float
    r_package: Moments
    expected: float
    departure: str


def printed(cell: Cell, measure: str) -> Printed | None:  # type: ignore[no-redef]
    if p := numbers.printed(cell.scenario, cell.method, measure):
        return Printed(p.value, Moments(100, p.r_mean, p.r_sd), p.expected, p.departure)
    return None


def public_name(method: Method) -> str:
    return f"{method.target.partition('.')[0]}.{method.target.rpartition('.')[2]}"
