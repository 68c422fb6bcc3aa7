"""Gaussian, Student-t or skewed groups with given parameters."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.source import STUDY_KEYS, Source
from simulations.protocols import OUTLIER, Sample

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Groups(Source):
    """The distributions of k groups in p dimensions.

    A group is Gaussian if its `df` is None. Otherwise its covariance is read as a scale matrix.
    `skew` is empty, or has for each group the skewness of its standardised coordinates.
    """

    key = "groups"
    selected_by = ("means",)
    has_population = True

    means: Matrix
    covariances: tuple[Matrix, ...]
    df: tuple[float | None, ...]
    skew: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(k=len(self.means), dimension=len(self.means[0]))

    @classmethod
    def study_keys(cls, model: Mapping[str, Any]) -> set[str]:
        return set(STUDY_KEYS) - model.keys() - (set() if model.get("pad") else {"dimensions"})

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["Groups"]:
        _values.mapping(model, "it", ["means", "covariances", "df", "skew", "pad", *STUDY_KEYS])
        groups = cls.parse(model)
        return list(map(groups.padded, read_dimensions(model.get("dimensions", groups.dimension))))

    @classmethod
    def parse(cls, model: Mapping[str, Any]) -> "Groups":
        """Read and check the keys ``means``, ``covariances``, ``df`` and ``skew``."""
        means = _values.matrix(model.get("means"), "means")
        k, p = len(means), len(means[0])
        matrices = _values.sequence(model.get("covariances"), "covariances")
        if len(matrices) != k:
            raise StudyError(f"There are {k} means but {len(matrices)} covariances.")
        covariances = tuple(_covariance(m, f"covariances[{j}]", p) for j, m in enumerate(matrices))
        return cls(means, covariances, *read_shapes(model, k))

    @classmethod
    def of(cls, sample: Sample) -> "Groups":
        """Return a sample's true groups or, if it doesn't know them, estimates."""
        if "means" in sample.facts:
            return cls(sample.means, sample.covariances, sample.df)
        X, truth = sample
        members = [X[truth == group] for group in range(truth.max() + 1)]
        variances = X[truth != OUTLIER].var(axis=0)
        ridge = 1e-6 * np.diag(np.where(variances > 0, variances, 1.0))
        scatters = [np.atleast_2d(np.cov(rows, rowvar=False, bias=True)) for rows in members]
        covariances: Any = [s if _is_positive_definite(s) else s + ridge for s in scatters]
        return cls(tuple(m.mean(axis=0) for m in members), covariances, (None,) * len(members))

    @cached_property
    def factors(self) -> np.ndarray:
        """Cholesky factors, which unlike eigenvectors are unique and so the same everywhere."""
        return np.linalg.cholesky(np.array(self.covariances))

    @property
    def deviations(self) -> np.ndarray:
        """Each group's standard deviation on each axis, shape (k, p)."""
        return np.sqrt(np.diagonal(np.array(self.covariances), axis1=1, axis2=2))

    def identity(self) -> Any:
        return {key: value for key, value in asdict(self).items() if value}  # skew only if set

    def facts(self) -> dict[str, Any]:
        return {"means": self.means, "covariances": self.covariances, "df": self.df}

    def describe(self) -> str:
        return describe_groups(self.df, self.skew)

    def padded(self, dimension: int) -> "Groups":
        """Add coordinates of mean 0 and variance 1."""
        extra = dimension - self.dimension
        if extra < 0:
            raise StudyError(f"dimensions has {dimension}, but the means have {self.dimension}.")
        zeros = (0.0,) * extra
        added = tuple(tuple(row) for row in np.eye(dimension)[self.dimension :].tolist())
        return replace(
            self,
            means=tuple(mean + zeros for mean in self.means),
            covariances=tuple(tuple(row + zeros for row in m) + added for m in self.covariances),
        )

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        blocks = []
        groups = zip(sizes, self.means, self.factors, self.df, strict=True)
        for j, (size, mean, factor, df) in enumerate(groups):
            skew = self.skew[j] if self.skew else 0
            # One coordinate to a row, since NumPy is slow along an axis as short as p.
            noise = factor @ _standardised(skew, (size, self.dimension), random).T
            if df is not None:
                with np.errstate(divide="ignore", over="ignore"):
                    noise *= np.sqrt(df / random.chisquare(df, size))
            blocks.append(noise + np.array(mean)[:, None])
        X, truth = np.concatenate(blocks, axis=1).T, np.repeat(np.arange(self.k), sizes)
        if not np.isfinite(X).all():
            raise StudyError("The groups' values overflow. Raise df, or shrink the covariances.")
        means, covariances = np.array(self.means), np.array(self.covariances)
        return Sample(X, truth, means=means, covariances=covariances, df=self.df)

    def squared_distances(self, X: np.ndarray) -> np.ndarray:
        """Return the squared Mahalanobis distances of the rows from each group, shape (k, n)."""
        whitened = np.linalg.inv(self.factors) @ (X.T - np.array(self.means)[:, :, None])
        return np.einsum("kpn,kpn->kn", whitened, whitened)

    def squared_radii(self, level: float) -> np.ndarray:
        """Return each group's quantile of those distances: χ² if Gaussian, p F if Student-t."""
        from scipy.special import chdtri, fdtri  # late, since reading a stored run needs no SciPy

        p = self.dimension
        return np.array([p * fdtri(p, v, level) if v else chdtri(p, 1 - level) for v in self.df])


