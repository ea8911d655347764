"""The locks by which threads keep the sums of one assignment exact. A thread that meets a lock waits a
moment and then gives its move up, so none can block another for good."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.atomics import observed, publish, replace_if
from gqap_ray.jit.compiling import inner, outlined
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Numbers
from gqap_ray.search.kernels.cell_moves import has_entries
from gqap_ray.search.kernels.cells import LIMIT, PEAK, Cells
from gqap_ray.search.kernels.penalties import Penalties
from gqap_ray.search.kernels.tie_moves import is_tied

HELD, MET = range(2)  # in `counts`
PATIENCE = 50_000  # looks at a lock, which take about as long as a commit under many rules


@by_reference
class Locks(NamedTuple):
    owners: Numbers  # shared: of each agent, constraint, group and tie; 0 while it is free
    owner: int  # this thread
    held: Numbers
    counts: Indexes  # the locks held, and whether one was another's since the last release


NO_LOCKS = Locks(np.zeros(0, np.int32), 0, np.zeros(0, np.int32), np.zeros(2, np.int64))


def lock_count(penalties: Penalties) -> int:
    cells = penalties.cells
    return (
        len(penalties.population)
        + len(cells.constraints)
        + len(cells.first_slot)
        + len(penalties.tied.prices)
    )


@outlined
def take(locks: Locks, lock: int) -> bool:
    owner = replace_if(locks.owners, lock, 0, locks.owner)
    if owner == locks.owner:
        return True
    if owner:
        locks.counts[MET] = 1
        for _ in range(PATIENCE):
            owner = observed(locks.owners, lock) or replace_if(locks.owners, lock, 0, locks.owner)
            if not owner:
                break
        if owner:
            return False
    locks.held[locks.counts[HELD]] = lock
    locks.counts[HELD] += 1
    return True


@inner
def release(locks: Locks) -> None:
    for index in range(locks.counts[HELD]):
        publish(locks.owners, locks.held[index], 0)
    locks.counts[HELD] = locks.counts[MET] = 0


@inner
def take_cells(locks: Locks, cells: Cells, first: int, entry: Any, source: int, target: int) -> bool:
    """`first` is the lock of the first constraint. A group's constraint guards its table too, and a peak's
    all of its block."""
    block = cells.blocks[entry.block]
    constraints = first + block.first_constraint
    here, there = cells.zones[entry.block, source], cells.zones[entry.block, target]
    if here == there and entry.row < 0 and entry.home != source and entry.home != target:
        return True  # the cell stays as it is
    if not block.by_zone:
        return take(locks, constraints + (0 if block.kind == PEAK else entry.group - block.first_group))
    for zone in (here, there):
        if zone >= 0 and not take(locks, constraints + zone):
            return False
    slots = cells.first_slot[entry.group + 1] - cells.first_slot[entry.group]
    if block.kind == LIMIT and slots >= block.zones:  # each zone has a slot to itself
        return True
    return take(locks, first + len(cells.constraints) + entry.group)


@outlined
def take_rules(locks: Locks, penalties: Penalties, job: int, source: int, target: int) -> bool:
    """All beyond the two agents that this move reads or changes."""
    cells, tied, first = penalties.cells, penalties.tied, len(penalties.population)
    if has_entries(cells, job):
        for at in range(cells.first_entry[job], cells.first_entry[job + 1]):
            if not take_cells(locks, cells, first, cells.entries[at], source, target):
                return False
    if is_tied(tied, job):
        for tie in tied.listed[tied.first[job] : tied.first[job + 1]]:
            if not take(locks, len(locks.owners) - 1 - tie):
                return False
    return True
