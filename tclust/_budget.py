"""How much searching "auto" stands for. It depends on the problem's size, never on the clock."""

import math
from dataclasses import dataclass

from tclust._settings import Criterion, Effort

_SMALLEST_SAMPLE = 10_000
_SAMPLE_PER_COLUMN = 1_000  # A cluster with 1% of the rows then has 10 rows a column to go on.
_MOST_ATTEMPTS = 1200
_AFFORDABLE_STEP = 2e6  # operations; the search is cut back in proportion for dearer steps


@dataclass(frozen=True)
class Budget:
    n_init: int
    n_perturb: int
    n_searched: int  # the rows that the search looks at


def step_operations(n: int, p: int, criterion: Criterion) -> float:
    """Roughly the multiplications in one step: discriminants, then decompositions."""
    k = float(criterion.n_clusters)
    per_row = k * (p * (p + 3) / 2 + (150 if criterion.mixture else 5)) + 20
    solver = 100 * (k * p) ** 2 if criterion.dykstra else 0
    return n * per_row + 30 * k * p**3 + solver + 1e4


def choose_budget(n: int, p: int, criterion: Criterion, effort: Effort) -> Budget:
    """Fill in each "auto" of `effort`."""
    k = criterion.n_clusters
    n_searched = _searched_rows(n, p, k, effort)
    # More clusters and more rows bring more local optima. EM has fewer, and its climbs are long.
    attempts = min(120 * (k - 0.5) * min(max(math.sqrt(n / 100), 0.8), 2.0), _MOST_ATTEMPTS)
    attempts /= 4 if criterion.mixture else 1
    attempts *= min(1.0, _AFFORDABLE_STEP / step_operations(n_searched, p, criterion))
    n_init, n_perturb = max(round(attempts / 4), 8), max(round(attempts), 8)
    return Budget(
        n_init if isinstance(effort.n_init, str) else effort.n_init,
        n_perturb if isinstance(effort.n_perturb, str) else effort.n_perturb,
        n_searched,
    )


def _searched_rows(n: int, p: int, k: int, effort: Effort) -> int:
    if not isinstance(effort.max_samples, str):
        return min(n, effort.max_samples or n)
    own_start = not isinstance(effort.init, str) or effort.init == "paper"
    if own_start and effort.n_perturb == 0:
        return n
    sample = max(_SMALLEST_SAMPLE, _SAMPLE_PER_COLUMN * p, 100 * k)
    return sample if n > 2 * sample else n
