"""The plane that rows with many columns are drawn in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_RIDGE = 1e-9  # Keeps the scatter within clusters invertible if it is flat in some direction.
_NEGLIGIBLE_SEPARATION = 1e-9  # As a share of the largest. Anything smaller is rounding error.


@dataclass(frozen=True)
class View:
    """The map x -> (x - origin) @ axes, onto one or two coordinates."""

    origin: Array
    axes: Array
    names: tuple[str, ...]

    def points(self, X: Array) -> Array:
        """The rows' coordinates. Those of an extreme outlier may be infinite or NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            return (X - self.origin) @ self.axes

    def covariance(self, matrix: Array) -> Array:
        """A covariance matrix in these coordinates."""
        return self.axes.T @ matrix @ self.axes


def choose_view(X: Array, labels: NDArray[np.int64], names: list[str]) -> View:
    """The columns themselves if there are one or two, or else discriminant coordinates.

    Those are the directions that best separate the clusters' means, in units of the pooled scatter
    within clusters. Where fewer than three clusters leave a direction open, the kept rows' largest
    remaining variance decides.
    """
    n_features = X.shape[1]
    if n_features <= 2:
        return View(np.zeros(n_features), np.eye(n_features), tuple(names))

    # Only the kept rows count, unless there are none.
    if labels.max() >= 0:
        X = X[labels >= 0]
        labels = labels[labels >= 0]

    # Centre and shrink the rows, so that no square can overflow.
    origin = X.mean(axis=0)
    unit = np.abs(X - origin).max() or 1.0
    centred = (X - origin) / unit

    # Go to coordinates in which the scatter within clusters is the identity.
    means = _cluster_mean_of_each_row(centred, labels)
    residuals = centred - means
    within = residuals.T @ residuals / len(X)
    whitening = _whitening(within, centred.std(axis=0))

    # There, the leading eigenvectors of the scatter between clusters separate them best.
    whitened_means = means @ whitening
    between = whitened_means.T @ whitened_means / len(X)
    separation, directions = np.linalg.eigh(between)
    separates = separation > _NEGLIGIBLE_SEPARATION * max(separation[-1], 1.0)
    n_separating = min(int(separates.sum()), 2)
    separating, others = np.split(directions[:, ::-1], [n_separating], axis=1)

    # Order the other directions by how much of the columns' own variance they explain.
    loadings = within @ whitening @ others
    _, rotation = np.linalg.eigh(loadings.T @ loadings)
    others = others @ rotation[:, ::-1]
    axes = whitening @ np.hstack([separating, others])[:, :2]

    # An eigenvector's sign is arbitrary. Make the largest entry of each axis positive.
    largest = np.abs(axes).argmax(axis=0)
    axes *= np.sign(axes[largest, [0, 1]])

    titles = [f"discriminant coordinate {i + 1}" for i in range(n_separating)]
    titles += [f"within-cluster component {i + 1}" for i in range(2 - n_separating)]
    return View(origin, axes / unit, tuple(titles))


def _cluster_mean_of_each_row(X: Array, labels: NDArray[np.int64]) -> Array:
    means = np.empty(X.shape)
    for label in np.unique(labels):
        members = labels == label
        means[members] = X[members].mean(axis=0)
    return means


def _whitening(scatter: Array, column_spread: Array) -> Array:
    """A matrix W for which ``W.T @ scatter @ W`` is the identity."""
    # Standardise the columns first, so that their units do not upset the inverse.
    spread = np.where(column_spread == 0, 1.0, column_spread)
    standardised = scatter / np.outer(spread, spread)
    values, vectors = np.linalg.eigh(standardised + _RIDGE * np.eye(len(scatter)))
    return vectors / np.sqrt(values) / spread[:, np.newaxis]
