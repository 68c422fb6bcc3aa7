"""The three kinds of contamination."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.groups import Groups

_OPTIONS = {"uniform": ("box",), "clump": ("center", "spread"), "bridge": ("spread",)}
KEYS = ("kind", "share", "box", "center", "spread")

# Uniform outliers lie outside the ellipsoids that hold this share of each group (section 4).
_COVERAGE = 0.975
# Acceptance-rejection gives up when, after this many draws, too few of them were accepted.
_PATIENCE = 200_000
_LOWEST_ACCEPTANCE = 1 / 2000


@dataclass(frozen=True)
class Outliers:
    """How a scenario is contaminated.

    Attributes
    ----------
    kind : {"uniform", "clump", "bridge"}
    share : float
        The outliers' share of all rows.
    box : (low, high), optional
        Bounds on every coordinate of uniform outliers. By default, the regular rows' ranges.
    center : tuple of float, optional
        Where a clump lies. By default, six standard deviations past the groups on the first axis.
    spread : float, optional
        Standard deviation of a clump, or around a bridge. By default, a tenth of the smallest
        that any group has on any axis.
    """

    kind: str = "uniform"
    share: float = 0.0
    box: tuple[float, ...] | None = None
    center: tuple[float, ...] | None = None
    spread: float | None = None

    @classmethod
    def parse(cls, config: Mapping[str, Any]) -> "Outliers":
        """Read and check one kind and share, leaving out the options of other kinds."""
        kind = str(config.get("kind", "uniform"))
        if kind not in _OPTIONS:
            raise StudyError(f"outliers.kind is {kind!r}. {_values.suggestion(kind, _OPTIONS)}")
        if config.get("share") is None:
            raise StudyError("outliers needs a share of all rows, such as share: 0.1.")
        share = _values.number(config.get("share"), "outliers.share")
        if not 0 <= share < 1:
            raise StudyError(f"outliers.share must be at least 0 and below 1, not {share}.")
        readers: dict[str, Any] = {
            "box": _box,
            "center": _values.vector,
            "spread": _values.positive,
        }
        options = {
            key: readers[key](config[key], f"outliers.{key}")
            for key in _OPTIONS[kind]
            if config.get(key) is not None
        }
        return cls(kind, share, **options) if share else cls()

    @classmethod
    def grid(cls, config: Any) -> list["Outliers"]:
        """Read a configuration whose kind and share may be lists, as all their combinations."""
        if config is None:
            return [cls()]
        _values.mapping(config, "outliers", KEYS)
        kinds = _values.one_or_more(config.get("kind", "uniform"), "outliers.kind")
        shares = _values.one_or_more(config.get("share"), "outliers.share")
        grid = [cls.parse({**config, "kind": k, "share": s}) for k in kinds for s in shares]
        for key in config.keys() - {"kind", "share"}:
            if config[key] is not None and not any(key in _OPTIONS[kind] for kind in kinds):
                raise StudyError(f"outliers.{key} does not apply to {' or '.join(kinds)} outliers.")
        return list(dict.fromkeys(grid))

    def draw(
        self, count: int, groups: Groups, regular: np.ndarray, random: np.random.RandomState
    ) -> np.ndarray:
        """Draw `count` outliers for the `regular` rows, as an array of shape (count, p)."""
        if self.kind == "uniform":
            return self._uniform(count, groups, regular, random)
        deviations = np.sqrt(np.diagonal(np.array(groups.covariances), axis1=1, axis2=2))
        means = np.array(groups.means)
        if self.kind == "clump":
            centers = self._clump_center(means, deviations)
        else:
            centers = _between(means, count, random)
        spread = self.spread or 0.1 * deviations.min()
        return centers + spread * random.standard_normal((count, groups.dimension))

    def _uniform(
        self, count: int, groups: Groups, regular: np.ndarray, random: np.random.RandomState
    ) -> np.ndarray:
        low, high = self.box or (regular.min(axis=0), regular.max(axis=0))
        limits = _squared_radii(groups)[:, None]
        block = max(2 * count, 256)
        accepted: list[np.ndarray] = []
        n_accepted = 0
        while n_accepted < count:
            points = low + (high - low) * random.random_sample((block, groups.dimension))
            accepted.append(points[(groups.squared_distances(points) > limits).all(axis=0)])
            n_accepted += len(accepted[-1])
            drawn = block * len(accepted)
            if drawn >= _PATIENCE and n_accepted < min(count, _LOWEST_ACCEPTANCE * drawn):
                raise StudyError(
                    f"The box leaves no room for outliers: {n_accepted} of {drawn} points fell "
                    "outside the groups. Give a wider outliers.box, or another outliers.kind."
                )
        return np.concatenate(accepted)[:count]

    def _clump_center(self, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        if self.center is None:
            center = means.mean(axis=0)
            center[0] = (means[:, 0] + 6 * deviations[:, 0]).max()
            return center
        return np.pad(self.center, (0, means.shape[1] - len(self.center)))


def _box(value: Any, key: str) -> tuple[float, ...]:
    bounds = _values.vector(value, key)
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise StudyError(f"{key} must be [low, high] with low below high, not {value!r}.")
    return bounds


def _squared_radii(groups: Groups) -> np.ndarray:
    """Return each group's quantile of the squared distance: χ² if Gaussian, p F if Student-t."""
    from scipy.special import chdtri, fdtri  # late, since reading a stored run needs no SciPy

    p = groups.dimension
    return np.array(
        [
            chdtri(p, 1 - _COVERAGE) if df is None else p * fdtri(p, df, _COVERAGE)
            for df in groups.df
        ]
    )


def _between(means: np.ndarray, count: int, random: np.random.RandomState) -> np.ndarray:
    """Draw points on the middle halves of the segments that join two means."""
    first, second = np.triu_indices(len(means), 1)
    pair = np.arange(count) % len(first)
    along = random.uniform(0.25, 0.75, (count, 1))
    return (1 - along) * means[first[pair]] + along * means[second[pair]]
