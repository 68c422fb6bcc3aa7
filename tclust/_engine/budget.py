"""How much searching "auto" stands for. It depends on the problem's size, never on the clock."""

import math

from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions

MANY_CLUSTERS = 12
_SMALLEST_SAMPLE = 10_000
_SAMPLE_PER_COLUMN = 1_000  # A cluster with 1% of the rows then has 10 rows a column to go on.
_AFFORDABLE = 2e9  # the attempts times the operations in a step


def step_operations(n: int, p: int, model: ClusterModel, near: float = 1.0) -> float:
    """Roughly the multiplications in one step, if the share `near` of the costs is computed."""
    per_cluster = p * (p + 3) / 2 + (150 if model.mixture else 5)
    return n * (near * model.n_clusters * per_cluster + 20) + model.update_operations(p) + 1e4


def skips_far_clusters(n: int, p: int, model: ClusterModel) -> bool:
    """Whether it pays to sort the rows, and skip the clusters that are far from a tile."""
    k = int(model.n_clusters)
    return not model.mixture and (k >= MANY_CLUSTERS or (k >= 6 and p <= 4 and n >= 256 * k))


def screens_rows(n: int, p: int, model: ClusterModel) -> bool:
    """Whether it pays to compute the costs in single precision first."""
    return not (model.mixture or skips_far_clusters(n, p, model)) and n >= 32 * max(p, 16)


def count_attempts(n: int, p: int, model: ClusterModel, near: float = 1.0) -> int:
    """The most perturbations to try: in all, about the time of the default fit of R's tclust."""
    k, step = int(model.n_clusters), step_operations(n, p, model, near)
    # More clusters and more rows bring more local optima, and few columns make an attempt cheap.
    wanted = 85 * (k - 0.5) * min(max(math.sqrt(n / 400), 0.6), 4) * min(max(8 / (p + 1), 0.8), 2)
    saving = step_operations(n, p, model) / step  # from skipping far clusters
    wanted = model.difficulty * min(max(wanted, 120), 700 * math.sqrt(saving))
    # With many clusters, every attempt changes many places at once. EM takes more steps.
    affordable = min(_AFFORDABLE / step, 3000) / (5 if k >= MANY_CLUSTERS else 1)
    return max(round(min(wanted, affordable) / (4 if model.mixture else 1)), 8)


def count_starts(n: int, p: int, model: ClusterModel, options: SearchOptions) -> int:
    """Without perturbations, the starts have to find the optimum alone."""
    if not isinstance(options.n_init, str):
        return options.n_init
    return max(count_attempts(n, p, model) // (8 if options.n_perturb else 4), 8)


def count_searched_rows(n: int, p: int, k: int, options: SearchOptions) -> int:
    """The size of the sample that the search looks at."""
    if not isinstance(options.max_samples, str):
        return min(n, options.max_samples or n)
    own_start = not isinstance(options.init, str) or options.init == "paper"
    if own_start and options.n_perturb == 0:
        return n
    sample = max(_SMALLEST_SAMPLE, _SAMPLE_PER_COLUMN * p, 100 * k)
    return sample if n > 2 * sample else n
