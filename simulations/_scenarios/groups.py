"""The regular rows of a simulated scenario: Gaussian or Student-t groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Groups:
    """The distributions of k groups in p dimensions.

    Attributes
    ----------
    means : k x p
    covariances : k x p x p
        For a Student-t group, its scale matrix.
    df : k
        Degrees of freedom; None stands for a Gaussian group.
    """

    means: Matrix
    covariances: tuple[Matrix, ...]
    df: tuple[float | None, ...]

    @classmethod
    def parse(cls, model: Mapping[str, Any]) -> "Groups":
        """Read and check the keys ``means``, ``covariances`` and ``df``."""
        means = _values.matrix(model.get("means"), "means")
        k, p = len(means), len(means[0])
        matrices = _values.sequence(model.get("covariances"), "covariances")
        if len(matrices) != k:
            raise StudyError(f"There are {k} means but {len(matrices)} covariances.")
        covariances = tuple(_covariance(m, f"covariances[{j}]", p) for j, m in enumerate(matrices))
        df = model.get("df")
        df = df if isinstance(df, list | tuple) else [df] * k
        if len(df) != k:
            raise StudyError(f"There are {k} means but {len(df)} values of df.")
        degrees = tuple(None if value is None else _values.positive(value, "df") for value in df)
        return cls(means, covariances, degrees)

    @property
    def dimension(self) -> int:
        return len(self.means[0])

    @cached_property
    def factors(self) -> np.ndarray:
        """Cholesky factors, which unlike eigenvectors are unique and so the same everywhere."""
        return np.linalg.cholesky(np.array(self.covariances))

    def padded(self, dimension: int) -> "Groups":
        """Add coordinates of mean 0 and variance 1, as section 4 does for p = 6."""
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

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> np.ndarray:
        """Draw the groups one after another, as an array of shape (sum(sizes), p)."""
        blocks = []
        for size, mean, factor, df in zip(sizes, self.means, self.factors, self.df, strict=True):
            # One coordinate to a row, since NumPy is slow along an axis as short as p.
            noise = factor @ random.standard_normal((size, self.dimension)).T
            if df is not None:
                with np.errstate(divide="ignore", over="ignore"):
                    noise *= np.sqrt(df / random.chisquare(df, size))
            blocks.append(noise + np.array(mean)[:, None])
        rows = np.concatenate(blocks, axis=1).T
        if not np.isfinite(rows).all():
            raise StudyError("The groups' values overflow. Raise df, or shrink the covariances.")
        return rows

    def squared_distances(self, X: np.ndarray) -> np.ndarray:
        """Return the squared Mahalanobis distances of the rows from each group, shape (k, n)."""
        whitened = self._inverse_factors @ (X.T - np.array(self.means)[:, :, None])
        return np.einsum("kpn,kpn->kn", whitened, whitened)

    @cached_property
    def _inverse_factors(self) -> np.ndarray:
        return np.linalg.inv(self.factors)


def _covariance(value: Any, key: str, p: int) -> Matrix:
    rows = _values.matrix(value, key)
    array = np.array(rows)
    if array.shape != (p, p):
        shape = " x ".join(map(str, array.shape))
        raise StudyError(f"{key} is {shape}, but means of {p} coordinates need {p} x {p}.")
    if np.abs(array - array.T).max() > 1e-12 * np.abs(array).max():
        raise StudyError(f"{key} is not symmetric.")
    if not is_positive_definite(array):
        smallest = np.linalg.eigvalsh(array)[0]
        raise StudyError(f"{key} is not positive definite: it has the eigenvalue {smallest:.3g}.")
    return rows


def is_positive_definite(matrix: np.ndarray) -> bool:
    """Judge by the correlations, so that neither units nor a lucky rounding decide."""
    variances = np.diag(matrix)
    if (variances <= 0).any():
        return False
    scales = np.sqrt(variances)
    return bool(np.linalg.eigvalsh(matrix / np.outer(scales, scales))[0] > 1e-13)
