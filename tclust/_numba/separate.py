"""Parts of the kernel that are compiled separately, when they are first called.

So a first fit waits only for the code that it runs, and all cluster models share one search. A call
to such a part goes through a *slot*, which holds the part's address. While that is still 0, the
caller hands a description of the call to `_resolve`, which compiles the part or loads it.
"""

import ctypes
import functools
import pickle
import threading
import typing
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from tclust._numba.cache import EntryPoint, Part, compile_cached, load_part
from tclust._numba.jit import Function, define_call
from tclust._numba.references import Reference

_INT64 = ir.IntType(64)
_RESOLVE = "tclust_resolve"  # the name by which compiled code knows `_resolve`
_NO_CLASS = -1

# A `Handle` holds the number of its tuple's class, a slot for each method, and then the tuple.
_MOST_METHODS = 3
_TUPLE_START = 1 + _MOST_METHODS


class _Call(NamedTuple):
    """What is called, with which types. A method lacks the type of its first argument."""

    name: str
    signature: Any
    is_method: bool


_functions: dict[str, tuple[Callable[..., Any], bool]] = {}  # by name, and whether each allocates
_methods: list[str] = []
_tuple_types: list[Any] = []  # Numba's type of each class that has had a handle
_failure = threading.local()
_lock = threading.RLock()


def separate(function: Function, *, allocates: bool = False, constants: bool = False) -> Function:
    """Like `kernel`, for a part that few fits need, or that several cluster models share.

    With `constants`, it is compiled once for each constant that it is called with.
    """
    name = _register(function, allocates)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = ir.GlobalVariable(builder.module, _INT64, builder.module.get_unique_name("slot"))
        slot.linkage = "internal"
        slot.initializer = _INT64(0)
        call = _Call(name, signature, is_method=False)
        return _emit_call(context, builder, call, slot, _INT64(_NO_CLASS), values)

    return define_call(function, emit, keep_constants=constants)


def allocating(function: Function) -> Function:
    """Like `separate`, for a call into a library that allocates arrays."""
    return separate(function, allocates=True)


class Handle(np.ndarray):
    """A named tuple with methods, as an array of one type whatever the tuple's class is."""

    instance: Any  # This also keeps the tuple's arrays alive.


def make_handle(instance: Any) -> Handle:
    """Wrap a named tuple, so that compiled code can call its methods. See `method`."""
    number, length, copy_into = _describe_class(type(instance), instance)
    handle = np.zeros(length, np.int64).view(Handle)
    handle.instance = instance
    handle[0] = number
    copy_into(instance, handle)
    return handle


def method(declaration: Function) -> Function:
    """Make ``declaration(handle, ...)`` call the method of that name of the handle's tuple.

    If the tuple has no such method, the body of `declaration` is the default.
    """
    name = _register(declaration, allocates=False)
    _methods.append(name)
    position = len(_methods)
    assert position <= _MOST_METHODS

    @functools.wraps(declaration)
    def call_in_python(handle: Handle, *arguments: Any) -> Any:
        found = getattr(type(handle.instance), declaration.__name__, declaration)
        return found(handle.instance, *arguments)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = context.make_array(signature.args[0])(context, builder, values[0]).data
        instance = builder.bitcast(builder.gep(words, [_INT64(_TUPLE_START)]), cgutils.voidptr_t)
        call = _Call(name, signature.replace(args=(types.voidptr, *signature.args[1:])), True)
        slot = builder.gep(words, [_INT64(position)])
        return _emit_call(
            context, builder, call, slot, builder.load(words), [instance, *values[1:]]
        )

    return define_call(typing.cast(Function, call_in_python), emit)


