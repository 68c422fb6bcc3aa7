"""Teach Numba the vectors of `lanes`: a typing rule and the LLVM code for each operation."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tclust._numba import lanes
from tclust._numba.references import fields_scope

_BIT, _INT32, _INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """Numba's type for `width` numbers, or for as many truth values."""

    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width, self.element = width, element
        super().__init__(name=f"{element}x{width}")


def tile_for(array: Any, element: Any = None) -> Vector:
    """The type of a tile of an array of this type, or of as many of another `element`."""
    stored = getattr(array, "dtype", types.float64)
    return Vector(lanes.TILE * (2 if stored == types.float32 else 1), element or stored)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _define(function: Any, result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Register one of the functions of `lanes`.

    `result` maps the argument types to the result's, and ``emit(context, builder, signature,
    values)`` writes its code.
    """
    type_callable(function)(lambda context: result)
    lower_builtin(function, types.VarArg(types.Any))(emit)


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: Any) -> Any:
    """`value` itself if it is a vector, or else the number in every lane."""
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(context.get_value_type(like), ir.Undefined)
    number = context.cast(builder, value, kind, like.element)
    return _shuffle(builder, builder.insert_element(blank, number, _INT32(0)), [0] * like.width)


def _shuffle(builder: Any, vector: Any, picks: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))
    return builder.shuffle_vector(vector, vector, order)


def _numbers(*kinds: Any) -> Vector | None:
    """The type of the numbers in an operation on these types: doubles, if it has only masks."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    found = {kind for kind in vectors if kind.element != types.boolean}
    found = found or {Vector(kind.width) for kind in vectors}
    return found.pop() if len(found) == 1 else None


def _mask(*kinds: Any) -> Vector | None:
    return (numbers := _numbers(*kinds)) and Vector(numbers.width, types.boolean)


def _lanewise(instruction: Callable[..., Any]) -> Callable[..., Any]:
    """Emit ``instruction(builder, *vectors)``, with numbers among the operands spread out."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = _numbers(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return instruction(builder, *(_spread(context, builder, *pair, like) for pair in pairs))

    return emit


def _fill(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _spread(context, builder, values[-1], signature.args[-1], signature.return_type)


def _zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant_null(signature.return_type)


def _intrinsic(name: str) -> Callable[..., Any]:
    def instruction(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        prototype = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, prototype, full_name)
        return builder.call(function, operands)

    return _lanewise(instruction)


def _address(context: Any, builder: Any, kinds: Any, values: Any, width: int) -> Any:
    """The address of ``array[*index]``, for a number (`width` 0) or for a vector."""
    kind, index = kinds[0], kinds[1:]
    if kind.layout != "C" or len(index) + bool(width) != kind.ndim:
        raise TypeError(f"cannot address {kind} with {len(index)} indices")
    array = context.make_array(kind)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = _INT64(0)
    for length, value, integer in zip(shape, values[1:], index, strict=False):
        position = context.cast(builder, value, integer, types.int64)
        offset = builder.add(builder.mul(offset, length), position)
    address = builder.gep(array.data, [builder.mul(offset, _INT64(width or 1))], inbounds=True)
    vector = ir.VectorType(context.get_value_type(kind.dtype), width)
    return builder.bitcast(address, vector.as_pointer()) if width else address


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    width = getattr(signature.return_type, "width", 0)
    address = _address(context, builder, signature.args, values, width)
    return builder.load(address, align=signature.args[0].dtype.bitwidth // 8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, stored = signature.args[0], signature.args[1].dtype
    if width := getattr(kind, "width", 0):
        convert = builder.fptosi if isinstance(stored, types.Integer) else builder.fpext
        wanted = context.get_value_type(Vector(width, stored))
        value = values[0] if kind.element == stored else convert(values[0], wanted)
    else:
        value = context.cast(builder, values[0], kind, stored)
    address = _address(context, builder, signature.args[1:], values[1:], width)
    written = builder.store(value, address, align=stored.bitwidth // 8)
    written.set_metadata("noalias", fields_scope(builder.module))
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args, values, 0)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(
        function, [builder.bitcast(address, cgutils.voidptr_t), _INT32(0), _INT32(2), _INT32(1)]
    )
    return context.get_dummy_value()


def _reduction(instruction: Callable[..., Any]) -> Callable[..., Any]:
    """Emit ``instruction(builder, low half, high half)`` until one number is left."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, range(i, i + half)) for i in (0, half))
            vector = instruction(builder, low, high)
        return builder.extract_element(vector, _INT32(0))

    return emit


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.zext(builder.bitcast(values[0], ir.IntType(signature.args[0].width)), _INT64)


