"""Teach Numba the vectors of `lanes`. *Lowering* is Numba's word for writing LLVM code.

Each operation needs a typing rule, which maps the arguments' types to the result's, and an emitter,
``emit(context, builder, signature, values)``, which writes its code. They are paired at the end.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tclust._numba import lanes
from tclust._numba.indexing import emit_address, emit_store

_BIT = ir.IntType(1)
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)

Emitter = Callable[[Any, Any, Any, Any], Any]
Instruction = Callable[..., Any]  # takes the builder, and then vectors


# Types


class Vector(types.Type):
    """Numba's type for `width` numbers, or for as many truth values."""

    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width = width
        self.element = element
        super().__init__(name=f"{element}x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def tile_type(array: Any, element: Any = None) -> Vector:
    """The type of one tile of that type of array, or of as many of another `element`."""
    stored = getattr(array, "dtype", types.float64)
    width = 2 * lanes.TILE if stored == types.float32 else lanes.TILE
    return Vector(width, element or stored)


def _number_type(*operands: Any) -> Vector | None:
    """The type of the numbers in an operation, or None if the operands do not go together."""
    vectors = {kind for kind in operands if isinstance(kind, Vector)}
    numbers = {kind for kind in vectors if kind.element != types.boolean}
    if not numbers:  # As in where(mask, 1.0, 0.0).
        numbers = {Vector(kind.width) for kind in vectors}
    return numbers.pop() if len(numbers) == 1 else None


def _mask_type(*operands: Any) -> Vector | None:
    """The type of a comparison's result."""
    numbers = _number_type(*operands)
    return None if numbers is None else Vector(numbers.width, types.boolean)


def _always(result: Any) -> Callable[..., Any]:
    """A typing rule that has the same result for any arguments."""
    # Numba would hand *args to the emitter as one tuple, so the arguments are spelled out.
    return lambda a, b=None, c=None, d=None, e=None, f=None: result


# Arithmetic


def _shuffle(builder: Any, vector: Any, picks: Sequence[int]) -> Any:
    """A new vector of the lanes `picks`."""
    order = ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))
    return builder.shuffle_vector(vector, vector, order)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, like: Any) -> Any:
    """`value` itself if it is a vector, or else a vector of type `like` that is filled with it."""
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, like.element)
    blank = ir.Constant(context.get_value_type(like), ir.Undefined)
    in_first_lane = builder.insert_element(blank, number, _INT32(0))
    return _shuffle(builder, in_first_lane, [0] * like.width)


