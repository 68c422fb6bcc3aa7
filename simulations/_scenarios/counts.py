"""Turning shares into numbers of rows, free of rounding error."""

import math
from collections.abc import Sequence
from fractions import Fraction


def exact(value: float) -> Fraction:
    """Return the fraction that was meant: 7/100 for 0.07, 1/3 for 0.3333333333333333."""
    return Fraction(value).limit_denominator(10**9)


def apportion(total: int, proportions: Sequence[float]) -> tuple[int, ...]:
    """Split `total` by largest remainders; earlier groups win ties."""
    parts = [exact(proportion / max(proportions)) for proportion in proportions]
    quotas = [total * part / sum(parts) for part in parts]
    sizes = [math.floor(quota) for quota in quotas]
    by_remainder = sorted(range(len(sizes)), key=lambda j: sizes[j] - quotas[j])
    for j in by_remainder[: total - sum(sizes)]:
        sizes[j] += 1
    return tuple(sizes)
