"""The differences between every two methods, on the replicates where both have a value.

`values` has the shape (scenarios, methods, replicates), with NaN where there is none. `signs` has
1 or -1 for each scenario and method, by which its summary is multiplied.
"""

import itertools
from typing import NamedTuple

import numpy as np

from simulations._summary.statistics import SummaryKind, bootstrap, summarise

# Enough replicates to see in which steps a measure moves. Sorting all of them would be slow.
_REPLICATES_FOR_STEP = 100


class Pairs(NamedTuple):
    """Each has the shape (scenarios, methods, methods).

    Attributes
    ----------
    n_pairs : ndarray
        The replicates that both methods have.
    difference : ndarray
        The first method's summary minus the second's.
    sd, sd_of_sum : ndarray
        The standard errors of that difference and of the sum, times the root of `n_pairs`.
    """

    n_pairs: np.ndarray
    difference: np.ndarray
    sd: np.ndarray
    sd_of_sum: np.ndarray


def compare_means(values: np.ndarray, means: np.ndarray, signs: np.ndarray) -> Pairs:
    """Compare the methods' `means`, by formulas."""
    known = ~np.isnan(values)
    centred = np.where(known, signs[..., None] * (values - means[..., None]), 0)

    # Each matrix product sums over the replicates that both methods of a pair have.
    present = known.astype(float)
    count = (present @ transposed(present)).astype(int)
    sums = centred @ transposed(present)
    squares = centred**2 @ transposed(present)
    squares = squares + transposed(squares)
    twice_products = 2 * centred @ transposed(centred)

    # With d = a ± b, the sum of (d - mean(d))² is Σa² + Σb² ± 2Σab - (Σd)² / n.
    differences = sums - transposed(sums)
    totals = sums + transposed(sums)
    sd = np.sqrt((squares - twice_products - differences**2 / count) / (count - 1))
    sd_of_sum = np.sqrt((squares + twice_products - totals**2 / count) / (count - 1))

    scores = signs * means
    difference = differences / count + (scores[:, :, None] - scores[:, None])
    return Pairs(count, difference, sd, sd_of_sum)


def compare_by_bootstrap(values: np.ndarray, kind: SummaryKind, signs: np.ndarray) -> Pairs:
    """Compare another summary of the methods, by resampling the replicates."""
    n_scenarios, n_methods, _ = values.shape
    shape = (n_scenarios, n_methods, n_methods)
    pairs = Pairs(np.zeros(shape, int), *np.full((3, *shape), np.nan))

    for s in range(n_scenarios):
        known = ~np.isnan(values[s])
        # Most pairs share the same replicates, so a method is seldom resampled twice.
        computed: dict[tuple[int, bytes], np.ndarray] = {}
        for first, second in itertools.product(range(n_methods), repeat=2):
            shared = known[first] & known[second]
            if not shared.any():
                continue
            for m in first, second:
                if (m, shared.tobytes()) not in computed:
                    summaries = _with_resamples(values[s, m, shared], kind)
                    computed[m, shared.tobytes()] = signs[s, m] * summaries
            a = computed[first, shared.tobytes()]
            b = computed[second, shared.tobytes()]

            # The bootstrap's variance is too small by the factor (n - 1) / n.
            n = int(shared.sum())
            scale = n / np.sqrt(n - 1)
            pairs.n_pairs[s, first, second] = n
            pairs.difference[s, first, second] = a[0] - b[0]
            pairs.sd[s, first, second] = scale * np.std(a[1:] - b[1:])
            pairs.sd_of_sum[s, first, second] = scale * np.std(a[1:] + b[1:])
    return pairs


def _with_resamples(values: np.ndarray, kind: SummaryKind) -> np.ndarray:
    """Return the summary of the values, followed by those of their resamples."""
    return np.append(summarise(values, kind), bootstrap(values, kind))


def least_sd(values: np.ndarray, steps: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return a lower limit for `Pairs.sd`.

    Values move in steps, so a few replicates often differ by exactly the same amount. That is no
    proof of a zero variance. The limit is therefore one step. For whole numbers, it is the standard
    deviation that results if one pair is off by 1: one 1 among n - 1 zeros has the variance 1 / n.
    """
    sample = values[..., :_REPLICATES_FOR_STEP].reshape(len(values), -1)
    distances = np.diff(np.sort(sample))
    smallest_distance = distances.min(axis=1, where=distances > 0, initial=np.inf)
    step = np.minimum(steps, smallest_distance)

    has_fractions = (sample % 1 > 0).any(axis=1)
    is_whole = (smallest_distance < np.inf) & ~has_fractions
    return np.where(is_whole[:, None, None], count**-0.5, step[:, None, None])


def transposed(matrices: np.ndarray) -> np.ndarray:
    """Transpose the matrix of each scenario."""
    return matrices.swapaxes(1, 2)
