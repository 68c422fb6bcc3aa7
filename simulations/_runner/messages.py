"""What the driver and the processes that fit say to each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simulations._runner.estimators import Recipe
from simulations._scenarios import Scenario
from simulations._store import Outcome


@dataclass(frozen=True)
class Task:
    """A scenario with its methods, and for each the population solution, if there is one."""

    seed: int
    scenario: Scenario
    recipes: tuple[Recipe, ...]
    solutions: tuple[Any, ...]


@dataclass(frozen=True, slots=True)
class Batch:
    """Some fits of one scenario.

    Slots rule out weak references. That keeps joblib from scattering a batch to one Dask worker,
    with which it would be lost.

    Attributes
    ----------
    scenario : int
        The scenario's index.
    task : bytes
        A pickled `Task`, which only the process that fits unpacks.
    fits : tuple of (replicate, index of the method)
    timeout : float or None
        Seconds allowed for each fit.
    keep : bool
        Whether the results carry their labels and estimates.
    """

    scenario: int
    task: bytes
    fits: tuple[tuple[int, int], ...]
    timeout: float | None
    keep: bool = False


class Result(NamedTuple):
    """One fit's outcome, the traceback if it raised, and what the batch asked to keep."""

    outcome: Outcome
    traceback: str = ""
    labels: Any = None
    estimates: Any = None


class Check(NamedTuple):
    """Load a method and check it. The answer is what is wrong with it, or an empty string."""

    recipe: Recipe
    n_rows: int


class Preload(NamedTuple):
    """Import what some methods need. There is no answer."""

    recipes: tuple[Recipe, ...]
