"""A user's function as a data source."""

import inspect
import pkgutil
import random as python_random
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._grid import check_framework_keys
from simulations._scenarios.facts import facts_of
from simulations._scenarios.source import Source
from simulations.protocols import OUTLIER, Sample, checked_labels

_RESULT = (
    "A model's function must return (X, truth) or simulations.Sample(X, truth, **facts): X has n "
    "rows and p columns, and truth has each row's group from 0, or -1 for an outlier."
)


@dataclass(frozen=True, kw_only=True)
class Function(Source):
    """``draw(rng, **parameters)``. All but `code` is learnt from trial draws, by `examine`.

    Attributes
    ----------
    code : dict
        ``_target_``, the parameters and perhaps ``_depends_on_``.
    code_id : str
        A hash of the trial draws, by which the function is known. In runs without a `source_id`,
        it is a hash of the function's code.
    source_id : str
        A hash of the function's code and files. When it changes, the stored draws are checked.
    checksum : str
        Of the first trial draw. It is rough, but runs of all releases have it.
    sample_facts : dict
        The facts that all trial draws share, and placeholders for the others.
    """

    key = "function"
    selected_by = ("_target_",)
    is_complete = True

    code: dict[str, Any] = field(hash=False)
    code_id: str = ""
    source_id: str = ""
    checksum: str = ""
    sample_facts: dict[str, Any] = field(default_factory=dict, hash=False)
    dimension: int = 0
    sizes: tuple[int, ...] = (1,)
    n_outliers: int = 0
    fixed_rows: bool = False

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["Function"]:
        if not isinstance(model["_target_"], str) or "." not in model["_target_"]:
            raise StudyError(f"_target_ must be a name such as my_file.draw: {model['_target_']!r}")
        check_framework_keys(model, "it", "_grid_")
        return [cls(code=dict(model))]

    @property
    def name(self) -> str:
        return self.code["_target_"].rpartition(".")[2]

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: v for key, v in self.code.items() if key not in ("_target_", "_depends_on_")}

    @cached_property
    def function(self) -> Callable[..., Any]:
        """The function with its parameters. In a run, `bind` sets it."""
        try:
            return partial(pkgutil.resolve_name(self.code["_target_"]), **self.parameters)
        except (ImportError, AttributeError, ValueError) as error:
            raise StudyError(f"Cannot import {self.code['_target_']}: {error}") from error

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        *entropy, global_seed = random.randint(2**32, size=5, dtype=np.uint32).tolist()
        try:
            with _global_generators(global_seed):
                result = self.function(np.random.default_rng(entropy))
        except TypeError:
            self._check_signature()
            raise
        sample = _checked(result)
        self._compare_facts(sample)
        return sample

    def seed_identity(self) -> str:
        return digest([self.name, self.parameters])

    def identity(self) -> Any:
        return [self.seed_identity(), self.code_id, self.checksum]

    def facts(self) -> dict[str, Any]:
        known = {name: value for name, value in self.sample_facts.items() if value is not None}
        return dict.fromkeys(self.sample_facts) | self.parameters | known

    def describe(self) -> str:
        arguments = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"{self.code['_target_']}(rng{arguments})"

    def _compare_facts(self, sample: Sample) -> None:
        """Warn if a number that was the same in all trial draws has changed after all."""
        for name, value in facts_of(sample).items():
            told = self.sample_facts.get(name)
            if isinstance(told, int | float) and np.any(value != told):
                warnings.warn(
                    f"This replicate has {name} = {value}, but methods are told {told} as "
                    f"${{scenario.{name}}}, which was its value in all trial draws.",
                    stacklevel=2,
                )

    def _check_signature(self) -> None:
        signature = inspect.signature(getattr(self.function, "func", self.function))
        try:
            signature.bind(None, **self.parameters)
        except TypeError as error:
            name = self.name
            raise StudyError(
                f"{name}({', '.join(signature.parameters)}) is called as {self.describe()}: "
                f"{error}. Write def {name}({', '.join(['rng', *self.parameters])}), with a NumPy "
                "Generator first and then the model's own keys, and return (X, truth)."
            ) from None


@contextmanager
def _global_generators(seed: int) -> Iterator[None]:
    """Seed them for a function that uses them in place of its rng, and restore them afterwards."""
    numpy_state, python_state = np.random.get_state(), python_random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    python_random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        python_random.setstate(python_state)


def _checked(result: Any) -> Sample:
    try:
        if not isinstance(result, tuple | list) or len(result) != 2:
            length = f" of length {len(result)}" if isinstance(result, tuple | list) else ""
            raise ValueError(f"got {type(result).__name__}{length}")
        X = np.array(result[0], dtype=float, order="C")
        if X.ndim != 2 or not X.size:
            raise ValueError(f"X has shape {X.shape}")
        if not np.isfinite(X).all():
            raise ValueError("X has NaN or infinite values")
        truth = checked_labels(result[1], len(X), "the function")
        if (truth == OUTLIER).all():
            raise ValueError("every row is an outlier")
    except (TypeError, ValueError) as error:
        raise StudyError(f"Wrong result: {error}. {_RESULT}") from None
    return Sample(X, truth, **(result.facts if isinstance(result, Sample) else {}))
