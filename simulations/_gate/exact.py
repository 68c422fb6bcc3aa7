"""An exact permutation test, whose level holds for skewed, two-humped and tied values.

If the method has not changed, the labels "run" and "reference" can be exchanged: within each pair,
or among all the fits of an unpaired cell. The statistic is the sum of the run's values. SciPy's
`permutation_test` would need millions of draws for p-values this small, so the values are rounded
to a grid, where the distribution can be counted. Rounding ignores the labels, so it is still exact.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from simulations._gate.contrasts import Contrast

_GRID_STEPS = 128  # a finer grid gains no power, and takes longer
# Longer samples are averaged in blocks of equal size, which can be exchanged too.
_MOST_BLOCKS = 50
_MOST_BLOCKS_OF_THE_LONGER = 500
_SMALLEST_P_VALUE = 1e-15  # below this, the convolution gives only rounding noise


class _Exchangeable(NamedTuple):
    """The values of one cell, scaled so that the statistic is a mean.

    If `n_ours` is None, they are differences, whose signs can be flipped. Otherwise they are the
    values of both sides, and the statistic is the sum of the first `n_ours`.
    """

    values: np.ndarray
    n_ours: int | None


def p_value(contrasts: Sequence[Contrast]) -> float:
    """Return the chance that an unchanged method looks this bad, over independent cells."""
    cells = []
    for contrast in contrasts:
        if contrast.paired or contrast.published:
            cells.append(_differences(contrast))
        else:
            cells.append(_both_sides(contrast))

    # All cells share one grid, so that their statistics can be added.
    step = max(float(np.abs(cell.values).max()) for cell in cells) / _GRID_STEPS
    if not 0 < step < math.inf:
        return 1.0

    # Find each cell's statistic, and its distribution if the method has not changed.
    observed = 0
    distributions = []
    for values, n_ours in cells:
        scores = np.rint(values / step).astype(int)
        if n_ours is None:
            observed += int(scores[scores > 0].sum())
            distributions.append(_sign_flips(np.abs(scores)))
        else:
            observed += int(scores[:n_ours].sum())
            distributions.append(_subset_sums(scores, n_ours))

    # The distribution of a sum of independent statistics is the convolution of theirs.
    distribution = reduce(fftconvolve, distributions)
    chance = distribution[observed:].sum()
    if contrasts[0].zero_is_best:
        chance *= 2  # the run could have moved to either side
    return float(np.clip(chance, _SMALLEST_P_VALUE, 1))


def _differences(contrast: Contrast) -> _Exchangeable:
    differences = contrast.differences
    if contrast.published:
        # A published mean is no sample, so only what exceeds the margin counts against the run.
        differences = differences - contrast.margin
    blocks = np.array_split(differences, min(len(differences), _MOST_BLOCKS))
    sums = np.array([block.sum() for block in blocks])
    return _Exchangeable(sums / len(differences), n_ours=None)


def _both_sides(contrast: Contrast) -> _Exchangeable:
    n_shorter = min(len(contrast.ours), len(contrast.theirs))
    block_size = math.ceil(n_shorter / _MOST_BLOCKS)
    ours = _block_means(contrast.ours, block_size)
    theirs = _block_means(contrast.theirs, block_size)

    # The same test is quicker from the shorter side.
    if len(ours) > len(theirs):
        ours, theirs = -theirs, -ours

    # The sums are counted in an array, so no value may be negative.
    values = np.concatenate([ours, theirs])
    return _Exchangeable((values - values.min()) / len(ours), n_ours=len(ours))


def _block_means(values: np.ndarray, block_size: int) -> np.ndarray:
    """Average the values in blocks. Those that do not fill a block are dropped."""
    n_blocks = min(len(values) // block_size, _MOST_BLOCKS_OF_THE_LONGER)
    blocks = values[: n_blocks * block_size].reshape(n_blocks, block_size)
    return blocks.mean(axis=1)


def _sign_flips(scores: np.ndarray) -> np.ndarray:
    """Return the distribution of a sum in which each score takes part with probability 1/2."""
    chances = np.zeros(scores.sum() + 1)
    chances[0] = 1
    for score in scores[scores > 0]:
        # Each sum so far either stays, or grows by this score.
        chances[score:] += chances[:-score]
        chances /= 2
    return chances


def _subset_sums(scores: np.ndarray, size: int) -> np.ndarray:
    """Return the distribution of the sum of `size` scores, drawn without replacement."""
    largest_sum = int(np.sort(scores)[-size:].sum())

    # ways[n, total] counts the subsets of n scores with that sum. Each score in turn may join them.
    ways = np.zeros((size + 1, largest_sum + 1))
    ways[0, 0] = 1
    for score in scores:
        ways[1:, score:] += ways[:-1, : largest_sum + 1 - score]
    return ways[size] / ways[size].sum()
