"""An exact permutation test, whose level holds for skewed, two-humped and tied values.

If the method has not changed, the labels "run" and "reference" can be exchanged: within each pair,
or among all the fits of an unpaired cell. The statistic is the sum of the run's values. SciPy's
`permutation_test` would need millions of draws for p-values this small, so the values are rounded
to a grid, where the distribution can be counted. Rounding ignores the labels, so it is still exact.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.signal import fftconvolve

from simulations._gate.contrasts import Contrast

_LEVELS = 128  # of the grid: finer ones gain no power, and take longer
# Longer samples are averaged in blocks of equal size, which can be exchanged too.
_MOST_BLOCKS = 50
_MOST_BLOCKS_OF_THE_LONGER = 500


def p_value(contrasts: Sequence[Contrast]) -> float:
    """Return the chance that an unchanged method looks this bad, over independent cells."""
    samples = [_blocks(contrast) for contrast in contrasts]
    unit = max(float(np.abs(values).max()) for values, _ in samples) / _LEVELS
    if not 0 < unit < math.inf:
        return 1.0
    observed, distributions = 0, []
    for values, n_ours in samples:
        scores = np.rint(values / unit).astype(int)
        if n_ours:
            observed += int(scores[:n_ours].sum())
            distributions.append(_subset_sums(scores, n_ours))
        else:
            observed += int(scores[scores > 0].sum())
            distributions.append(_sign_flips(np.abs(scores)))
    chance = reduce(fftconvolve, distributions)[observed:].sum()
    if contrasts[0].zero_is_best:
        chance *= 2  # the run could have moved to either side
    return float(np.clip(chance, 1e-15, 1))


def _blocks(contrast: Contrast) -> tuple[np.ndarray, int]:
    """Return differences and 0, or else the values of both sides and how many are the run's."""
    if contrast.paired or contrast.published:
        # A published mean is no sample, so only what exceeds the margin counts against the run.
        differences = contrast.differences - (contrast.margin if contrast.published else 0)
        blocks = np.array_split(differences, min(len(differences), _MOST_BLOCKS))
        return np.array([block.sum() for block in blocks]) / len(differences), 0
    size = math.ceil(min(len(contrast.ours), len(contrast.theirs)) / _MOST_BLOCKS)
    ours, theirs = (
        side[: len(side) // size * size].reshape(-1, size).mean(axis=1)[:_MOST_BLOCKS_OF_THE_LONGER]
        for side in (contrast.ours, contrast.theirs)
    )
    if len(ours) > len(theirs):  # the same test, and quicker, from the shorter side
        ours, theirs = -theirs, -ours
    values = np.concatenate([ours, theirs])
    return (values - values.min()) / len(ours), len(ours)


def _sign_flips(scores: np.ndarray) -> np.ndarray:
    """Return the distribution of a sum in which each score takes part with probability 1/2."""
    chances = np.zeros(scores.sum() + 1)
    chances[0] = 1
    for score in scores[scores > 0]:
        chances[score:] += chances[:-score]
        chances /= 2
    return chances


def _subset_sums(scores: np.ndarray, size: int) -> np.ndarray:
    """Return the distribution of the sum of `size` scores, drawn without replacement."""
    top = int(np.sort(scores)[-size:].sum())
    ways = np.zeros((size + 1, top + 1))  # by the number drawn, and their sum
    ways[0, 0] = 1
    for score in scores:
        ways[1:, score:] += ways[:-1, : top + 1 - score]
    return ways[size] / ways[size].sum()