def _emit_filled(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A vector that has the last argument in every lane."""
    return _broadcast(context, builder, values[-1], signature.args[-1], signature.return_type)


def _lane_by_lane(instruction: Instruction) -> Emitter:
    """Apply `instruction` to the arguments, of which some may be single numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = _number_type(*signature.args)
        vectors = []
        for value, kind in zip(values, signature.args, strict=True):
            vectors.append(_broadcast(context, builder, value, kind, like))
        return instruction(builder, *vectors)

    return emit


def _across_lanes(instruction: Instruction) -> Emitter:
    """Combine the two halves of a vector by `instruction`, until one number is left."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while vector.type.count > 1:
            half = vector.type.count // 2
            low = _shuffle(builder, vector, range(half))
            high = _shuffle(builder, vector, range(half, 2 * half))
            vector = instruction(builder, low, high)
        return builder.extract_element(vector, _INT32(0))

    return emit


def _llvm_function(name: str) -> Instruction:
    """Call one of LLVM's own functions, such as ``llvm.sqrt``."""

    def instruction(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        prototype = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, prototype, full_name)
        return builder.call(function, operands)

    return instruction


def _comparison(symbol: str) -> Instruction:
    def instruction(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return builder.icmp_signed(symbol, a, b)
        return builder.fcmp_ordered(symbol, a, b)

    return instruction


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


# Memory


def _vector_address(context: Any, builder: Any, kinds: Any, values: Any, width: int) -> Any:
    """The address of the vector ``array[*index, :]``. `values` has the array and the indices."""
    address = emit_address(context, builder, kinds, values, width)
    vector = context.get_value_type(Vector(width, kinds[0].dtype))
    return builder.bitcast(address, vector.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = signature.return_type
    address = _vector_address(context, builder, signature.args, values, vector.width)
    return builder.load(address, align=signature.args[0].dtype.bitwidth // 8)


def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, array = signature.args[:2]
    value = values[0]
    if vector.element != array.dtype:  # Single precision may go into an array of doubles.
        value = builder.fpext(value, context.get_value_type(Vector(vector.width, array.dtype)))
    address = _vector_address(context, builder, signature.args[1:], values[1:], vector.width)
    emit_store(builder, value, address, array.dtype)
    return context.get_dummy_value()


def _emit_prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = emit_address(context, builder, signature.args, values)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    # LLVM's codes for: to be read, into the second-level cache, as data.
    hints = [_INT32(0), _INT32(2), _INT32(1)]
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *hints])
    return context.get_dummy_value()


# Bits


def _emit_to_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    packed = builder.bitcast(values[0], ir.IntType(signature.args[0].width))
    return builder.zext(packed, _INT64)


def _emit_lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    never_zero = _BIT(1)
    return builder.cttz(values[0], never_zero)


def _emit_count_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ctpop(values[0])


# Registration


def _define(function: Any, typing_rule: Callable[..., Any], emit: Emitter) -> None:
    type_callable(function)(lambda context: typing_rule)
    lower_builtin(function, types.VarArg(types.Any))(emit)


def _define_operator(function: Any, result: Callable[..., Any], instruction: Instruction) -> None:
    type_callable(function)(lambda context: lambda a, b: result(a, b))
    for operands in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(function, *operands)(_lane_by_lane(instruction))


_define(lanes.load_tile, lambda array, a, b=None, c=None: tile_type(array), _emit_load)
_define(lanes.load_quad, _always(Vector(lanes.QUAD)), _emit_load)
_define(lanes.store, _always(types.none), _emit_store)
_define(lanes.prefetch, _always(types.none), _emit_prefetch)

_define(lanes.tile_of, _always(Vector(lanes.TILE)), _emit_filled)
_define(lanes.quad_of, _always(Vector(lanes.QUAD)), _emit_filled)
_define(lanes.tile_like, lambda array, value: tile_type(array), _emit_filled)
_define(lanes.labels_like, lambda array, value: tile_type(array, types.int32), _emit_filled)

for _function in lanes.sqrt, lanes.exp, lanes.log, lanes.fabs:
    _define(_function, lambda a: a, _lane_by_lane(_llvm_function(_function.__name__)))
_define(lanes.fma, lambda a, b, c: _number_type(a, b, c), _lane_by_lane(_llvm_function("fmuladd")))
_define(lanes.where, lambda a, b, c: _number_type(a, b, c), _lane_by_lane(ir.IRBuilder.select))
_define(lanes.minimum, lambda a, b: _number_type(a, b), _lane_by_lane(_lesser))
_define(lanes.maximum, lambda a, b: _number_type(a, b), _lane_by_lane(_greater))
_define(lanes.sum_lanes, _always(types.float64), _across_lanes(ir.IRBuilder.fadd))
_define(lanes.min_lane, _always(types.float64), _across_lanes(_lesser))

_define(lanes.to_bits, _always(types.int64), _emit_to_bits)
_define(lanes.lowest_bit, _always(types.int64), _emit_lowest_bit)
_define(lanes.count_bits, _always(types.int64), _emit_count_bits)

_define_operator(operator.add, _number_type, ir.IRBuilder.fadd)
_define_operator(operator.sub, _number_type, ir.IRBuilder.fsub)
_define_operator(operator.mul, _number_type, ir.IRBuilder.fmul)
_define_operator(operator.truediv, _number_type, ir.IRBuilder.fdiv)
_define_operator(operator.and_, _mask_type, ir.IRBuilder.and_)
_define_operator(operator.lt, _mask_type, _comparison("<"))
_define_operator(operator.le, _mask_type, _comparison("<="))
_define_operator(operator.gt, _mask_type, _comparison(">"))
_define_operator(operator.ne, _mask_type, _comparison("!="))
