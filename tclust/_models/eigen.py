"""From scatter matrices to eigenvalues, and from restricted eigenvalues to whiteners.

A model calls `decompose`, changes `spectra.values` as its restriction demands, and then calls
`factor_inverses`. Both work on a quad of four clusters at a time.
"""

import numpy as np

from tclust._models.spectra import Spectra, locate_cluster
from tclust._models.tridiagonal import diagonalise
from tclust._numba.jit import kernel
from tclust._numba.lanes import (
    MAX_OWN_EIGEN_COLUMNS,
    QUAD,
    Array,
    fma,
    load_quad,
    quad_of,
    sqrt,
    store,
    to_bits,
    where,
)
from tclust._numba.separate import allocating, separate

_LEAST_PIVOT = 1e-60  # A matrix with a smaller one counts as singular.
_ALL_LANES = 2**QUAD - 1  # the bits of a mask that holds everywhere

# What the lines of `Spectra.lines` hold in `_triangularise`.
_PIVOTS = 0
_INVERSES = 1


@separate
def decompose(spectra: Spectra, count: int, spherical: bool) -> None:
    """Step 2.4, first half: the eigenvalues and eigenvectors of the first `count` matrices.

    Two cheaper things may stand in for the eigenvalues. A `spherical` model depends on their sum
    alone, so it gets the diagonals. A matrix that will only be rescaled depends on their product
    alone, so it gets the pivots of `_triangularise`.
    """
    p = spectra.matrices.shape[1]
    for j in range(count):
        g, lane = locate_cluster(j)
        if lane == 0 and not (spherical or spectra.unchanged[g]):
            _decompose_quad(spectra, g, min(count - j, QUAD))
        for a in range(p):
            if not spectra.unchanged[g]:
                spectra.unrestricted[j, a] = max(spectra.matrices[g, a, a, lane], 0.0)
            spectra.values[j, a] = spectra.unrestricted[j, a]
        for a in range(p, spectra.values.shape[1]):
            spectra.values[j, a] = 0.0


@kernel
def _decompose_quad(spectra: Spectra, g: int, n_lanes: int) -> None:
    """Leave the values of the first `n_lanes` matrices of quad `g` on their diagonals."""
    matrices = spectra.matrices
    p = matrices.shape[1]

    # The spare lanes go through the same steps, so give them the identity.
    for spare in range(n_lanes, QUAD):
        for a in range(p):
            for b in range(a + 1):
                matrices[g, a, b, spare] = 1.0 if a == b else 0.0

    # The bound that `_triangularise` finds is never below p², so a lower limit is not worth a try.
    if spectra.free_ratio > p * p and _triangularise(spectra, g):
        return
    if p <= MAX_OWN_EIGEN_COLUMNS:
        diagonalise(spectra, g)
    else:
        for lane in range(n_lanes):
            _diagonalise_by_lapack(matrices, spectra.vectors, g, lane)


@allocating
def _diagonalise_by_lapack(matrices: Array, vectors: Array, g: int, lane: int) -> None:
    p = matrices.shape[1]
    matrix = np.empty((p, p))
    for a in range(p):
        for b in range(a + 1):
            matrix[a, b] = matrices[g, a, b, lane]
            matrix[b, a] = matrices[g, a, b, lane]

    values, columns = np.linalg.eigh(matrix)
    for a in range(p):
        matrices[g, a, a, lane] = values[a]
        for b in range(p):
            vectors[g, a, b, lane] = columns[b, a]


@separate
def _triangularise(spectra: Spectra, g: int) -> bool:
    """Write quad `g`'s inverses as V' diag(1 / d) V with V triangular, and put d on the diagonals.

    This is Cholesky's method. It leaves the matrices as they were, and returns False, unless it can
    show that the ratio of each one's eigenvalues is below `spectra.free_ratio`.
    """
    matrices = spectra.matrices
    vectors = spectra.vectors
    lines = spectra.lines
    p = matrices.shape[1]

    trace = quad_of(0.0)
    trace_of_inverse = quad_of(0.0)
    for a in range(p - 1, -1, -1):
        pivot = load_quad(matrices, g, a, a)
        trace = trace + pivot

        # Line a of V is column a's residual after its regression on the later columns.
        for c in range(p):
            store(quad_of(1.0 if c == a else 0.0), vectors, g, a, c)
        for b in range(a + 1, p):
            covariance = quad_of(0.0)
            for c in range(b, p):
                entry = load_quad(matrices, g, c, a)
                covariance = fma(entry, load_quad(vectors, g, b, c), covariance)
            slope = covariance * load_quad(lines, _INVERSES, b)
            pivot = pivot - slope * covariance
            for c in range(b, p):
                entry = load_quad(vectors, g, a, c) - slope * load_quad(vectors, g, b, c)
                store(entry, vectors, g, a, c)

        # The pivot is that residual's variance.
        inverse = where(pivot > _LEAST_PIVOT, 1.0 / pivot, np.inf)
        store(pivot, lines, _PIVOTS, a)
        store(inverse, lines, _INVERSES, a)
        for c in range(a, p):
            entry = load_quad(vectors, g, a, c)
            trace_of_inverse = fma(entry * entry, inverse, trace_of_inverse)

    # Each trace exceeds its matrix's largest eigenvalue, so their product bounds the ratio.
    if to_bits(trace * trace_of_inverse < spectra.free_ratio) != _ALL_LANES:
        return False
    for a in range(p):
        store(load_quad(lines, _PIVOTS, a), matrices, g, a, a)
    return True


@separate
def factor_inverses(spectra: Spectra, count: int) -> None:
    """Leave in `spectra.matrices` the upper triangular W with W'W = V' diag(1 / values) V.

    W is the R of a QR decomposition of diag(values)^(-1/2) V, by modified Gram–Schmidt. A Cholesky
    factor of the inverse itself would lose twice as many digits on a flat cluster.
    """
    columns = spectra.columns  # Each line is one column of the matrix to decompose.
    whiteners = spectra.matrices
    p = columns.shape[0]
    for g in range((count + QUAD - 1) // QUAD):
        # Gather the quad's values side by side, and divide each vector by the root of its value.
        for c in range(p):
            for lane in range(QUAD):
                j = g * QUAD + lane
                spectra.lines[0, c, lane] = spectra.values[j, c] if j < count else 1.0
        for c in range(p):
            scale = 1.0 / sqrt(load_quad(spectra.lines, 0, c))
            for a in range(p):
                store(load_quad(spectra.vectors, g, c, a) * scale, columns, a, c)

        for a in range(p):
            # The diagonal entry is the length of what is left of column a.
            square = quad_of(0.0)
            for c in range(p):
                entry = load_quad(columns, a, c)
                square = fma(entry, entry, square)
            length = sqrt(square)
            store(length, whiteners, g, a, a)

            # Take that column's direction out of the later ones.
            inverse = 1.0 / square
            for b in range(a + 1, p):
                dot = quad_of(0.0)
                for c in range(p):
                    dot = fma(load_quad(columns, a, c), load_quad(columns, b, c), dot)
                along = dot * inverse
                store(along * length, whiteners, g, a, b)
                for c in range(p):
                    rest = load_quad(columns, b, c) - along * load_quad(columns, a, c)
                    store(rest, columns, b, c)