def _lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], _BIT(1))


def _count_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ctpop(values[0])


def _define_operator(
    function: Any, instruction: Callable[..., Any], result: Any = _numbers
) -> None:
    type_callable(function)(lambda context: lambda a, b: result(a, b))
    for operands in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(function, *operands)(_lanewise(instruction))


def _comparison(symbol: str) -> Callable[..., Any]:
    def compare(builder: Any, a: Any, b: Any) -> Any:
        whole = isinstance(a.type.element, ir.IntType)
        return (builder.icmp_signed if whole else builder.fcmp_ordered)(symbol, a, b)

    return compare


def _register() -> None:
    """Make the operations of `lanes` compilable."""
    tile, quad = Vector(lanes.TILE), Vector(lanes.QUAD)
    _define(lanes.load_tile, lambda array, a, b=None, c=None: tile_for(array), _load)
    _define(lanes.load_quad, _returning(quad), _load)
    _define(lanes.peek, lambda array, a, b=None, c=None, d=None: array.dtype, _load)
    _define(lanes.store, _returning(types.none), _store)
    _define(lanes.prefetch, _returning(types.none), _prefetch)
    _define(lanes.poke, _returning(types.none), _store)
    _define(lanes.tile_of, lambda value: tile, _fill)
    _define(lanes.tile_like, lambda array, value: tile_for(array), _fill)
    _define(lanes.labels_like, lambda array: tile_for(array, types.int32), _zeros)
    _define(lanes.quad_of, lambda value: quad, _fill)
    _define(lanes.fma, lambda a, b, c: _numbers(a, b, c), _intrinsic("fmuladd"))
    _define(lanes.where, lambda mask, a, b: _numbers(mask, a, b), _lanewise(ir.IRBuilder.select))
    for unary in lanes.sqrt, lanes.exp, lanes.log, lanes.fabs:
        _define(unary, lambda a: a, _intrinsic(unary.__name__))
    _define(lanes.total, lambda a: types.float64, _reduction(ir.IRBuilder.fadd))
    _define(lanes.least, lambda a: types.float64, _reduction(_choice("<")))
    _define(lanes.minimum, lambda a, b: _numbers(a, b), _lanewise(_choice("<")))
    _define(lanes.maximum, lambda a, b: _numbers(a, b), _lanewise(_choice(">")))
    _define(lanes.bits, lambda mask: types.int64, _bits)
    _define(lanes.lowest_bit, lambda value: types.int64, _lowest_bit)
    _define(lanes.count_bits, lambda value: types.int64, _count_bits)

    _define_operator(operator.add, ir.IRBuilder.fadd)
    _define_operator(operator.sub, ir.IRBuilder.fsub)
    _define_operator(operator.mul, ir.IRBuilder.fmul)
    _define_operator(operator.truediv, ir.IRBuilder.fdiv)
    _define_operator(operator.and_, ir.IRBuilder.and_, _mask)
    for compare, symbol in (operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"):
        _define_operator(compare, _comparison(symbol), _mask)
    _define_operator(operator.ne, _comparison("!="), _mask)


def _returning(kind: Any) -> Callable[..., Any]:
    # Numba hands a typer's *args to the lowering as one tuple, so the arguments are spelled out.
    return lambda a, b, c=None, d=None, e=None, f=None: kind


_register()
