"""What all work on a level needs: its loads and sizes, variants of it, and a quick way to fill it."""

from typing import Any

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels import construction, graph
from gqap_ray.search.kernels.cells import Cells, new_cells
from gqap_ray.search.kernels.conflicts import Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import PACKING, SIZES

TINY = 1e-300


def numbers(values: Any) -> Numbers:
    return np.array(values, dtype=np.int32)


def unset(count: int) -> Numbers:
    return np.full(count, -1, np.int32)


def compact_rows(n: int, nodes: Indexes | Numbers, table: Table) -> tuple[Numbers, Table]:
    """A level's `row` and `linear`, from the costs of `nodes`. Rows that prefer no agent are dropped."""
    least = table.min(axis=1, keepdims=True)
    table -= np.where(np.isfinite(least), least, 0)
    kept, row = table.any(axis=1), unset(n)
    row[nodes[kept]] = np.arange(np.count_nonzero(kept))
    return row, table if kept.all() else table[kept]


def with_sums(level: Level, sums: Sums) -> Level:
    return level._replace(sums=sums, conflicts=conflicts_of(level.n, *sums.outline.conflicts))


def building_cells(sums: Sums, placed: Numbers) -> Cells:
    """For a construction that goes on from these nodes."""
    cells = new_cells(sums.relaxed, len(placed))
    cells.constraints["price"] = 1
    construction.enter_all(cells, placed)
    return cells


def is_crowded(level: Level) -> bool:
    """Whether an agent holds so few nodes that moves need partners."""
    return level.n < SIZES.crowded * level.m


def score(level: Level, assignment: Numbers) -> tuple[bool, float]:
    """The lower the better: whether it breaks a limit, and its cost but for a constant."""
    return graph.evaluate(level, level.penalties(), assignment)


def clashing(level: Level, assignment: Numbers) -> Numbers:
    """The nodes that share their agent with another of their group."""
    groups, nodes = level.conflicts.memberships()
    if not len(nodes):
        return nodes
    cells = groups.astype(np.int64) * (level.m + 1) + assignment[nodes]
    _, cell, sharing = np.unique(cells, return_inverse=True, return_counts=True)
    return nodes[(sharing[cell] > 1) & (assignment[nodes] != level.outside) & (assignment[nodes] >= 0)]


def packed_resources(level: Level) -> Level:
    """Without the least loads."""
    if not level.floors:
        return level
    weights, room = level.weights[:, :, : -level.floors].copy(), level.room[:, : -level.floors].copy()
    return level._replace(weights=weights, room=room, floors=0)


def without_linear_costs(level: Level) -> Level:
    """Forbidden pairs stay so."""
    barred = np.isinf(level.linear)
    if not barred.any():
        return level._replace(row=unset(level.n), linear=level.linear[:0], rate=level.rate[:0])
    return level._replace(linear=np.where(barred, np.inf, 0.0), rate=level.rate[:0])


def costless(level: Level) -> Level:
    return blank(without_linear_costs(level), level.n, 0)._replace(sums=level.sums.costless)


def node_sizes(level: Level, among: Mask | None = None) -> Vector:
    """Each node's share of all, in the resource where that is largest. Weightless ones get a little.

    Where only some agents may be used, a resource counts for less the more of it they have to spare."""
    weights = np.abs(level.weights[:, 0] if level.weights.shape[1] == 1 else level.weights.mean(axis=1))
    shares = weights / (weights.sum(axis=0) + TINY)
    if among is not None:
        room = level.room[among & (np.arange(level.m) != level.outside)].sum(axis=0)
        loads = np.minimum(weights.sum(axis=0) / (np.maximum(room, 0) + TINY), 1) + TINY
        shares *= (loads / loads.max()) ** PACKING.scarcity
    return (shares[:, 0] if shares.shape[1] == 1 else shares.max(axis=1)) + 0.01 / level.n


