"""Two ways to bring the ratio of the largest value to the smallest down to c.

Both change `values`, of shape (k, p), in place, pass over the clusters whose size is 0, and return
whether the bound was active. At least one value must be positive.
"""

import numpy as np

from tclust._numba.jit import kernel
from tclust._numba.lanes import Array
from tclust._numba.separate import separate

# Beyond this ratio the smaller of two eigenvalues is rounding error, so a larger c acts as this.
MAX_RATIO = 1e14
# Dykstra's algorithm converges slowly, and stops when a sweep moves no value by this share.
_TOLERANCE = 1e-10
_MAX_SWEEPS = 2000
_MAX_INVERSE = 1e14  # stands in for 1/0, relative to the smallest inverse


@kernel
def extremes(values: Array, sizes: Array) -> tuple[float, float]:
    """The smallest and the largest value: the paper's m_n and M_n."""
    smallest = np.inf
    largest = 0.0
    for j in range(values.shape[0]):
        if sizes[j] > 0.0:
            for a in range(values.shape[1]):
                smallest = min(smallest, values[j, a])
                largest = max(largest, values[j, a])
    return smallest, largest


@kernel
def _clip(values: Array, low: float, high: float) -> None:
    for j in range(values.shape[0]):
        for a in range(values.shape[1]):
            values[j, a] = min(max(values[j, a], low), high)


@kernel
def _best_floor(values: Array, sizes: Array, c: float, m: float) -> float:
    """The lower bound that would be best if the values to clip were those outside [m, cm].

    It is the weighted mean of the values below m, and of 1/c times those above cm.
    """
    inverse = 1.0 / c
    weighted_sum = 0.0
    total_weight = 0.0
    for j in range(values.shape[0]):
        subtotal = 0.0
        count = 0.0
        for a in range(values.shape[1]):
            value = values[j, a]
            is_below = value < m
            is_above = value * inverse > m
            # Written so that the compiler needs no branch, which could not be predicted.
            from_below = value if is_below else 0.0
            from_above = value * inverse if is_above else 0.0
            subtotal += from_below + from_above
            count += 1.0 if is_below | is_above else 0.0
        weighted_sum += sizes[j] * subtotal
        total_weight += sizes[j] * count
    return weighted_sum / total_weight if total_weight > 0.0 else m


@kernel
def clip_optimally(values: Array, sizes: Array, c: float) -> bool:
    """Maximise the likelihood: clip to [m, cm], with m minimising Σ_j n_j Σ_l (log ξ + λ/ξ).

    Here λ is a value, and ξ is that value clipped. This is the solution of Fritz, García-Escudero
    and Mayo-Iscar (2013). It has a closed form between two neighbouring break points λ or λ/c.

    Parameters
    ----------
    values : ndarray of shape (k, p)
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

    # Find the two break points around m. The criterion falls while `_best_floor` lies above m, and
    # rises after that. So each break point narrows the bracket, and they need not be sorted.
    low = smallest
    high = largest / c
    for j in range(values.shape[0]):
        for a in range(values.shape[1]):
            for divisor in (1.0, c):
                point = values[j, a] / divisor
                if low < point < high:
                    if _best_floor(values, sizes, c, point) > point:
                        low = point
                    else:
                        high = point

    m = _best_floor(values, sizes, c, 0.5 * (low + high))
    m = min(max(m, low), high)
    _clip(values, m, c * m)
    return True


@kernel
def _project_once(inverses: Array, sizes: Array, c: float, multipliers: Array) -> float:
    """Project onto each half-space x <= c y of (3.1) in turn. Returns the largest move."""
    k, p = inverses.shape
    largest_move = 0.0
    inverse_norm = 1.0 / (1.0 + c * c)
    for j in range(k):
        for a in range(p):
            for i in range(k):
                if sizes[j] == 0.0 or sizes[i] == 0.0:
                    continue
                for b in range(p):
                    # Dykstra's increment for a half-space is a multiple of its normal (1, -c).
                    stored = multipliers[j * p + a, i * p + b]
                    excess = inverses[j, a] - c * inverses[i, b]
                    move = max(excess * inverse_norm, -stored)
                    if move != 0.0:
                        multipliers[j * p + a, i * p + b] = stored + move
                        inverses[j, a] -= move
                        inverses[i, b] += c * move
                        largest_move = max(largest_move, c * abs(move))
    return largest_move


@separate
def project_inverses(values: Array, sizes: Array, c: float, multipliers: Array) -> bool:
    """The paper's step 2.4: project the inverses onto the cone (3.1) by Dykstra's algorithm."""
    c = min(c, MAX_RATIO)
    smallest, largest = extremes(values, sizes)
    if largest <= c * smallest:
        return False

    # Invert the values, so that the smallest inverse is 1.
    k, p = values.shape
    for j in range(k):
        for a in range(p):
            values[j, a] = largest / max(values[j, a], largest / _MAX_INVERSE)
            for other in range(k * p):
                multipliers[j * p + a, other] = 0.0

    for _ in range(_MAX_SWEEPS):
        move = _project_once(values, sizes, c, multipliers)
        _, top = extremes(values, sizes)
        if move * c <= _TOLERANCE * top:
            break

    # Only the limit lies in the cone, so clip the last iterate into it. Then invert again.
    _, top = extremes(values, sizes)
    _clip(values, top / c, top)
    for j in range(k):
        for a in range(p):
            values[j, a] = largest / values[j, a]
    return True
