"""The most searching that "auto" stands for. It never depends on the clock or on the threads.

No theory gives these numbers. They were set with ``benchmarks/optima.py`` and ``speed.py``.
"""

import math

from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions

MANY_CLUSTERS = 12  # From here on, random starts seldom put a centre in every cluster.
_SMALLEST_SAMPLE = 10_000  # rows
_SAMPLE_PER_COLUMN = 1_000  # A cluster with 1% of the rows then has 10 rows a column to go on.
_SAMPLE_PER_CLUSTER = 100
_AFFORDABLE = 2e9  # the attempts times the operations in a step: a few seconds in all
_CHEAP = 2e8  # the same, for a search so short that it is always done whole
_FEWEST_TRIES = 8  # starts, or perturbations, however expensive a step is


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def step_operations(n: int, p: int, model: ClusterModel, share_near: float = 1.0) -> float:
    """Roughly the multiplications in one step, if only `share_near` of the costs are computed."""
    per_cost = p * (p + 3) / 2
    per_cost += 150 if model.mixture else 5  # A mixture takes an exponential of each.
    per_row = share_near * model.n_clusters * per_cost + 20  # The rest is for the trimming.
    overhead = 1e4
    return n * per_row + model.update_operations(p) + overhead


def skips_far_clusters(n: int, p: int, model: ClusterModel) -> bool:
    """Whether it pays to sort the rows, and skip the clusters that are far from a tile."""
    if model.mixture:
        return False
    k = int(model.n_clusters)
    # With few columns and many rows, a tile's rows lie so close together that it pays sooner.
    tiles_are_small = p <= 4 and n >= 256 * k
    return k >= MANY_CLUSTERS or (k >= 6 and tiles_are_small)


def screens_rows(n: int, p: int, model: ClusterModel) -> bool:
    """Whether it pays to compute the costs in single precision first."""
    if model.mixture or skips_far_clusters(n, p, model):
        return False
    return n >= 32 * max(p, 16)  # With fewer rows, bounding the error costs more than is saved.


def count_attempts(n: int, p: int, model: ClusterModel, share_near: float = 1.0) -> int:
    """The most perturbations to try: in all, about the time of the default fit of R's tclust."""
    k = int(model.n_clusters)
    step = step_operations(n, p, model, share_near)

    # More clusters and more rows bring more local optima, and few columns make an attempt cheap.
    wanted = 85 * (k - 0.5)
    wanted *= _clip(math.sqrt(n / 400), 0.6, 4)
    wanted *= _clip(8 / (p + 1), 0.8, 2)
    saving = step_operations(n, p, model) / step  # from skipping far clusters
    wanted = model.difficulty * _clip(wanted, 120, 700 * math.sqrt(saving))

    affordable = min(_AFFORDABLE / step, 3000)
    if k >= MANY_CLUSTERS:
        affordable /= 5  # Every attempt then changes many places at once.

    attempts = min(wanted, affordable)
    if model.mixture:
        attempts /= 4  # EM takes more steps.
    return max(round(attempts), _FEWEST_TRIES)


def count_starts(n: int, p: int, model: ClusterModel, options: SearchOptions) -> int:
    """The number of starts. Without perturbations it is doubled, as they must do all the work."""
    if not isinstance(options.n_init, str):
        return options.n_init
    attempts_per_start = 8 if options.n_perturb else 4
    return max(count_attempts(n, p, model) // attempts_per_start, _FEWEST_TRIES)


def may_end_early(n: int, p: int, model: ClusterModel, options: SearchOptions) -> bool:
    """Whether to look for a reason to go on, after the first starts: see `doubts`."""
    if not (model.gaussian and options.is_automatic):
        return False
    return count_attempts(n, p, model) * step_operations(n, p, model) > _CHEAP


def count_searched_rows(n: int, p: int, k: int, options: SearchOptions) -> int:
    """The size of the sample that the search looks at."""
    if options.max_samples is None:
        return n
    if not isinstance(options.max_samples, str):
        return min(n, options.max_samples)
    if options.is_papers_algorithm:
        return n
    sample = max(_SMALLEST_SAMPLE, _SAMPLE_PER_COLUMN * p, _SAMPLE_PER_CLUSTER * k)
    return sample if n > 2 * sample else n
