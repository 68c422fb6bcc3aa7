"""How much searching "auto" stands for. It depends on the problem's size, never on the clock."""

import math
from dataclasses import dataclass

from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions

_SMALLEST_SAMPLE = 10_000
_SAMPLE_PER_COLUMN = 1_000  # A cluster with 1% of the rows then has 10 rows a column to go on.
_MOST_ATTEMPTS = 1200
_AFFORDABLE_STEP = 2e6  # operations; the search is cut back in proportion for more expensive steps


@dataclass(frozen=True)
class Budget:
    n_init: int
    n_perturb: int
    n_searched: int  # the rows that the search looks at


def step_operations(n: int, p: int, model: ClusterModel) -> float:
    """Roughly the multiplications in one step: discriminants, then the update."""
    k = float(model.n_clusters)
    per_row = k * (p * (p + 3) / 2 + (150 if model.mixture else 5)) + 20
    return n * per_row + model.update_operations(p) + 1e4


def choose_budget(n: int, p: int, model: ClusterModel, options: SearchOptions) -> Budget:
    """Fill in each "auto" of `options`."""
    k = model.n_clusters
    n_searched = _searched_rows(n, p, k, options)
    # More clusters and more rows bring more local optima. EM has fewer, and takes more steps.
    attempts = min(120 * (k - 0.5) * min(max(math.sqrt(n / 100), 0.8), 2.0), _MOST_ATTEMPTS)
    attempts /= 4 if model.mixture else 1
    attempts *= min(1.0, _AFFORDABLE_STEP / step_operations(n_searched, p, model))
    n_init, n_perturb = max(round(attempts / 4), 8), max(round(attempts), 8)
    return Budget(
        n_init if isinstance(options.n_init, str) else options.n_init,
        n_perturb if isinstance(options.n_perturb, str) else options.n_perturb,
        n_searched,
    )


def _searched_rows(n: int, p: int, k: int, options: SearchOptions) -> int:
    if not isinstance(options.max_samples, str):
        return min(n, options.max_samples or n)
    own_start = not isinstance(options.init, str) or options.init == "paper"
    if own_start and options.n_perturb == 0:
        return n
    sample = max(_SMALLEST_SAMPLE, _SAMPLE_PER_COLUMN * p, 100 * k)
    return sample if n > 2 * sample else n
