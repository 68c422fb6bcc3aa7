"""Turning a configuration into a function, or into a new and seeded estimator for each fit."""

import inspect
import time
from collections.abc import Mapping
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

import tclust
from simulations._provenance.files import named_files
from simulations._provenance.live import targets
from simulations._results import PROGRAMS, checked_results, split_answer
from simulations._runner.seeding import deep_copy, seed_for, unseeded_parameters
from simulations._runner.signatures import (
    check_call,
    check_names,
    name_of,
    needs_data,
    seed_parameter,
    signature_of,
)
from simulations.protocols import Dependencies, checked_labels

_WHAT_TO_RETURN = "one integer for each row of X: -1 for an outlier, and from 0 up for clusters"
_HOW_TO_RETURN_MORE = 'To return more, name each part: {"labels": labels, "means": means}'


class MethodOutput(NamedTuple):
    """A fit's labels, its estimator (None for a function), its time, and its other results."""

    labels: np.ndarray
    estimator: Any
    seconds: float
    results: dict[str, Any]


def with_parameters(config: Mapping[str, Any]) -> "partial[Any]":
    """Return an imported target with its parameters, following Hydra's conventions."""
    # Hydra's own keys are no parameters.
    parameters = dict(config)
    target = parameters.pop("_target_")
    parameters.pop("_convert_", None)  # containers are always plain
    is_partial = parameters.pop("_partial_", False)
    if is_partial and isinstance(target, type):
        raise TypeError("_partial_: true would give a class in place of an estimator. Remove it")
    is_recursive = parameters.pop("_recursive_", True)
    if is_recursive:
        parameters |= _build_nested(parameters)
    args = parameters.pop("_args_", ())

    # A ready-made estimator is not called, so it takes its parameters in another way.
    if not isinstance(target, type) and hasattr(target, "fit_predict"):
        if parameters:
            target = target.set_params(**parameters)  # this changes the worker's copy
        return partial(_ready_made, target)
    if not callable(target):
        raise TypeError(f"{target!r} is neither a class, a function nor an estimator")

    # Open up partials, so that what they have bound counts as given.
    while type(target) is partial:
        args = (*target.args, *args)
        parameters = target.keywords | parameters
        target = target.func
    return partial(target, *args, **parameters)


