"""A new random mixture for each replicate, with a given overlap.

The recipe is that of Maitra and Melnykov (2010), with the bound on the eigenvalue ratio of Riani
et al. (2015). Where they rescale covariances we move the means, which cannot break that bound.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.facts import placeholder
from simulations._scenarios.groups import Groups, describe_groups, read_dimensions, read_shapes
from simulations._scenarios.overlap import Overlaps
from simulations._scenarios.source import STUDY_KEYS, Source
from simulations.protocols import Sample

_ATTEMPTS = 200


@dataclass(frozen=True, kw_only=True)
class RandomMixture(Source):
    """k groups whose pairs have a given average overlap, maximum overlap, or both.

    The overlap is that of Gaussian groups, also where `df` or `skew` changes their shape.
    """

    key = "mixture"
    selected_by = ("average_overlap", "maximum_overlap")

    k: int
    dimension: int
    average_overlap: float | None
    maximum_overlap: float | None
    eigenvalue_ratio: float
    df: tuple[float | None, ...]
    skew: tuple[float, ...]

    @classmethod
    def study_keys(cls, model: Mapping[str, Any]) -> set[str]:
        return set(STUDY_KEYS) - model.keys()

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["RandomMixture"]:
        keys = ["k", *cls.selected_by, "eigenvalue_ratio", "df", "skew", *STUDY_KEYS]
        _values.mapping(model, "it", keys)
        k = _values.integer(model.get("k"), "k", 2)
        ratio = _values.number(model.get("eigenvalue_ratio", 10), "eigenvalue_ratio")
        if ratio < 1:
            raise StudyError(f"eigenvalue_ratio must be at least 1, not {ratio:g}.")
        average, maximum = (_overlap(model.get(key), key) for key in cls.selected_by)
        if not average and not maximum:
            raise StudyError("It needs an average_overlap or a maximum_overlap, such as 0.01.")
        pairs = k * (k - 1) // 2
        if average and maximum and not average < maximum < average * pairs:
            raise StudyError(
                f"maximum_overlap must lie between average_overlap and {pairs} times that, since "
                f"{k} groups make {pairs} pairs. Change one of them, or give only one."
            )
        df, skew = read_shapes(model, k)
        given = {"average_overlap": average, "maximum_overlap": maximum}
        return [
            cls(k=k, dimension=p, eigenvalue_ratio=ratio, df=df, skew=skew, **given)
            for p in read_dimensions(model["dimensions"])
        ]

    def facts(self) -> dict[str, Any]:
        return {name: placeholder(name) for name in ("means", "covariances")} | {"df": self.df}

    def describe(self) -> str:
        given = [
            f"{key.replace('_', ' ')} {v:g}" for key in self.selected_by if (v := vars(self)[key])
        ]
        return f"{describe_groups(self.df, self.skew)}, drawn with {' and '.join(given)}"

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        weights = np.array(sizes) / sum(sizes)
        for _ in range(_ATTEMPTS):
            covariances: Any = self._covariances(weights, random)
            layout = random.random_sample((self.k, self.dimension))
            means: Any = self._place(layout - layout.mean(axis=0), Overlaps(weights, covariances))
            if means is not None:
                sample = Groups(means, covariances, self.df, self.skew).draw(sizes, random)
                return Sample(*sample, **sample.facts, weights=weights)
        raise StudyError(
            f"None of {_ATTEMPTS} random mixtures can have that overlap. Lower the overlap or the "
            "eigenvalue_ratio, or give only one of average_overlap and maximum_overlap."
        )

    def _covariances(self, weights: np.ndarray, random: np.random.RandomState) -> np.ndarray:
        """Draw Wishart matrices, and clip their eigenvalues as TCLUST's restriction does."""
        p, c = self.dimension, self.eigenvalue_ratio
        vectors = random.standard_normal((self.k, p, p))
        values, axes = np.linalg.eigh(vectors @ vectors.mT / p)
        # Between two break points, the best lower limit is a weighted mean of what is clipped.
        breaks = np.sort(np.concatenate([values, values / c], axis=None))
        inside = (breaks[1:] + breaks[:-1])[:, None, None] / 2
        low, high = values <= inside, values > c * inside
        total = (values * (low + high / c)).sum(axis=2) @ weights
        limits = (total / np.maximum((low | high).sum(axis=2) @ weights, 1e-300))[:, None, None]
        limits = np.where(limits > 0, limits, inside)
        clipped = values.clip(limits, c * limits)
        best = clipped[((np.log(clipped) + values / clipped).sum(axis=2) @ weights).argmin()]
        covariances = axes * best[:, None, :] @ axes.mT
        return (covariances + covariances.mT) / 2

    def _place(self, layout: np.ndarray, overlaps: Overlaps) -> np.ndarray | None:
        """Stretch the layout of the means until it has the overlap, or return None."""
        upper = np.triu_indices(self.k, 1)

        def pairs(means: np.ndarray) -> np.ndarray:
            matrix = overlaps(means)
            return (matrix + matrix.T)[upper]

        average, maximum = self.average_overlap, self.maximum_overlap
        statistic = np.max if maximum else np.mean
        factor = _solve(lambda x: statistic(pairs(x * layout)), maximum or average or 0)
        if factor is None or not (average and maximum):
            return None if factor is None else factor * layout
        # Keep the closest pair where it is, and move the other groups nearer or further away.
        means = factor * layout
        closest = np.transpose(upper)[pairs(means).argmax()]
        outwards = means - means[closest].mean(axis=0)
        outwards[closest] = 0
        factor = _solve(lambda x: pairs(means + (x - 1) * outwards).mean(), average)
        if factor is None:
            return None
        means += (factor - 1) * outwards
        return means if pairs(means).max() <= maximum * (1 + 1e-6) else None


def _solve(overlap_at: Callable[[float], Any], target: float) -> float | None:
    """Return the factor at which a falling overlap meets the target, or None if it starts below."""
    from scipy.optimize import brentq  # late, since reading a stored run needs no SciPy
    from scipy.special import ndtri

    @cache
    def excess(factor: float) -> float:
        # On this scale the overlap is nearly linear in the distance, so few steps are needed.
        return ndtri(max(overlap_at(factor), 1e-300) / 2) - ndtri(target / 2)

    if excess(0) <= 0:
        return None
    low, high = 0, 1
    while excess(high) > 0:
        low, high = high, 4 * high
    return brentq(excess, low, high, rtol=1e-9)


def _overlap(value: Any, key: str) -> float | None:
    if value is not None and not 1e-100 <= _values.number(value, key) < 1:
        raise StudyError(f"{key} must be above 0 and below 1, not {value!r}.")
    return value
