"""A fitted mixture of t clusters and noise, and what it says of scaled rows with or without gaps.

This is NumPy, so that an estimator that was loaded from a pickle need not wait for the compiler.
`tclust._em.gaps` explains the formulas for missing cells.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from tclust._em.state import Mixture
from tclust._numba.lanes import Array, Integers

_BLOCK = 2**22  # the most numbers that the matrices of a block of rows with gaps may hold


class FittedMixture(NamedTuple):
    """The parameters, as in `tclust._em.state.Mixture`, with one ν for all clusters."""

    weights: Array
    means: Array
    whiteners: Array
    df: float
    log_noise: float  # the noise's log density, for each known cell

    @classmethod
    def of(cls, mixture: Mixture, log_noise: float) -> Self:
        """Take the parameters that EM found."""
        df = float(mixture.df[0])
        return cls(mixture.weights, mixture.means, mixture.whiteners, df, log_noise)

    def reordered(self, order: Integers) -> Self:
        """The same mixture, with cluster ``order[i]`` as cluster i."""
        weights = np.append(self.weights[order], self.weights[-1])
        return self._replace(
            weights=weights, means=self.means[order], whiteners=self.whiteners[order]
        )

    def scatter(self, j: int) -> Array:
        """Cluster j's scatter matrix."""
        whitener = self.whiteners[j]
        if len(whitener) == 1:
            return np.diag(whitener[0] ** -2)
        root = np.linalg.inv(whitener)
        return root @ root.T

    def log_scores(self, X: Array) -> Array:
        """log(weight x density) of the known cells, with shape (n, k + 1). The noise is last."""
        k = len(self.means)
        df = self.df
        n_known = np.count_nonzero(~np.isnan(X), axis=1)
        constants = gammaln((df + n_known) / 2) - gammaln(df / 2)
        constants -= n_known / 2 * math.log(math.pi * df)

        scores = np.empty((len(X), k + 1))
        for j, whitener in enumerate(self.whiteners):
            residuals, log_roots = self._complete(X, j)
            whitened = residuals * whitener if len(whitener) == 1 else residuals @ whitener.T
            distances = np.einsum("ij,ij->i", whitened, whitened)
            scores[:, j] = constants + log_roots - (df + n_known) / 2 * np.log1p(distances / df)
        scores[:, k] = n_known * self.log_noise
        return scores + np.log(self.weights)

    def fill(self, X: Array) -> Array:
        """Put into each gap its expected value in the row's likeliest cluster."""
        filled = X.copy()
        incomplete = np.flatnonzero(np.isnan(X).any(axis=1))
        likeliest = self.log_scores(X[incomplete])[:, :-1].argmax(axis=1)
        for j, mean in enumerate(self.means):
            rows = incomplete[likeliest == j]
            residuals, _ = self._complete(X[rows], j)
            filled[rows] = np.where(np.isnan(X[rows]), mean + residuals, X[rows])
        return filled

    def _complete(self, X: Array, j: int) -> tuple[Array, Array]:
        """The rows less cluster j's mean, with the gaps filled in as it expects.

        Also returns -log det(scatter matrix of the known columns) / 2 for each row.
        """
        whitener = self.whiteners[j]
        is_missing = np.isnan(X)
        residuals = np.where(is_missing, 0.0, X - self.means[j])
        if len(whitener) == 1:
            return residuals, ~is_missing @ np.log(whitener[0])

        log_roots = np.full(len(X), np.log(whitener.diagonal()).sum())
        precision = whitener.T @ whitener
        n_missing = is_missing.sum(axis=1)

        # Rows with equally many gaps are solved together.
        for size in np.unique(n_missing[n_missing > 0]):
            alike = np.flatnonzero(n_missing == size)
            for rows in np.array_split(alike, 1 + len(alike) * size**2 // _BLOCK):
                missing = is_missing[rows].nonzero()[1].reshape(-1, size)
                blocks = precision[missing[:, :, np.newaxis], missing[:, np.newaxis, :]]
                pulls = np.take_along_axis(residuals[rows] @ precision, missing, axis=1)
                shifts = np.linalg.solve(blocks, pulls[:, :, np.newaxis])
                residuals[rows[:, np.newaxis], missing] = -shifts[:, :, 0]
                log_roots[rows] -= np.linalg.slogdet(blocks).logabsdet / 2
        return residuals, log_roots


def label_rows(log_scores: Array) -> Integers:
    """Each row's likeliest cluster, or -1 if the noise is likelier."""
    likeliest = log_scores.argmax(axis=1)
    return np.where(likeliest == log_scores.shape[1] - 1, -1, likeliest)
