"""How the kernel's functions are compiled: all into one library, which is optimised once.

Left to itself, Numba optimises and generates code for a function again with each of its callers,
and theirs, which would take three times as long. Called from Python, the functions stay Python.

There is no fast-math. The hot loops are vectorised explicitly (see `lanes`), so infinities keep
their meaning and a result does not depend on how the compiler reorders a sum.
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

from tclust._numba.lanes import Labels, Lanes
from tclust._numba.lowering import tile_for

Function = TypeVar("Function", bound=Callable[..., Any])

# AVX-512's registers hold sixteen tiles, where AVX2's and NEON's hold four.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
MANY_REGISTERS = "+avx512f" in _FEATURES.split(",")

_TYPES = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}


def kernel(function: Function) -> Function:
    """Let compiled code call `function`. Its annotation gives the type of its result.

    It runs without Numba's run time, so nothing counts references and allocating is an error.
    """
    return _register(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for the body of a hot loop."""
    return _register(function, inline=True)


def allocating(function: Function) -> Function:
    """Like `kernel`, for a call into a library that allocates."""
    return _register(function, allocates=True)


def method(declaration: Function) -> Function:
    """Let compiled code call the method of this name on its first argument, a named tuple.

    A tuple without that method gets the body of `declaration`.
    """

    def find(cls: type) -> Any:
        return getattr(cls, declaration.__name__, declaration)

    @functools.wraps(declaration)
    def call(instance: Any, *arguments: Any) -> Any:
        return find(type(instance))(instance, *arguments)

    return _register(typing.cast(Function, call), find=find)


def switch(first: Callable[[Any], None], *others: Callable[[Any], None]) -> Callable[..., None]:
    """Join kernels of one argument into ``call(index, argument)``, which calls that kernel."""

    def only(index: int, argument: Any) -> None:
        first(argument)

    def choose(index: int, argument: Any) -> None:
        if index == 0:
            first(argument)
        else:
            rest(index - 1, argument)

    if not others:
        return kernel(only)
    rest = switch(*others)
    return kernel(choose)


def _numba_type(annotation: Any, first: Any) -> Any:
    """The type of a result. A tile has the precision of the function's `first` argument."""
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(part, first) for part in typing.get_args(annotation)])
    if annotation is Labels:
        return tile_for(first, types.int32)
    return tile_for(first) if annotation is Lanes else _TYPES[annotation]


def _register(
    function: Function, inline: bool = False, allocates: bool = False, find: Any = None
) -> Function:
    compiled: dict[tuple[Any, ...], Any] = {}

    def typer(*arguments: Any) -> Any:
        result = _numba_type(function.__annotations__["return"], arguments[0])
        return result(*map(types.unliteral, arguments))

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        library = context.active_code_library
        if (key := (library, signature.args)) not in compiled:
            flags = compiler.Flags()
            flags.error_model, flags.forceinline, flags.nrt = "numpy", inline, allocates
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            contexts = cpu_target.typing_context, cpu_target.target_context
            body = find(signature.args[0].target.instance_class) if find else function
            compiled[key] = compiler.compile_internal(
                *contexts, library, body, signature.args, signature.return_type, flags, {}
            )
        return context.call_internal(builder, compiled[key].fndesc, signature, values)

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function
