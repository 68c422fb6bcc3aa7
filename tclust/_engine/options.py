"""How hard to search."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from tclust._numba.lanes import Array
from tclust._parameter_checks import check_choice, check_integer, is_integer


@dataclass(frozen=True)
class SearchOptions:
    """The search, as it was asked for. `budget` fills in what is "auto"."""

    init: str | Array
    n_init: int | str
    init_iter: int
    n_keep: int
    max_iter: int
    n_perturb: int | str
    max_samples: int | str | None
    n_jobs: int | None
    verbose: int

    def __post_init__(self) -> None:
        if isinstance(self.init, str):
            check_choice("init", self.init, ("auto", "neighbourhood", "paper"))
        else:
            object.__setattr__(self, "init", _as_centres(self.init))
        check_integer("n_init", self.n_init, 1, "auto")
        check_integer("init_iter", self.init_iter, 1)
        check_integer("n_keep", self.n_keep, 0)
        check_integer("max_iter", self.max_iter, 0)
        check_integer("n_perturb", self.n_perturb, 0, "auto")
        check_integer("max_samples", self.max_samples, 2, "auto", None)
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose", self.verbose, 0)
        if self.n_jobs is not None and not (is_integer(self.n_jobs) and self.n_jobs != 0):
            raise ValueError(
                f"n_jobs must be a number of threads, -1 for all, or None; got {self.n_jobs!r}."
            )

    def steps(self, count: int | None = None) -> int:
        """`count`, or else `max_iter`, as a number that the kernel can hold."""
        return min(int(self.max_iter if count is None else count), 2**40)

    @cached_property
    def n_threads(self) -> int:
        return 1 if self.n_jobs == 1 else effective_n_jobs(self.n_jobs)


def _as_centres(init: Any) -> Array:
    try:
        centres = np.array(init, dtype=np.float64)
    except (TypeError, ValueError):
        centres = np.array(math.nan)
    if centres.ndim != 2 or not np.isfinite(centres).all():
        raise ValueError(
            "init must be 'auto', 'neighbourhood', 'paper' or an array of finite centres."
        )
    return centres
