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
from simulations._scenarios.counts import apportion, as_fraction
from simulations._scenarios.facts import FACTS
from simulations._scenarios.function import Function
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile
from simulations._scenarios.mixtures import RandomMixture
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.source import Source
from simulations.protocols import Sample

# A model uses the first of these that one of its keys selects.
SOURCES: tuple[type[Source], ...] = (Function, LabelledFile, RandomMixture, Groups)

# A replicate has one seed for its data and an independent one for its methods.
_DATA_SEED = 0
_METHOD_SEED = 1
# The characters in the name of a stream. It is part of the stored data ids, and of the seeds.
_STREAM_NAME_LENGTH = 10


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
    latex : str
        The model's ``_latex_``, if it has one.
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
    latex: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.model)

    @property
    def dimension(self) -> int:
        """The number of columns."""
        return self.source.dimension

    @property
    def k(self) -> int:
        """The number of groups."""
        return len(self.proportions)

    @property
    def alpha(self) -> float:
        """The share of rows that are outliers."""
        if self.source.sizes:  # such a source may have outliers of its own
            return (self.n - sum(self.sizes)) / self.n
        return self.outliers.share

    @property
    def settings(self) -> dict[str, Any]:
        """Its value of each setting that a study can vary without a ``_grid_``."""
        return {
            "weights": self.weights,
            "dimension": self.dimension,
            "n": self.n,
            "outlier_kind": self.outliers.kind if self.outliers.share else "none",
            "outlier_share": self.outliers.share,
        }

    @property
    def fixed_rows(self) -> bool:
        """Whether every replicate has the same rows, in whatever order."""
        return self.source.fixed_rows and not self.outliers.share

    @property
    def contamination(self) -> str:
        """The outliers in a few words, such as "10% uniform"."""
        parts = []
        if self.source.n_outliers:
            place = "sample" if self.source.is_complete else "file"
            parts.append(f"{self.source.n_outliers:,} in the {place}")
        if self.outliers.share:
            parts.append(self.outliers.describe())
        return " + ".join(parts) or "none"

    @property
    def description(self) -> str:
        """One line for a report."""
        size = f"n = {self.n:,}, p = {self.dimension}"
        source = self.source
        if isinstance(source, Function):  # its code has only a label for an array in the grid
            shown = {k: v for k, v in self.grid.items() if isinstance(source.code.get(k), str)}
            source = replace(source, code=source.code | shown)
        return f"{source.describe()}; {size}; outliers: {self.contamination}"

    @property
    def notes(self) -> list[str]:
        """What the user should be told before the run."""
        return self.source.notes()

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The number of rows in each group."""
        if self.source.sizes:
            return self.source.sizes

        # This is also the number of rows that a method keeps if it trims the true share.
        n_regular = math.floor(self.n * (1 - as_fraction(self.outliers.share)))
        return apportion(n_regular, self.proportions)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the data depend on, and of nothing else."""
        identity = {
            "n": self.n,
            "sizes": self.sizes,
            "source": self.source.identity(),
            "outliers": self.outliers.identity(),
        }
        return digest(identity)

    def draws_like(self, other: "Scenario") -> bool:
        """Tell whether two scenarios draw the same data, also if different releases stored them."""
        ours = self.source
        theirs = other.source
        if isinstance(ours, Function) and isinstance(theirs, Function):
            # Without a source_id, code_id hashes the code and not the draws. The two kinds of
            # code_id cannot be compared, which leaves the rough checksum to decide.
            ids_are_comparable = bool(ours.source_id) == bool(theirs.source_id)
            if not ids_are_comparable:
                other = replace(other, source=replace(theirs, code_id=ours.code_id))
        return self.fingerprint == other.fingerprint

    def stream(self, seed: int) -> str:
        """Name the sequence of data sets that `seed` gives."""
        return _stream_name(int(seed), self.fingerprint)

    def data_id(self, seed: int, replicate: int) -> str:
        """Name one data set: rows with equal names saw the same data, in any run."""
        return f"{self.stream(seed)}-{replicate}"

    def method_seed(self, seed: int, replicate: int) -> int:
        """Return the seed that every method gets for this replicate."""
        word = self._seed_sequence(seed, replicate, _METHOD_SEED).generate_state(1)[0]
        return int(word >> 1)  # 31 bits, so that it fits a signed 32-bit integer

    def generate(self, seed: int, replicate: int) -> Sample:
        """Draw a replicate's data."""
        # NumPy promises never to change RandomState's streams, but not Generator's.
        seed_sequence = self._seed_sequence(seed, replicate, _DATA_SEED)
        random = np.random.RandomState(np.random.PCG64(seed_sequence))
        sample = self.source.draw(self.sizes, random)
        if self.source.is_complete:
            return sample

        n_added = self.n - len(sample.X)
        X, truth = self.outliers.add(sample, n_added, random)

        # Shuffle the rows, so that their position tells a method nothing.
        order = random.permutation(self.n)
        weights = np.array(self.proportions) / sum(self.proportions)
        facts = {"weights": weights} | sample.facts
        return Sample(X.take(order, axis=0), truth[order], **facts)

    def facts(self) -> dict[str, Any]:
        """Return what a method's configuration can refer to as ``${scenario.NAME}``."""
        total = sum(self.proportions)
        design = {
            "k": self.k,
            "alpha": self.alpha,
            "n": self.n,
            "p": self.dimension,
            "weights": [proportion / total for proportion in self.proportions],
        }
        return self.grid | dict.fromkeys(FACTS) | design | self.source.facts()

    def check(self) -> None:
        """Refuse a definition whose parts don't fit together."""
        if min(self.sizes) < 1:
            raise StudyError(f"n = {self.n} leaves a group empty: the sizes are {self.sizes}.")
        self.outliers.check(self.k, self.dimension)

    def to_json(self) -> dict[str, Any]:
        """Describe the scenario for a manifest."""
        stored = asdict(self)
        stored["outliers"] = self.outliers.to_json()

        # The key tells `from_json` which kind of source it is.
        stored[self.source.key] = stored.pop("source")
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Scenario":
        """Rebuild a scenario from a manifest, without opening any file."""
        (source_class,) = [candidate for candidate in SOURCES if candidate.key in stored]
        source = msgspec.convert(stored[source_class.key], source_class)
        outliers = Outliers.parse(stored["outliers"])
        return msgspec.convert({**stored, "source": source, "outliers": outliers}, cls)

    def _seed_sequence(self, seed: int, replicate: int, purpose: int) -> np.random.SeedSequence:
        """Return a replicate's own randomness, which does not depend on the rest of the study."""
        identity = self.source.seed_identity() or self.fingerprint
        name = f"{_stream_name(int(seed), identity)}-{replicate}"
        return np.random.SeedSequence([purpose, int.from_bytes(name.encode(), "big")])


@lru_cache  # since every row of a run asks for it
def _stream_name(seed: int, identity: str) -> str:
    return digest([seed, identity], _STREAM_NAME_LENGTH)
