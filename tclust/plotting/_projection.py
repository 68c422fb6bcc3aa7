"""The plane that rows with many columns are drawn in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class View:
    """The map x -> (x - origin) @ axes, onto one or two coordinates."""

    origin: Array
    axes: Array
    names: tuple[str, ...]

    def points(self, X: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return (X - self.origin) @ self.axes

    def covariance(self, matrix: Array) -> Array:
        return self.axes.T @ matrix @ self.axes


def choose_view(X: Array, labels: NDArray[np.int64], names: list[str]) -> View:
    """The columns themselves if there are one or two, or else discriminant coordinates.

    Those are the directions that best separate the clusters' means, in units of the pooled scatter
    within clusters. Where fewer than three clusters leave a direction open, the kept rows' largest
    remaining variance decides.
    """
    p = X.shape[1]
    if p <= 2:
        return View(np.zeros(p), np.eye(p), tuple(names))
    kept, groups = (X[labels >= 0], labels[labels >= 0]) if labels.max() >= 0 else (X, labels)
    origin = kept.mean(axis=0)
    unit = np.abs(kept - origin).max() or 1.0
    centred = (kept - origin) / unit
    members = np.unique(groups, return_inverse=True)[1]
    centres = np.array([centred[members == j].mean(axis=0) for j in range(members.max() + 1)])
    means = centres[members]
    within = (centred - means).T @ (centred - means) / len(kept)
    # Column by column, so that neither units nor a flat direction upsets the inverse.
    spread = centred.std(axis=0)
    spread[spread == 0] = 1.0
    values, vectors = np.linalg.eigh(within / np.outer(spread, spread) + 1e-9 * np.eye(p))
    whiten = vectors / np.sqrt(values) / spread[:, np.newaxis]
    separation, directions = np.linalg.eigh((means @ whiten).T @ (means @ whiten) / len(kept))
    n_separating = min(int((separation > 1e-9 * max(separation[-1], 1.0)).sum()), 2)
    chosen, rest = np.split(directions[:, ::-1], [n_separating], axis=1)
    # Of unit-variance coordinates, those that explain the most of the columns' own variance.
    loadings = within @ whiten @ rest
    filling = rest @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    axes = whiten @ np.hstack([chosen, filling])[:, :2]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    titles = [f"discriminant coordinate {i + 1}" for i in range(n_separating)]
    titles += [f"within-cluster component {i + 1}" for i in range(2 - n_separating)]
    return View(origin, axes / unit, tuple(titles))
