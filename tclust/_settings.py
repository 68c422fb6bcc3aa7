"""An estimator's parameters, checked and split into what is maximised and how hard it is sought."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from tclust._kernel.lanes import Array

RESTRICTIONS = ("eigen", "determinant", "pooled")


@dataclass(frozen=True)
class Criterion:
    """The problem that a fit solves."""

    n_clusters: int
    alpha: float
    restriction: str
    restriction_factor: float
    equal_weights: bool
    solver: str = "exact"
    likelihood: str = "classification"

    def __post_init__(self) -> None:
        _require_integer("n_clusters", self.n_clusters, 1)
        check_alpha(self.alpha)
        _require_choice("restriction", self.restriction, RESTRICTIONS)
        if not (_is_number(self.restriction_factor) and self.restriction_factor >= 1):
            raise ValueError(
                "restriction_factor (c) bounds the ratio of the largest scatter to the smallest, "
                f"so it must be a number of at least 1; got {self.restriction_factor!r}."
            )
        is_whole = isinstance(self.equal_weights, Integral | np.bool_)
        if not (is_whole and self.equal_weights in (0, 1)):
            raise ValueError(f"equal_weights must be True or False; got {self.equal_weights!r}.")
        _require_choice("solver", self.solver, ("exact", "dykstra"))
        _require_choice("likelihood", self.likelihood, ("classification", "mixture"))

    @property
    def mixture(self) -> bool:
        return self.likelihood == "mixture"

    @property
    def dykstra(self) -> bool:
        return self.solver == "dykstra"


@dataclass(frozen=True)
class Effort:
    """The search, as it was asked for. `tclust._budget` fills in what is "auto"."""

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
            _require_choice("init", self.init, ("neighbourhood", "paper"))
        else:
            object.__setattr__(self, "init", _as_centres(self.init))
        _require_integer("n_init", self.n_init, 1, "auto")
        _require_integer("init_iter", self.init_iter, 1)
        _require_integer("n_keep", self.n_keep, 0)
        _require_integer("max_iter", self.max_iter, 0)
        _require_integer("n_perturb", self.n_perturb, 0, "auto")
        _require_integer("max_samples", self.max_samples, 2, "auto", None)
        if not isinstance(self.verbose, bool | np.bool_):
            _require_integer("verbose", self.verbose, 0)
        if self.n_jobs is not None and not (_is_integer(self.n_jobs) and self.n_jobs != 0):
            raise ValueError(
                f"n_jobs must be a number of threads, -1 for all, or None; got {self.n_jobs!r}."
            )


def check_alpha(alpha: Any) -> None:
    if not (_is_number(alpha) and 0 <= alpha < 1):
        raise ValueError(
            f"alpha is the share of rows to trim and must lie in [0, 1), such as 0.05 for 5%; "
            f"got {alpha!r}."
        )


def check_seed(random_state: Any) -> None:
    """Refuse what `make_generator` cannot take."""
    if not isinstance(random_state, np.random.RandomState | np.random.Generator):
        _require_integer("random_state", random_state, 0, None)


def make_generator(random_state: Any) -> np.random.Generator:
    """The source of a fit's seeds. As in scikit-learn, None draws on NumPy's global state."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        random_state = (random_state or np.random).randint(2**31 - 1)
    return np.random.default_rng(random_state)


def _as_centres(init: Any) -> Array:
    try:
        centres = np.array(init, dtype=np.float64)
    except (TypeError, ValueError):
        centres = np.array(math.nan)
    if centres.ndim != 2 or not np.isfinite(centres).all():
        raise ValueError(
            "init must be 'neighbourhood', 'paper' or an array with one finite centre in each row."
        )
    return centres


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _require_integer(name: str, value: Any, least: int, *others: str | None) -> None:
    if _is_integer(value) and value >= least:
        return
    if not (isinstance(value, str | None) and value in others):
        alternatives = "".join(f" or {other!r}" for other in others)
        raise ValueError(
            f"{name} must be a whole number of at least {least}{alternatives}; got {value!r}."
        )


def _require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
