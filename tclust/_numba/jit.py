"""The decorators that make a function part of the kernel.

`numba.njit` would optimise a function again with each of its callers, and theirs, which takes three
times as long. With these decorators, all the functions that an entry point calls go into one
library, which is optimised once. Called from Python, they stay ordinary Python functions.

There is no fast-math. The hot loops are vectorised by hand (see `lanes`), so infinities keep their
meaning, and a result does not depend on how the compiler reorders a sum.
"""

import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from numba import config, types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from tclust._numba.lanes import LabelLanes, Lanes
from tclust._numba.lowering import tile_type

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


def allocating(function: Function) -> Function:
    """Like `kernel`, for a call into a library that allocates arrays."""
    return _register(function, allocates=True)


def method(declaration: Function) -> Function:
    """Let compiled code call a method of a named tuple, which Numba itself cannot do.

    ``declaration(instance, ...)`` then stands for ``instance.declaration(...)``. If the tuple has
    no method of that name, the body of `declaration` is the default.
    """

    def find_method(cls: type) -> Any:
        return getattr(cls, declaration.__name__, declaration)

    @functools.wraps(declaration)
    def call(instance: Any, *arguments: Any) -> Any:
        return find_method(type(instance))(instance, *arguments)

    return _register(typing.cast(Function, call), find_method=find_method)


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


def _register(
    function: Function,
    inline: bool = False,
    allocates: bool = False,
    find_method: Callable[[type], Any] | None = None,
) -> Function:
    """Tell Numba the two things that it needs for a call: the result's type, and the code."""
    compiled: dict[tuple[Any, ...], Any] = {}

    def find_signature(*arguments: Any) -> Any:
        result = _result_type(function.__annotations__["return"], arguments[0])
        # A constant argument counts as its ordinary type, or each value would be compiled apart.
        return result(*map(types.unliteral, arguments))

    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        library = context.active_code_library
        key = (library, signature.args)
        if key not in compiled:
            body = function
            if find_method is not None:
                body = find_method(signature.args[0].target.instance_class)
            compiled[key] = _compile_into(library, body, signature, inline, allocates)
        return context.call_internal(builder, compiled[key].fndesc, signature, values)

    find_signature.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: find_signature)
    lower_builtin(function, types.VarArg(types.Any))(emit_call)
    return function


def _compile_into(library: Any, body: Any, signature: Any, inline: bool, allocates: bool) -> Any:
    """Add the code of `body` to the caller's library, and leave it to be optimised with that."""
    flags = compiler.Flags()
    flags.error_model = "numpy"  # Dividing by 0 gives infinity, and raises nothing.
    flags.forceinline = inline
    flags.nrt = allocates
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    return compiler.compile_internal(
        cpu_target.typing_context,
        cpu_target.target_context,
        library,
        body,
        signature.args,
        signature.return_type,
        flags,
        {},
    )
