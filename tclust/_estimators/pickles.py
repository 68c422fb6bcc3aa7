"""Pickles that every later release can load.

A fitted estimator holds only plain arrays and numbers, and its pickle names it by the package that
exports it. So private modules and classes are free to move.
"""

import copyreg
import importlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def public(package: str) -> Callable[[_Class], _Class]:
    """Make a class decorator, so that pickles name the class by the package that exports it.

    Parameters
    ----------
    package : str

    Returns
    -------
    callable
    """

    # Setting the class's __module__ would do the same, but would hide its source from `inspect`.
    def reduce(estimator: Any) -> tuple[Any, ...]:
        return new_estimator, (package, type(estimator).__name__), estimator.__getstate__()

    def register(cls: _Class) -> _Class:
        copyreg.pickle(cls, reduce)
        return cls

    return register


def new_estimator(package: str, name: str) -> Any:
    """Make an estimator with no attributes, for `pickle` to fill.

    Parameters
    ----------
    package : str
    name : str
        The name under which that package exports the estimator's class.

    Returns
    -------
    estimator
    """
    cls = getattr(importlib.import_module(package), name)
    return cls.__new__(cls)


new_estimator.__module__ = "tclust.base"  # Pickles name this function, so by its public module.


def upgrade(estimator: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Bring the pickled state of an estimator of Gaussian clusters up to date."""
    state = dict(state)

    # Parameters that were added later get their defaults.
    for parameter in inspect.signature(type(estimator)).parameters.values():
        if parameter.default is not parameter.empty:
            state.setdefault(parameter.name, parameter.default)

    # Version 0.1.0 kept objects where there are now arrays and numbers.
    criterion = state.pop("_fitted_criterion", None)
    solution = state.pop("_solution", None)
    if solution is not None:
        state["_arrays"] = solution.to_arrays()
        state["_mixture"] = criterion.mixture
        state["_n_parameters"] = criterion.count_parameters(state["n_features_in_"])
        state["alpha_"] = criterion.alpha
    return state
