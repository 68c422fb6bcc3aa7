"""The clusters' scatter matrices and their eigenvalues, laid out for `eigen`.

The k clusters lie in q quads, one to a lane. Entry (a, b) of cluster j is ``matrices[g, a, b,
lane]`` with ``g, lane = locate_cluster(j)``.
"""

import math
from typing import NamedTuple

import numpy as np

from tclust._engine.kernel.buffers import aligned_zeros, count_groups
from tclust._engine.kernel.state import Moments
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import QUAD, Array, Integers

COLLAPSED = 1e-180  # Scatters below this would let the costs overflow.
LOG_2PI = math.log(2.0 * math.pi)
_QUAD_BITS = QUAD.bit_length() - 1
_SAFE_PRODUCT = 1e60  # Within this factor of 1, one more eigenvalue cannot make a product overflow.


class Spectra(NamedTuple):
    """The scatter matrices and their decompositions."""

    matrices: Array  # (q, p, p, QUAD): the scatters, until `eigen` overwrites them
    vectors: Array  # (q, p, p, QUAD): one eigenvector to a line
    # (k, p): the eigenvalues, in no particular order. A model restricts them. If the kernel works
    # in the rows' span, a 0 follows for each direction that it leaves out.
    values: Array
    unrestricted: Array  # (k, p): the matrices' own eigenvalues
    unchanged: Integers  # (q,): a model sets 1 where a quad's last decomposition still holds
    columns: Array  # (p, p, QUAD): scratch
    lines: Array  # (4, p, QUAD): scratch
    traces: Array  # (1, QUAD): scratch
    # A matrix whose eigenvalue ratio is below this will only be rescaled, so it needs no axes.
    free_ratio: float


def allocate_spectra(k: int, p: int, free_ratio: float = 0.0, n_values: int = 0) -> Spectra:
    n_quads = count_groups(k, QUAD)
    matrices, vectors = aligned_zeros(2, n_quads, p, p, QUAD)
    return Spectra(
        matrices,
        vectors,
        values=np.zeros((k, max(n_values, p))),
        unrestricted=np.zeros((k, p)),
        unchanged=np.zeros(n_quads, np.int64),
        columns=aligned_zeros(p, p, QUAD),
        lines=aligned_zeros(4, p, QUAD),
        traces=np.zeros((1, QUAD)),
        free_ratio=free_ratio,
    )


def spectra_bytes(k: int, p: int) -> int:
    """About how much memory `allocate_spectra` takes, with LAPACK's own work arrays."""
    n_own_matrices = QUAD * (2 * count_groups(k, QUAD) + 1)
    n_lapack_matrices = 4
    return 8 * (n_own_matrices + n_lapack_matrices) * p * p


@inlined
def locate_cluster(j: int) -> tuple[int, int]:
    """Cluster `j`'s quad and lane."""
    return j >> _QUAD_BITS, j & (QUAD - 1)


@kernel
def total_size(sizes: Array) -> float:
    """The sum of the clusters' sizes, which is the number of kept rows."""
    total = 0.0
    for j in range(sizes.size):
        total += sizes[j]
    return total


@kernel
def read_scatters(moments: Moments, pooled: bool, matrices: Array) -> None:
    """Fill in the lower triangle of each S_j, with divisor n_j.

    If `pooled`, the first matrix gets their mean, weighted by size, and the others are not used.
    """
    sizes = moments.sizes
    sums = moments.sums
    p = matrices.shape[1]
    n_kept = total_size(sizes)
    for j in range(sizes.size):
        inverse_size = 1.0 / sizes[j] if sizes[j] > 0.0 else 0.0
        scale = inverse_size
        g, lane = locate_cluster(j)
        if pooled:
            scale = sizes[j] / n_kept * inverse_size
            g, lane = locate_cluster(0)

        # The sums are about the cluster's anchor. Move them to its mean.
        for a in range(p):
            shift = sums[j, p, a] * inverse_size
            for b in range(a + 1):
                entry = (sums[j, a, b] - shift * sums[j, p, b]) * scale
                if pooled and j > 0:
                    entry += matrices[g, a, b, lane]
                matrices[g, a, b, lane] = entry


@kernel
def log_determinant(values: Array, j: int) -> float:
    """The sum of the logarithms of ``values[j]``. It multiplies while it can, as `log` is slow."""
    result = 0.0
    product = 1.0
    for a in range(values.shape[1]):
        product *= values[j, a]
        if not 1.0 / _SAFE_PRODUCT < product < _SAFE_PRODUCT:
            result += math.log(product)
            product = 1.0
    return result + math.log(product)


@kernel
def exact_variance(total_variance: float) -> float:
    """The residual variance to give rows that a subspace or a regression fits exactly.

    It is the rounding error of the frame, in which the data have about unit size. Being constant,
    it leaves the search nothing to gain. Only clusters that are tiny in the frame get less.
    """
    return min(1e-14, 1e-8 * total_variance)
