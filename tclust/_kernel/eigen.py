"""Decompose the scatter matrices, and factor the restricted ones, four clusters at a time.

Small matrices go through Jacobi rotations, which have no branch on the data and so run in vector
lanes. They start from the last step's eigenvectors, which leave little to rotate.
"""

import numpy as np

from tclust._kernel.jit import allocating, inlined, kernel
from tclust._kernel.lanes import (
    QUAD,
    Array,
    bits,
    fabs,
    fma,
    load_quad,
    peek,
    poke,
    quad_of,
    sqrt,
    store,
    where,
)
from tclust._kernel.state import Spectra

MAX_JACOBI = 32  # columns; beyond this LAPACK is faster
_MAX_SWEEPS = 40
_NEGLIGIBLE = 1e-36  # a squared entry of a matrix of trace 1


@kernel
def forget_eigenvectors(vectors: Array) -> None:
    """Reset the warm start, so that a task's result does not depend on the task before it."""
    for g in range(vectors.shape[0]):
        for a in range(vectors.shape[1]):
            for b in range(vectors.shape[1]):
                store(quad_of(1.0 if a == b else 0.0), vectors, g, a, b)


@kernel
def _change_basis(matrices: Array, vectors: Array, g: int, product: Array) -> None:
    """Replace the symmetric matrices S of quad `g` by V S V'."""
    p = matrices.shape[1]
    for a in range(p):
        for b in range(p):
            entry = quad_of(0.0)
            for c in range(p):
                entry = fma(load_quad(vectors, g, a, c), load_quad(matrices, g, b, c), entry)
            store(entry, product, a, b)
    for a in range(p):
        for b in range(a + 1):
            entry = quad_of(0.0)
            for c in range(p):
                entry = fma(load_quad(product, a, c), load_quad(vectors, g, b, c), entry)
            store(entry, matrices, g, a, b)
            store(entry, matrices, g, b, a)


@inlined
def _rotate(matrices: Array, vectors: Array, g: int, a: int, b: int, tolerance: float) -> bool:
    """Zero entry (a, b) by a plane rotation. False if it is small enough in every lane."""
    aa, bb = load_quad(matrices, g, a, a), load_quad(matrices, g, b, b)
    ab = load_quad(matrices, g, a, b)
    square = ab * ab
    if not bits(square > fma(fabs(aa * bb), tolerance, _NEGLIGIBLE)):
        return False
    gap = fma(fabs(bb - aa), 0.5, 1e-150)  # Never 0, so that a lane of zeros is left as it is.
    radius = sqrt(fma(gap, gap, square))
    signed = where(bb < aa, 0.0 - ab, ab)
    norm = 1.0 / sqrt((radius + radius) * (gap + radius))
    cosine, sine = (gap + radius) * norm, signed * norm
    minus_sine = 0.0 - sine
    for c in range(matrices.shape[1]):
        x, y = load_quad(matrices, g, a, c), load_quad(matrices, g, b, c)
        x, y = fma(minus_sine, y, cosine * x), fma(sine, x, cosine * y)
        store(x, matrices, g, a, c)
        store(x, matrices, g, c, a)
        store(y, matrices, g, b, c)
        store(y, matrices, g, c, b)
        x, y = load_quad(vectors, g, a, c), load_quad(vectors, g, b, c)
        store(fma(minus_sine, y, cosine * x), vectors, g, a, c)
        store(fma(sine, x, cosine * y), vectors, g, b, c)
    shift = signed * ab / (gap + radius)
    store(aa - shift, matrices, g, a, a)
    store(bb + shift, matrices, g, b, b)
    store(quad_of(0.0), matrices, g, a, b)
    store(quad_of(0.0), matrices, g, b, a)
    return True


