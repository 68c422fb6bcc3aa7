"""Giving a replicate's seed to a method, so that a fit does not depend on what ran before it."""

import copy
import random
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from simulations._provenance.pickling import GLOBAL_GENERATORS, contents, contents_without_code
from simulations._runner.signatures import SEED_NAMES, signature_of

_Value = TypeVar("_Value")


class _RngArgument(int):
    """A seed that also has a Generator's methods.

    Released methods write both ``KMeans(random_state=rng)``, which refuses a Generator, and
    ``rng.normal()``. No plain value serves both.
    """

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(int(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._generator, name)


def seed_for(parameter: str, seed: int) -> int:
    """Return the seed as the parameter of that name gets it."""
    return _RngArgument(seed) if parameter.endswith("rng") else seed


def unseeded_parameters(estimator: Any) -> list[str]:
    """Return the seeds still unset, as in a ready-made estimator or the steps of a pipeline."""
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        settings = estimator.get_params()
    else:
        settings = {name: getattr(estimator, name, 0) for name in SEED_NAMES}
        if "rng" not in signature_of(type(estimator)).parameters:
            del settings["rng"]  # it is where the estimator will keep a generator of its own
    return [k for k, v in settings.items() if v is None and k.rpartition("__")[2] in SEED_NAMES]


def shared_generators(config: Mapping[str, Any], own_modules: Collection[str]) -> list[Any]:
    """Return the generators that outlive a fit, such as one that is made at the top of a file.

    One that is given as a parameter does not, since each fit gets a copy of the parameters.
    """
    try:
        given = {id(generator) for generator in contents_without_code(config).generators}
        found = {id(generator): generator for generator in contents(config, own_modules).generators}
    except Exception:  # a module's objects need not be fit for pickling
        return []
    return [generator for key, generator in found.items() if key not in given]


def seed_generators(seed: int, shared: Sequence[Any]) -> None:
    """Seed NumPy's and Python's global generators, and the `shared` ones each in its own way."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    for number, generator in enumerate(shared):
        entropy = np.random.SeedSequence(seed, spawn_key=[number])
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(entropy).state
        elif isinstance(generator, np.random.RandomState):
            kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
            generator.set_state(kind(entropy).state)
        else:
            generator.seed(int(entropy.generate_state(1)[0]))


def deep_copy(value: _Value) -> _Value:
    """Copy all of an object but for the global generators, whose copies would miss the seed."""
    return copy.deepcopy(value, {id(shared): shared for shared in GLOBAL_GENERATORS.values()})
