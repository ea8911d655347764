"""The sums laid out for the kernels, as flat arrays whose size follows the entries.

The cells of a small group are implicit: they are added up from its members when asked for. A larger group
has a hash table of the zones that it is in. A constraint has a price of its own, as in the breakout method
(Morris 1993). It is a group's cells, or its count; or a zone's, in a variety or where there is one group.
"""

from operator import attrgetter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Numbers, Table, Vector, compact
from gqap_ray.problem.sums.block import NO_CELLS, Block, Kind
from gqap_ray.problem.sums.table import Sums
from gqap_ray.problem.twins import scrambled
from gqap_ray.search.tuning import Between

LIMIT, SPREAD, VARIETY, PEAK = map(int, Kind)
MOST_SCANNED = 8  # members of a group whose cells are implicit
WIDTHS = Between(0.02, 0.6)  # of the log-sum-exp that stands in for a peak, in jobs
SHARED_GROUPS = 4  # of two random jobs, from which a block is common
STEP = 0.2  # what breaking a hard limit with triggers counts for at all, in jobs
GROUP_SECONDS = 8e-9  # to look at a group, and at each cell of it


def _record(whole: str, real: str = "") -> np.dtype[Any]:
    fields = [(name, np.float64) for name in real.split()] + [(name, np.int32) for name in whole.split()]
    return np.dtype(fields, align=True)


# A cell's bound is `bounds[first_bound + group * group_step + zone * zone_step]`; in a peak, its scale.
# `unit` and `trigger_unit` are a usual entry's weight and triggers. A block is `quiet` if it takes two
# entries to pass a bound. In a `shut` one no further cell opens at its bound, as moves seldom close another.
# In a `common` one, two jobs usually share several groups.
BLOCK = _record(
    "kind hard gated grows quiet shut common sign by_zone groups zones first_group first_constraint "
    "first_bound group_step zone_step",
    "unit trigger_unit floor peak at_peak width exponentials",
)
ENTRY = _record("block group home row", "weight triggers")  # with a `row`, that has the weight on each agent
SLOT = _record("zone entries", "value triggers")  # free where it has no entries
# `excess` is by how much its bounds are passed, and `broken` how many are. A count has its `value`, and the
# sum and the sum of squares of its cells. Prices are for a `unit`, and rise to the true one, the `ceiling`.
CONSTRAINT = _record("broken", "price ceiling excess value total squares")


@by_reference
class Cells(NamedTuple):
    """The jobs from n on are fixed ones, one on each agent."""

    # The priced blocks come first.
    zones: Numbers  # blocks × (m + 1); the last column is for a job that is not placed
    bounds: Vector
    first_entry: Numbers  # of each job; its entries are sorted by group
    entries: Any
    rows: Table
    first_member: Numbers  # of each group
    members: Numbers  # jobs
    entry_of: Numbers  # each member
    first_slot: Indexes  # of each group, which has a power of two of them, or none
    stakes: Vector  # of each job: the most that its move could change the priced blocks' penalties by
    likeness: Indexes  # equal for jobs in the same groups of hard blocks; 0 where few are alike
    # From here on, it changes with the assignment.
    agent_of: Numbers
    blocks: Any
    slots: Any
    constraints: Any
    broken: Indexes  # the number of hard bounds that are passed, and of priced ones
    charge: Vector  # one number: what the priced blocks cost
    pressure: Vector  # one number: the penalties of the hard ones, or infinity until prices have adapted
    work: Vector  # one number: the estimated seconds spent on the cells


_LAID_OUT: WeakKeyDictionary[Sums, Cells] = WeakKeyDictionary()


def new_cells(sums: Sums, n: int, rng: np.random.Generator | None = None) -> Cells:
    """With no job placed, and no prices but those of peaks."""
    if not sums.blocks:
        return _NONE
    if sums not in _LAID_OUT:
        _LAID_OUT[sums] = _laid_out(sorted(sums.blocks, key=attrgetter("hard")), len(sums.opening), n)
    cells = _LAID_OUT[sums]
    blocks = cells.blocks.copy()
    blocks["width"] = blocks["unit"] * (WIDTHS.draw(rng) if rng and sums.priced else WIDTHS.least)
    return cells._replace(
        agent_of=np.full(len(cells.first_entry) - 1, -1, np.int32),
        blocks=blocks,
        slots=np.zeros(cells.first_slot[-1], SLOT),
        constraints=cells.constraints.copy(),
        broken=cells.broken.copy(),
        charge=cells.charge.copy(),
        pressure=np.full(1, np.inf),
        work=np.zeros(1),
    )


