"""Bin packing and vector packing. Each bin that is used costs 1.

bpp  n; the capacity; n sizes (BPPLIB)
vbp  d; d capacities; the number of item types; for each, d sizes and how many there are (VPSolver)
"""

import math

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import listing
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS, check_size

LAYOUTS = ("bpp", "vbp")
MOST_DIMENSIONS = 1000
SPARE = 1.25  # times the agents that first fit needs, so that a worse method's answer can be stated too


def agents_for(needed: int, jobs: int) -> int:
    """The files leave their number open. It is part of the fingerprint, so this rule must stay."""
    return min(math.ceil(SPARE * needed), jobs, MAX_AGENTS)


def count_fits(numbers: Numbers, layout: str) -> bool:
    return _count(numbers, layout) == len(numbers.values)


def lines_fit(numbers: Numbers, layout: str) -> bool:
    first, lengths = numbers.values[0], numbers.line_lengths
    if layout == "vbp":
        return lengths[:4] == [1, first, 1, first + 1]
    return lengths[:3] == [1, 1, 1] and 0.5 <= len(numbers.values) / (abs(first) + 2) <= 2


def _count(numbers: Numbers, layout: str) -> float:
    values, first = numbers.values, numbers.values[0]
    if layout == "bpp":
        return first + 2
    return first + 2 + (first + 1) * values[int(first) + 1] if 1 <= first < len(values) - 1 else 0


def read(numbers: Numbers, layout: str, agents: int | None, notes: Notes) -> Instance:
    if layout == "bpp":
        n = numbers.count("items", MAX_JOBS)
        capacities, sizes = numbers.table("capacities", 1), numbers.table("weights", n)[None]
    else:
        dimensions = numbers.count("dimensions", MOST_DIMENSIONS)
        capacities, kinds = numbers.table("capacities", dimensions), numbers.count("item types", MAX_JOBS)
        first = numbers.position
        sizes, (counts,) = numbers.columns("item types", kinds, sizes=dimensions, counts=1)
        for kind in np.flatnonzero((counts < 0) | (counts % 1 != 0))[:1]:
            line = numbers.line_of(first + kind * (dimensions + 1) + dimensions)
            raise InputError(f"line {line}: {counts[kind]:g} is not a number of items")
        check_size(1, int(counts.sum()))
        sizes = np.repeat(sizes, counts.astype(np.int64), axis=1)
    numbers.finish()
    givers = np.flatnonzero((sizes < 0).any(axis=0))
    gifts, sizes = np.maximum(-sizes[:, givers], 0), np.maximum(sizes, 0)
    m = agents or agents_for(_first_fit_bins(sizes, capacities) + len(givers), sizes.shape[1])
    if len(givers) > m:
        raise InputError(f"{len(givers)} items have a negative size, and each needs a bin of its own")
    rooms = np.repeat(capacities[:, None], m, axis=1)
    rooms[:, : len(givers)] += gifts
    if len(givers):  # weights cannot be negative; but the bins are alike, so any one may take such an item
        loss = "; packings in which two of them share a bin are missed" * (len(givers) > 1)
        notes.warn(
            f"a size is negative for job {listing(map(str, givers))}, so each such job is pinned to a bin "
            f"that has that much more room{loss}"
        )
    further = {f"dimension {at + 1}": (sizes[at], rooms[at]) for at in range(1, len(sizes))}
    pinned = {int(job): agent for agent, job in enumerate(givers)}
    return Instance(None, sizes[0], rooms[0], resources=further, opening_costs=1, pinned=pinned)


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
