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
from simulations._scenarios.groups import (
    Groups,
    describe_groups,
    read_df,
    read_dimensions,
    read_skew,
)
from simulations._scenarios.overlap import Overlaps
from simulations._scenarios.source import STUDY_KEYS, Source
from simulations.protocols import Sample

_DEFAULT_EIGENVALUE_RATIO = 10
# Not every random mixture can be given the overlap. After this many, we take it that none can.
_MAX_ATTEMPTS = 200
# The search for an overlap must be able to compute still smaller ones without underflow.
_MIN_OVERLAP = 1e-100
# Stands in for 0 where that would give an infinite or undefined value.
_TINY = 1e-300
# The relative precision to which the means are scaled, and the looser one to check the result.
_SCALE_TOLERANCE = 1e-9
_OVERLAP_TOLERANCE = 1e-6
# While the overlap is too large, the search moves the means this many times further apart.
_SCALE_GROWTH = 4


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
        k = _values.integer(model.get("k"), "k", minimum=2)

        ratio = model.get("eigenvalue_ratio", _DEFAULT_EIGENVALUE_RATIO)
        ratio = _values.number(ratio, "eigenvalue_ratio")
        if ratio < 1:
            raise StudyError(f"eigenvalue_ratio must be at least 1, not {ratio:g}.")

        average = _read_overlap(model, "average_overlap")
        maximum = _read_overlap(model, "maximum_overlap")
        _check_overlaps(average, maximum, k)

        skew = read_skew(model, k)
        df = read_df(model, k)
        return [
            cls(
                k=k,
                dimension=dimension,
                average_overlap=average,
                maximum_overlap=maximum,
                eigenvalue_ratio=ratio,
                df=df,
                skew=skew,
            )
            for dimension in read_dimensions(model["dimensions"])
        ]

    def facts(self) -> dict[str, Any]:
        return {
            "means": placeholder("means"),
            "covariances": placeholder("covariances"),
            "df": self.df,
        }

    def describe(self) -> str:
        targets = []
        if self.average_overlap is not None:
            targets.append(f"average overlap {self.average_overlap:g}")
        if self.maximum_overlap is not None:
            targets.append(f"maximum overlap {self.maximum_overlap:g}")
        return f"{describe_groups(self.df, self.skew)}, drawn with {' and '.join(targets)}"

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        weights = np.array(sizes) / sum(sizes)
        for _ in range(_MAX_ATTEMPTS):
            covariances: Any = self._draw_covariances(weights, random)
            points = random.random_sample((self.k, self.dimension))
            centered = points - points.mean(axis=0)
            means: Any = self._place_means(centered, Overlaps(weights, covariances))
            if means is not None:
                sample = Groups(means, covariances, self.df, self.skew).draw(sizes, random)
                return Sample(sample.X, sample.truth, **sample.facts, weights=weights)
        raise StudyError(
            f"None of {_MAX_ATTEMPTS} random mixtures can have that overlap. Lower the overlap or "
            "the eigenvalue_ratio, or give only one of average_overlap and maximum_overlap."
        )

    def _draw_covariances(self, weights: np.ndarray, random: np.random.RandomState) -> np.ndarray:
        """Draw Wishart matrices, and bound the ratio of their eigenvalues."""
        p = self.dimension
        vectors = random.standard_normal((self.k, p, p))
        eigenvalues, eigenvectors = np.linalg.eigh(vectors @ vectors.mT / p)
        eigenvalues = _restrict_eigenvalues(eigenvalues, weights, self.eigenvalue_ratio)
        covariances = (eigenvectors * eigenvalues[:, None, :]) @ eigenvectors.mT

        # Rounding leaves the product not quite symmetric.
        return (covariances + covariances.mT) / 2

    def _place_means(self, points: np.ndarray, overlaps: Overlaps) -> np.ndarray | None:
        """Move k points so that, as means, they give the overlap. Return None if that fails."""
        average = self.average_overlap
        maximum = self.maximum_overlap
        if maximum is None:
            assert average is not None
            return _scale_means(points, overlaps, np.mean, average)

        means = _scale_means(points, overlaps, np.max, maximum)
        if means is None or average is None:
            return means
        return _move_other_groups(means, overlaps, average, maximum)


