"""The eigenvalues and eigenvectors of a quad of symmetric matrices.

The method is the usual one: reduce to tridiagonal form by reflections, and then take QL steps
(Golub and Van Loan, Matrix Computations, section 8.3). It is arranged so that no branch depends on
a single matrix, and all four go through the same instructions. For small matrices, that is far
faster than LAPACK, whose calls cost more than their arithmetic.

Every value here, such as `pivot` or `cosine`, is a quad: one number for each matrix.
"""

from tclust._models.spectra import Spectra
from tclust._numba.jit import inlined, kernel
from tclust._numba.lanes import (
    Array,
    fabs,
    fma,
    load_quad,
    quad_of,
    sqrt,
    store,
    to_bits,
    where,
)

_MAX_STEPS = 60  # for one eigenvalue, which usually takes two or three

# The matrices are scaled to trace 1, so these limits can be absolute.
_CONVERGED = 1e-17  # An off-diagonal entry this small is below the diagonal's rounding error.
_ZERO = 1e-60  # Less counts as 0, so that no square is subnormal. Those are slow and inexact.
_LEAST_TRACE = 1e-300  # keeps a matrix of zeros from being divided by 0

# What each line of `Spectra.lines` holds.
_DIAGONAL = 0  # of the tridiagonal matrix
_OFF_DIAGONAL = 1
_U = 2  # the vectors of `_reflect`
_W = 3


@kernel
def diagonalise(spectra: Spectra, g: int) -> None:
    """Leave the eigenvalues of quad `g` on its diagonals, and fill in its eigenvectors."""
    matrices = spectra.matrices
    vectors = spectra.vectors
    lines = spectra.lines
    p = matrices.shape[1]
    _normalise(matrices, vectors, g, spectra.traces)

    # Reduce to tridiagonal form.
    for a in range(p):
        if a + 2 < p:
            _reflect(matrices, vectors, g, a, lines)
        store(load_quad(matrices, g, a, a), lines, _DIAGONAL, a)
        store(load_quad(matrices, g, a, min(a + 1, p - 1)), lines, _OFF_DIAGONAL, a)

    # Drive the off-diagonal entries to 0 in turn. Each leaves an eigenvalue on the diagonal.
    for a in range(p):
        for _ in range(_MAX_STEPS):
            is_left = fabs(load_quad(lines, _OFF_DIAGONAL, a)) > _CONVERGED
            if a == p - 1 or not to_bits(is_left):
                break
            _ql_step(vectors, g, a, lines)
        value = load_quad(lines, _DIAGONAL, a) * load_quad(spectra.traces, 0)
        store(value, matrices, g, a, a)


@inlined
def _normalise(matrices: Array, vectors: Array, g: int, traces: Array) -> None:
    """Scale quad `g` to trace 1, fill in its upper triangles, and start its vectors as I."""
    p = matrices.shape[1]
    trace = quad_of(_LEAST_TRACE)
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
    """Clear line `a` of A past its first off-diagonal entry, by the reflection H = I - uu'."""
    p = matrices.shape[1]

    # Find u. The sign of `length` is chosen so that no digits cancel.
    square = quad_of(0.0)
    for b in range(a + 1, p):
        entry = load_quad(matrices, g, a, b)
        square = fma(entry, entry, square)
    first = load_quad(matrices, g, a, a + 1)
    length = where(first < 0.0, 0.0 - sqrt(square), sqrt(square))
    scale = where(square > _ZERO, 1.0 / sqrt(fma(first, length, square) + _ZERO * _ZERO), 0.0)
    store(first + length, matrices, g, a, a + 1)
    for b in range(a + 1, p):
        store(load_quad(matrices, g, a, b) * scale, lines, _U, b)
    store(0.0 - length, matrices, g, a, a + 1)

    # Find w = (u'Au / 2) u - Au.
    overlap = quad_of(0.0)
    for b in range(a + 1, p):
        product = quad_of(0.0)
        for c in range(a + 1, p):
            product = fma(load_quad(matrices, g, b, c), load_quad(lines, _U, c), product)
        store(product, lines, _W, b)
        overlap = fma(product, load_quad(lines, _U, b), overlap)
    for b in range(a + 1, p):
        w = overlap * 0.5 * load_quad(lines, _U, b) - load_quad(lines, _W, b)
        store(w, lines, _W, b)

    # Replace A by HAH = A + uw' + wu'.
    for b in range(a + 1, p):
        u = load_quad(lines, _U, b)
        w = load_quad(lines, _W, b)
        for c in range(a + 1, p):
            entry = fma(u, load_quad(lines, _W, c), load_quad(matrices, g, b, c))
            store(fma(w, load_quad(lines, _U, c), entry), matrices, g, b, c)

    # Replace the vectors V by HV.
    for c in range(1, p):
        along = quad_of(0.0)
        for b in range(a + 1, p):
            along = fma(load_quad(vectors, g, b, c), load_quad(lines, _U, b), along)
        for b in range(a + 1, p):
            entry = load_quad(vectors, g, b, c) - along * load_quad(lines, _U, b)
            store(entry, vectors, g, b, c)


@kernel
def _ql_step(vectors: Array, g: int, a: int, lines: Array) -> None:
    """One QL step on the tridiagonal matrices from line `a` on.

    The shift is explicit, so it reaches line `a` even in a lane whose matrix has split below.
    """
    p = vectors.shape[1]

    # Wilkinson's shift: the eigenvalue of the top 2 x 2 block that is nearer to its first entry.
    top = load_quad(lines, _DIAGONAL, a)
    off = load_quad(lines, _OFF_DIAGONAL, a)
    gap = (load_quad(lines, _DIAGONAL, a + 1) - top) * 0.5
    radius = sqrt(fma(gap, gap, off * off)) + _ZERO
    shift = top - off * off / where(gap < 0.0, gap - radius, gap + radius)

    # Rotate each pair of lines b and b + 1, from the bottom up.
    pivot = load_quad(lines, _DIAGONAL, p - 1) - shift
    cosine = quad_of(1.0)
    sine = quad_of(0.0)
    for b in range(p - 2, a - 1, -1):
        entry = load_quad(lines, _DIAGONAL, b) - shift
        off = load_quad(lines, _OFF_DIAGONAL, b)
        off = where(fabs(off) > _CONVERGED, off, 0.0)
        pivot = where(fabs(pivot) > _ZERO, pivot, _ZERO)

        # Finish the last rotation.
        turned_off = cosine * off
        turned_pivot = cosine * pivot
        square = fma(pivot, pivot, off * off)
        radius = sqrt(square)
        store(sine * radius, lines, _OFF_DIAGONAL, b + 1)

        # Find the next, which clears `off`.
        inverse = radius * (1.0 / square)  # The division need not wait for the square root.
        cosine = pivot * inverse
        sine = off * inverse
        pivot = (pivot * entry - off * turned_off) * inverse
        diagonal = fma(sine, fma(cosine, turned_off, sine * entry), turned_pivot)
        store(diagonal + shift, lines, _DIAGONAL, b + 1)

        # Apply it to the vectors.
        minus_sine = 0.0 - sine
        for c in range(p):
            upper = load_quad(vectors, g, b, c)
            lower = load_quad(vectors, g, b + 1, c)
            store(fma(minus_sine, lower, cosine * upper), vectors, g, b, c)
            store(fma(sine, upper, cosine * lower), vectors, g, b + 1, c)

    store(sine * pivot, lines, _OFF_DIAGONAL, a)
    store(fma(cosine, pivot, shift), lines, _DIAGONAL, a)