def _build_nested(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that have a ``_target_`` inside, with those objects built."""
    nested = {key: value for key, value in parameters.items() if any(targets(value))}
    if not nested:
        return {}
    from hydra.utils import instantiate  # late, since few methods nest others

    return instantiate({"all": nested}, _convert_="all")["all"]


def _ready_made(estimator: Any) -> Any:
    """Stand in for the class of an estimator that the user has built already."""
    return estimator


class MethodBuilder:
    """Inspects a method once, leaving little to do for each fit.

    A target that needs one more argument than its keys give is a function of X. Any other target
    builds an estimator.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._call = with_parameters(config)
        self._seed_parameter = seed_parameter(self._call)
        self._name = name_of(self._call)
        # An estimator to inspect, which is never fitted. A function of X has none.
        self._example: Any = None
        self._unseeded: list[str] = []

        if not inspect.isclass(self._call.func) and needs_data(self._call):
            check_call(self._call, ["X"], _WHAT_TO_RETURN)
        else:
            check_names(self._call)
            self._example = self._build_example()
            self._unseeded = unseeded_parameters(self._example)

    def build(self, seed: int) -> Any:
        """Return an estimator that shares nothing with any other."""
        make_estimator = self._seeded_call(seed)
        estimator = make_estimator()
        for name in self._unseeded:
            if hasattr(estimator, "set_params"):
                estimator.set_params(**{name: seed_for(name, seed)})
            else:  # unlike setattr, this also works for a frozen dataclass
                object.__setattr__(estimator, name, seed_for(name, seed))
        return estimator

    def fit(self, X: np.ndarray, seed: int) -> MethodOutput:
        """Run the method on a copy of `X`, and check what it returns."""
        if self._example is None:
            estimator = None
            call = self._seeded_call(seed)
            description = f"{self._name}(X, ...)"
        else:
            estimator = self.build(seed)
            call = partial(estimator.fit_predict)
            description = "fit_predict(X)"

        # The method may change its data. They go before the arguments that the call has bound.
        own_X = X.copy()
        start = time.perf_counter()
        answer = call.func(own_X, *call.args, **call.keywords)
        seconds = time.perf_counter() - start

        try:
            labels, results = split_answer(answer)
            labels = checked_labels(labels, len(X), description)
        except ValueError as error:
            advice = f"Return {_WHAT_TO_RETURN}."
            if type(answer) is tuple:
                advice += f" {_HOW_TO_RETURN_MORE}."
            raise ValueError(f"{error}. {advice}") from None

        if estimator is not None and type(estimator).__module__ in PROGRAMS:
            results = estimator.results_  # checked already, in the words of its own language
        else:
            results = checked_results(results, X, labels, transpose="{}.T")
        return MethodOutput(labels, estimator, seconds, results)

    def check(self, n_rows: int) -> None:
        """Raise if it is clear, without data, that the method cannot fit `n_rows` rows."""
        estimator = self._example
        has_constraints = hasattr(estimator, "_parameter_constraints")
        if hasattr(estimator, "check_params"):
            estimator.check_params()
        elif has_constraints and hasattr(estimator, "_validate_params"):
            estimator._validate_params()  # scikit-learn has no public way to do this

        # Only of our own estimators is it known what n_clusters and alpha mean.
        package = type(estimator).__module__.partition(".")[0]
        if package in ("tclust", "baselines") and hasattr(estimator, "n_clusters"):
            alpha = getattr(estimator, "alpha", 0)
            is_chosen_from_data = isinstance(alpha, str)
            kept = n_rows if is_chosen_from_data else tclust.kept_count(n_rows, alpha)
            if estimator.n_clusters > kept:
                raise ValueError(f"n_clusters is {estimator.n_clusters}, but {kept} rows are kept")

    def warm_up(self) -> None:
        """Let the estimator and its parts compile their code, if they have a ``warm_up``."""
        parts = [self._example]
        if hasattr(self._example, "set_params"):
            parts += self._example.get_params().values()
        for part in parts:
            warm_up = getattr(part, "warm_up", None)
            if inspect.ismethod(warm_up) and not needs_data(partial(warm_up)):
                warm_up()

    def dependencies(self) -> Dependencies:
        """Return the files and programs that a class lists, and the files that defaults name."""
        listed = self._listed_dependencies()
        defaults = [parameter.default for parameter in signature_of(self._call).parameters.values()]
        texts = [str(value) for value in defaults if isinstance(value, str | PurePath)]
        return Dependencies([*listed.files, *named_files(texts)], listed.versions)

    def _listed_dependencies(self) -> Dependencies:
        """Ask the class method ``dependencies(parameters)``, if there is one."""
        if self._call.func is _ready_made:
            owner: Any = type(self._example)
            parameters = _constructor_arguments(self._example)
        else:
            owner = self._call.func
            parameters = self._call.keywords

        # A user's class may have an attribute of this name for another purpose.
        class_method = getattr(owner, "dependencies", None)
        if inspect.ismethod(class_method):
            listed = class_method(parameters)
            if isinstance(listed, Dependencies):
                return listed
        return Dependencies([], {})

    def _build_example(self) -> Any:
        try:
            make_estimator = self._seeded_call(seed=0)
            example = make_estimator()
            if not callable(getattr(example, "fit_predict", None)):
                raise TypeError(f"{type(example).__name__} has no fit_predict method")
        except Exception as error:
            if inspect.isclass(self._call.func):
                raise
            # A function that builds no estimator was probably meant to take X.
            arguments = ", ".join(["X", *self._call.keywords])
            raise TypeError(
                f"{self._name} neither takes X nor builds an estimator ({error}). "
                f"Write def {self._name}({arguments}) and return {_WHAT_TO_RETURN}."
            ) from error
        return example

    def _seeded_call(self, seed: int) -> "partial[Any]":
        """Return the target with a copy of its parameters, and the seed if it takes one."""
        call = deep_copy(self._call)
        name = self._seed_parameter
        if name is None:
            return call
        return partial(call, **{name: seed_for(name, seed)})


def _constructor_arguments(estimator: Any) -> dict[str, Any]:
    """Return what a ready-made estimator was given, from its attributes of the same names."""
    arguments: dict[str, Any] = {}
    for name, parameter in signature_of(type(estimator)).parameters.items():
        value = getattr(estimator, name, None)
        if value is None:
            continue
        if parameter.kind == parameter.VAR_KEYWORD:
            arguments |= value
        else:
            arguments[name] = value
    return arguments
