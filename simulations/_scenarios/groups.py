"""Gaussian, Student-t or skewed groups with given parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.source import STUDY_KEYS, Source
from simulations.protocols import OUTLIER, Sample

Matrix = tuple[tuple[float, ...], ...]

# This share of each column's variance is added to an estimated covariance that is singular.
_RIDGE = 1e-6
# A smaller skewness is drawn as none, since the gamma distribution's shape is 4 / skew².
_MIN_SKEW = 1e-9
# A covariance may differ from its transpose by this share of its largest entry, for rounding.
_SYMMETRY_TOLERANCE = 1e-12
# A smaller eigenvalue of a correlation matrix could be zero with a rounding error.
_MIN_EIGENVALUE = 1e-13


@dataclass(frozen=True)
class Groups(Source):
    """The distributions of k groups in p dimensions.

    Attributes
    ----------
    means : nested tuples of shape (k, p)
    covariances : nested tuples of shape (k, p, p)
        For a Student-t group, this is the scale matrix.
    df : tuple of length k
        Each group's degrees of freedom, or None for a Gaussian group.
    skew : tuple of float
        The skewness of each group's standardised coordinates. It is empty if no group is skewed.
    """

    key = "groups"
    selected_by = ("means",)
    has_population = True

    means: Matrix
    covariances: tuple[Matrix, ...]
    df: tuple[float | None, ...]
    skew: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        # These are not fields, since the fields are hashed and stored.
        object.__setattr__(self, "k", len(self.means))
        object.__setattr__(self, "dimension", len(self.means[0]))

    @classmethod
    def study_keys(cls, model: Mapping[str, Any]) -> set[str]:
        keys = set(STUDY_KEYS) - model.keys()
        if not model.get("pad"):  # then the means fix the dimension
            keys.discard("dimensions")
        return keys

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["Groups"]:
        _values.mapping(model, "it", ["means", "covariances", "df", "skew", "pad", *STUDY_KEYS])
        groups = cls.parse(model)
        dimensions = read_dimensions(model.get("dimensions", groups.dimension))
        return [groups.padded(dimension) for dimension in dimensions]

    @classmethod
    def parse(cls, model: Mapping[str, Any]) -> "Groups":
        """Read and check the keys ``means``, ``covariances``, ``df`` and ``skew``."""
        means = _values.matrix(model.get("means"), "means")
        k = len(means)
        p = len(means[0])

        matrices = _values.sequence(model.get("covariances"), "covariances")
        if len(matrices) != k:
            raise StudyError(f"There are {k} means but {len(matrices)} covariances.")
        covariances = tuple(
            _read_covariance(matrix, f"covariances[{j}]", p) for j, matrix in enumerate(matrices)
        )

        skew = read_skew(model, k)
        df = read_df(model, k)
        return cls(means, covariances, df, skew)

    @classmethod
    def from_sample(cls, sample: Sample) -> "Groups":
        """Return a sample's true groups, or Gaussian estimates if it does not know them."""
        if "means" in sample.facts:
            return cls(sample.means, sample.covariances, sample.df)

        X, truth = sample
        variances = X[truth != OUTLIER].var(axis=0)
        ridge = _RIDGE * np.diag(np.where(variances > 0, variances, 1.0))

        means = []
        covariances: list[Any] = []
        for group in range(truth.max() + 1):
            rows = X[truth == group]
            covariance = np.atleast_2d(np.cov(rows, rowvar=False, bias=True))
            if not _is_positive_definite(covariance):
                covariance = covariance + ridge
            means.append(rows.mean(axis=0))
            covariances.append(covariance)
        return cls(tuple(means), tuple(covariances), df=(None,) * len(means))

    @cached_property
    def cholesky_factors(self) -> np.ndarray:
        """Roots of the covariances. Unlike eigenvectors, they are the same on every platform."""
        return np.linalg.cholesky(np.array(self.covariances))

    @property
    def standard_deviations(self) -> np.ndarray:
        """Each group's standard deviation on each axis, shape (k, p)."""
        return np.sqrt(np.diagonal(np.array(self.covariances), axis1=1, axis2=2))

    def identity(self) -> Any:
        identity = asdict(self)
        if not self.skew:  # stored fingerprints of groups without skew have no such key
            del identity["skew"]
        return identity

    def facts(self) -> dict[str, Any]:
        return {"means": self.means, "covariances": self.covariances, "df": self.df}

    def describe(self) -> str:
        return describe_groups(self.df, self.skew)

    def padded(self, dimension: int) -> "Groups":
        """Add independent coordinates of mean 0 and variance 1, up to `dimension`."""
        n_added = dimension - self.dimension
        if n_added < 0:
            raise StudyError(f"dimensions has {dimension}, but the means have {self.dimension}.")
        zeros = (0.0,) * n_added
        means = tuple(mean + zeros for mean in self.means)

        # Each covariance becomes the top left block of an identity matrix.
        bottom_rows = tuple(tuple(row) for row in np.eye(dimension)[self.dimension :].tolist())
        covariances = []
        for covariance in self.covariances:
            top_rows = tuple(row + zeros for row in covariance)
            covariances.append(top_rows + bottom_rows)
        return replace(self, means=means, covariances=tuple(covariances))

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        blocks = [self._draw_group(group, size, random) for group, size in enumerate(sizes)]
        X = np.concatenate(blocks, axis=1).T
        if not np.isfinite(X).all():
            raise StudyError("The groups' values overflow. Raise df, or shrink the covariances.")

        truth = np.repeat(np.arange(self.k), sizes)
        return Sample(
            X, truth, means=np.array(self.means), covariances=np.array(self.covariances), df=self.df
        )

    def _draw_group(self, group: int, size: int, random: np.random.RandomState) -> np.ndarray:
        """Draw one group in shape (p, size), since NumPy is slow along an axis as short as p."""
        skew = self.skew[group] if self.skew else 0
        standardised = _draw_standardised(skew, (size, self.dimension), random)
        noise = self.cholesky_factors[group] @ standardised.T

        df = self.df[group]
        if df is not None:
            # A tiny df may give infinite values, which `draw` refuses.
            with np.errstate(divide="ignore", over="ignore"):
                noise *= np.sqrt(df / random.chisquare(df, size))
        return noise + np.array(self.means[group])[:, None]

    def squared_distances(self, X: np.ndarray) -> np.ndarray:
        """Return the squared Mahalanobis distances of the rows from each group, shape (k, n)."""
        centered = X.T - np.array(self.means)[:, :, None]
        whitened = np.linalg.inv(self.cholesky_factors) @ centered
        return np.einsum("kpn,kpn->kn", whitened, whitened)

    def squared_radii(self, level: float) -> np.ndarray:
        """Return the `level` quantile of each group's squared distances from its own mean."""
        from scipy.special import chdtri, fdtri  # late, since reading a stored run needs no SciPy

        p = self.dimension
        quantiles = []
        for df in self.df:
            if df is not None:  # for Student-t, the distance over p follows F(p, df)
                quantiles.append(p * fdtri(p, df, level))
            else:  # for a Gaussian, the distance follows χ²(p)
                quantiles.append(chdtri(p, 1 - level))
        return np.array(quantiles)


