"""Two ways to bring the ratio of the largest value to the smallest down to c.

Both change `values`, of shape (k, m), in place, pass over the clusters whose size is 0, and return
whether the bound was active. At least one value must be positive.
"""

import numpy as np

from tclust._numba.jit import kernel
from tclust._numba.lanes import Array, peek, poke

# Beyond this ratio the smaller of two eigenvalues is rounding error, so a larger c acts as this.
MAX_RATIO = 1e14
_MAX_SWEEPS = 2000
_TOLERANCE = 1e-10
_MAX_INVERSE = 1e14  # stands in for 1/0, relative to the smallest inverse


@kernel
def extremes(values: Array, sizes: Array) -> tuple[float, float]:
    """The paper's m_n and M_n."""
    smallest, largest = np.inf, 0.0
    for j in range(values.shape[0]):
        if sizes[j] > 0.0:
            for a in range(values.shape[1]):
                smallest = min(smallest, peek(values, j, a))
                largest = max(largest, peek(values, j, a))
    return smallest, largest


@kernel
def _clip(values: Array, low: float, high: float) -> None:
    for j in range(values.shape[0]):
        for a in range(values.shape[1]):
            poke(min(max(peek(values, j, a), low), high), values, j, a)


@kernel
def _balance(values: Array, sizes: Array, c: float, m: float) -> float:
    """The floor that would be best if the values clipped were those outside [m, cm]."""
    inverse = 1.0 / c
    weighted = weight = 0.0
    for j in range(values.shape[0]):
        subtotal = count = 0.0
        for a in range(values.shape[1]):
            value = peek(values, j, a)
            below, above = value < m, value * inverse > m
            subtotal += (value if below else 0.0) + (value * inverse if above else 0.0)
            count += 1.0 if below | above else 0.0
        weighted += sizes[j] * subtotal
        weight += sizes[j] * count
    return weighted / weight if weight > 0.0 else m


@kernel
def clip_optimally(values: Array, sizes: Array, c: float) -> bool:
    """Maximise the likelihood: clip to [m, cm], with m minimising Σ_j n_j Σ_l (log ξ + λ/ξ).

    This is the solution of Fritz, García-Escudero and Mayo-Iscar (2013). The criterion's slope in
    m has the sign of m - `_balance`(m) and changes sign once, so there is no need to sort the break
    points λ and λ/c: each one still inside the bracket narrows it, and the last bracket gives m.

    Parameters
    ----------
    values : ndarray of shape (k, m)
        Each cluster's eigenvalues, C-contiguous. They are changed in place.
    sizes : ndarray of shape (k,)
        The clusters' sizes n_j. A cluster of size 0 takes no part.
    c : float

    Returns
    -------
    bool
        Whether the bound was active.
    """
    c = min(c, MAX_RATIO)
    smallest, largest = extremes(values, sizes)
    if largest <= c * smallest:
        return False
    low, high = smallest, largest / c
    for j in range(values.shape[0]):
        for a in range(values.shape[1]):
            for divisor in (1.0, c):
                point = peek(values, j, a) / divisor
                if low < point < high:
                    if _balance(values, sizes, c, point) > point:
                        low = point
                    else:
                        high = point
    m = min(max(_balance(values, sizes, c, 0.5 * (low + high)), low), high)
    _clip(values, m, c * m)
    return True


@kernel
def _sweep(inverses: Array, sizes: Array, c: float, multipliers: Array) -> float:
    """Project onto each cone x_u <= c x_v of (3.1) in turn. Returns the largest move."""
    k, m = inverses.shape
    largest = 0.0
    inverse_norm = 1.0 / (1.0 + c * c)
    for j in range(k):
        for a in range(m):
            for i in range(k):
                if sizes[j] == 0.0 or sizes[i] == 0.0:
                    continue
                for b in range(m):
                    # Dykstra's increment for a half-space is a multiple of its normal (1, -c).
                    stored = peek(multipliers, j * m + a, i * m + b)
                    excess = peek(inverses, j, a) - c * peek(inverses, i, b)
                    move = max(excess * inverse_norm, -stored)
                    if move != 0.0:
                        poke(stored + move, multipliers, j * m + a, i * m + b)
                        inverses[j, a] -= move
                        inverses[i, b] += c * move
                        largest = max(largest, c * abs(move))
    return largest


@kernel
def project_inverses(values: Array, sizes: Array, c: float, multipliers: Array) -> bool:
    """The paper's step 2.4: project the inverses onto the cone (3.1) by Dykstra's algorithm.

    The iterates are feasible only in the limit, so the last one is clipped into the cone.
    """
    c = min(c, MAX_RATIO)
    smallest, largest = extremes(values, sizes)
    if largest <= c * smallest:
        return False
    k, m = values.shape
    for j in range(k):
        for a in range(m):
            values[j, a] = largest / max(values[j, a], largest / _MAX_INVERSE)
            for other in range(k * m):
                poke(0.0, multipliers, j * m + a, other)
    for _ in range(_MAX_SWEEPS):
        if _sweep(values, sizes, c, multipliers) * c <= _TOLERANCE * extremes(values, sizes)[1]:
            break
    top = extremes(values, sizes)[1]
    _clip(values, top / c, top)
    for j in range(k):
        for a in range(m):
            values[j, a] = largest / values[j, a]
    return True
