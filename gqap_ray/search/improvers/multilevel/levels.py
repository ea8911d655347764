"""Smaller levels from a larger one: by merging its nodes, or by cutting some out."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.rules import SLOPE
from gqap_ray.problem.solution import agent_loads
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import IRREGULAR, MULTILEVEL

BLOCK = 1 << 12  # nodes are visited at random within blocks that fit the processor's cache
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


def with_conflicts(new: Level, level: Level, image: Numbers) -> Level:
    """Those of `level`, whose nodes have these numbers in `new`."""
    if not len(level.conflicts.members):
        return new._replace(conflicts=level.conflicts._replace(first_group=np.zeros(new.n + 1, np.int32)))
    groups, nodes = level.conflicts.memberships()
    return new._replace(conflicts=conflicts_of(new.n, groups, image[nodes]))


def level_cost(level: Level, assignment: Numbers) -> float:
    opening = level.opening[np.unique(assignment)].sum() if level.opening.any() else 0
    charges = level.rules.cost(loads_of(level, assignment)) if level.rules.charges else 0
    return graph.placing_cost(level, assignment) + opening + charges


def loads_of(level: Level, assignment: Numbers) -> Vector:
    """In the instance's own weights. Nodes at -1 are not placed."""
    return agent_loads(
        np.broadcast_to(level.weights[:, :, 0].T, (level.m, level.n)), assignment.astype(np.int64)
    )


def load_step(level: Level) -> float:
    """What a usual node may add to the costs of overload and of the peak."""
    slope = level.rules.peak_cost + level.rules.agents[:, SLOPE].max(initial=0)
    return float(slope and slope * level.weights[:, :, 0].mean())


def clashing(level: Level, assignment: Numbers) -> Numbers:
    """The nodes that share their agent with another of their group."""
    groups, nodes = level.conflicts.memberships()
    if not len(nodes):
        return nodes
    cells = groups.astype(np.int64) * (level.m + 1) + assignment[nodes]
    _, cell, sharing = np.unique(cells, return_inverse=True, return_counts=True)
    return nodes[(sharing[cell] > 1) & (assignment[nodes] != level.outside) & (assignment[nodes] >= 0)]


def fits(level: Level, assignment: Numbers) -> bool:
    if level.rules.active and not level.rules.hold(assignment, loads_of(level, assignment)):
        return False
    return bool((excess_of(level, assignment) <= 0).all()) and not len(clashing(level, assignment))


def packed_resources(level: Level) -> Level:
    """Without the least loads."""
    if not level.has_floors:
        return level
    weights, room = level.weights[:, :, :-1].copy(), level.room[:, :-1].copy()
    return level._replace(weights=weights, room=room, has_floors=False)


def without_linear_costs(level: Level) -> Level:
    """Forbidden pairs stay so."""
    barred = np.isinf(level.linear)
    if not barred.any():
        return level._replace(row=unset(level.n), linear=level.linear[:0], rate=level.rate[:0])
    return level._replace(linear=np.where(barred, np.inf, 0.0), rate=level.rate[:0])


def costless(level: Level) -> Level:
    return blank(without_linear_costs(level), level.n, 0)._replace(opening=np.zeros(level.m))


def node_sizes(level: Level) -> Vector:
    """Each node's share of all, in the resource where that is largest. Weightless ones get a little."""
    weights = np.abs(level.weights[:, 0] if level.weights.shape[1] == 1 else level.weights.mean(axis=1))
    shares = weights / (weights.sum(axis=0) + TINY)
    return (shares[:, 0] if shares.shape[1] == 1 else shares.max(axis=1)) + 0.01 / level.n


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
    census = level.conflicts.census(assignment, level.m)
    graph.fill(level, first, assignment, census, excess, room + np.inf)
    graph.fill(level, numbers(np.flatnonzero(assignment < 0)), assignment, census, excess, spare)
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


