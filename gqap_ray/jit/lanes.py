"""Sixteen or eight floats at a time, for kernels.

LLVM's own vectoriser leaves rows as short as ours to its scalar tail, and will not vectorise an argmin.
These operations name the vectors outright; LLVM maps them to whatever width the processor has.
Loads and stores are unchecked, so every array they touch has rows padded to a multiple of their width.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH, NARROW = 16, 8


def padded(length: int, width: int = WIDTH) -> int:
    return -(-length // width) * width


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indexes = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, indexes)


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """A scalar operand stands for the same value in every lane."""
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, lanes.dtype)
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * lanes.width)


def _address(context: Any, builder: Any, row_type: Any, row: Any, start: Any, lanes: Lanes) -> Any:
    data = context.make_array(row_type)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(lanes).as_pointer())


def _is_row(row: Any) -> bool:
    return isinstance(row, types.Array) and row.ndim == 1 and row.layout == "C"


def _loader(width: int) -> Callable[[Any, int], Any]:
    @intrinsic
    def read(_: Any, row: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _address(context, builder, row, values[0], values[1], signature.return_type)
            return builder.load(address, align=4)

        return (Lanes(row.dtype, width)(row, types.intp), emit) if _is_row(row) else None

    return read


@intrinsic
def _store(_: Any, row: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, row, values[0], values[1], lanes), align=4)

    return (types.void(row, types.intp, Lanes(row.dtype, lanes.width)), emit) if _is_row(row) else None


def _filler(width: int) -> Callable[[Any, Any], Any]:
    @intrinsic
    def fill(_: Any, like: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _spread(context, builder, values[1], value, signature.return_type)

        return Lanes(like.dtype, width)(like, value), emit

    return fill


def _lanewise(build: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    lanes = next(operand for operand in operands if isinstance(operand, Lanes))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, operands, strict=True)
        return build(builder, *(_spread(context, builder, value, given, lanes) for value, given in pairs))

    return lanes(*operands), emit


def _pick(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)


@intrinsic
def _where_less(_: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return _lanewise(_pick, (left, right, if_less, otherwise))


@intrinsic
def _any_less(_: Any, lanes: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        less = builder.fcmp_ordered("<", values[0], _spread(context, builder, values[1], limit, lanes))
        bits = ir.IntType(lanes.width)
        return builder.icmp_unsigned("!=", builder.bitcast(less, bits), bits(0))

    return types.boolean(lanes, limit), emit


def _fuse(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return builder.fadd(builder.fmul(left, right, flags=["contract"]), addend, flags=["contract"])


@intrinsic
def _fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return _lanewise(_fuse, (left, right, addend))


def _series(builder: Any, at: Any, coefficients: tuple[float, ...]) -> Any:
    total = ir.Constant(at.type, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = _fuse(builder, total, at, ir.Constant(at.type, coefficient))
    return total


def _power(builder: Any, exponent: Any) -> Any:
    """Adding 1.5·2²³ leaves the nearest whole number in a float32's low bits."""
    words, shift = ir.VectorType(ir.IntType(32), exponent.type.count), ir.Constant(exponent.type, 1.5 * 2**23)
    least = ir.Constant(exponent.type, -40.0)  # far from the subnormal numbers, which are slow
    exponent = _pick(builder, least, exponent, exponent, least)
    shifted = builder.fadd(exponent, shift)
    rest = _series(builder, builder.fsub(exponent, builder.fsub(shifted, shift)), (1.0, 0.7029, 0.2399))
    whole = builder.shl(builder.bitcast(shifted, words), ir.Constant(words, 23))
    return builder.bitcast(builder.add(builder.bitcast(rest, words), whole), exponent.type)


def _logarithm(builder: Any, value: Any) -> Any:
    words = ir.VectorType(ir.IntType(32), value.type.count)
    bits = builder.bitcast(value, words)
    whole = builder.sub(builder.lshr(bits, ir.Constant(words, 23)), ir.Constant(words, 127))
    mantissa = builder.or_(builder.and_(bits, ir.Constant(words, 2**23 - 1)), ir.Constant(words, 127 << 23))
    rest = builder.fsub(builder.bitcast(mantissa, value.type), ir.Constant(value.type, 1.0))
    return builder.fadd(
        builder.sitofp(whole, value.type), _series(builder, rest, (0.0, 1.4235, -0.5878, 0.1643))
    )


@intrinsic
def _exp2(_: Any, lanes: Any) -> Any:
    return _lanewise(_power, (lanes,))


@intrinsic
def _log2(_: Any, lanes: Any) -> Any:
    return _lanewise(_logarithm, (lanes,))


@intrinsic
def _widened(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], context.get_value_type(signature.return_type))

    return Lanes(types.float64, lanes.width)(lanes), emit


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any], Any]:
    @intrinsic
    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = values[0]
            for half in (half for half in (8, 4, 2, 1) if half < lanes.width):
                order = [lane ^ half for lane in range(lanes.width)]
                vector = combine(builder, vector, _shuffle(builder, vector, order))
            return builder.extract_element(vector, cgutils.int32_t(0))

        return lanes.dtype(lanes), emit

    return reduce


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), (left, right))

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares signatures)
        if isinstance(left, Lanes) or isinstance(right, Lanes):
            return lambda left, right: apply(left, right)

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load, load_narrow = _loader(WIDTH), _loader(NARROW)  # (row, start)
store: Callable[[Any, int, Any], None] = _store  # (row, start, lanes)
filled, filled_narrow = _filler(WIDTH), _filler(NARROW)  # (an array of the wanted type, value)
fused: Callable[[Any, Any, Any], Any] = _fused  # left × right + addend
widened: Callable[[Any], Any] = _widened  # float32 to float64
# Of float32 lanes, to about 0.2%. An exponent must not be positive.
exp2: Callable[[Any], Any] = _exp2
log2: Callable[[Any], Any] = _log2
where_less: Callable[[Any, Any, Any, Any], Any] = _where_less  # (left, right, if_less, otherwise)
any_less: Callable[[Any, Any], bool] = _any_less  # (lanes, limit)
lowest = _reduction(lambda builder, a, b: _pick(builder, a, b, a, b))
summed = _reduction(lambda builder, a, b: builder.fadd(a, b))
