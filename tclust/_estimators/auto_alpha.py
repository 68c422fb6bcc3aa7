"""Untrimmed the share of rows to trim, for ``TClust(alpha="auto")``.

A *pilot* fit that trims too much locates the clusters. `untrimming` undoes the shrinkage that the
trimming caused, and counts the rows that those clusters cannot account for. A pilot that trims less
is then tried, in case the first took a small or a wide cluster for outliers.
"""

import copy
import math
from typing import Any

import numpy as np

from tclust._engine.budget import MANY_CLUSTERS, count_starts
from tclust._engine.frame import Frame, choose_frame
from tclust._estimators.untrimming import (
    Untrimmed,
    count_outliers,
    log_box_volume,
    undo_trimming,
    whiten,
)
from tclust._numba.lanes import Array

_MAX_SHARE = 0.4  # trimmed by the first pilot, and the most that is ever estimated
_MAX_PILOTS = 3
_AGREEMENT = 0.75  # Two pilots agree if the second still finds this share of the first's outliers.
# The pilots see a sample of this many rows, or of so many for each column if that is more.
_SAMPLE = 10_000
_SAMPLE_PER_COLUMN = 200
_FARTHEST = 1e50  # Values are clipped here, so that no square overflows.
_EM_STEPS = 3  # for one weight, which starts close to its best value


def estimate_alpha(X: Array, estimator: Any) -> float:
    """The share of the rows of `X` to trim, judged from pilot fits of copies of `estimator`."""
    n, p = X.shape

    # Take a sample, in standard coordinates.
    size = min(n, max(_SAMPLE, _SAMPLE_PER_COLUMN * p))
    sample = X
    if size < n:
        sample = X[np.random.default_rng(0).choice(n, size, replace=False)]
    n_kept = math.ceil(size * (1 - _MAX_SHARE))
    frame, remote = choose_frame(sample, n_kept, any_units=estimator._criterion().unit_free)
    sample = _standardise(sample[~remote], frame)  # Remote rows could pass for a perfect cluster.

    best, most_trimmed = _run_pilots(_make_pilot(estimator, sample, frame), sample)
    if best is None:
        return 0.0  # The fit at this share will succeed, or say what is wrong.
    limit = math.floor(most_trimmed * n) / n  # A fit rounds its share up to whole rows.
    if len(sample) == n:
        return min(best.share, limit)

    # Count on all rows. The sample may hold too few of the far ones, and to keep a single one of
    # those would ruin the fit.
    scores = []
    for first in range(0, n, size):
        block = _standardise(X[first : first + size], frame)
        distances = best.clusters.distances(block.T)
        scores.append(best.clusters.scores(distances).max(axis=0))
    n_outliers, _ = count_outliers(np.concatenate(scores), best.clusters, scale=n / size)
    return min(n_outliers / n, limit)


def _standardise(rows: Array, frame: Frame) -> Array:
    return frame.into(rows).clip(-_FARTHEST, _FARTHEST)


def _make_pilot(estimator: Any, sample: Array, frame: Frame) -> Any:
    """A copy of the estimator with a short search. It shares any generator, unlike a clone."""
    n, p = sample.shape
    pilot = copy.copy(estimator)
    if pilot.n_clusters >= MANY_CLUSTERS:
        # Starts cost most there, and n_perturb=0 would double their number.
        pilot.n_init = count_starts(n, p, pilot._criterion(), pilot._options())
    pilot.n_perturb = 0
    pilot.verbose = 0
    if not isinstance(pilot.init, str) and np.shape(pilot.init)[1:] == (p,):
        pilot.init = _standardise(np.asarray(pilot.init, np.float64), frame)
    return pilot


def _run_pilots(pilot: Any, sample: Array) -> tuple[Untrimmed | None, float]:
    """Fit at falling shares. Returns the best estimate, and the most that a pilot trimmed."""
    best: Untrimmed | None = None
    most_trimmed = 0.0
    pilot.alpha = _MAX_SHARE
    for _ in range(_MAX_PILOTS):
        try:
            pilot._fit_quietly(sample)  # The final fit gives the warnings that concern the user.
        except ValueError:
            # The share leaves too few different rows, or keeps a fill value.
            pilot.alpha /= 4
            continue
        new = undo_trimming(sample, pilot)

        # Accept the new estimate only if it has fewer outliers, and was right to keep the others.
        agree = False
        if best is not None:
            if new.share >= best.share or _were_outliers(best, new, sample, pilot):
                break
            agree = new.share > _AGREEMENT * best.share
        best = new
        most_trimmed = max(most_trimmed, pilot.alpha)

        if agree or new.share == 0:
            break
        pilot.alpha = min(new.share, pilot.alpha) / 2
    return best, most_trimmed


def _were_outliers(strict: Untrimmed, lenient: Untrimmed, X: Array, pilot: Any) -> bool:
    """Whether the rows that only `lenient` keeps are outliers, by BIC on all the rows it keeps.

    They are if the strict clusters and one more component, uniform or Gaussian, do better than the
    lenient clusters alone.
    """
    rows = X[lenient.kept]
    is_disputed = ~strict.kept[lenient.kept]
    n, p = rows.shape
    n_disputed = int(np.count_nonzero(is_disputed))

    # Fit a Gaussian to the disputed rows. The pilot's mean scatter counts as p + 2 more rows.
    mean = rows[is_disputed].mean(axis=0)
    centred = rows[is_disputed] - mean
    prior = (p + 2) * pilot.covariances_.mean(axis=0)
    whitener, log_determinant = whiten((centred.T @ centred + prior) / (n_disputed + p + 2))
    distances = np.square(whitener @ (rows - mean).T).sum(axis=0)
    gaussian = log_determinant - (distances + p * math.log(2 * math.pi)) / 2
    uniform = -log_box_volume(rows, pilot)

    regular = strict.log_densities[lenient.kept]
    to_beat = lenient.log_densities[lenient.kept].sum()
    for other, n_parameters in (uniform, 2 * p + 1), (gaussian, (p + 1) * (p + 2) / 2):
        gain = _mixed_likelihood(regular, other, n_disputed) - to_beat
        if gain > n_parameters * math.log(n) / 2:
            return True
    return False


def _mixed_likelihood(regular: Array, other: Array | float, n_other: int) -> float:
    """The log-likelihood of a mixture of two log densities, with its weight found by EM."""
    # Divide by the larger density, so that neither underflows.
    larger = np.maximum(regular, other)
    regular = np.exp(regular - larger)
    other = np.exp(other - larger)

    n = len(regular) + 1  # The extra row keeps the weight below 1.
    weight = n_other / n
    for _ in range(_EM_STEPS):
        weight *= (other / ((1 - weight) * regular + weight * other)).sum() / n
    return float((larger + np.log((1 - weight) * regular + weight * other)).sum())
