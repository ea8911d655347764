"""A digest of an instance's numbers and side conditions. Stored results depend on it never changing."""

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from gqap_ray.problem.arrays import Table, compact
from gqap_ray.problem.flows import row_blocks

if TYPE_CHECKING:
    from gqap_ray.problem.instance import Instance

# Up to this size every table is digested as if it were written out in full, however it is held.
FULL_AGENTS, FULL_JOBS = 2_000, 10_000


def fingerprint_of(instance: "Instance") -> str:
    digest = hashlib.sha256(f"{instance.m} {instance.n}".encode())
    if instance.m <= FULL_AGENTS and instance.n <= FULL_JOBS:
        tables = instance.costs, instance.weights, instance.capacities[None], instance.distances
        for table in (*tables, instance.held_flows):
            for block in row_blocks(table):
                digest.update(block.astype("<f8", copy=False).data)
        digest.update(np.packbits(instance.permitted).data)
    else:
        links = instance.links
        for table in (instance.costs, instance.weights, instance.capacities[None], instance.distances):
            _add(digest, _without_repeats(table))
        for part in (links.indptr, links.indices, links.data, instance.pinned, instance.forbidden):
            _add(digest, part)
    for name in instance.conditions.used:
        digest.update(name.encode())
        for part in _parts(name, getattr(instance.conditions, name)):
            _add(digest, part)
    return digest.hexdigest()[:20]


def _parts(name: str, condition: Any) -> Any:
    if name != "resources":
        return condition if name in ("together", "apart") else [condition]
    pairs = [(_without_repeats(each.weights), each.capacities) for each in condition]
    pairs.sort(key=lambda pair: (pair[1].tobytes(), pair[0].tobytes()))  # names and order change nothing
    return [table for pair in pairs for table in pair]


def _without_repeats(table: Table) -> Table:
    table = compact(table)
    table = table[:1] if (table == table[0]).all() else table
    return table[:, :1] if (table == table[:, :1]).all() else table


def _add(digest: Any, values: Any) -> None:
    array = np.ascontiguousarray(values, dtype="<f8")
    digest.update(str(array.shape).encode())
    digest.update(array.ravel().data)
