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
    if parameter.endswith("rng"):
        return _RngArgument(seed)
    return seed


def unseeded_parameters(estimator: Any) -> list[str]:
    """Return the seeds still unset, as in a ready-made estimator or the steps of a pipeline."""
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        settings = estimator.get_params()
    else:
        names = [name for name in SEED_NAMES if hasattr(estimator, name)]
        settings = {name: getattr(estimator, name) for name in names}
        if "rng" not in signature_of(type(estimator)).parameters:
            settings.pop("rng", None)  # it is where the estimator will keep a generator of its own

    unseeded = []
    for name, value in settings.items():
        own_name = name.rpartition("__")[2]  # a step's parameter is called step__parameter
        if value is None and own_name in SEED_NAMES:
            unseeded.append(name)
    return unseeded


def shared_generators(config: Mapping[str, Any], own_modules: Collection[str]) -> list[Any]:
    """Return the generators that outlive a fit, such as one that is made at the top of a file.

    One that is given as a parameter does not, since each fit gets a copy of the parameters.
    Generators are found by pickling. If that fails, none is returned, and so none is seeded.
    """
    try:
        in_parameters = contents_without_code(config).generators
        anywhere = contents(config, own_modules).generators
    except Exception:  # a module's objects need not be fit for pickling
        return []

    seen = {id(generator) for generator in in_parameters}
    shared = []
    for generator in anywhere:
        if id(generator) not in seen:
            seen.add(id(generator))
            shared.append(generator)
    return shared


def seed_generators(seed: int, shared: Sequence[Any]) -> None:
    """Seed NumPy's and Python's global generators, and the `shared` ones each in its own way."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)

    # The user's code holds these generators, so they are seeded in place.
    for number, generator in enumerate(shared):
        entropy = np.random.SeedSequence(seed, spawn_key=[number])
        if isinstance(generator, np.random.Generator):
            bit_generator_class = type(generator.bit_generator)
            generator.bit_generator.state = bit_generator_class(entropy).state
        elif isinstance(generator, np.random.RandomState):
            class_name = generator.get_state(legacy=False)["bit_generator"]
            bit_generator_class = getattr(np.random, class_name)
            generator.set_state(bit_generator_class(entropy).state)
        else:  # Python's random.Random
            generator.seed(int(entropy.generate_state(1)[0]))


def deep_copy(value: _Value) -> _Value:
    """Copy all of an object but for the global generators, whose copies would miss the seed."""
    already_copied = {id(generator): generator for generator in GLOBAL_GENERATORS.values()}
    return copy.deepcopy(value, already_copied)
