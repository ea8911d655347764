"""What the cells say about the moves that are worth trying, before any is priced."""

import numpy as np

from gqap_ray.jit.compiling import inner, outlined, random_below
from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.kernels.cell_moves import bound_of, cell_of, constraint_of, slot_of
from gqap_ray.search.kernels.cells import LIMIT, PEAK, STEP, Cells
from gqap_ray.search.kernels.peaks import exponential, peak_change, scaled


@outlined
def leaving_relief(cells: Cells, job: int) -> float:
    """About the most that the penalties could fall by if the job moves. Negative, if they must rise."""
    agent, total = cells.agent_of[job], 0.0
    for at in range(cells.first_entry[job], cells.first_entry[job + 1]):
        entry = cells.entries[at]
        block, zone = cells.blocks[entry.block], cells.zones[entry.block, agent]
        weight = cells.rows[entry.row, agent] if entry.row >= 0 else entry.weight
        if zone < 0 and (block.by_zone or block.grows):
            continue
        if block.kind == PEAK:
            value = (
                scaled(cells, block, zone, cell_of(cells, entry.block, entry.group, zone)[0])
                if zone >= 0
                else 0.0
            )
            lower = value - abs(scaled(cells, block, max(zone, 0), weight))
            total -= peak_change(cells, block, exponential(block, lower) - exponential(block, value), lower)
            continue
        constraint = constraint_of(cells, block, entry.group, zone)
        if (
            entry.home >= 0 and block.zones == 1 and block.grows
        ):  # only going home helps, and leaving it hurts
            value = cell_of(cells, entry.block, entry.group, zone)[0]
            if value >= bound_of(cells, block, entry.group, zone):
                total += constraint.price * (-weight if agent == entry.home else weight) / block.unit
        elif constraint.broken:
            most = 2.0 if block.kind != LIMIT else np.inf if entry.triggers else abs(weight) / block.unit
            total += constraint.price * min(constraint.excess, most + (STEP if block.gated else 0.0))
    return total


@inner
def in_broken_cell(cells: Cells, job: int) -> bool:
    """Or in a group that breaks a hard bound elsewhere."""
    for at in range(cells.first_entry[job], cells.first_entry[job + 1]):
        entry = cells.entries[at]
        block, zone = cells.blocks[entry.block], cells.zones[entry.block, cells.agent_of[job]]
        if block.hard and zone >= 0 and constraint_of(cells, block, entry.group, zone).broken:
            return True
    return False


@outlined
def entering_relief(cells: Cells, agent: int) -> float:
    """The same if any job enters the agent, as far as its zones have constraints of their own."""
    total = 0.0
    for number in range(len(cells.blocks)):
        block, zone = cells.blocks[number], cells.zones[number, agent]
        if block.by_zone and not block.grows and zone >= 0:
            constraint = cells.constraints[block.first_constraint + zone]
            total += constraint.price * constraint.excess if constraint.broken else 0.0
    return total


@inner
def stays_shut(cells: Cells, agent: int) -> bool:
    """Whether its zone could only open if another closed."""
    for number in range(len(cells.blocks)):
        block, zone = cells.blocks[number], cells.zones[number, agent]
        if not block.shut or zone < 0 or cells.slots[slot_of(cells, block.first_group, zone)].entries:
            continue
        if cells.constraints[block.first_constraint].value + 1 > cells.bounds[block.first_bound]:
            return True
    return False


@outlined
def wished_by_cells(cells: Cells, job: int, random: Indexes) -> int:
    """An agent that one of the job's groups draws it to, or -1: its home, or that of another member."""
    first = cells.first_entry[job]
    entry = cells.entries[first + random_below(random, cells.first_entry[job + 1] - first)]
    if cells.blocks[entry.block].common:  # another member of its group is just any job
        entry = cells.entries[first]
    block, first = cells.blocks[entry.block], cells.first_member[entry.group]
    if entry.home >= 0:
        return entry.home
    gathers = block.gated and not block.grows if block.kind == LIMIT else block.kind != PEAK and block.grows
    if not gathers:
        return -1
    return cells.agent_of[
        cells.members[first + random_below(random, cells.first_member[entry.group + 1] - first)]
    ]