def _laid_out(blocks: list[Block], m: int, n: int) -> Cells:
    records, zones = np.zeros(len(blocks), BLOCK), np.full((len(blocks), m + 1), -1, np.int32)
    bounds, constraints, rows = (
        list[Any]([np.zeros(0)]),
        [np.zeros(0, CONSTRAINT)],
        list[Any]([np.zeros((0, m))]),
    )
    jobs, entries, slots = [np.zeros(0, np.int64)], [np.zeros(0, ENTRY)], [np.zeros(1, np.int64)]
    firsts, broken, charge = np.zeros(4, np.int64), np.zeros(2, np.int64), np.zeros(1)
    for number, block in enumerate(blocks):
        record, zones[number, :m] = records[number], block.zone
        record["first_group"], record["first_constraint"], record["first_bound"], first_row = firsts
        bounds.append(_describe(block, record))
        constraints.append(_constraints(block, record))
        record["common"] = is_common(block, n)
        own_jobs, own = _entries(block, n, int(first_row))
        slots.append(_slot_counts(block, np.bincount(own["group"], minlength=block.groups)))
        own["block"], own["group"] = number, own["group"] + record["first_group"]
        jobs.append(own_jobs)
        entries.append(own)
        rows.append(block.weights.T if block.weights.strides[0] else rows[0])
        firsts += block.groups, len(constraints[-1]), len(bounds[-1]), len(rows[-1])
        broken[0 if block.hard else 1] += constraints[-1]["broken"].sum()
        if not block.hard:
            charge += constraints[-1]["ceiling"] @ constraints[-1]["excess"]
    members, by_group = np.concatenate(jobs), np.concatenate(entries)
    order = np.argsort(members, kind="stable")
    entry_of = np.empty(len(order), np.int32)
    entry_of[order] = np.arange(len(order))
    return Cells(
        zones,
        np.concatenate(bounds),
        _firsts(members, n + m),
        by_group[order],
        np.concatenate(rows, dtype=float).copy(order="C"),
        _firsts(by_group["group"], int(firsts[0])),
        members.astype(np.int32),
        entry_of,
        np.cumsum(np.concatenate(slots)),
        sum((_stakes(block, n) for block in blocks if not block.hard), np.zeros(n)),
        _likeness(blocks, m, n),
        np.zeros(0, np.int32),
        records,
        np.zeros(0, SLOT),
        np.concatenate(constraints),
        broken,
        charge,
        np.full(1, np.inf),
        np.zeros(1),
    )


def is_common(block: Block, n: int) -> bool:
    return block.zones > 1 and bool(np.square(np.bincount(block.group) / n).sum() >= SHARED_GROUPS)


def _firsts(owners: Any, count: int) -> Numbers:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count))).astype(np.int32)


def _describe(block: Block, record: Any) -> Vector:
    """Fills in the record, and returns the block's bounds."""
    bounds, weights = block.most, compact(block.weights)
    if block.kind is Kind.PEAK:
        bounds = np.ones((1, 1)) if block.scale is None else block.scale[None]
    record["kind"], record["hard"], record["sign"] = block.kind, block.hard, block.sign
    record["gated"], record["grows"] = block.triggers is not None, block.grows
    record["groups"], record["zones"], record["floor"] = block.groups, block.zones, block.floor
    record["by_zone"] = block.kind is Kind.VARIETY or (block.kind is Kind.LIMIT and block.groups == 1)
    record["group_step"], record["zone_step"] = (len(bounds) > 1) * bounds.shape[1], bounds.shape[1] > 1
    record["shut"] = block.kind is Kind.SPREAD and block.dense and block.hard and block.sign > 0
    record["quiet"] = block.is_plain and block.grows and weights.max(initial=0) <= bounds.min()
    record["unit"] = 1 if block.kind in (Kind.SPREAD, Kind.VARIETY) else _usual(weights)
    if block.kind is Kind.PEAK:
        record["unit"] *= _usual(bounds)
    record["trigger_unit"] = 1 if block.triggers is None else _usual(block.triggers)
    return bounds.ravel()


