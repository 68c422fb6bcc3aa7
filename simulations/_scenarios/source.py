"""What every data source offers. To add one, subclass `Source` and list it in `SOURCES`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from simulations.protocols import Sample

# The keys that a study sets for all its models. A model may set them for itself.
STUDY_KEYS = ("dimensions", "weights", "n", "outliers")


@runtime_checkable
class Source(Protocol):
    """Where a scenario's rows come from: a frozen dataclass, whose fields go into the manifest.

    Attributes
    ----------
    key : str
        The key under which the manifest stores this kind of source.
    selected_by : tuple of str
        A model that has any of these keys uses this kind of source.
    has_population : bool
        Whether it is one distribution, from which samples of any size can be drawn.
    is_complete : bool
        Whether its samples are used as they are: no outliers are added, and no rows are shuffled.
    dimension : int
        The number of columns.
    k : int
        The number of groups, if the study chooses their sizes by ``weights`` and ``n``.
    sizes : tuple of int
        The rows in each group, if the source fixes them. Otherwise it is empty.
    n_outliers : int
        The outliers among the source's own rows.
    fixed_rows : bool
        Whether every draw gives the same rows.
    code : dict or None
        The ``_target_`` and parameters of a user's function, for the runner to load.
    source_id : str
        A hash of that function's code.
    """

    key: ClassVar[str]
    selected_by: ClassVar[tuple[str, ...]]
    has_population: ClassVar[bool] = False
    is_complete: ClassVar[bool] = False

    dimension: int = 0
    k: int = 0
    sizes: tuple[int, ...] = ()
    n_outliers: int = 0
    fixed_rows: bool = False
    code: Any = None
    source_id: str = ""

    @classmethod
    def study_keys(cls, model: Mapping[str, Any]) -> set[str]:
        """Return those of `STUDY_KEYS` whose values the model takes from the study."""
        return set()

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> Sequence[Self]:
        """Check a model, with the study's keys added. Return a source for each dimension."""

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        """Return one replicate's rows, before the scenario adds outliers."""

    def identity(self: Any) -> Any:
        """Return, as JSON, all that the rows depend on and nothing else."""
        return asdict(self)

    def seed_identity(self) -> str:
        """Return a hash of what the seeds depend on, or "" to use the scenario's fingerprint."""
        return ""

    def facts(self) -> dict[str, Any]:
        """Return the values that it knows for ``${scenario.NAME}``, such as the true means."""
        return {}

    def describe(self) -> str:
        """Return a phrase for reports, such as "3 Gaussian groups"."""

    def notes(self) -> list[str]:
        """Return what the user should be told before the run."""
        return []
