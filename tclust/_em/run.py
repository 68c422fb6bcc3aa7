"""Run the compiled loop from Python."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tclust._em.loop import iterate
from tclust._em.state import CONVERGED, EQUAL, UNFINISHED, Family, Gaps, Mixture, Rows, Settings
from tclust._numba.cache import compile_cached
from tclust._numba.lanes import Array


class EMResult(NamedTuple):
    """Where a run of the EM algorithm ended."""

    status: int
    n_iter: int
    likelihood: float
    mixture: Mixture
    posteriors: Array  # (k + 1, n)
    distances: Array  # (k, n): squared
    log_densities: Array  # (k + 1, n)

    @property
    def failed(self) -> bool:
        """Whether there are no parameters to use."""
        return self.status not in (CONVERGED, UNFINISHED)

    @property
    def noise_share(self) -> float:
        """The rows' mean probability of being noise."""
        return float(self.posteriors[-1].mean())


def run_em(
    columns: Array,
    start: Array,
    settings: Settings,
    family: Family | None = None,
    gaps: Gaps | None = None,
) -> EMResult:
    """Iterate from the posteriors `start`, which are left unchanged.

    Without a `family`, the matrices are under the eigenvalue restriction. With `gaps`, `columns`
    must hold a first guess in each.
    """
    p = len(columns)
    k = len(start) - 1
    is_diagonal = family is not None and family.diagonal
    mixture = _allocate_mixture(k, p, is_diagonal, settings.df)
    rows = _allocate_rows(start, p, settings.log_density, gaps)

    # The compiled function does not check its arguments' types.
    columns = np.require(columns, np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
    kinds = Settings.__annotations__.values()
    settings = Settings(*(kind(value) for kind, value in zip(kinds, settings, strict=True)))

    loop = load_em(with_family=family is not None, with_gaps=gaps is not None)
    status, n_iter, likelihood = loop(columns, settings, family, gaps, mixture, rows)
    return EMResult(
        status, n_iter, likelihood, mixture, rows.posteriors, rows.distances, rows.log_densities
    )


def _allocate_mixture(k: int, p: int, is_diagonal: bool, df: float) -> Mixture:
    return Mixture(
        weights=np.zeros(k + 1),
        means=np.zeros((k, p)),
        whiteners=np.zeros((k, 1 if is_diagonal else p, p)),
        log_peaks=np.zeros(k),
        df=np.full(k, float(df)),
    )


def _allocate_rows(start: Array, p: int, log_density: float, gaps: Gaps | None) -> Rows:
    n_components, n = start.shape
    rows = Rows(
        n_known=np.full(n, p, np.int64),
        distances=np.zeros((n_components - 1, n)),
        log_densities=np.full((n_components, n), float(log_density)),
        posteriors=np.array(start, np.float64, order="C"),
    )
    if gaps is not None:
        rows.n_known[:] -= np.diff(gaps.starts)
        rows.log_densities[-1] *= rows.n_known / p  # Every column has the same part in it.
    return rows


@functools.cache
def load_em(*, with_family: bool, with_gaps: bool) -> Callable[..., Any]:
    """Compile the loop for such runs, or read it from the cache."""
    # Only the types of these examples matter.
    table = np.zeros((2, 2))
    integers = np.zeros(2, np.int64)
    name = "em"
    family = None
    gaps = None
    if with_family:
        name += "-family"
        family = Family(False, False, EQUAL, table[0])
    if with_gaps:
        name += "-gaps"
        gaps = Gaps(integers, integers)
    mixture = _allocate_mixture(2, 2, False, 1.0)
    rows = Rows(integers, table, table, table)
    return compile_cached(iterate, (table, Settings(1, 0.0), family, gaps, mixture, rows), name)
