"""One cell of a study's design, and the data of its replicates."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import OUTLIER, LabelledFile
from simulations._scenarios.outliers import Outliers

__all__ = ["OUTLIER", "Sample", "Scenario"]


class Sample(NamedTuple):
    """A replicate's rows, shape (n, p), and their groups, from 0; -1 is an outlier."""

    X: np.ndarray
    truth: np.ndarray


@dataclass(frozen=True)
class Scenario:
    """A distribution of data sets.

    Attributes
    ----------
    name, model, weights : str
        Labels for tables. They have no effect on the data.
    n : int
        Rows in all, outliers included.
    source : Groups or LabelledFile
        Where the regular rows come from.
    proportions : tuple of float
        The groups' relative sizes.
    outliers : Outliers
    """

    name: str
    model: str
    weights: str
    n: int
    source: Groups | LabelledFile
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
        if isinstance(self.source, LabelledFile):
            return (self.n - sum(self.sizes)) / self.n
        return self.outliers.share

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """Rows in each group. They add up to floor(n(1-α)), which is what trimming keeps."""
        if isinstance(self.source, LabelledFile):
            return self.source.sizes
        return _apportion(math.floor(self.n * (1 - _exact(self.alpha))), self.proportions)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the data depend on, and of nothing else."""
        source = self.source
        regular = asdict(source) if isinstance(source, Groups) else source.content
        # Options left at their default are not hashed, so that new ones change no fingerprint.
        options = {key: value for key, value in asdict(self.outliers).items() if value is not None}
        del options["share"]
        return digest({"n": self.n, "sizes": self.sizes, "source": regular, "outliers": options})

    def stream(self, seed: int) -> str:
        """Name the sequence of data sets that `seed` gives."""
        return _stream(int(seed), self.fingerprint)

    def data_id(self, seed: int, replicate: int) -> str:
        """Name one data set: rows with equal names saw the same data, in whichever run."""
        return f"{self.stream(seed)}-{replicate}"

    def method_seed(self, seed: int, replicate: int) -> int:
        """Return the seed that every method gets for this replicate."""
        return int(self._entropy(seed, replicate, 1).generate_state(1)[0] >> 1)

    def generate(self, seed: int, replicate: int) -> Sample:
        """Draw a replicate's data, in random order so that position tells a method nothing."""
        # NumPy promises never to change RandomState's streams, and makes no such promise for
        # Generator's.
        random = np.random.RandomState(np.random.PCG64(self._entropy(seed, replicate, 0)))
        source = self.source
        if isinstance(source, Groups):
            X, truth = source.draw(self.sizes, random), np.repeat(np.arange(self.k), self.sizes)
        else:
            X, truth = source.rows
        if count := self.n - len(X):
            groups = source if isinstance(source, Groups) else source.groups
            regular = X if isinstance(source, Groups) else X[truth != OUTLIER]
            X = np.concatenate([X, self.outliers.draw(count, groups, regular, random)])
            truth = np.concatenate([truth, np.full(count, OUTLIER)])
        order = random.permutation(self.n)
        return Sample(X.take(order, axis=0), truth[order])

    def facts(self) -> dict[str, Any]:
        """Return what a method's configuration can refer to as ``${scenario.NAME}``."""
        truth = {"means": None, "covariances": None, "df": None}
        if isinstance(self.source, Groups):
            truth = asdict(self.source)
        total = sum(self.proportions)
        weights = [proportion / total for proportion in self.proportions]
        counts = {"k": self.k, "alpha": self.alpha, "n": self.n, "p": self.dimension}
        return {**counts, "weights": weights, **truth}

    def check(self) -> None:
        """Refuse a definition whose parts don't fit together."""
        if min(self.sizes) < 1:
            raise StudyError(f"n = {self.n} leaves a group empty: the sizes are {self.sizes}.")
        if self.outliers.kind == "bridge" and self.k < 2:
            raise StudyError("Bridge outliers need at least two groups.")
        if len(self.outliers.center or ()) > self.dimension:
            raise StudyError(f"outliers.center has more than the {self.dimension} coordinates.")

    def to_json(self) -> dict[str, Any]:
        """Describe the scenario for a manifest."""
        fields = asdict(self)
        fields["groups" if isinstance(self.source, Groups) else "file"] = fields.pop("source")
        return fields

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Scenario":
        """Rebuild a scenario from a manifest, without opening any file."""
        source: Groups | LabelledFile
        if "groups" in stored:
            source = Groups.parse(stored["groups"])
        else:
            source = LabelledFile.from_json(stored["file"])
        return cls(
            name=stored["name"],
            model=stored["model"],
            weights=stored["weights"],
            n=stored["n"],
            source=source,
            proportions=tuple(stored["proportions"]),
            outliers=Outliers.parse(stored["outliers"]),
        )

    def _entropy(self, seed: int, replicate: int, purpose: int) -> np.random.SeedSequence:
        name = self.data_id(seed, replicate).encode()
        return np.random.SeedSequence([purpose, int.from_bytes(name, "big")])


def rows_with_outliers(n_rows: int, share: float) -> int:
    """Return how many rows there are once outliers, added to `n_rows`, make up `share`."""
    return round(n_rows / (1 - _exact(share)))


@lru_cache
def _stream(seed: int, fingerprint: str) -> str:
    return digest([seed, fingerprint], 10)


def _exact(value: float) -> Fraction:
    """Return the fraction that was meant: 7/100 for 0.07, 1/3 for 0.3333333333333333."""
    return Fraction(value).limit_denominator(10**9)


def _apportion(total: int, proportions: tuple[float, ...]) -> tuple[int, ...]:
    """Split `total` by largest remainders; earlier groups win ties."""
    parts = [_exact(proportion / max(proportions)) for proportion in proportions]
    quotas = [total * part / sum(parts) for part in parts]
    sizes = [math.floor(quota) for quota in quotas]
    by_remainder = sorted(range(len(sizes)), key=lambda j: sizes[j] - quotas[j])
    for j in by_remainder[: total - sum(sizes)]:
        sizes[j] += 1
    return tuple(sizes)
