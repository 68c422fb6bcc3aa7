"""Missing cells, by the EM algorithm of Little (1988) for the t distribution.

Let Q be the inverse of a cluster's scatter matrix, and M the missing columns of a row. Let r be the
row less the mean, with 0 in M. Given the known cells, the missing ones have the mean
μ_M - Q_MM⁻¹ (Qr)_M and the scatter Q_MM⁻¹. The row that is filled in with that mean has the same
distance as its known cells alone. So a row needs a matrix only as large as its gaps.
"""

import math

import numpy as np

from tclust._em.cholesky import invert_root
from tclust._em.state import Gaps, Mixture, compiled
from tclust._numba.lanes import Array, Integers


@compiled
def fill_gaps(columns: Array, gaps: Gaps, mixture: Mixture, j: int) -> tuple[Array, Array]:
    """The data with cluster j's expected values in the gaps, and each row's -log det(Q_MM) / 2."""
    p, n = columns.shape
    means = mixture.means[j]
    whitener = mixture.whiteners[j]
    filled = columns.copy()
    log_roots = np.zeros(n)
    for i in range(n):
        for a in _missing_columns(gaps, i):
            filled[a, i] = means[a]

    # Under a diagonal matrix, the known cells say nothing of the others.
    if len(whitener) == 1:
        logs = np.log(whitener[0])
        for i in range(n):
            for a in _missing_columns(gaps, i):
                log_roots[i] -= logs[a]
        return filled, log_roots

    precision = np.dot(whitener.T, whitener)
    root = np.empty((p, p))
    pulls = np.empty(p)
    for i in range(n):
        missing = _missing_columns(gaps, i)
        log_roots[i] = _invert_block(precision, missing, root)

        # Compute (Qr)_M.
        for a in range(len(missing)):
            pulls[a] = 0.0
            for b in range(p):
                pulls[a] += precision[missing[a], b] * (filled[b, i] - means[b])

        # Subtract Q_MM⁻¹ = root' root times that.
        for a in range(len(missing)):
            half = 0.0
            for b in range(a + 1):
                half += root[a, b] * pulls[b]
            for b in range(a + 1):
                filled[missing[b], i] -= root[a, b] * half
    return filled, log_roots


@compiled
def add_uncertainty(gaps: Gaps, whitener: Array, posteriors: Array, squares: Array) -> None:
    """Add each row's Q_MM⁻¹, times its posterior, to a cluster's sums of squares."""
    n_lines, p = whitener.shape
    if n_lines == 1:
        for i in range(len(posteriors)):
            for a in _missing_columns(gaps, i):
                squares[0, a] += posteriors[i] / (whitener[0, a] * whitener[0, a])
        return

    precision = np.dot(whitener.T, whitener)
    root = np.empty((p, p))
    for i in range(len(posteriors)):
        missing = _missing_columns(gaps, i)
        if not math.isfinite(_invert_block(precision, missing, root)):
            continue  # The E step has given this row no density.
        for line in range(len(missing)):
            for a in range(line + 1):
                for b in range(line + 1):
                    squares[missing[a], missing[b]] += posteriors[i] * root[line, a] * root[line, b]


@compiled
def _missing_columns(gaps: Gaps, i: int) -> Integers:
    return gaps.columns[gaps.starts[i] : gaps.starts[i + 1]]


@compiled
def _invert_block(precision: Array, missing: Integers, root: Array) -> float:
    """Put the inverse Cholesky factor of Q_MM into `root`, and return its log determinant."""
    for a in range(len(missing)):
        for b in range(a + 1):
            root[a, b] = precision[missing[a], missing[b]]
    return invert_root(root, len(missing))
