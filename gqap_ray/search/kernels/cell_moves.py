"""What a move does to the cells, and what that costs. Kernels reach it through `penalties`.

A priced bound is guided by the lesser of its adaptive price and its true one.
"""

from typing import Any

import numpy as np

from gqap_ray.jit.compiling import inner, outlined
from gqap_ray.search.kernels.cells import GROUP_SECONDS, LIMIT, PEAK, SPREAD, STEP, VARIETY, Cells
from gqap_ray.search.kernels.peaks import exponential, find_peaks, note_in_peak, peak_change, scaled

Sum = tuple[float, float, int]  # of a cell, or a change to it: its value, its triggers and its entries
Count = tuple[float, float, float]  # a change to the open cells, to their sum, and to their sum of squares


@inner
def has_entries(cells: Cells, job: int) -> bool:
    """A few rules thus cost the other jobs nothing."""
    return len(cells.blocks) > 0 and job >= 0 and cells.first_entry[job] < cells.first_entry[job + 1]


@inner
def hard_pressure(cells: Cells) -> float:
    """Threads lose some of each other's changes to it, which must not let a move through."""
    return max(cells.pressure[0], 0.0) if cells.broken[0] else 0.0


@inner
def most_relief(cells: Cells, job: int, partner: int) -> float:
    """No move of these two takes more off the penalties."""
    relief = cells.stakes[job] + (cells.stakes[partner] if partner >= 0 else 0.0)
    return relief + hard_pressure(cells)


@inner
def added(cells: Cells, cell: Sum, entry: Any, agent: int, sign: int) -> Sum:
    if agent < 0 or agent == entry.home:
        return cell
    weight = cells.rows[entry.row, agent] if entry.row >= 0 else entry.weight
    return cell[0] + sign * weight, cell[1] + sign * entry.triggers, cell[2] + sign


@inner
def slot_of(cells: Cells, group: int, zone: int) -> int:
    """The zone's, or else the free one that it would take (linear probing)."""
    first = cells.first_slot[group]
    mask = cells.first_slot[group + 1] - first - 1
    at = zone & mask
    while cells.slots[first + at].entries and cells.slots[first + at].zone != zone:
        at = (at + 1) & mask
    return first + at


@outlined
def store(cells: Cells, zones: int, group: int, zone: int, cell: Sum) -> None:
    """Where a slot comes free, later ones move up, so that no search ends too soon (Knuth's algorithm R)."""
    slots, first, at = cells.slots, cells.first_slot[group], slot_of(cells, group, zone)
    mask, slot = cells.first_slot[group + 1] - first - 1, slots[at]
    slot.zone, slot.value, slot.triggers, slot.entries = zone, cell[0], cell[1], cell[2]
    if cell[2] or zones <= mask + 1:
        return
    gap = at = at - first
    for _ in range(mask):
        at = (at + 1) & mask
        slot, free = slots[first + at], slots[first + gap]
        if not slot.entries:
            break
        if (at - slot.zone) & mask >= (at - gap) & mask:
            free.zone, free.value, free.triggers, free.entries = (
                slot.zone,
                slot.value,
                slot.triggers,
                slot.entries,
            )
            slot.entries, gap = 0, at


@inner
def cell_of(cells: Cells, block: int, group: int, zone: int) -> Sum:
    cell = (0.0, 0.0, 0)
    if cells.first_slot[group] < cells.first_slot[group + 1]:
        slot = cells.slots[slot_of(cells, group, zone)]
        return (slot.value, slot.triggers, slot.entries) if slot.entries else cell
    for member in range(cells.first_member[group], cells.first_member[group + 1]):
        agent = cells.agent_of[cells.members[member]]
        if cells.zones[block, agent] == zone:
            cell = added(cells, cell, cells.entries[cells.entry_of[member]], agent, 1)
    return cell


