"""The decorators that make a function part of the kernel.

A function is compiled together with its caller (see `pipeline`), unless it is marked `separate`.
Called from Python, it stays an ordinary Python function.

There is no fast-math. The hot loops are vectorised by hand (see `lanes`), so infinities keep their
meaning, and a result does not depend on how the compiler reorders a sum.
"""

import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from numba import config, types
from numba.core import codegen
from numba.core.typing.templates import CallableTemplate, infer_global
from numba.extending import lower_builtin

from tclust._numba.lanes import LabelLanes, Lanes
from tclust._numba.lowering import Emitter, tile_type
from tclust._numba.pipeline import compile_helper

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALAR_TYPES = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}


def _has_many_registers() -> bool:
    """Whether there is AVX-512, whose registers hold sixteen tiles. AVX2's and NEON's hold four."""
    features = config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    return "+avx512f" in features.split(",")


MANY_REGISTERS = _has_many_registers()


def kernel(function: Function) -> Function:
    """Let compiled code call `function`. Its annotation gives the type of its result.

    It runs without Numba's run time, so nothing counts references, and allocating is an error.
    """
    return _register(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for the body of a hot loop: its code is copied into each caller."""
    return _register(function, inline=True)


def switch(first: Callable[[Any], None], *others: Callable[[Any], None]) -> Callable[..., None]:
    """Make a kernel ``call(index, argument)`` that does ``kernels[index](argument)``.

    Compiled code cannot index a list of functions, so this builds a chain of if and else.
    """

    def call_first(index: int, argument: Any) -> None:
        first(argument)

    if not others:
        return kernel(call_first)

    call_other = switch(*others)

    def call(index: int, argument: Any) -> None:
        if index == 0:
            first(argument)
        else:
            call_other(index - 1, argument)

    return kernel(call)


def _result_type(annotation: Any, first_argument: Any) -> Any:
    """Numba's type for an annotation. A tile is as wide as those of the first argument."""
    if typing.get_origin(annotation) is tuple:
        parts = typing.get_args(annotation)
        return types.Tuple([_result_type(part, first_argument) for part in parts])
    if annotation is LabelLanes:
        return tile_type(first_argument, types.int32)
    if annotation is Lanes:
        return tile_type(first_argument)
    return _SCALAR_TYPES[annotation]


def _ordinary_type(kind: Any) -> Any:
    """One type for all integers, constant or not, so that a function is compiled only once."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _register(function: Function, inline: bool = False) -> Function:
    compiled: dict[tuple[Any, ...], Any] = {}

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        library = context.active_code_library
        key = (library, signature.args)
        if key not in compiled:
            compiled[key] = compile_helper(library, function, signature, inline)
        return context.call_internal(builder, compiled[key].fndesc, signature, values)

    return define_call(function, emit)


def define_call(function: Function, emit: Emitter, keep_constants: bool = False) -> Function:
    """Tell Numba the two things that it needs for a call: the result's type, and the code."""

    def find_signature(*arguments: Any) -> Any:
        result = _result_type(function.__annotations__["return"], arguments[0])
        if keep_constants:
            return result(*arguments)
        return result(*map(_ordinary_type, arguments))

    class Template(CallableTemplate):
        key = function
        prefer_literal = keep_constants

        def generic(self) -> Any:
            return find_signature

    find_signature.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(emit)
    return function
