"""The inverse of a Cholesky factor. For small matrices, a call to LAPACK would take far longer."""

import math

from tclust._em.state import compiled
from tclust._numba.lanes import Array


@compiled
def invert_root(matrix: Array, size: int) -> float:
    """Replace the leading `size` x `size` block S by the lower triangular W with W'W = S⁻¹.

    Returns log det W, which is NaN or infinite if S is not positive definite.
    """
    # Find L, with LL' = S, in the lower triangle.
    log_determinant = 0.0
    for a in range(size):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] = rest / matrix[b, b]
            elif rest > 0:
                matrix[a, a] = math.sqrt(rest)
                log_determinant -= math.log(matrix[a, a])
            else:
                return math.nan

    # Invert it. A line of W needs only the same line of L, and the lines of W above it.
    for a in range(size):
        inverse = 1 / matrix[a, a]
        for b in range(a):
            total = 0.0
            for c in range(b, a):
                total += matrix[a, c] * matrix[c, b]
            matrix[a, b] = -total * inverse
            matrix[b, a] = 0.0
        matrix[a, a] = inverse
    return log_determinant
