"""The EM algorithm of `OTRIMLE` and `TMixture`: its settings, its result and the way to run it.

Its model is k Gaussian or t clusters under TCLUST's eigenvalue restriction, and noise of constant
density. `columns` is the data transposed, with shape (p, n). An array with a number for each
cluster and row has the shape (k, n), or (k + 1, n) if it has a last line for the noise.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines._em_steps import CONVERGED, UNFINISHED, Mixture, Settings, iterate
from tclust.base import Array, compile_cached


class EMResult(NamedTuple):
    """Where a run ended."""

    status: int
    n_iter: int
    likelihood: float
    mixture: Mixture
    posteriors: Array  # (k + 1, n)
    distances: Array  # (k, n): squared

    @property
    def failed(self) -> bool:
        return self.status not in (CONVERGED, UNFINISHED)

    @property
    def noise_share(self) -> float:
        """The rows' mean probability of being noise."""
        return float(self.posteriors[-1].mean())


def run_em(columns: Array, start: Array, settings: Settings) -> EMResult:
    """Iterate from the posteriors `start`, which are left unchanged."""
    p, n = columns.shape
    k = len(start) - 1
    mixture = _allocate_mixture(k, p, settings.df)
    distances = np.zeros((k, n))

    # The compiled function does not check its arguments' types.
    columns = np.require(columns, np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
    posteriors = np.array(start, np.float64, order="C")
    kinds = Settings.__annotations__.values()
    settings = Settings(*(kind(value) for kind, value in zip(kinds, settings, strict=True)))

    status, n_iter, likelihood = load_em()(columns, settings, mixture, posteriors, distances)
    return EMResult(status, n_iter, likelihood, mixture, posteriors, distances)


def _allocate_mixture(k: int, p: int, df: float) -> Mixture:
    return Mixture(
        weights=np.zeros(k + 1),
        means=np.zeros((k, p)),
        whiteners=np.zeros((k, p, p)),
        log_peaks=np.zeros(k),
        df=np.full(k, df),
    )


@functools.cache
def load_em() -> Callable[..., Any]:
    """Compile the loop, or read it from the cache."""
    # Only the types of these examples matter.
    table = np.zeros((2, 2))
    examples = (table, Settings(1.0, 1, 0.0), _allocate_mixture(2, 2, 1.0), table, table)
    return compile_cached(iterate, examples, "em")