@inner
def meets_none(cells: Cells, block: int, group: int, job: int, one: int, other: int) -> bool:
    """Whether it is an implicit group with no further member in either zone."""
    if cells.first_slot[group] < cells.first_slot[group + 1]:
        return False
    for member in range(cells.first_member[group], cells.first_member[group + 1]):
        zone = cells.zones[block, cells.agent_of[cells.members[member]]]
        if zone in (one, other) and cells.members[member] != job:
            return False
    return True


@inner
def bound_of(cells: Cells, block: Any, group: int, zone: int) -> float:
    return cells.bounds[
        block.first_bound + (group - block.first_group) * block.group_step + zone * block.zone_step
    ]


@inner
def constraint_of(cells: Cells, block: Any, group: int, zone: int) -> Any:
    return cells.constraints[block.first_constraint + (zone if block.by_zone else group - block.first_group)]


@inner
def excess_of(block: Any, cell: Sum, bound: float) -> float:
    """In jobs. A hard limit with triggers can also be met by taking those away, so they count too."""
    excess = (cell[0] - bound) / block.unit
    if excess <= 0 or (block.gated and cell[1] <= 0):
        return 0.0
    return STEP + np.sqrt(excess * cell[1] / block.trigger_unit) if block.gated and block.hard else excess


@inner
def settle(cells: Cells, block: Any, constraint: Any, before: float, after: float, commits: bool) -> float:
    """What the penalty grows by, for one bound's excess."""
    if commits:
        constraint.excess += after - before
        if (after > 0) != (before > 0):
            constraint.broken += 1 if after > 0 else -1
            cells.broken[0 if block.hard else 1] += 1 if after > 0 else -1
        if block.hard:
            cells.pressure[0] += constraint.price * (after - before)
        else:
            cells.charge[0] += constraint.ceiling * (after - before)
    return constraint.price * (after - before)


@inner
def count_excess(block: Any, count: Count, bound: float) -> float:
    """Past a hard bound, the cells' Gini impurity counts too. It draws jobs out of the emptiest ones."""
    excess = block.sign * count[0] - bound
    if excess <= 0:
        return 0.0
    return excess + 1 - count[2] / count[1] ** 2 if block.hard and block.sign > 0 and count[1] else excess


@outlined
def recount(cells: Cells, number: int, group: int, zone: int, change: Count, commits: bool) -> float:
    block = cells.blocks[number]
    constraint, bound = constraint_of(cells, block, group, zone), bound_of(cells, block, group, zone)
    before = constraint.value, constraint.total, constraint.squares
    after = before[0] + change[0], before[1] + change[1], before[2] + change[2]
    if commits:
        constraint.value, constraint.total, constraint.squares = after
    elif block.shut and change[0] > 0 and change[1] == 0 and after[0] > bound:
        return np.inf
    return settle(
        cells,
        block,
        constraint,
        count_excess(block, before, bound),
        count_excess(block, after, bound),
        commits,
    )


@inner
def counted(count: Count, before: Sum, after: Sum) -> Count:
    opened = 0.0 if (after[2] > 0) == (before[2] > 0) else 1.0 if after[2] else -1.0
    return count[0] + opened, count[1] + after[0] - before[0], count[2] + after[0] ** 2 - before[0] ** 2


