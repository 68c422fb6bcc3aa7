"""How much searching "auto" stands for. It depends on the problem's size, never on the clock."""

import math

from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions

MANY_CLUSTERS = 12  # From here on it pays to sort the rows, and skip the clusters far from a tile.
_SMALLEST_SAMPLE = 10_000
_SAMPLE_PER_COLUMN = 1_000  # A cluster with 1% of the rows then has 10 rows a column to go on.
_AFFORDABLE = 2e9  # the attempts times the operations in a step


def step_operations(n: int, p: int, model: ClusterModel, near: float = 1.0) -> float:
    """Roughly the multiplications in one step, if the share `near` of the costs is computed."""
    per_cluster = p * (p + 3) / 2 + (150 if model.mixture else 5)
    return n * (near * model.n_clusters * per_cluster + 20) + model.update_operations(p) + 1e4


def count_attempts(n: int, p: int, model: ClusterModel, near: float = 1.0) -> int:
    """The most perturbations to try. More clusters and more rows bring more local optima."""
    k = int(model.n_clusters)
    attempts = 100 * model.effort * (k - 0.5) * min(max(math.sqrt(n / 400), 0.6), 4.0)
    affordable = min(_AFFORDABLE / step_operations(n, p, model, near), 3000)
    # With many clusters, every attempt changes many places at once. EM takes more steps.
    attempts = min(attempts, affordable / 4 if k >= MANY_CLUSTERS else affordable)
    attempts /= 4 if model.mixture else 1
    return max(round(attempts), 8)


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
