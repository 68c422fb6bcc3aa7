"""What the driver and the worker processes send each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simulations._provenance.recipes import Recipe
from simulations._runner.remote import Remote
from simulations._scenarios import Scenario
from simulations._store import FitResult
from simulations._store.rows import Slot


class FitRequest(NamedTuple):
    """A scenario with some methods of one group.

    Attributes
    ----------
    seed : int
    scenario : Scenario
    source : Recipe or None
        The scenario's function, if it has one.
    methods, solutions : dict
        The recipes and the population solutions, by the method's index in the study.
    measures : dict
        The recipes by name; None for a measure that every run has.
    remote : Remote or None
        What a worker on another machine must have.
    """

    seed: int
    scenario: Scenario
    source: Recipe | None
    methods: dict[int, Recipe]
    measures: dict[str, Recipe | None]
    solutions: dict[int, Any]
    remote: Remote | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    """Some fits of one task.

    Slots rule out weak references. That keeps joblib from scattering a batch to one Dask worker,
    with which it would be lost.

    Attributes
    ----------
    task : bytes
        A pickled `FitRequest`, which only the worker process unpacks.
    group : str
        That of the task's methods.
    timeout, draw_timeout : float or None
        Seconds allowed for each fit and measure, and for drawing a replicate.
    fits : tuple of (slot, what is stored of that fit or None)
    keep : bool
        Whether the results carry their labels and estimates.
    may_fit : bool
        If not, a stored fit gets only the measures that can be computed from its labels.
    """

    task: bytes
    group: str
    timeout: float | None
    draw_timeout: float | None
    fits: tuple[tuple[Slot, FitResult | None], ...] = ()
    keep: bool = False
    may_fit: bool = True


class FitReply(NamedTuple):
    """A fit's row, what goes into the logs, and what the batch asked to keep."""

    row: FitResult
    traceback: str = ""
    warnings: tuple[str, ...] = ()
    labels: Any = None
    estimates: Any = None
