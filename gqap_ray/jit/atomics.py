"""For kernels whose threads share arrays: atomic operations on an integer in one, and arrays kept apart."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LINE = 16  # numbers of eight bytes in two cache lines, which a processor fetches together


def apart(array: Any) -> Any:
    """A copy for one thread to write to. It shares no cache line with anything else."""
    margin = 8 * LINE // array.itemsize
    copy = np.empty(array.size + 2 * margin, array.dtype)[margin:-margin].reshape(array.shape)
    copy[:] = array
    return copy


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _observed(_: Any, row: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load_atomic(address, "monotonic", row.dtype.bitwidth // 8)

    return row.dtype(row, types.intp), emit


@intrinsic
def _publish(_: Any, row: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store_atomic(values[2], address, "release", row.dtype.bitwidth // 8)

    return types.void(row, types.intp, row.dtype), emit


@intrinsic
def _replace_if(_: Any, row: Any, at: Any, expected: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        pair = builder.cmpxchg(address, values[2], values[3], "acquire", "monotonic")
        return builder.extract_value(pair, 0)

    return row.dtype(row, types.intp, row.dtype, row.dtype), emit


@intrinsic
def _count_up(_: Any, row: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.atomic_rmw("add", address, context.get_constant(row.dtype, 1), "monotonic")

    return row.dtype(row, types.intp), emit


@intrinsic
def _lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), emit


observed: Callable[[Any, int], int] = _observed  # (row, at): read afresh each time
publish: Callable[[Any, int, int], None] = _publish  # (row, at, value): after all that came before
# (row, at, expected, value): before all that comes after. Like `count_up`, it returns what was there.
replace_if: Callable[[Any, int, int, int], int] = _replace_if
count_up: Callable[[Any, int], int] = _count_up  # (row, at)
lowest_bit: Callable[[int], int] = _lowest_bit  # the place of it, in a word that is not zero
