"""What every data source offers. To add one, subclass `Source` and list it in `SOURCES`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from simulations.protocols import Sample

STUDY_KEYS = ("dimensions", "weights", "n", "outliers")


@runtime_checkable
class Source(Protocol):
    """Where a scenario's rows come from: a frozen dataclass, whose fields go into the manifest."""

    key: ClassVar[str]  # in the manifest
    selected_by: ClassVar[tuple[str, ...]]  # a model with any of these keys has this source
    has_population: ClassVar[bool] = False  # one distribution, to draw samples of any size from
    is_complete: ClassVar[bool] = False  # its samples get no outliers and are not shuffled
    dimension: int = 0
    k: int = 0  # the number of groups, for which the study chooses `weights` and `n`
    sizes: tuple[int, ...] = ()  # or else the rows in each group, if the source fixes them
    n_outliers: int = 0  # among the source's own rows
    fixed_rows: bool = False  # every draw gives the same rows
    code: Any = None  # the `_target_` and parameters of user's code, for the runner to load
    source_id: str = ""  # a hash of that code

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
        """Return a hash of what the seeds depend on, or "" for the scenario's fingerprint."""
        return ""

    def facts(self) -> dict[str, Any]:
        """Return what it knows for ``${scenario.NAME}``, such as the true means."""
        return {}

    def describe(self) -> str:
        """Return a phrase for reports, such as "3 Gaussian groups"."""

    def notes(self) -> list[str]:
        """Return what the user should be told before the run."""
        return []