def read_dimensions(value: Any) -> list[int]:
    """Read one dimension, or a list of them."""
    listed = _values.one_or_more(value, "dimensions")
    return [_values.integer(dimension, "dimensions", minimum=1) for dimension in listed]


def read_df(model: Mapping[str, Any], k: int) -> tuple[float | None, ...]:
    """Return each group's degrees of freedom, or None for a Gaussian group."""
    return tuple(_read_for_each_group(model, "df", k, _values.positive))


def read_skew(model: Mapping[str, Any], k: int) -> tuple[float, ...]:
    """Return each group's skewness, or an empty tuple if no group is skewed."""
    values = _read_for_each_group(model, "skew", k, _values.number)
    if not any(values):
        return ()
    return tuple(value or 0.0 for value in values)


def _read_for_each_group(
    model: Mapping[str, Any], key: str, k: int, check: Callable[[Any, str], float]
) -> list[float | None]:
    """Read a key that has either one value for all k groups, or a list with one for each."""
    values = model.get(key)
    if not isinstance(values, list | tuple):
        values = [values] * k
    if len(values) != k:
        raise StudyError(f"There are {k} groups but {len(values)} values of {key}.")
    return [None if value is None else check(value, key) for value in values]


def describe_groups(df: tuple[float | None, ...], skew: tuple[float, ...]) -> str:
    """Return a phrase such as "3 groups with df 5 and skew 1/1/2"."""
    shapes = []
    if any(df):
        shapes.append(f"df {_join_values([value or np.inf for value in df])}")
    if any(skew):
        shapes.append(f"skew {_join_values(skew)}")
    if not shapes:
        return f"{len(df)} Gaussian groups"
    return f"{len(df)} groups with {' and '.join(shapes)}"


def _join_values(values: Sequence[float]) -> str:
    """Return "1/1/2", or just "1" if all groups have the same value."""
    if len(set(values)) == 1:
        values = values[:1]
    return "/".join(f"{value:g}" for value in values)


def _draw_standardised(
    skew: float, shape: tuple[int, int], random: np.random.RandomState
) -> np.ndarray:
    """Draw values of mean 0, variance 1 and the given skewness: normal, or a shifted gamma."""
    if abs(skew) < _MIN_SKEW:
        return random.standard_normal(shape)

    # A gamma variable of shape a has mean a, variance a and skewness 2 / √a.
    gamma = random.standard_gamma((2 / skew) ** 2, shape)
    return gamma * skew / 2 - 2 / skew


def _read_covariance(value: Any, key: str, p: int) -> Matrix:
    """Return a symmetric, positive definite matrix of p rows and columns."""
    rows = _values.matrix(value, key)
    array = np.array(rows)
    if array.shape != (p, p):
        shape = " x ".join(map(str, array.shape))
        raise StudyError(f"{key} is {shape}, but means of {p} coordinates need {p} x {p}.")
    if np.abs(array - array.T).max() > _SYMMETRY_TOLERANCE * np.abs(array).max():
        raise StudyError(f"{key} is not symmetric.")
    if not _is_positive_definite(array):
        smallest = np.linalg.eigvalsh(array)[0]
        raise StudyError(f"{key} is not positive definite: it has the eigenvalue {smallest:.3g}.")
    return rows


def _is_positive_definite(covariance: np.ndarray) -> bool:
    """Test the correlation matrix, so that the answer does not depend on the columns' units."""
    variances = np.diag(covariance)
    if (variances <= 0).any():
        return False
    scales = np.sqrt(variances)
    correlations = covariance / np.outer(scales, scales)
    return bool(np.linalg.eigvalsh(correlations)[0] > _MIN_EIGENVALUE)
