"""The clusters' scatter matrices, laid out for `eigen`: k clusters in q quads, one to a lane."""

import math
from typing import NamedTuple

import numpy as np

from tclust._engine.kernel.state import Moments, aligned
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import QUAD, Array, Integers, peek, poke

COLLAPSED = 1e-180  # Scatters below this would let the costs overflow.
LOG_2PI = math.log(2.0 * math.pi)
_QUAD_BITS = QUAD.bit_length() - 1


class Spectra(NamedTuple):
    """The scatter matrices and their decompositions."""

    matrices: Array  # (q, p, p, QUAD)
    vectors: Array  # (q, p, p, QUAD): one eigenvector to a line
    values: Array  # (k, p): in no particular order
    own: Array  # (k, p): the values before any restriction
    current: Integers  # (q,): set to 1 where the matrices are those that were decomposed last time
    product: Array  # (p, p, QUAD): scratch
    lines: Array  # (4, p, QUAD): scratch
    traces: Array  # (1, QUAD): scratch
    # A matrix whose eigenvalue ratio is below this will only be rescaled, so it needs no axes.
    free_ratio: float


def allocate_spectra(k: int, p: int, free_ratio: float = 0.0) -> Spectra:
    matrices, vectors = aligned(2, -(-k // QUAD), p, p, QUAD)
    scratch = aligned(p, p, QUAD), aligned(4, p, QUAD), np.zeros((1, QUAD)), free_ratio
    return Spectra(
        matrices,
        vectors,
        np.zeros((k, p)),
        np.zeros((k, p)),
        np.zeros(len(matrices), np.int64),
        *scratch,
    )


def spectra_bytes(k: int, p: int) -> int:
    """About how much memory `allocate_spectra` takes, with LAPACK's own work arrays."""
    return 8 * (QUAD * (2 * -(-k // QUAD) + 1) + 4) * p * p


@inlined
def locate_cluster(j: int) -> tuple[int, int]:
    """Cluster `j`'s quad and lane."""
    return j >> _QUAD_BITS, j & (QUAD - 1)


@kernel
def total_size(sizes: Array) -> float:
    total = 0.0
    for j in range(sizes.size):
        total += sizes[j]
    return total


@kernel
def read_scatters(moments: Moments, pooled: bool, matrices: Array) -> None:
    """Fill in the lower triangle of each S_j, with divisor n_j, or of their pooled mean."""
    sizes, sums, p = moments.sizes, moments.sums, matrices.shape[1]
    n_kept = total_size(sizes)
    for j in range(sizes.size):
        inverse = 1.0 / sizes[j] if sizes[j] > 0.0 else 0.0
        share = sizes[j] / n_kept * inverse if pooled else inverse
        g, lane = locate_cluster(0 if pooled else j)
        for a in range(p):
            shift = peek(sums, j, p, a) * inverse
            for b in range(a + 1):
                entry = (peek(sums, j, a, b) - shift * peek(sums, j, p, b)) * share
                if pooled and j > 0:
                    entry += peek(matrices, 0, a, b, 0)
                poke(entry, matrices, g, a, b, lane)


@kernel
def log_determinant(values: Array, j: int) -> float:
    """The sum of the logarithms of ``values[j]``, with few calls to `log`."""
    result, product = 0.0, 1.0
    for a in range(values.shape[1]):
        product *= peek(values, j, a)
        if not 1e-60 < product < 1e60:
            result += math.log(product)
            product = 1.0
    return result + math.log(product)
