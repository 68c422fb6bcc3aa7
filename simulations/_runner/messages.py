"""What the driver and the worker processes send each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from simulations._provenance.recipes import Recipe
from simulations._runner.remote import RemoteRequirements
from simulations._scenarios import Scenario
from simulations._store import FitResult
from simulations._store.rows import Slot

Send = Callable[[Any], None]
"""In a worker process, sends one answer to the driver."""


class FitSetup(NamedTuple):
    """All that a worker needs to fit some methods of one group to any replicate of a scenario.

    Attributes
    ----------
    seed : int
        The study's.
    scenario : Scenario
    source : Recipe or None
        The scenario's function, if it has one.
    methods : dict
        The recipes, by the method's index in the study.
    measures : dict
        The recipes by name; None for a measure that every run has.
    solutions : dict
        Each method's estimates from the population sample, if the study has one.
    remote : RemoteRequirements or None
        What a worker on another machine must have.
    """

    seed: int
    scenario: Scenario
    source: Recipe | None
    methods: dict[int, Recipe]
    measures: dict[str, Recipe | None]
    solutions: dict[int, Any]
    remote: RemoteRequirements | None = None


# With `__slots__`, an object can have no weak reference. That keeps joblib from scattering a batch
# to one Dask worker, with which it would be lost.
@dataclass(frozen=True, slots=True)
class Batch:
    """Some fits that share a `FitSetup`, and go to a worker process together.

    Attributes
    ----------
    setup : bytes
        The pickled `FitSetup`, which only the worker process unpacks.
    group : str
        The group of processes that its methods run in.
    timeout, draw_timeout : float or None
        Seconds allowed for each fit and measure, and for drawing a replicate.
    fits : tuple of (slot, what is stored of that fit or None)
    with_estimates : bool
        Whether the replies carry their labels and estimates.
    may_fit : bool
        If not, a stored fit gets only the measures that can be computed from what is kept.
    """

    setup: bytes
    group: str
    timeout: float | None
    draw_timeout: float | None
    fits: tuple[tuple[Slot, FitResult | None], ...] = ()
    with_estimates: bool = False
    may_fit: bool = True

    @property
    def slots(self) -> list[Slot]:
        """The slot of each fit."""
        return [slot for slot, _ in self.fits]


class FitReply(NamedTuple):
    """A worker's answer for one fit: the row to store, and what is not stored.

    Attributes
    ----------
    row : FitResult
    traceback : str
        For ``failures.log``.
    warnings : tuple of str
        Those of the fit, its measures and its data source.
    labels, estimates
        Only if the batch has asked for them.
    ends_batch : bool
        Whether the worker leaves the rest of the batch undone.
    """

    row: FitResult
    traceback: str = ""
    warnings: tuple[str, ...] = ()
    labels: Any = None
    estimates: Any = None
    ends_batch: bool = False


class BatchReply(NamedTuple):
    """All slots of a batch, and the replies for the first of them. The others are still to do."""

    slots: list[Slot]
    replies: list[FitReply]