@kernel
def _jacobi(matrices: Array, vectors: Array, g: int, product: Array, tolerance: float) -> None:
    """Leave the eigenvalues of quad `g` on its diagonals."""
    p = matrices.shape[1]
    trace = quad_of(1e-300)
    for a in range(p):
        trace = trace + fabs(load_quad(matrices, g, a, a))
    inverse = 1.0 / trace
    for a in range(p):
        for b in range(a + 1):
            entry = load_quad(matrices, g, a, b) * inverse
            store(entry, matrices, g, a, b)
            store(entry, matrices, g, b, a)
    _change_basis(matrices, vectors, g, product)
    for _ in range(_MAX_SWEEPS):
        rotated = False
        # Pairs with the same sum share no index, so the processor overlaps their square roots.
        for index_sum in range(1, 2 * p - 2):
            for a in range(max(0, index_sum - p + 1), (index_sum + 1) // 2):
                rotated |= _rotate(matrices, vectors, g, a, index_sum - a, tolerance * tolerance)
        if not rotated:
            break
    for a in range(p):
        store(load_quad(matrices, g, a, a) * trace, matrices, g, a, a)


@allocating
def _lapack(matrices: Array, vectors: Array, g: int, lane: int) -> None:
    p = matrices.shape[1]
    matrix = np.empty((p, p))
    for a in range(p):
        for b in range(a + 1):
            matrix[a, b] = matrix[b, a] = peek(matrices, g, a, b, lane)
    values, columns = np.linalg.eigh(matrix)
    for a in range(p):
        poke(values[a], matrices, g, a, a, lane)
        for b in range(p):
            poke(columns[b, a], vectors, g, a, b, lane)


@kernel
def decompose(spectra: Spectra, count: int, spherical: bool, tolerance: float) -> None:
    """Step 2.4, first half: the eigenvalues and eigenvectors of the first `count` matrices.

    `tolerance` bounds the correlations left between eigenvectors. A `spherical` model depends on
    the traces alone, so the diagonals stand in for the eigenvalues.
    """
    matrices = spectra.matrices
    p = matrices.shape[1]
    for j in range(count):
        g, lane = j // QUAD, j % QUAD
        if not spherical and p > MAX_JACOBI:
            _lapack(matrices, spectra.vectors, g, lane)
        elif not spherical and lane == 0:
            for spare in range(count - j, QUAD):
                for a in range(p):
                    for b in range(a + 1):
                        poke(0.0, matrices, g, a, b, spare)
            _jacobi(matrices, spectra.vectors, g, spectra.product, tolerance)
        for a in range(p):
            poke(max(peek(matrices, g, a, a, lane), 0.0), spectra.values, j, a)


@kernel
def factor_inverses(spectra: Spectra, count: int) -> None:
    """Leave in `matrices` the upper triangular W with W'W = V' diag(1 / values) V.

    W is the R of a QR decomposition of diag(values)^(-1/2) V, by modified Gram–Schmidt. A Cholesky
    factor of the inverse itself would lose twice as many digits on a flat cluster.
    """
    columns, roots, out = spectra.product, spectra.roots, spectra.matrices
    p = columns.shape[0]
    for g in range((count + QUAD - 1) // QUAD):
        for c in range(p):
            for lane in range(QUAD):
                j = g * QUAD + lane
                poke(peek(spectra.values, j, c) if j < count else 1.0, roots, g, c, lane)
        for c in range(p):
            scale = 1.0 / sqrt(load_quad(roots, g, c))
            for a in range(p):
                store(load_quad(spectra.vectors, g, c, a) * scale, columns, a, c)
        for a in range(p):
            square = quad_of(0.0)
            for c in range(p):
                square = fma(load_quad(columns, a, c), load_quad(columns, a, c), square)
            norm, inverse = sqrt(square), 1.0 / square
            store(norm, out, g, a, a)
            for b in range(a + 1, p):
                dot = quad_of(0.0)
                for c in range(p):
                    dot = fma(load_quad(columns, a, c), load_quad(columns, b, c), dot)
                along = dot * inverse
                store(along * norm, out, g, a, b)
                for c in range(p):
                    rest = load_quad(columns, b, c) - along * load_quad(columns, a, c)
                    store(rest, columns, b, c)
