"""Turning shares into numbers of rows, free of rounding error."""

import math
from collections.abc import Sequence
from fractions import Fraction

# Large enough for a share with nine decimals, and too small to fit a float's rounding error.
_MAX_DENOMINATOR = 10**9


def as_fraction(value: float) -> Fraction:
    """Return the fraction that was meant: 7/100 for 0.07, 1/3 for 0.3333333333333333."""
    return Fraction(value).limit_denominator(_MAX_DENOMINATOR)


def apportion(total: int, proportions: Sequence[float]) -> tuple[int, ...]:
    """Split `total` into whole numbers in the given proportions, by largest remainders."""
    largest = max(proportions)
    parts = [as_fraction(proportion / largest) for proportion in proportions]
    quotas = [total * part / sum(parts) for part in parts]
    sizes = [math.floor(quota) for quota in quotas]

    # The rows left over go to the groups that lost most by rounding. Earlier groups win ties.
    n_left_over = total - sum(sizes)
    by_remainder = sorted(range(len(sizes)), key=lambda j: sizes[j] - quotas[j])
    for j in by_remainder[:n_left_over]:
        sizes[j] += 1
    return tuple(sizes)
