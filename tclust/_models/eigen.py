"""Decompose the scatter matrices, and factor the restricted ones, four clusters at a time.

The method is the usual one, reduction to tridiagonal form and then QL steps, arranged so that no
branch depends on a single matrix. At these sizes, calling LAPACK costs more than its arithmetic.
"""

import numpy as np

from tclust._models.spectra import Spectra, locate_cluster
from tclust._numba.jit import allocating, inlined, kernel
from tclust._numba.lanes import (
    MAX_IN_LANES,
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

_MAX_SWEEPS = 60  # for one eigenvalue, which usually takes two or three
# For entries of a matrix of trace 1: what counts as converged, and what as exactly 0. Dropping the
# latter keeps their squares clear of subnormal numbers, which are slow and inexact.
_EPSILON, _ZERO = 1e-17, 1e-60
_DIAGONAL, _BESIDE, _MIRROR, _IMAGE = range(4)  # the lines of `Spectra.lines`


@inlined
def _normalise(matrices: Array, vectors: Array, g: int, traces: Array) -> None:
    """Scale quad `g` to trace 1, fill in its upper triangles, and start its vectors as I."""
    p = matrices.shape[1]
    trace = quad_of(1e-300)
    for a in range(p):
        trace = trace + fabs(load_quad(matrices, g, a, a))
    store(trace, traces, 0)
    inverse = 1.0 / trace
    for a in range(p):
        for b in range(a + 1):
            entry = load_quad(matrices, g, a, b) * inverse
            store(entry, matrices, g, a, b)
            store(entry, matrices, g, b, a)
            store(quad_of(0.0), vectors, g, b, a)
            store(quad_of(1.0 if a == b else 0.0), vectors, g, a, b)


@kernel
def _reflect(matrices: Array, vectors: Array, g: int, a: int, lines: Array) -> None:
    """Clear line `a` past its first off-diagonal entry, by a Householder reflection I - uu'."""
    p = matrices.shape[1]
    square = quad_of(0.0)
    for b in range(a + 1, p):
        square = fma(load_quad(matrices, g, a, b), load_quad(matrices, g, a, b), square)
    first = load_quad(matrices, g, a, a + 1)
    length = where(first < 0.0, 0.0 - sqrt(square), sqrt(square))
    scale = where(square > _ZERO, 1.0 / sqrt(fma(first, length, square) + _ZERO**2), 0.0)
    store(first + length, matrices, g, a, a + 1)
    for b in range(a + 1, p):
        store(load_quad(matrices, g, a, b) * scale, lines, _MIRROR, b)
    store(0.0 - length, matrices, g, a, a + 1)

    overlap = quad_of(0.0)
    for b in range(a + 1, p):
        image = quad_of(0.0)
        for c in range(a + 1, p):
            image = fma(load_quad(matrices, g, b, c), load_quad(lines, _MIRROR, c), image)
        store(image, lines, _IMAGE, b)
        overlap = fma(image, load_quad(lines, _MIRROR, b), overlap)
    for b in range(a + 1, p):
        image = overlap * 0.5 * load_quad(lines, _MIRROR, b) - load_quad(lines, _IMAGE, b)
        store(image, lines, _IMAGE, b)
    for b in range(a + 1, p):
        u, w = load_quad(lines, _MIRROR, b), load_quad(lines, _IMAGE, b)
        for c in range(a + 1, p):
            entry = fma(u, load_quad(lines, _IMAGE, c), load_quad(matrices, g, b, c))
            store(fma(w, load_quad(lines, _MIRROR, c), entry), matrices, g, b, c)

    for c in range(1, p):
        along = quad_of(0.0)
        for b in range(a + 1, p):
            along = fma(load_quad(vectors, g, b, c), load_quad(lines, _MIRROR, b), along)
        for b in range(a + 1, p):
            entry = load_quad(vectors, g, b, c) - along * load_quad(lines, _MIRROR, b)
            store(entry, vectors, g, b, c)


@kernel
def _sweep(vectors: Array, g: int, a: int, lines: Array) -> None:
    """One QL step on the tridiagonal matrices from line `a` on, with Wilkinson's shift.

    The shift is explicit, so it reaches line `a` even in a lane whose matrix has split below.
    """
    p = vectors.shape[1]
    top, beside = load_quad(lines, _DIAGONAL, a), load_quad(lines, _BESIDE, a)
    gap = (load_quad(lines, _DIAGONAL, a + 1) - top) * 0.5
    radius = sqrt(fma(gap, gap, beside * beside)) + _ZERO
    shift = top - beside * beside / where(gap < 0.0, gap - radius, gap + radius)

    pivot, cosine, sine = load_quad(lines, _DIAGONAL, p - 1) - shift, quad_of(1.0), quad_of(0.0)
    for b in range(p - 2, a - 1, -1):
        entry, beside = load_quad(lines, _DIAGONAL, b) - shift, load_quad(lines, _BESIDE, b)
        beside = where(fabs(beside) > _EPSILON, beside, 0.0)
        pivot = where(fabs(pivot) > _ZERO, pivot, _ZERO)
        turned, below = cosine * beside, cosine * pivot
        square = fma(pivot, pivot, beside * beside)
        radius = sqrt(square)
        store(sine * radius, lines, _BESIDE, b + 1)
        inverse = radius * (1.0 / square)  # The division need not wait for the square root.
        cosine, sine = pivot * inverse, beside * inverse
        pivot = (pivot * entry - beside * turned) * inverse
        store(fma(sine, fma(cosine, turned, sine * entry), below) + shift, lines, _DIAGONAL, b + 1)
        minus_sine = 0.0 - sine
        for c in range(p):
            x, y = load_quad(vectors, g, b, c), load_quad(vectors, g, b + 1, c)
            store(fma(minus_sine, y, cosine * x), vectors, g, b, c)
            store(fma(sine, x, cosine * y), vectors, g, b + 1, c)
    store(sine * pivot, lines, _BESIDE, a)
    store(fma(cosine, pivot, shift), lines, _DIAGONAL, a)


@kernel
def _diagonalise(spectra: Spectra, g: int) -> None:
    """Leave the eigenvalues of quad `g` on its diagonals."""
    matrices, vectors, lines = spectra.matrices, spectra.vectors, spectra.lines
    p = matrices.shape[1]
    _normalise(matrices, vectors, g, spectra.traces)
    for a in range(p):
        if a + 2 < p:
            _reflect(matrices, vectors, g, a, lines)
        store(load_quad(matrices, g, a, a), lines, _DIAGONAL, a)
        store(load_quad(matrices, g, a, min(a + 1, p - 1)), lines, _BESIDE, a)
    for a in range(p):
        for _ in range(_MAX_SWEEPS):
            if a == p - 1 or not bits(fabs(load_quad(lines, _BESIDE, a)) > _EPSILON):
                break
            _sweep(vectors, g, a, lines)
        store(load_quad(lines, _DIAGONAL, a) * load_quad(spectra.traces, 0), matrices, g, a, a)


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
def _triangularise(spectra: Spectra, g: int, most_ratio: float) -> bool:
    """Write quad `g`'s inverses as V' diag(1 / d) V with V triangular, and put d on the diagonals.

    This is Cholesky's method. It gives up, and returns False, unless it can show that the ratio of
    each matrix's eigenvalues is below `most_ratio`.
    """
    matrices, vectors, pivots = spectra.matrices, spectra.vectors, spectra.lines
    p, trace, inverse_trace = matrices.shape[1], quad_of(0.0), quad_of(0.0)
    for a in range(p - 1, -1, -1):
        pivot = load_quad(matrices, g, a, a)
        trace = trace + pivot
        for c in range(p):
            store(quad_of(1.0 if c == a else 0.0), vectors, g, a, c)
        for b in range(a + 1, p):
            dot = quad_of(0.0)
            for c in range(b, p):
                dot = fma(load_quad(matrices, g, c, a), load_quad(vectors, g, b, c), dot)
            along = dot * load_quad(pivots, _BESIDE, b)
            pivot = pivot - along * dot
            for c in range(b, p):
                entry = load_quad(vectors, g, a, c) - along * load_quad(vectors, g, b, c)
                store(entry, vectors, g, a, c)
        inverse = where(pivot > _ZERO, 1.0 / pivot, np.inf)
        store(pivot, pivots, _DIAGONAL, a)
        store(inverse, pivots, _BESIDE, a)
        for c in range(a, p):
            entry = load_quad(vectors, g, a, c)
            inverse_trace = fma(entry * entry, inverse, inverse_trace)
    if bits(trace * inverse_trace < most_ratio) != 2**QUAD - 1:
        return False
    for a in range(p):
        store(load_quad(pivots, _DIAGONAL, a), matrices, g, a, a)
    return True


@kernel
def _decompose_quad(spectra: Spectra, g: int, n_lanes: int, free_ratio: float) -> None:
    matrices, p = spectra.matrices, spectra.matrices.shape[1]
    for spare in range(n_lanes, QUAD):
        for a in range(p):
            for b in range(a + 1):
                poke(1.0 if a == b else 0.0, matrices, g, a, b, spare)
    if free_ratio > p * p and _triangularise(spectra, g, free_ratio):
        return
    if p <= MAX_IN_LANES:
        _diagonalise(spectra, g)
    for lane in range(n_lanes if p > MAX_IN_LANES else 0):
        _lapack(matrices, spectra.vectors, g, lane)


@kernel
def decompose(spectra: Spectra, count: int, spherical: bool) -> None:
    """Step 2.4, first half: the eigenvalues and eigenvectors of the first `count` matrices.

    A `spherical` model depends on the traces alone, so the diagonals stand in for the eigenvalues.
    So do the pivots of a triangular factor, where `spectra.free_ratio` allows.
    """
    for j in range(count):
        g, lane = locate_cluster(j)
        if lane == 0 and not (spherical or spectra.current[g]):
            _decompose_quad(spectra, g, min(count - j, QUAD), spectra.free_ratio)
        for a in range(spectra.own.shape[1]):
            if not spectra.current[g]:
                poke(max(peek(spectra.matrices, g, a, a, lane), 0.0), spectra.own, j, a)
            poke(peek(spectra.own, j, a), spectra.values, j, a)


@kernel
def factor_inverses(spectra: Spectra, count: int) -> None:
    """Leave in `matrices` the upper triangular W with W'W = V' diag(1 / values) V.

    W is the R of a QR decomposition of diag(values)^(-1/2) V, by modified Gram–Schmidt. A Cholesky
    factor of the inverse itself would lose twice as many digits on a flat cluster.
    """
    columns, roots, out = spectra.product, spectra.lines, spectra.matrices
    p = columns.shape[0]
    for g in range((count + QUAD - 1) // QUAD):
        for c in range(p):
            for lane in range(QUAD):
                j = g * QUAD + lane
                poke(peek(spectra.values, j, c) if j < count else 1.0, roots, 0, c, lane)
        for c in range(p):
            scale = 1.0 / sqrt(load_quad(roots, 0, c))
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