def explaining_parts(entry_point: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an entry point, so that it raises the very error with which a part failed to compile."""

    def call(*arguments: Any) -> Any:
        try:
            return entry_point(*arguments)
        except RuntimeError as error:
            raise vars(_failure).pop("error", error) from None

    return call


def load_all_parts(entry_point: Callable[..., Any], handle: Handle) -> None:
    """Compile or load every part that an entry point can reach, with that handle's methods."""
    if isinstance(entry_point, EntryPoint):  # It is a plain function if the JIT is off.
        _load_parts(entry_point.deferred_calls, int(handle[0]))


def _load_parts(descriptions: Iterable[bytes], class_number: int) -> None:
    for description in descriptions:
        _load_parts(_load(description, class_number).deferred_calls, class_number)


def _register(function: Callable[..., Any], allocates: bool) -> str:
    name = f"{function.__module__}.{function.__name__}"
    _functions[name] = (function, allocates)
    return name


def _emit_call(
    context: Any, builder: Any, call: _Call, slot: Any, class_number: Any, values: Any
) -> Any:
    """Emit: fill the slot if it is empty, and call the address in it."""
    description = pickle.dumps(call)
    context.active_code_library.deferred_calls.append(description)

    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        prototype = ir.FunctionType(_INT64, [cgutils.voidptr_t, _INT64, _INT64])
        resolve = cgutils.get_or_insert_function(builder.module, prototype, _RESOLVE)
        content = cgutils.make_bytearray(description)
        text = cgutils.global_constant(builder, builder.module.get_unique_name("call"), content)
        arguments = [
            builder.bitcast(text, cgutils.voidptr_t),
            _INT64(len(description)),
            class_number,
        ]
        address = builder.call(resolve, arguments)
        with builder.if_then(cgutils.is_null(builder, address)):
            context.call_conv.return_user_exc(builder, RuntimeError, (f"{call.name} failed",))
        builder.store(address, slot)

    result, kinds = call.signature.return_type, call.signature.args
    pointer_type = context.call_conv.get_function_type(result, kinds).as_pointer()
    function = builder.inttoptr(builder.load(slot), pointer_type)
    status, value = context.call_conv.call_function(builder, function, result, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return value


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
def _resolve(description: int, length: int, class_number: int) -> int:
    """Return a part's address to compiled code, or 0. No exception can pass through that code."""
    try:
        return _load(ctypes.string_at(description, length), class_number).address
    except BaseException as error:
        _failure.error = error
        return 0


llvmlite.binding.add_symbol(_RESOLVE, ctypes.cast(_resolve, ctypes.c_void_p).value)


@functools.cache
def _load(description: bytes, class_number: int) -> Part:
    name, signature, is_method = pickle.loads(description)
    function, allocates = _functions[name]
    if is_method:
        kind = _tuple_types[class_number]
        function = getattr(kind.instance_class, function.__name__, function)
        signature = signature.replace(args=(Reference(kind), *signature.args[1:]))
    with _lock:
        return load_part(function, signature, allocates)


_classes: dict[type, tuple[int, int, Callable[..., None]]] = {}


def _describe_class(cls: type, example: Any) -> tuple[int, int, Callable[..., None]]:
    """Return a class's number, the length of its handles, and what copies a tuple into one."""
    with _lock:
        if cls not in _classes:
            kind = numba.typeof(example)
            context = cpu_target.target_context
            n_bytes = context.get_abi_sizeof(context.get_value_type(kind))
            length = _TUPLE_START + n_bytes // 8 + 1
            examples = (example, np.zeros(length, np.int64))
            copy_into = compile_cached(_copy_into, examples, cls.__name__, allocates=False)
            _classes[cls] = (len(_tuple_types), length, copy_into)
            _tuple_types.append(kind)
    return _classes[cls]


def _copy_into(instance: Any, handle: Handle) -> None:
    _store_tuple(instance, handle)


def _store_tuple(instance: Any, handle: Handle) -> None:
    """Copy a tuple's numbers, and the addresses of its arrays. Python has `Handle.instance`."""


def _emit_store_tuple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = context.make_array(signature.args[1])(context, builder, values[1]).data
    start = builder.gep(words, [_INT64(_TUPLE_START)])
    builder.store(values[0], builder.bitcast(start, values[0].type.as_pointer()))
    return context.get_dummy_value()


define_call(_store_tuple, _emit_store_tuple)
