"""How hard to search."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from tclust._messages import Message
from tclust._numba.lanes import Array
from tclust._parameter_checks import check_choice, check_integer, is_integer

_MOST_STEPS = 2**40  # as good as no limit, and far from overflowing the kernel's integers


@dataclass(frozen=True)
class SearchOptions:
    """The search's parameters of `tclust.TClust`, checked. `budget` fills in what is "auto"."""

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
            object.__setattr__(self, "init", _as_centres(self.init))  # The class is frozen.
        check_integer("n_init", self.n_init, 1, "auto")
        check_integer("init_iter", self.init_iter, 1)
        check_integer("n_keep", self.n_keep, 0)
        check_integer("max_iter", self.max_iter, 0)
        check_integer("n_perturb", self.n_perturb, 0, "auto")
        check_integer("max_samples", self.max_samples, 2, "auto", None)
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose", self.verbose, 0)
        if self.n_jobs is not None and not (is_integer(self.n_jobs) and self.n_jobs != 0):
            message = Message(
                "{n_jobs} must be a number of threads, -1 for all, or None; got {value!r}.",
                value=self.n_jobs,
            )
            raise ValueError(message)

    @property
    def start_steps(self) -> int:
        """`init_iter`, as a number that the kernel can hold."""
        return min(int(self.init_iter), _MOST_STEPS)

    @property
    def max_steps(self) -> int:
        """`max_iter`, as a number that the kernel can hold."""
        return min(int(self.max_iter), _MOST_STEPS)

    @property
    def is_papers_algorithm(self) -> bool:
        """Whether the starts are the paper's or the user's own, and nothing is perturbed."""
        plain_starts = not isinstance(self.init, str) or self.init == "paper"
        return plain_starts and self.n_perturb == 0

    @property
    def is_automatic(self) -> bool:
        """Whether the starts and the perturbations are all left to the search."""
        has_own_centres = not isinstance(self.init, str)
        return not has_own_centres and self.init == self.n_init == self.n_perturb == "auto"

    def given_centres(self, k: int, p: int) -> Array:
        """The user's own start, checked for k clusters and p columns. Empty if there is none."""
        if isinstance(self.init, str):
            return np.empty((0, p))
        if self.init.shape != (k, p):
            message = Message(
                "{init} has shape {shape}, but {k} centres with {p} columns are needed.",
                shape=self.init.shape,
                k=k,
                p=p,
            )
            raise ValueError(message)
        return self.init

    @cached_property
    def n_threads(self) -> int:
        if self.n_jobs == 1:
            return 1  # Asking joblib would slow a small fit.
        return effective_n_jobs(self.n_jobs)


def _as_centres(init: Any) -> Array:
    error = ValueError(
        Message("{init} must be 'auto', 'neighbourhood', 'paper' or an array of finite centres.")
    )
    try:
        centres = np.array(init, dtype=np.float64)
    except (TypeError, ValueError):
        raise error from None
    if centres.ndim != 2 or not np.isfinite(centres).all():
        raise error
    return centres
