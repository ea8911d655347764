"""Sixteen floats at a time, for kernels.

LLVM's own vectoriser leaves rows as short as ours to its scalar tail, and will not vectorise an argmin.
These operations name the vectors outright; LLVM maps them to whatever width the processor has.
Loads and stores are unchecked, so every array they touch has rows padded to a multiple of `WIDTH`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """A scalar operand stands for the same value in every lane."""
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, lanes.dtype)
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * WIDTH)


def _address(context: Any, builder: Any, row_type: Any, row: Any, start: Any) -> Any:
    data = context.make_array(row_type)(context, builder, row).data
    return builder.bitcast(
        builder.gep(data, [start]), context.get_value_type(Lanes(row_type.dtype)).as_pointer()
    )


def _is_row(row: Any) -> bool:
    return isinstance(row, types.Array) and row.ndim == 1 and row.layout == "C"


@intrinsic
def _load(_: Any, row: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, *values), align=4)

    return (Lanes(row.dtype)(row, types.intp), emit) if _is_row(row) else None


@intrinsic
def _store(_: Any, row: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, row, *values[:2]), align=4)

    return (types.void(row, types.intp, Lanes(row.dtype)), emit) if _is_row(row) else None


@intrinsic
def _filled(_: Any, like: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], value, signature.return_type)

    return Lanes(like.dtype)(like, value), emit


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


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any], Any]:
    @intrinsic
    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = values[0]
            for half in (8, 4, 2, 1):
                vector = combine(
                    builder, vector, _shuffle(builder, vector, [lane ^ half for lane in range(WIDTH)])
                )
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

load: Callable[[Any, int], Any] = _load  # (row, start)
store: Callable[[Any, int, Any], None] = _store  # (row, start, lanes)
filled: Callable[[Any, Any], Any] = _filled  # (an array of the wanted type, value)
where_less: Callable[[Any, Any, Any, Any], Any] = _where_less  # (left, right, if_less, otherwise)
lowest = _reduction(lambda builder, a, b: _pick(builder, a, b, a, b))
summed = _reduction(lambda builder, a, b: builder.fadd(a, b))
