"""What our arrays hold, and the checks that a user's numbers pass on their way into one."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gqap_ray.errors import InputError

Assignment = NDArray[np.int64]  # the agent of each job; in a partial one, -1 is nowhere
Indexes = NDArray[np.int64]  # some jobs, agents or positions
Mask = NDArray[np.bool_]
Table = NDArray[np.floating[Any]]  # two or more axes, as in agents × jobs
Vector = NDArray[np.floating[Any]]  # one number for each agent, job or variable

MAX_MAGNITUDE = 1e18
EXACT_INTEGERS = 2**53
ROUNDING = 1e-14  # more than float64 loses in a few steps, as a share of the numbers involved
# An infinite cost forbids its pair, and an infinite capacity is no limit.
_MAY_BE_INFINITE = ("costs", "capacities")


def is_whole(table: Table) -> bool:
    # Row by row, to keep a large flow table from being copied.
    return all((row == np.rint(row)).all() for row in np.atleast_2d(table))


def magnitude(table: Table) -> float:
    return float(max(table.max(), -table.min()))


def as_floats(name: str, values: Any) -> tuple[Table, Mask | None]:
    """A float64 copy, and the entries that were masked, if any. Those hold zero."""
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
    fault = first_fault(name, table)
    if masked is not None and masked.any():
        fault = int(masked.argmax()), "is masked, which has a meaning only for a cost; fill it in"
    if fault:
        place = [int(index) for index in np.unravel_index(fault[0], table.shape)]
        raise InputError(f"{name}{place} {fault[1]}")


def first_fault(name: str, table: Table) -> tuple[int, str] | None:
    """The flat index of the first value that this table may not hold, and why."""
    lowest = 0.0 if name in ("weights", "capacities") else -MAX_MAGNITUDE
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