def _likeness(blocks: list[Block], m: int, n: int) -> Indexes:
    """Where the like of a job are too few to be on most agents, it is not worth a look."""
    digests, first = np.zeros(n, np.uint64), 1
    for block in (block for block in blocks if block.hard and not block.dense and block.home is None):
        np.add.at(digests, block.job, scrambled((first + block.group).astype(np.uint64)))
        first += block.groups
    _, kind, sizes = np.unique(digests, return_inverse=True, return_counts=True)
    return np.where((2 * sizes[kind] >= m) & (digests > 0), kind + 1, 0)


def _stakes(block: Block, n: int) -> Vector:
    amounts = np.abs(compact(block.weights)).max(axis=0, initial=0)
    if block.kind in (Kind.SPREAD, Kind.VARIETY):
        amounts = np.ones(1)
    amounts = 2 * np.max(block.price) * amounts * (1 if block.scale is None else block.scale.max(initial=0))
    if block.triggers is not None:
        amounts = np.where(block.triggers > 0, np.inf, amounts)
    return np.bincount(block.job, np.broadcast_to(amounts, len(block.job)), n).astype(float)


def _usual(amounts: Table) -> float:
    return float(np.abs(amounts).sum() / (np.count_nonzero(amounts) or 1)) or 1.0


def _constraints(block: Block, record: Any) -> Any:
    """As they stand while every cell is empty."""
    count = 1 if block.kind is Kind.PEAK else block.zones if record["by_zone"] else block.groups
    constraints = np.zeros(count, CONSTRAINT)
    constraints["ceiling"] = block.price * record["unit"]
    if block.kind is Kind.PEAK:
        constraints["price"] = constraints["ceiling"]
        record["peak"] = block.peak(NO_CELLS)
        constraints["excess"] = record["peak"] / record["unit"]
    elif block.triggers is None:
        lack = np.maximum(-block.most, 0) / record["unit"]
        lack = lack.T if record["by_zone"] else lack
        cells = block.zones // lack.shape[1] if block.kind is Kind.LIMIT and not record["by_zone"] else 1
        constraints["excess"], constraints["broken"] = (
            cells * lack.sum(axis=1),
            cells * (lack > 0).sum(axis=1),
        )
    return constraints


def _entries(block: Block, n: int, first_row: int) -> tuple[Indexes, Any]:
    """Their jobs too; sorted by group."""
    count, fixed = len(block.job), block.fixed
    entries, jobs = (
        np.zeros(count + len(fixed.group), ENTRY),
        np.append(block.job, n + block.agent_in[fixed.zone]),
    )
    entries["group"], entries["home"], entries["row"] = np.append(block.group, fixed.group), -1, -1
    entries["weight"] = np.append(block.weights[0], fixed.value)
    if block.triggers is not None:
        entries["triggers"] = np.append(block.triggers, fixed.triggers)
    if block.home is not None:
        entries["home"][:count] = block.home
    if block.weights.strides[0]:
        entries["row"][:count] = first_row + np.arange(count)
    order = np.argsort(entries["group"], kind="stable") if len(fixed.group) else slice(None)
    return jobs[order], entries[order]


def _slot_counts(block: Block, sizes: Indexes) -> Indexes:
    """A table is at most half full, unless each zone has a slot to itself."""
    needed = np.clip(2 * sizes, 1, block.zones)
    counts = 1 << np.ceil(np.log2(needed)).astype(np.int64)
    # A peak is found by a pass over its slots. Fixed jobs may pass a bound alone, and a scan would miss it.
    scanned = (sizes <= MOST_SCANNED) & (block.zones > 2) & (block.kind is not Kind.PEAK)
    scanned[block.fixed.group] = False
    return np.where(scanned, 0, counts)


_NONE = _laid_out([], 0, 1)
