"""What our arrays hold, and the checks that a user's numbers pass on their way into one."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gqap_ray.errors import InputError
from gqap_ray.problem.sizes import check_cells

Assignment = NDArray[np.int64]  # the agent of each job; in a partial one, -1 is nowhere
Indexes = NDArray[np.int64]  # some jobs, agents or positions
Numbers = NDArray[np.int32]  # as `Indexes`, but narrow, where memory traffic sets the pace
Mask = NDArray[np.bool_]
Table = NDArray[np.floating[Any]]  # two or more axes, as in agents × jobs
Vector = NDArray[np.floating[Any]]  # one number for each agent, job or variable

MAX_MAGNITUDE = 1e18
EXACT_INTEGERS = 2**53
ROUNDING = 1e-14  # more than float64 loses in a few steps, as a share of the numbers involved
# An infinite cost forbids its pair, and an infinite capacity is no limit.
_MAY_BE_INFINITE = ("costs", "capacities", "skip_costs", "overload_costs")
_NOT_NEGATIVE = ("weights", "capacities", "min_loads", "min_loads_if_open", "overload_costs", "peak_cost")


def compact(table: Table) -> Table:
    """Of a table that only repeats one row or one number, just that. It broadcasts back."""
    if not (isinstance(table, np.ndarray) and table.ndim):
        return table
    return table[tuple(slice(None) if step else slice(0, 1) for step in table.strides)]


def without_repeats(table: Table) -> Table:
    """As `compact`, however the table is held."""
    table = compact(table)
    table = table[:1] if (table == table[0]).all() else table
    return table[:, :1] if (table == table[:, :1]).all() else table


def is_whole(table: Table) -> bool:
    # In pieces, to keep a large flow table from being copied.
    table = np.atleast_2d(compact(table))
    step = max((1 << 20) // max(table.shape[1], 1), 1)
    pieces = (table[first : first + step] for first in range(0, len(table), step))
    return all((piece == np.rint(piece)).all() for piece in pieces)


def magnitude(table: Table) -> float:
    return float(max(compact(table).max(initial=0), -compact(table).min(initial=0)))


def negated(table: Table) -> Table:
    return np.broadcast_to(0.0 - compact(table), table.shape)


def row_sums(table: Table) -> Vector:
    rows = table if table.strides[0] else table[:1]
    return np.broadcast_to(rows.sum(axis=1), len(table))


def as_floats(name: str, values: Any) -> tuple[Table, Mask | None]:
    """A float64 copy, and the entries that were masked, if any. Those hold zero."""
    if type(values) is np.ndarray and values.ndim == 2 and compact(values).size < values.size:
        return np.broadcast_to(as_floats(name, compact(values))[0], values.shape), None
    if isinstance(values, np.ndarray) and values.ndim == 2:
        check_cells(name, *values.shape)
    try:
        masked_rows = isinstance(values, list | tuple) and any(np.ma.isMaskedArray(row) for row in values)
        given = np.ma.asarray(values) if masked_rows or np.ma.isMaskedArray(values) else np.asarray(values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        masked = np.ma.getmaskarray(given) if np.ma.is_masked(given) else None
        # Adding zero copies, and turns -0.0 into 0.0 so that equal data has one fingerprint.
        floats = np.add(np.ma.filled(given, 0).astype(np.float64, copy=False), 0.0, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length") from None
    return np.asarray(floats), masked


def check_values(name: str, table: Table, masked: Mask | None = None) -> None:
    table = table if masked is not None else compact(table)
    fault = first_fault(name, table)
    if masked is not None and masked.any():
        fault = int(masked.argmax()), "is masked, which has a meaning only for a cost; fill it in"
    if fault:
        place = [int(index) for index in np.unravel_index(fault[0], table.shape)]
        raise InputError(f"{name}{place} {fault[1]}")


def first_fault(name: str, table: Table) -> tuple[int, str] | None:
    """The flat index of the first value that this table may not hold, and why."""
    lowest = 0.0 if name in _NOT_NEGATIVE else -MAX_MAGNITUDE
    if table.size == 0 or (table.min() >= lowest and table.max() <= MAX_MAGNITUDE):
        return None
    valid = (table >= lowest) & (table <= MAX_MAGNITUDE)
    if name in _MAY_BE_INFINITE:
        valid |= table == np.inf
    if valid.all():
        return None
    index = int(np.argmin(valid))
    value = table.flat[index]
    if math.isnan(value):
        return index, "is NaN, not a number"
    if abs(value) > MAX_MAGNITUDE:
        return index, f"is {value:g}, past the limit of {MAX_MAGNITUDE:g} (to rule a pair out, forbid it)"
    return index, f"is {value:g}, but {name} cannot be negative"