def choice_counts(level: Level) -> Indexes:
    """How many agents each node may use."""
    return np.append(np.isfinite(level.linear).sum(axis=1), level.m)[level.row]


def skip_costs(level: Level) -> Vector:
    """What leaving each node out costs, beyond about its cheapest agent."""
    if level.outside < 0:
        return np.zeros(level.n)
    real = np.arange(level.m) != level.outside
    cheapest = level.linear.min(axis=1, where=real, initial=np.inf)
    costs = np.append(level.linear[:, level.outside] - np.nan_to_num(cheapest, posinf=0), 0)[level.row]
    return (
        costs + level.rate * (level.price[level.outside] - level.price[real].min())
        if len(level.rate)
        else costs
    )


def excess_of(level: Level, assignment: Numbers) -> Table:
    """m × resources: load less room. Nodes at -1 are not placed."""
    nodes = np.flatnonzero(assignment >= 0)
    agents = assignment[nodes]
    weights = level.weights[nodes, np.minimum(agents, level.weights.shape[1] - 1)]
    return np.column_stack([np.bincount(agents, column, level.m) for column in weights.T]) - level.room


def filled_in(level: Level, placed: Numbers | None = None) -> Numbers:
    """A quick assignment that is likely to fit: heavy nodes spread out, and the rest placed in order."""
    level = packed_resources(level)
    assignment = numbers(np.where(level.home >= 0, level.home, -1 if placed is None else placed))
    sizes, excess, room = node_sizes(level), excess_of(level, assignment), np.maximum(level.room, 0)
    spare = room * max(1 - level.weights[:, :, 0].mean(axis=1).sum() / (room[:, 0].sum() or 1), 0)
    uneven = level.weights.shape[1] * level.weights.shape[2] > 1 or level.outside >= 0
    heavy = (sizes > 1.5 * np.median(sizes)) & (sizes * room[:, 0].sum() > spare[:, 0].mean() / 2) | uneven
    by_size = np.flatnonzero((assignment < 0) & heavy)
    first = numbers(by_size[np.argsort(-sizes[by_size], kind="stable")])
    cells = building_cells(level.sums, assignment)
    construction.fill(level, first, assignment, cells, excess, room + np.inf)
    construction.fill(level, numbers(np.flatnonzero(assignment < 0)), assignment, cells, excess, spare)
    return assignment


def within_room(level: Level, assignment: Numbers) -> Numbers:
    """Overloaded agents give up their last nodes, which lie together, and those are filled in elsewhere."""
    over, placed = excess_of(level, assignment)[:, 0], assignment.copy()
    nodes = np.flatnonzero((over[assignment] > 0) & (level.home < 0))[::-1]
    nodes = nodes[np.argsort(assignment[nodes].astype(np.uint16), kind="stable")]
    agents = assignment[nodes]
    before = np.append(0, np.cumsum(level.weights[nodes, np.minimum(agents, level.weights.shape[1] - 1), 0]))
    placed[nodes[before[:-1] - before[np.searchsorted(agents, agents)] < over[agents]]] = -1
    return filled_in(level, placed)


def permitted(level: Level, assignment: Numbers) -> Numbers:
    """With each node that may not be where it is on its home, or on its cheapest agent."""
    if len(level.linear):
        nodes = np.flatnonzero(level.row >= 0)
        nodes = nodes[np.isinf(level.linear[level.row[nodes], assignment[nodes]])]
        assignment[nodes] = level.linear[level.row[nodes]].argmin(axis=1)
    return np.where(level.home >= 0, level.home, assignment)


def blank(level: Level, n: int, links: int) -> Level:
    flows = np.zeros((links, len(level.distances)))
    return level._replace(indptr=np.zeros(n + 1, np.int32), indices=np.empty(links, np.int32), flows=flows)


def trimmed(level: Level) -> Level:
    return level._replace(indices=level.indices[: level.indptr[-1]], flows=level.flows[: level.indptr[-1]])
