"""The compiler options of the kernel, listed once.

There is no fast-math: the hot loops are vectorised explicitly (see `lanes`), so infinities keep
their meaning and a result does not depend on how the compiler reorders a sum.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's run time there is no reference counting, and allocating is a compile error.
OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function` when the kernel calls it. Called from Python, it stays Python."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for the body of a hot loop."""
    return register_jitable(**OPTIONS, forceinline=True)(function)


def allocating(function: Function) -> Function:
    """Like `kernel`, for a call into a library that allocates."""
    return register_jitable(**{**OPTIONS, "_nrt": True})(function)
