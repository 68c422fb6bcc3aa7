"""Turning a configuration into a function, or into a new and seeded estimator for each fit."""

import inspect
import time
from collections.abc import Mapping
from functools import partial
from pathlib import PurePath
from typing import Any

import tclust
from simulations._provenance.files import named_files
from simulations._provenance.live import targets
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

_LABELS = "one integer for each row of X: -1 for an outlier, and from 0 up for clusters"


def with_parameters(config: Mapping[str, Any]) -> "partial[Any]":
    """Return an unpacked target with its parameters, following Hydra's conventions."""
    parameters = dict(config)
    target = parameters.pop("_target_")
    parameters.pop("_convert_", None)  # containers are always plain
    if parameters.pop("_partial_", False) and isinstance(target, type):
        raise TypeError("_partial_: true would give a class in place of an estimator. Remove it")
    nested = {key: value for key, value in parameters.items() if any(targets(value))}
    if parameters.pop("_recursive_", True) and nested:
        from hydra.utils import instantiate  # late, since few methods nest others

        parameters |= instantiate({"all": nested}, _convert_="all")["all"]
    args = parameters.pop("_args_", ())
    if not isinstance(target, type) and hasattr(target, "fit_predict"):
        return partial(_as_given, target.set_params(**parameters) if parameters else target)
    if not callable(target):
        raise TypeError(f"{target!r} is neither a class, a function nor an estimator")

    # Open up partials, so that what they have bound counts as given.
    while type(target) is partial:
        args = (*target.args, *args)
        parameters = target.keywords | parameters
        target = target.func
    return partial(target, *args, **parameters)


class Builder:
    """Does a method's look-ups once, leaving little to do for each fit.

    A target that needs one more argument than its keys give is a function of X. Any other target
    builds an estimator.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._call = call = with_parameters(config)
        self._seed_parameter = seed_parameter(call)
        self._name = name_of(call)
        self._example: Any = None  # an estimator, unless the target is a function of X
        if not inspect.isclass(call.func) and needs_data(call):
            check_call(call, ["X"], _LABELS)
            return
        check_names(call)
        try:
            self._example = self._seeded(0)()
            if not callable(getattr(self._example, "fit_predict", None)):
                raise TypeError(f"{type(self._example).__name__} has no fit_predict method")
        except Exception as error:
            if inspect.isclass(call.func):
                raise
            right = ", ".join(["X", *call.keywords])
            raise TypeError(
                f"{self._name} neither takes X nor builds an estimator ({error}). "
                f"Write def {self._name}({right}) and return {_LABELS}."
            ) from error
        self._unseeded = unseeded_parameters(self._example)

    def build(self, seed: int) -> Any:
        """Return an estimator that shares nothing with any other."""
        estimator = self._seeded(seed)()
        for name in self._unseeded:
            if hasattr(estimator, "set_params"):
                estimator.set_params(**{name: seed_for(name, seed)})
            else:  # a frozen dataclass takes it too
                object.__setattr__(estimator, name, seed_for(name, seed))
        return estimator

    def fit(self, X: Any, seed: int) -> tuple[Any, Any, float]:
        """Return the labels, the fitted estimator (None for a function) and the seconds taken."""
        estimator = None if self._example is None else self.build(seed)
        call = self._seeded(seed) if estimator is None else partial(estimator.fit_predict)
        start = time.perf_counter()
        answer = call.func(X, *call.args, **call.keywords)
        seconds = time.perf_counter() - start
        try:
            what = "fit_predict(X)" if estimator is not None else f"{self._name}(X, ...)"
            return checked_labels(answer, len(X), what), estimator, seconds
        except ValueError as error:
            raise ValueError(f"{error}. Return {_LABELS}.") from None

    def check(self, n_rows: int) -> None:
        """Raise if it is clear, without data, that the method cannot fit `n_rows` rows."""
        estimator = self._example
        if hasattr(estimator, "check_params"):
            estimator.check_params()
        elif all(
            hasattr(estimator, name) for name in ("_parameter_constraints", "_validate_params")
        ):
            estimator._validate_params()  # scikit-learn has no public way to do this
        is_ours = type(estimator).__module__.partition(".")[0] in ("tclust", "baselines")
        if is_ours and hasattr(estimator, "n_clusters"):
            alpha = getattr(estimator, "alpha", 0)
            kept = n_rows if isinstance(alpha, str) else tclust.kept_count(n_rows, alpha)
            if estimator.n_clusters > kept:
                raise ValueError(f"n_clusters is {estimator.n_clusters}, but {kept} rows are kept")

    def warm_up(self) -> None:
        """Let the estimator and its parts compile their code, if they have a ``warm_up``."""
        parts = self._example.get_params().values() if hasattr(self._example, "set_params") else ()
        for part in (self._example, *parts):
            warm_up = getattr(part, "warm_up", None)
            if inspect.ismethod(warm_up) and not needs_data(partial(warm_up)):
                warm_up()

    def dependencies(self) -> Dependencies:
        """Return the files that defaults name, and the files and programs that a class lists."""
        kind, parameters = self._call.func, self._call.keywords
        if kind is _as_given:
            kind, parameters = type(self._example), _constructor_arguments(self._example)
        hook = getattr(kind, "dependencies", None)
        found = hook(parameters) if inspect.ismethod(hook) else None
        files, versions = found if isinstance(found, Dependencies) else ([], {})
        defaults = [p.default for p in signature_of(self._call).parameters.values()]
        paths = [str(value) for value in defaults if isinstance(value, str | PurePath)]
        return Dependencies([*files, *named_files(paths)], versions)

    def _seeded(self, seed: int) -> "partial[Any]":
        call = deep_copy(self._call)
        name = self._seed_parameter
        return partial(call, **{name: seed_for(name, seed)}) if name else call


def _as_given(estimator: Any) -> Any:
    return estimator


def _constructor_arguments(estimator: Any) -> dict[str, Any]:
    """Return what a ready-made estimator was given, from its attributes of the same names."""
    arguments: dict[str, Any] = {}
    for name, parameter in signature_of(type(estimator)).parameters.items():
        if (value := getattr(estimator, name, None)) is not None:
            arguments |= value if parameter.kind == parameter.VAR_KEYWORD else {name: value}
    return arguments