def read_dimensions(value: Any) -> list[int]:
    """Read one dimension, or a list of them."""
    return [_values.integer(p, "dimensions", 1) for p in _values.one_or_more(value, "dimensions")]


def read_shapes(model: Mapping[str, Any], k: int) -> tuple[tuple[Any, ...], tuple[float, ...]]:
    """Read ``df`` and ``skew``, each of which is one value for all groups or one for each."""

    def each(key: str, read: Callable[[Any, str], float]) -> list[float | None]:
        values = model[key] if isinstance(model.get(key), list | tuple) else [model.get(key)] * k
        if len(values) != k:
            raise StudyError(f"There are {k} groups but {len(values)} values of {key}.")
        return [None if value is None else read(value, key) for value in values]

    skew = tuple(value or 0.0 for value in each("skew", _values.number))
    return tuple(each("df", _values.positive)), skew if any(skew) else ()


def describe_groups(df: tuple[float | None, ...], skew: tuple[float, ...]) -> str:
    """Return a phrase such as "3 groups with df 5 and skew 1/1/2"."""
    shapes = [
        f"{key} "
        + "/".join(f"{v or default:g}" for v in (values if len({*values}) > 1 else values[:1]))
        for key, values, default in (("df", df, np.inf), ("skew", skew, 0))
        if any(values)
    ]
    return (
        f"{len(df)} groups with {' and '.join(shapes)}" if shapes else f"{len(df)} Gaussian groups"
    )


def _standardised(skew: float, shape: tuple[int, int], random: np.random.RandomState) -> np.ndarray:
    """Draw values of mean 0, variance 1 and the given skewness: normal, or a shifted gamma."""
    if abs(skew) < 1e-9:
        return random.standard_normal(shape)
    return random.standard_gamma((2 / skew) ** 2, shape) * skew / 2 - 2 / skew


def _covariance(value: Any, key: str, p: int) -> Matrix:
    rows = _values.matrix(value, key)
    array = np.array(rows)
    if array.shape != (p, p):
        shape = " x ".join(map(str, array.shape))
        raise StudyError(f"{key} is {shape}, but means of {p} coordinates need {p} x {p}.")
    if np.abs(array - array.T).max() > 1e-12 * np.abs(array).max():
        raise StudyError(f"{key} is not symmetric.")
    if not _is_positive_definite(array):
        smallest = np.linalg.eigvalsh(array)[0]
        raise StudyError(f"{key} is not positive definite: it has the eigenvalue {smallest:.3g}.")
    return rows


def _is_positive_definite(matrix: np.ndarray) -> bool:
    """Judge by the correlations, so that neither units nor a lucky rounding decide."""
    variances = np.diag(matrix)
    if (variances <= 0).any():
        return False
    scales = np.sqrt(variances)
    return bool(np.linalg.eigvalsh(matrix / np.outer(scales, scales))[0] > 1e-13)