def clustered(
    level: Level, labels: Indexes, largest: float, rng: np.random.Generator, communities: bool = False
) -> tuple[Numbers, int]:
    """Each node's cluster, and their count. `largest` is a cluster's size at most, as a share of all."""
    n, sizes = level.n, node_sizes(level)
    block = rng.permutation(min(n, BLOCK)).astype(np.int32)
    order = (np.arange(0, n, BLOCK, dtype=np.int32)[:, None] + block).ravel()
    merger = graph.Merger(
        order[order < n], labels, sizes, unset(n), unset(n + 1), np.zeros(n, bool), rng.integers(0, 2**62, 1)
    )
    if communities:
        _merge_communities(level, merger, largest, rng)
    clusters, largest = unset(n), largest if communities else min(largest, MULTILEVEL.growth * sizes.mean())
    return clusters, graph.cluster(level, merger, largest, unset(level.m), clusters)


def _merge_communities(level: Level, merger: graph.Merger, largest: float, rng: np.random.Generator) -> None:
    """Leaves choose first, so that the hubs can follow them."""
    n, sizes, label = level.n, merger.sizes.copy(), numbers(np.arange(level.n))
    order = numbers(np.argsort(np.diff(level.indptr) + 2 * rng.random(n)))
    for _ in range(IRREGULAR.rounds):
        graph.propagate(
            level, merger._replace(order=order, leader=label), largest, sizes, np.zeros(n), unset(n)
        )
    leader = unset(n)
    leader[label] = np.arange(n)
    merger.leader[:] = np.where(np.bincount(label)[label] > 1, leader[label], -1)
    merger.sizes[:] = merger.sizes[label]


def blank(level: Level, n: int, links: int) -> Level:
    flows = np.zeros((links, len(level.distances)))
    return level._replace(indptr=np.zeros(n + 1, np.int32), indices=np.empty(links, np.int32), flows=flows)


def trimmed(level: Level) -> Level:
    return level._replace(indices=level.indices[: level.indptr[-1]], flows=level.flows[: level.indptr[-1]])


def contracted(level: Level, clusters: Numbers, count: int) -> Level:
    coarse = blank(level, count, len(level.indices))._replace(
        weights=np.zeros((count, *level.weights.shape[1:])), home=unset(count), row=unset(count)
    )
    graph.contract(level, clusters, coarse, unset(count), unset(level.n), unset(count))
    if len(level.rate):
        coarse = coarse._replace(rate=np.bincount(clusters, level.rate, count).astype(float))
    if len(level.linear):
        nodes = np.flatnonzero(level.row >= 0)
        groups, group_of = np.unique(clusters[nodes], return_inverse=True)
        members = sparse.csr_array((np.ones(len(nodes)), (group_of, level.row[nodes])))
        row, linear = compact_rows(count, groups, members @ softened(level, nodes))
        coarse = coarse._replace(row=row, linear=linear)
    return with_conflicts(trimmed(coarse), level, clusters)._replace(rules=level.rules.renumbered(clusters))


def softened(level: Level, nodes: Indexes) -> Table:
    """The linear costs, in which a forbidden pair costs what it takes to move that node elsewhere alone.

    Otherwise a few scattered forbidden pairs would leave a large cluster no agent at all.
    """
    forbidden = np.isinf(level.linear)
    if not forbidden.any():
        return level.linear
    running = np.concatenate([[0], np.cumsum(np.abs(level.flows).sum(axis=1))])
    moving = np.zeros(len(level.linear))
    distances = level.distances if level.tabled else level.far(0, np.arange(level.m))
    moving[level.row[nodes]] = np.diff(running[level.indptr])[nodes] * np.abs(distances).mean()
    finite = np.where(forbidden, 0, level.linear)
    return np.where(forbidden, (finite.max(axis=1) + moving)[:, None], finite)


def permitted(level: Level, assignment: Numbers) -> Numbers:
    """With each node that may not be where it is on its home, or on its cheapest agent."""
    if len(level.linear):
        nodes = np.flatnonzero(level.row >= 0)
        nodes = nodes[np.isinf(level.linear[level.row[nodes], assignment[nodes]])]
        assignment[nodes] = level.linear[level.row[nodes]].argmin(axis=1)
    return np.where(level.home >= 0, level.home, assignment)