@outlined
def cell_change(cells: Cells, job: int, target: int, partner: int, cutoff: float, commits: bool) -> float:
    """What the penalties grow by once `job` is on `target`, and `partner`, unless -1, has come from there.

    Either agent may be -1. It stops once it is sure to pass the `cutoff`, which is where only hard blocks are
    left and none can get better. If it `commits` the move, there is no partner.
    """
    entries, source, total = cells.entries, cells.agent_of[job], 0.0
    ours, our_end = cells.first_entry[job], cells.first_entry[job + 1]
    theirs = their_end = our_end
    if partner >= 0:
        theirs, their_end = cells.first_entry[partner], cells.first_entry[partner + 1]
    nothing, unchanged = (0.0, 0.0, 0), (0.0, 0.0, 0.0)
    left, entered, exponentials, highest = unchanged, unchanged, 0.0, -np.inf
    while ours < our_end or theirs < their_end:
        is_ours = theirs == their_end or (ours < our_end and entries[ours].group <= entries[theirs].group)
        entry = entries[ours if is_ours else theirs]
        number, group, block = entry.block, entry.group, cells.blocks[entry.block]
        if block.hard and total - (hard_pressure(cells) if source >= 0 else 0.0) > cutoff:
            return total
        cells.work[0] += GROUP_SECONDS
        here, there, gone, come = cells.zones[number, source], cells.zones[number, target], nothing, nothing
        while ours < our_end and entries[ours].group == group:
            gone, come = (
                added(cells, gone, entries[ours], source, -1),
                added(cells, come, entries[ours], target, 1),
            )
            ours += 1
        alone = block.quiet and gone[2] >= -1 and come[2] <= 1
        while theirs < their_end and entries[theirs].group == group:
            gone = added(cells, gone, entries[theirs], source, 1)
            come, theirs = added(cells, come, entries[theirs], target, -1), theirs + 1
            alone = alone and not is_ours and gone[2] <= 1 and come[2] >= -1
        if alone and meets_none(cells, number, group, job if is_ours else partner, here, there):
            continue
        if here == there:
            gone, come = nothing, (gone[0] + come[0], gone[1] + come[1], gone[2] + come[2])
        for side in range(2):
            zone, change = (there, come) if side else (here, gone)
            if zone < 0 or change == nothing:
                continue
            before = cell_of(cells, number, group, zone)
            cells.work[0] += GROUP_SECONDS
            after = before[0] + change[0], before[1] + change[1], before[2] + change[2]
            after = after if after[2] else nothing  # which also ends the drift of decimals
            if commits and cells.first_slot[group] < cells.first_slot[group + 1]:
                store(cells, block.zones, group, zone, after)
            if block.kind == LIMIT:
                bound, constraint = (
                    bound_of(cells, block, group, zone),
                    constraint_of(cells, block, group, zone),
                )
                old, new = excess_of(block, before, bound), excess_of(block, after, bound)
                total += settle(cells, block, constraint, old, new, commits) if old or new else 0.0
            elif block.kind == PEAK:
                old, new = scaled(cells, block, zone, before[0]), scaled(cells, block, zone, after[0])
                if commits:
                    note_in_peak(cells, number, old, new)
                else:
                    exponentials, highest = (
                        exponentials + exponential(block, new) - exponential(block, old),
                        max(highest, new),
                    )
            elif side or block.kind == SPREAD:
                entered = counted(entered, before, after)
            else:
                left = counted(left, before, after)
        if block.kind == LIMIT:
            continue
        # A variety and a peak span their block's groups, so they are settled after its last.
        goes_on = ours < our_end and entries[ours].block == number
        if block.kind != SPREAD and (goes_on or (theirs < their_end and entries[theirs].block == number)):
            continue
        if exponentials:
            total += peak_change(cells, block, exponentials, highest)
        if left != unchanged:
            total += recount(cells, number, group, here, left, commits)
        if entered != unchanged:
            total += recount(cells, number, group, there if block.kind == VARIETY else 0, entered, commits)
        left, entered, exponentials, highest = unchanged, unchanged, 0.0, -np.inf
    if commits:
        cells.agent_of[job] = target
    return total


@inner
def move_in_cells(cells: Cells, job: int, target: int) -> float:
    return cell_change(cells, job, target, -1, np.inf, True) if has_entries(cells, job) else 0.0


@outlined
def place_all(cells: Cells, assignment: Any) -> None:
    """Jobs at -1 are not placed."""
    find_peaks(cells)
    for job in range(len(cells.agent_of)):
        agent = assignment[job] if job < len(assignment) else job - len(assignment)
        if agent >= 0:
            move_in_cells(cells, job, agent)
    find_peaks(cells)
