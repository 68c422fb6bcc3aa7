"""One cell of a study's design, and the data of its replicates."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import msgspec
import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._scenarios.counts import apportion, exact
from simulations._scenarios.facts import FACTS
from simulations._scenarios.function import Function
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile
from simulations._scenarios.mixtures import RandomMixture
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.source import Source
from simulations.protocols import Sample

# A model has the first source that one of its keys selects.
SOURCES: tuple[type[Source], ...] = (Function, LabelledFile, RandomMixture, Groups)


@dataclass(frozen=True)
class Scenario:
    """A distribution of data sets.

    Attributes
    ----------
    name, model, weights : str
        Names for tables. They have no effect on the data.
    n : int
        Rows in all, outliers included.
    source : Source
    proportions : tuple of float
        The groups' relative sizes.
    outliers : Outliers
        Those added to the source's rows.
    label : str
        The model's ``_label_``, or else its name.
    grid : dict
        This scenario's value of each parameter in the model's ``_grid_``.
    varied : dict
        `grid`, and those of the study's keys that differ within the model: see `mark_varied`.
    """

    name: str
    model: str
    weights: str
    n: int
    source: Source
    proportions: tuple[float, ...]
    outliers: Outliers
    label: str = ""
    grid: dict[str, Any] = field(default_factory=dict, hash=False)
    varied: dict[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        vars(self)["label"] = self.label or self.model

    @property
    def dimension(self) -> int:
        return self.source.dimension

    @property
    def k(self) -> int:
        return len(self.proportions)

    @property
    def alpha(self) -> float:
        """The share of rows that are outliers."""
        return (self.n - sum(self.sizes)) / self.n if self.source.sizes else self.outliers.share

    @property
    def fixed_rows(self) -> bool:
        """Whether every replicate has the same rows, in whatever order."""
        return self.source.fixed_rows and not self.outliers.share

    @property
    def contamination(self) -> str:
        """The outliers in a few words, such as "10% uniform"."""
        own, place = self.source.n_outliers, "sample" if self.source.is_complete else "file"
        parts = [f"{own:,} in the {place}"] if own else []
        parts += [self.outliers.describe()] if self.outliers.share else []
        return " + ".join(parts) or "none"

    @property
    def description(self) -> str:
        """One line for a report."""
        size = f"n = {self.n:,}, p = {self.dimension}"
        return f"{self.source.describe()}; {size}; outliers: {self.contamination}"

    @property
    def notes(self) -> list[str]:
        """What the user should be told before the run."""
        return self.source.notes()

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """Rows in each group. They add up to floor(n(1-α)), which is what trimming keeps."""
        regular = math.floor(self.n * (1 - exact(self.outliers.share)))
        return self.source.sizes or apportion(regular, self.proportions)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the data depend on, and of nothing else."""
        source, outliers = self.source.identity(), self.outliers.identity()
        return digest({"n": self.n, "sizes": self.sizes, "source": source, "outliers": outliers})

    def draws_like(self, other: "Scenario") -> bool:
        """Tell whether two scenarios draw the same data, also if different releases stored them."""
        ours, theirs = self.source, other.source
        if (
            isinstance(ours, Function)
            and isinstance(theirs, Function)
            and bool(ours.source_id) != bool(theirs.source_id)
        ):
            # Only one is known by its trial draws, so the rough checksum must do.
            other = replace(other, source=replace(theirs, code_id=ours.code_id))
        return self.fingerprint == other.fingerprint

    def stream(self, seed: int) -> str:
        """Name the sequence of data sets that `seed` gives."""
        return _stream(int(seed), self.fingerprint)

    def data_id(self, seed: int, replicate: int) -> str:
        """Name one data set: rows with equal names saw the same data, in any run."""
        return f"{self.stream(seed)}-{replicate}"

    def method_seed(self, seed: int, replicate: int) -> int:
        """Return the seed that every method gets for this replicate."""
        return int(self._entropy(seed, replicate, 1).generate_state(1)[0] >> 1)

    def generate(self, seed: int, replicate: int) -> Sample:
        """Draw a replicate's data, in random order so that position tells a method nothing."""
        # NumPy promises never to change RandomState's streams, but not Generator's.
        random = np.random.RandomState(np.random.PCG64(self._entropy(seed, replicate, 0)))
        sample = self.source.draw(self.sizes, random)
        if self.source.is_complete:
            return sample
        X, truth = self.outliers.add(sample, self.n - len(sample.X), random)
        order = random.permutation(self.n)
        facts = {"weights": np.array(self.proportions) / sum(self.proportions), **sample.facts}
        return Sample(X.take(order, axis=0), truth[order], **facts)

    def facts(self) -> dict[str, Any]:
        """Return what a method's configuration can refer to as ``${scenario.NAME}``."""
        weights = [proportion / sum(self.proportions) for proportion in self.proportions]
        counts = {"k": self.k, "alpha": self.alpha, "n": self.n, "p": self.dimension}
        return (
            self.grid | dict.fromkeys(FACTS) | counts | {"weights": weights} | self.source.facts()
        )

    def check(self) -> None:
        """Refuse a definition whose parts don't fit together."""
        if min(self.sizes) < 1:
            raise StudyError(f"n = {self.n} leaves a group empty: the sizes are {self.sizes}.")
        self.outliers.check(self.k, self.dimension)

    def to_json(self) -> dict[str, Any]:
        """Describe the scenario for a manifest."""
        stored = asdict(self) | {"outliers": self.outliers.to_json()}
        stored[self.source.key] = stored.pop("source")
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Scenario":
        """Rebuild a scenario from a manifest, without opening any file."""
        (kind,) = (kind for kind in SOURCES if kind.key in stored)
        source = msgspec.convert(stored[kind.key], kind)
        outliers = Outliers.parse(stored["outliers"])
        return msgspec.convert({**stored, "source": source, "outliers": outliers}, cls)

    def _entropy(self, seed: int, replicate: int, purpose: int) -> np.random.SeedSequence:
        stream = _stream(int(seed), self.source.seed_identity() or self.fingerprint)
        name = f"{stream}-{replicate}".encode()
        return np.random.SeedSequence([purpose, int.from_bytes(name, "big")])


@lru_cache
def _stream(seed: int, identity: str) -> str:
    return digest([seed, identity], 10)
