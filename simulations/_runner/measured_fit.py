"""The `Fit` that one measure is given. What the measure changes in it, no other measure sees."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simulations._results import Unconverted
from simulations._store.compression import NOT_STORED
from simulations.protocols import Fit


class OwnResults(Mapping[str, Any]):
    """A fit's results for one measure. Each is copied when it is first read.

    Attributes
    ----------
    needs_new_fit : bool
        Whether the measure has asked for something that a stored fit has not kept.
    """

    def __init__(self, results: Mapping[str, Any]) -> None:
        self.needs_new_fit = False
        self._results = results
        self._copies: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        value = self._results[name]
        if value is NOT_STORED:
            self.needs_new_fit = True
            raise LookupError(f"{name!r} of a stored fit is not kept")
        if isinstance(value, Unconverted):
            raise TypeError(
                f"The result {name!r} is {value.description}, which cannot be brought from R. "
                "Return it as a numeric vector, matrix or array."
            )
        if name not in self._copies:
            self._copies[name] = _copy_if_possible(value)
        return self._copies[name]

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)


class FitWithoutEstimator(Fit):
    """A stored fit, whose estimator is gone. It notes when a measure asks for that."""

    _results: OwnResults

    @property
    def estimator(self) -> Any:
        self._results.needs_new_fit = True
        raise LookupError("The estimator of a stored fit is not kept")

    @estimator.setter
    def estimator(self, value: None) -> None:
        """Ignore the None that ``Fit.__init__`` assigns."""


def copy_fit(fit: Fit, results: OwnResults, with_table: bool) -> Fit:
    """Return a fit for one measure. It shares the estimator, which `protecting` looks after."""
    table = fit.table if with_table else None
    return type(fit)(fit.labels.copy(), _estimator_of(fit), dict(fit.matching), table, results)


@contextmanager
def protecting(fit: Fit) -> Iterator[None]:
    """Give a fit's estimator copies of its fitted attributes, and restore all of them afterwards.

    The estimator itself is not copied, since it may own something outside Python.
    """
    attributes = getattr(_estimator_of(fit), "__dict__", {})
    originals = dict(attributes)
    for name, value in originals.items():
        if name.endswith("_"):
            attributes[name] = _copy_if_possible(value)
    try:
        yield
    finally:
        attributes.clear()
        attributes.update(originals)


def _estimator_of(fit: Fit) -> Any:
    return None if isinstance(fit, FitWithoutEstimator) else fit.estimator


def _copy_if_possible(value: Any) -> Any:
    try:
        return copy.deepcopy(value)
    except Exception:  # a result may be any object, such as an open file
        return value
