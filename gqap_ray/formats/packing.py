"""Bin packing and vector packing. Each bin that is used costs 1.

bpp      n; the capacity; n sizes (BPPLIB)
csp      the number of item types; the capacity; for each, a size and how many there are (BPPLIB)
vbp      d; d capacities; the number of item types; for each, d sizes and how many there are (VPSolver)
binpack  a count of instances; for each, a name, `capacity n best` and n sizes (OR-Library)
"""

import math

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import MAX_INSTANCES, Numbers
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS, check_size

LAYOUTS = ("bpp", "csp", "vbp", "binpack")
MOST_DIMENSIONS = 1000
SPARE = 1.25  # times the agents that first fit needs, so that a worse method's answer can be stated too


def agents_for(needed: int, jobs: int) -> int:
    """The files leave their number open. It is part of the fingerprint, so this rule must stay."""
    return min(math.ceil(SPARE * needed), jobs, MAX_AGENTS)


def read(numbers: Numbers, layout: str, agents: int | None = None) -> list[Instance]:
    if layout == "binpack":
        several = numbers.line_lengths[0] == 1
        found = [
            _or_library(numbers) for _ in range(numbers.count("instances", MAX_INSTANCES) if several else 1)
        ]
        numbers.finish()
        return [_packing(sizes, capacities, agents, best) for sizes, capacities, best in found]
    if layout == "bpp":
        n = numbers.count("items", MAX_JOBS)
        capacities, sizes = numbers.table("capacities", 1), numbers.table("weights", n)[None]
        numbers.finish()
        return [_packing(sizes, capacities, agents)]
    if layout == "csp":
        kinds, capacities = numbers.count("item types", MAX_JOBS), numbers.table("capacities", 1)
    else:
        capacities = numbers.table("capacities", numbers.count("dimensions", MOST_DIMENSIONS), wraps=False)
        kinds = numbers.count("item types", MAX_JOBS)
    first, role = numbers.position, "weights" if layout == "csp" else "sizes"
    sizes, (counts,) = numbers.columns("item types", kinds, False, **{role: len(capacities), "counts": 1})
    numbers.finish()
    for kind in np.flatnonzero((counts < 0) | (counts % 1 != 0))[:1]:
        line = numbers.line_of(first + kind * (len(capacities) + 1))
        raise InputError(f"line {line}: {counts[kind]:g} is not a number of items")
    check_size(1, int(counts.sum()))
    sizes = np.repeat(sizes, counts.astype(np.int64), axis=1)
    if (sizes < 0).any():
        numbers.notes.remark("an item of negative size is pinned to a bin that has that much more room")
    return [_packing(sizes, capacities, agents)]


def _or_library(numbers: Numbers) -> tuple[Table, Vector, float | None]:
    if not numbers.take_name():
        raise InputError(f"line {numbers.line_of(numbers.position)}: the name of an instance must come first")
    capacity, n, best = (
        numbers.single("capacities"),
        numbers.count("items", MAX_JOBS),
        numbers.single("best value"),
    )
    return numbers.table("weights", n)[None], np.array([capacity]), best or None


def _packing(sizes: Table, capacities: Vector, agents: int | None, best: float | None = None) -> Instance:
    # Weights cannot be negative; but the bins are alike, so one such item may as well be in the first.
    givers = np.flatnonzero((sizes < 0).any(axis=0))
    if len(givers) > 1:
        raise InputError(f"{len(givers)} items have a negative size, but only one such item can be stated")
    gifts, sizes = np.maximum(-sizes[:, givers], 0), np.maximum(sizes, 0)
    m = agents or agents_for(_first_fit_bins(sizes, capacities) + len(givers), sizes.shape[1])
    rooms = np.repeat(capacities[:, None], m, axis=1)
    rooms[:, : len(givers)] += gifts
    further = {f"dimension {at + 1}": (sizes[at], rooms[at]) for at in range(1, len(sizes))}
    pinned = dict.fromkeys(givers.tolist(), 0)
    return Instance(
        None, sizes[0], rooms[0], resources=further, opening_costs=1, pinned=pinned, best_known=best
    )


def _first_fit_bins(sizes: Table, capacities: Vector) -> int:
    """Largest items first. The count stops at the most agents that there may be."""
    room, bins = np.repeat(capacities[:, None], MAX_AGENTS + 1, axis=1), 1
    shares = sizes / np.where(capacities > 0, capacities, 1)[:, None]
    for size in sizes.T[np.argsort(-shares.max(axis=0), kind="stable")]:
        fitting = (room[:, : bins + 1] >= size[:, None]).all(axis=0)
        chosen = int(fitting.argmax())
        room[:, chosen] -= size * fitting[chosen]
        if (bins := max(bins, chosen + 1)) == MAX_AGENTS:
            break
    return bins
