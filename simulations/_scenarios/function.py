"""A user's function as a data source."""

import inspect
import pkgutil
import random as python_random
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._grid import check_framework_keys
from simulations._scenarios.facts import facts_of
from simulations._scenarios.source import Source
from simulations.protocols import OUTLIER, Sample, checked_labels

# A draw takes this many 32-bit words for the function's rng, and one more for NumPy's and
# Python's global generators.
_N_SEED_WORDS = 4

_EXPECTED_RESULT = (
    "A model's function must return (X, truth) or simulations.Sample(X, truth, **facts): X has n "
    "rows and p columns, and truth has each row's group from 0, or -1 for an outlier."
)


@dataclass(frozen=True, kw_only=True)
class Function(Source):
    """A data source that calls ``draw(rng, **parameters)``.

    Only `code` comes from the configuration. `examine` sets the other fields from trial draws.

    Attributes
    ----------
    code : dict
        ``_target_``, the parameters and perhaps ``_depends_on_``.
    code_id : str
        A hash of the trial draws, which identifies the function. In runs without a `source_id`,
        it is a hash of the function's code.
    source_id : str
        A hash of the function's code and files. When it changes, the stored draws are checked.
    checksum : str
        A rough checksum of the first trial draw. Runs of all releases have it.
    from_object : bool
        Whether it was given Python objects, which `code` only describes.
    sample_facts : dict
        The facts that all trial draws share, and placeholders for the others.
    seed_id : str
        Only in a package whose paths were rewritten: the `seed_identity` from before that.
    """

    key = "function"
    selected_by = ("_target_",)
    is_complete = True

    code: dict[str, Any] = field(hash=False)
    code_id: str = ""
    source_id: str = ""
    checksum: str = ""
    seed_id: str = ""
    sample_facts: dict[str, Any] = field(default_factory=dict, hash=False)
    dimension: int = 0
    sizes: tuple[int, ...] = (1,)
    n_outliers: int = 0
    fixed_rows: bool = False
    from_object: bool = False

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["Function"]:
        target = model["_target_"]
        if not isinstance(target, str) or "." not in target:
            raise StudyError(f"_target_ must be a name such as my_file.draw: {target!r}")
        check_framework_keys(model, "it", "_grid_")
        return [cls(code=dict(model))]

    @property
    def name(self) -> str:
        """The function's name, without its module."""
        return self.code["_target_"].rpartition(".")[2]

    @property
    def parameters(self) -> dict[str, Any]:
        """The function's keyword arguments."""
        reserved = ("_target_", "_depends_on_")
        return {key: value for key, value in self.code.items() if key not in reserved}

    @cached_property
    def function(self) -> Callable[..., Any]:
        """The function with its parameters. It is imported unless `with_function` has set it."""
        target = self.code["_target_"]
        try:
            return partial(pkgutil.resolve_name(target), **self.parameters)
        except (ImportError, AttributeError, ValueError) as error:
            raise StudyError(f"Cannot import {target}: {error}") from error

    def with_function(self, function: Callable[..., Any]) -> "Function":
        """Return a copy that draws with `function`, which already has its parameters."""
        copy = replace(self)
        object.__setattr__(copy, "function", function)
        return copy

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        words = random.randint(2**32, size=_N_SEED_WORDS + 1, dtype=np.uint32).tolist()
        rng = np.random.default_rng(words[:_N_SEED_WORDS])
        global_seed = words[-1]
        try:
            with _seeded_global_generators(global_seed):
                result = self.function(rng)
        except TypeError:
            # If the call itself was wrong, say how to write the function.
            self._check_signature()
            raise

        sample = _as_sample(result)
        self._warn_about_changed_facts(sample)
        return sample

    def seed_identity(self) -> str:
        # Not the fingerprint, which is itself computed from draws.
        return self.seed_id or digest([self.name, self.parameters])

    def identity(self) -> Any:
        return [self.seed_identity(), self.code_id, self.checksum]

    def facts(self) -> dict[str, Any]:
        # A parameter is a fact too, unless the samples have a value of the same name.
        known = {name: value for name, value in self.sample_facts.items() if value is not None}
        return dict.fromkeys(self.sample_facts) | self.parameters | known

    def describe(self) -> str:
        arguments = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"{self.code['_target_']}(rng{arguments})"

    def _warn_about_changed_facts(self, sample: Sample) -> None:
        """Warn if a number that was the same in all trial draws is different in this sample."""
        for name, value in facts_of(sample).items():
            expected = self.sample_facts.get(name)
            if isinstance(expected, int | float) and np.any(value != expected):
                warnings.warn(
                    f"This replicate has {name} = {value}, but methods are told {expected} as "
                    f"${{scenario.{name}}}, which was its value in all trial draws.",
                    stacklevel=2,
                )

    def _check_signature(self) -> None:
        """Refuse a function that does not take an rng and the model's parameters."""
        unwrapped = getattr(self.function, "func", self.function)  # it is usually a partial
        signature = inspect.signature(unwrapped)
        try:
            signature.bind(None, **self.parameters)
        except TypeError as error:
            actual = f"{self.name}({', '.join(signature.parameters)})"
            expected = f"{self.name}({', '.join(['rng', *self.parameters])})"
            raise StudyError(
                f"{actual} is called as {self.describe()}: {error}. Write def {expected}, with a "
                "NumPy Generator first and then the model's own keys, and return (X, truth)."
            ) from None


@contextmanager
def _seeded_global_generators(seed: int) -> Iterator[None]:
    """Seed NumPy's and Python's global generators, and restore them afterwards.

    This makes a function repeatable even if it uses them in place of its rng.
    """
    numpy_state = np.random.get_state()  # noqa: NPY002
    python_state = python_random.getstate()
    np.random.seed(seed)  # noqa: NPY002
    python_random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        python_random.setstate(python_state)


def _as_sample(result: Any) -> Sample:
    """Check what the user's function has returned, and return it as a `Sample`."""
    try:
        X, truth = _checked_arrays(result)
    except (TypeError, ValueError) as error:
        raise StudyError(f"Wrong result: {error}. {_EXPECTED_RESULT}") from None
    facts = result.facts if isinstance(result, Sample) else {}
    return Sample(X, truth, **facts)


def _checked_arrays(result: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a result's X and truth, or raise an error that says what is wrong with them."""
    if not isinstance(result, tuple | list):
        raise ValueError(f"got {type(result).__name__}")
    if len(result) != 2:
        raise ValueError(f"got {type(result).__name__} of length {len(result)}")

    X = np.array(result[0], dtype=float, order="C")
    if X.ndim != 2 or X.size == 0:
        raise ValueError(f"X has shape {X.shape}")
    if np.isinf(X).any():
        raise ValueError("X has infinite values")
    is_missing = np.isnan(X)
    if is_missing.all():
        raise ValueError("every value of X is NaN")
    X[is_missing] = np.nan  # NaN has many bit patterns, and checksums must not depend on them

    truth = checked_labels(result[1], len(X), "the function")
    if (truth == OUTLIER).all():
        raise ValueError("every row is an outlier")
    return X, truth