def _restrict_eigenvalues(eigenvalues: np.ndarray, weights: np.ndarray, ratio: float) -> np.ndarray:
    """Clip eigenvalues of shape (k, p) to [limit, ratio * limit], as TCLUST's restriction does.

    The limit is the one that loses least likelihood, as in Fritz, García-Escudero and Mayo-Iscar
    (2013). Arrays with three axes have one candidate for it on the first axis.
    """
    # Between two neighbouring break points, the same eigenvalues are clipped.
    break_points = np.sort(np.concatenate([eigenvalues, eigenvalues / ratio], axis=None))
    midpoints = (break_points[1:] + break_points[:-1])[:, None, None] / 2
    too_small = eigenvalues <= midpoints
    too_large = eigenvalues > ratio * midpoints

    # There the best limit is a weighted mean of the clipped ones, the large ones over the ratio.
    factors = too_small + too_large / ratio
    totals = (eigenvalues * factors).sum(axis=2) @ weights
    counts = (too_small | too_large).sum(axis=2) @ weights
    limits = (totals / np.maximum(counts, _TINY))[:, None, None]
    limits = np.where(limits > 0, limits, midpoints)  # if none is clipped, any limit will do

    candidates = eigenvalues.clip(limits, ratio * limits)
    losses = (np.log(candidates) + eigenvalues / candidates).sum(axis=2) @ weights
    return candidates[losses.argmin()]


def _scale_means(
    points: np.ndarray, overlaps: Overlaps, statistic: Callable[[np.ndarray], Any], target: float
) -> np.ndarray | None:
    """Scale the points until `statistic` of the pairs' overlaps is `target`, or return None."""
    scale = _find_scale(lambda scale: statistic(overlaps.of_pairs(scale * points)), target)
    if scale is None:
        return None
    return scale * points


def _move_other_groups(
    means: np.ndarray, overlaps: Overlaps, average: float, maximum: float
) -> np.ndarray | None:
    """Reach the `average` overlap without moving the pair that has the `maximum`, or return None.

    The other groups move towards the middle of that pair, or away from it.
    """
    pairs = np.transpose(np.triu_indices(len(means), 1))
    closest_pair = pairs[overlaps.of_pairs(means).argmax()]
    outwards = means - means[closest_pair].mean(axis=0)
    outwards[closest_pair] = 0

    def moved(scale: float) -> np.ndarray:
        return means + (scale - 1) * outwards

    scale = _find_scale(lambda scale: overlaps.of_pairs(moved(scale)).mean(), average)
    if scale is None:
        return None

    # Another pair may now overlap more than the maximum allows.
    new_means = moved(scale)
    if overlaps.of_pairs(new_means).max() <= maximum * (1 + _OVERLAP_TOLERANCE):
        return new_means
    return None


def _find_scale(overlap_at: Callable[[float], Any], target: float) -> float | None:
    """Return the scale at which a falling overlap meets the target, or None if it starts below."""
    from scipy.optimize import brentq  # late, since reading a stored run needs no SciPy
    from scipy.special import ndtri

    @cache  # since brentq asks again for the ends of the interval
    def excess(scale: float) -> float:
        # As a normal quantile, the overlap is nearly linear in the scale, so few steps are needed.
        overlap = max(overlap_at(scale), _TINY)
        return ndtri(overlap / 2) - ndtri(target / 2)

    if excess(0) <= 0:
        return None

    # Find an interval that holds the root.
    low = 0
    high = 1
    while excess(high) > 0:
        low = high
        high *= _SCALE_GROWTH
    return brentq(excess, low, high, rtol=_SCALE_TOLERANCE)


def _read_overlap(model: Mapping[str, Any], key: str) -> float | None:
    """Return an overlap between 0 and 1, or None if the model has none under that key."""
    value = model.get(key)
    if value is not None and not _MIN_OVERLAP <= _values.number(value, key) < 1:
        raise StudyError(f"{key} must be above 0 and below 1, not {value!r}.")
    return value


def _check_overlaps(average: float | None, maximum: float | None, k: int) -> None:
    """Refuse an average and a maximum overlap that no k groups can have."""
    if average is None and maximum is None:
        raise StudyError("It needs an average_overlap or a maximum_overlap, such as 0.01.")
    n_pairs = k * (k - 1) // 2
    if average is not None and maximum is not None and not average < maximum < average * n_pairs:
        raise StudyError(
            f"maximum_overlap must lie between average_overlap and {n_pairs} times that, since "
            f"{k} groups make {n_pairs} pairs. Change one of them, or give only one."
        )
