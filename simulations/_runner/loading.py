"""Building a fresh, seeded estimator for each fit."""

import copy
import importlib.util
import inspect
import pickle
import pkgutil
import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

import tclust
from simulations import _values
from simulations._provenance.methods import Recipe
from simulations._provenance.modules import Module
from simulations._provenance.objects import targets

_SEED_NAMES = ("random_state", "seed")


class _SentModules:
    """An importer for the modules that the driver sent.

    A worker thus runs the very text that was fingerprinted, on a machine without the user's files
    or after they are edited, and leaves no bytecode beside them.
    """

    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self.modules.get(name)) is None:
            return None
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=module.path)
        spec.has_location = module.path is not None
        spec.submodule_search_locations = [module.folder] if module.folder else None
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), vars(module))

    def get_code(self, name: str) -> CodeType:
        module = self.modules[name]
        return compile(module.text, module.path or name, "exec", dont_inherit=True)

    def get_source(self, name: str) -> str:
        return importlib.util.decode_source(self.modules[name].text)


_SENT = _SentModules()


class Builder:
    """Does a method's imports and look-ups once, leaving little to do for each fit."""

    def __init__(self, recipe: Recipe) -> None:
        _SENT.modules |= recipe.modules
        if _SENT not in sys.meta_path:
            sys.meta_path.insert(0, _SENT)
        self._build = _constructor(pickle.loads(recipe.config))
        self._seed_argument = _seed_argument(self._build)
        arguments = [*self._build.args, *self._build.keywords.values()]
        self._is_mutable = not all(isinstance(a, int | float | str | None) for a in arguments)
        self._example = self._construct(0)
        self._unseeded = _unseeded(self._example)

    def __call__(self, seed: int) -> Any:
        """Return an estimator that shares nothing with any other."""
        estimator = self._construct(seed)
        if self._unseeded and hasattr(estimator, "set_params"):
            estimator.set_params(**dict.fromkeys(self._unseeded, seed))
        else:
            for name in self._unseeded:
                object.__setattr__(estimator, name, seed)  # a frozen dataclass takes it too
        return estimator

    def check(self, n_rows: int) -> None:
        """Raise if it is clear, without data, that the estimator cannot fit `n_rows` rows."""
        estimator = self._example
        if not callable(getattr(estimator, "fit_predict", None)):
            raise TypeError(f"{type(estimator).__name__} has no fit_predict method")
        if hasattr(estimator, "check_params"):
            estimator.check_params()
        elif hasattr(estimator, "_parameter_constraints") and hasattr(
            estimator, "_validate_params"
        ):
            estimator._validate_params()  # scikit-learn has no public way to do this
        if type(estimator).__module__.partition(".")[0] in ("tclust", "baselines"):
            kept = tclust.kept_count(n_rows, estimator.alpha)
            if estimator.n_clusters > kept:
                raise ValueError(f"n_clusters is {estimator.n_clusters}, but {kept} rows are kept")

    def _construct(self, seed: int) -> Any:
        args, keywords = self._build.args, dict(self._build.keywords)
        if self._is_mutable:
            args, keywords = copy.deepcopy((args, keywords))
        if self._seed_argument:
            keywords[self._seed_argument] = seed
        return self._build.func(*args, **keywords)


def _constructor(parameters: dict[str, Any]) -> "partial[Any]":
    target = parameters.pop("_target_")
    target = _locate(target) if isinstance(target, str) else target
    if nested := {key: value for key, value in parameters.items() if any(targets(value))}:
        from hydra.utils import instantiate  # late, since few methods nest others

        parameters |= instantiate({"all": nested}, _convert_="all")["all"]
    args = parameters.pop("_args_", ())
    for hydra_option in ("_convert_", "_recursive_"):
        parameters.pop(hydra_option, None)
    if not isinstance(target, type) and hasattr(target, "fit_predict"):
        return partial(_as_given, target.set_params(**parameters) if parameters else target)
    if not callable(target):
        raise TypeError(f"{target!r} is neither a class nor an estimator with fit_predict")
    _check_names(target, parameters)
    return partial(target, *args, **parameters)


def _as_given(estimator: Any) -> Any:
    return estimator


def _locate(name: str) -> Any:
    if "." not in name:
        raise ImportError(f"_target_ must be a dotted name such as my_file.MyClass, not {name!r}")
    # With a colon, an error inside the module is not mistaken for a missing attribute.
    module, _, attribute = name.rpartition(".")
    try:
        return pkgutil.resolve_name(f"{module}:{attribute}")
    except ModuleNotFoundError as error:
        if error.name != module or "." not in module:
            raise
        return getattr(_locate(module), attribute)


def _signature(target: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(target).parameters
    except ValueError:  # compiled classes may have none
        return {}


def _check_names(target: Callable[..., Any], parameters: dict[str, Any]) -> None:
    known = _signature(target)
    if known and all(parameter.kind != parameter.VAR_KEYWORD for parameter in known.values()):
        for name in parameters.keys() - known.keys():
            raise TypeError(f"there is no parameter {name!r}. {_values.suggestion(name, known)}")


def _seed_argument(build: "partial[Any]") -> str | None:
    """Return the constructor's name for its seed, unless the user has fixed that."""
    known = _signature(build.func)
    name = next((name for name in _SEED_NAMES if name in known), None)
    return name if name and build.keywords.get(name) is None else None


def _unseeded(estimator: Any) -> list[str]:
    """Return the seeds still unset, as in a ready-made estimator or the steps of a pipeline."""
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        settings = estimator.get_params()
    else:
        settings = {name: getattr(estimator, name, 0) for name in _SEED_NAMES}
    return [k for k, v in settings.items() if v is None and k.rpartition("__")[2] in _SEED_NAMES]
