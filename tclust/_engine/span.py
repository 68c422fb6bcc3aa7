"""Coordinates for data with more columns than rows, in which a step's cost does not grow with p.

The n rows span at most n directions. In all the others every cluster's scatter is 0, and the
restriction raises it to one and the same eigenvalue. So a row's cost depends on its n coordinates
in the span and on its distance from the span, and those n + 1 numbers are what the kernel gets. The
distance is 0 for the rows that are fitted. The model counts the other eigenvalues: see `Spectra`.
"""

from dataclasses import dataclass

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.model import ClusterModel
from tclust._numba.lanes import Array


def works_in_span(n: int, p: int, model: ClusterModel) -> bool:
    """Whether the span of `n` points suits the model, and has fewer coordinates than `p`."""
    return model.suits_span and n + 1 < p


@dataclass(frozen=True)
class Span(Frame):
    """A frame whose coordinates are those along `basis`, and then the distance from its span."""

    basis: Array  # (q, p): orthonormal lines, in the coordinates of the plain frame

    @classmethod
    def around(cls, points: Array, frame: Frame) -> "Span":
        """The span of `points` about the origin of `frame`."""
        columns, _ = np.linalg.qr(frame.into(points).T)
        return cls(frame.origin, frame.units, np.ascontiguousarray(columns.T))

    @property
    def n_columns(self) -> int:
        return len(self.basis) + 1

    def into(self, points: Array) -> Array:
        # Row by row and without BLAS, whose rounding depends on a row's company and on the threads.
        result = np.empty((len(points), self.n_columns))
        for row, target in zip(np.ascontiguousarray(super().into(points)), result, strict=True):
            target[:-1] = np.einsum("qp,p->q", self.basis, row)
            rest = row - np.einsum("qp,q->p", self.basis, target[:-1])
            target[-1] = np.hypot.reduce(rest)
        return result

    def out_of(self, points: Array) -> Array:
        return super().out_of(points[:, :-1] @ self.basis)

    def whitener(self, roots: Array) -> Array:
        if (roots == roots[0]).all():
            return roots[0] * np.eye(self.n_columns)
        return self._triangle((self.basis * roots).T)

    def whitener_from(self, whitener: Array, frame: Frame) -> Array:
        assert isinstance(frame, Span)
        to_other = (frame.basis * (self.units / frame.units)) @ self.basis.T
        return self._triangle(whitener[:, :-1] @ to_other)

    def covariances(self, scatters: Array) -> Array:
        q, p = self.basis.shape
        full = np.empty((len(scatters), p, p))
        for scatter, target in zip(scatters, full, strict=True):
            # All directions have the variance of the last coordinate, and some in the span more.
            outside = scatter[-1, -1]
            excess = self.basis.T @ (scatter[:-1, :-1] - outside * np.eye(q)) @ self.basis
            target[:] = (excess + excess.T) / 2
            target[np.diag_indices(p)] += outside
        return super().covariances(full)

    def plain_whitener(self, whitener: Array) -> Array:
        """Convert a W to the plain frame that has the same origin and units."""
        outside = np.eye(len(self.origin)) - self.basis.T @ self.basis
        root = np.vstack([whitener[:-1, :-1] @ self.basis, whitener[-1, -1] * outside])
        return np.asarray(np.linalg.qr(root, mode="r"))

    def _triangle(self, matrix: Array) -> Array:
        """A start's W for the form |matrix z|², where z has the coordinates along the basis."""
        whitener = np.eye(self.n_columns)
        triangle = np.linalg.qr(matrix, mode="r")
        whitener[: len(triangle), :-1] = triangle
        return whitener
