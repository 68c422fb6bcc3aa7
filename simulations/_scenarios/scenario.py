"""One cell of a study's design, and the data of its replicates."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.source import Source
from simulations.protocols import Sample

# A model has the first source that one of its keys selects, and otherwise the last.
SOURCES: tuple[type[Source], ...] = (LabelledFile, Groups)
FACTS = ("k", "alpha", "n", "p", "weights", "means", "covariances", "df")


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
    """

    name: str
    model: str
    weights: str
    n: int
    source: Source
    proportions: tuple[float, ...]
    outliers: Outliers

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

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """Rows in each group. They add up to floor(n(1-α)), which is what trimming keeps."""
        regular = math.floor(self.n * (1 - exact(self.outliers.share)))
        return self.source.sizes or _apportion(regular, self.proportions)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the data depend on, and of nothing else."""
        source, outliers = self.source.identity(), self.outliers.identity()
        return digest({"n": self.n, "sizes": self.sizes, "source": source, "outliers": outliers})

    def stream(self, seed: int) -> str:
        """Name the sequence of data sets that `seed` gives."""
        return digest([int(seed), self.fingerprint], 10)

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
        X, truth = self.outliers.add(sample, self.n - len(sample.X), random)
        order = random.permutation(self.n)
        facts = {"weights": np.array(self.proportions) / sum(self.proportions), **sample.facts}
        return Sample(X.take(order, axis=0), truth[order], **facts)

    def facts(self) -> dict[str, Any]:
        """Return what a method's configuration can refer to as ``${scenario.NAME}``."""
        weights = [proportion / sum(self.proportions) for proportion in self.proportions]
        facts = {name: getattr(self.source, name, None) for name in FACTS}
        counts = {"k": self.k, "alpha": self.alpha, "n": self.n, "p": self.dimension}
        return facts | counts | {"weights": weights}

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
        name = self.data_id(seed, replicate).encode()
        return np.random.SeedSequence([purpose, int.from_bytes(name, "big")])


def exact(value: float) -> Fraction:
    """Return the fraction that was meant: 7/100 for 0.07, 1/3 for 0.3333333333333333."""
    return Fraction(value).limit_denominator(10**9)


def _apportion(total: int, proportions: tuple[float, ...]) -> tuple[int, ...]:
    """Split `total` by largest remainders; earlier groups win ties."""
    parts = [exact(proportion / max(proportions)) for proportion in proportions]
    quotas = [total * part / sum(parts) for part in parts]
    sizes = [math.floor(quota) for quota in quotas]
    by_remainder = sorted(range(len(sizes)), key=lambda j: sizes[j] - quotas[j])
    for j in by_remainder[: total - sum(sizes)]:
        sizes[j] += 1
    return tuple(sizes)
