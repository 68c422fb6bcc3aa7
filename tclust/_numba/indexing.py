"""Make ``array[i, j]`` a plain load or store in the kernel.

Numba tests every index for being negative, which slows the hot loops. So the kernel's arrays get a
type of their own, which has no such test. A negative index is therefore a bug there.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

_INT64 = ir.IntType(64)


class UncheckedArray(types.Array):
    """Numba's type for a C-contiguous array whose indices are never negative."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"unchecked array({dtype}, {ndim}d)")

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        """Numba calls this for the type of a slice, which should be unchecked too."""
        return unchecked(super().copy(*args, **kwargs))


register_model(UncheckedArray)(models.ArrayModel)


def unchecked(kind: Any) -> Any:
    """Return the unchecked type for that of a C-contiguous array, and any other type as it is."""
    if isinstance(kind, types.Array) and kind.layout == "C":
        return UncheckedArray(kind.dtype, kind.ndim)
    return kind


def fields_scope(module: Any) -> Any:
    """LLVM's name for the memory of the named tuples that `references` passes by address.

    No store into an array changes a tuple. Told so, LLVM reads a field once, outside the loop.
    """
    domain = module.add_metadata(["tclust"])
    return module.add_metadata([module.add_metadata(["tclust.fields", domain])])


def emit_address(
    context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any], width: int = 1
) -> Any:
    """Emit the address of ``array[*index]``. `values` has the array and then the indices.

    With a `width` above 1, the array has one more axis of that length.
    """
    array_kind, *index_kinds = kinds
    n_axes = len(index_kinds) if width == 1 else len(index_kinds) + 1
    if array_kind.layout != "C" or array_kind.ndim != n_axes:
        raise TypeError(f"cannot address {array_kind} with {len(index_kinds)} indices")

    # This is emitted for every index in the kernel, so each instruction adds to the compiler's
    # work.
    array = values[0]
    model = context.data_model_manager[array_kind]
    offset = context.cast(builder, values[1], index_kinds[0], types.int64)
    for axis in range(1, len(index_kinds)):
        length = builder.extract_value(array, [model.get_field_position("shape"), axis])
        position = context.cast(builder, values[1 + axis], index_kinds[axis], types.int64)
        offset = builder.add(builder.mul(offset, length), position)
    if width > 1:
        offset = builder.mul(offset, _INT64(width))
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)


def emit_store(builder: Any, value: Any, address: Any, dtype: Any) -> None:
    """Emit the store of a number or a vector into an array of that `dtype`."""
    store = builder.store(value, address, align=dtype.bitwidth // 8)
    store.set_metadata("noalias", fields_scope(builder.module))


def _element_address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Emit the address for an array and its index, which is an integer or a tuple of them."""
    if isinstance(kinds[1], types.BaseTuple):
        kinds = [kinds[0], *kinds[1]]
        values = [values[0], *cgutils.unpack_tuple(builder, values[1])]
    return emit_address(context, builder, kinds, values)


@lower_builtin(operator.getitem, UncheckedArray, types.Integer)
@lower_builtin(operator.getitem, UncheckedArray, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_kind, index_kind = signature.args
    if isinstance(signature.return_type, types.Array):
        # Fewer indices than axes give a view, which Numba can make as for any array.
        ordinary = types.Array(array_kind.dtype, array_kind.ndim, "C")
        get_view = context.get_function(
            operator.getitem, signature.replace(args=(ordinary, index_kind))
        )
        return get_view(builder, values)
    return builder.load(_element_address(context, builder, signature.args, values))


@lower_builtin(operator.setitem, UncheckedArray, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_kind, _, value_kind = signature.args
    address = _element_address(context, builder, signature.args[:2], values[:2])
    value = context.cast(builder, values[2], value_kind, array_kind.dtype)
    emit_store(builder, value, address, array_kind.dtype)
    return context.get_dummy_value()
