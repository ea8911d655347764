"""Smaller levels from a larger one: by merging its nodes, or by cutting some out."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers, rivals_of

GROWTH = 5.0  # a cluster may be this many times the size of the level's mean node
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


def _with_rivals(new: Level, level: Level, image: Numbers) -> Level:
    """Those of `level`, whose nodes have these numbers in `new`."""
    if not len(level.rivals.members):
        return new._replace(rivals=level.rivals._replace(first_group=np.zeros(new.n + 1, np.int32)))
    groups, nodes = level.rivals.memberships()
    return new._replace(rivals=rivals_of(new.n, groups, image[nodes]))


def level_cost(level: Level, assignment: Numbers) -> float:
    opening = level.opening[np.unique(assignment)].sum() if level.opening.any() else 0
    return graph.placing_cost(level, assignment) + opening


def clashing(level: Level, assignment: Numbers) -> Numbers:
    """The nodes that share their agent with a rival."""
    groups, nodes = level.rivals.memberships()
    if not len(nodes):
        return nodes
    seats = groups.astype(np.int64) * level.m + assignment[nodes]
    _, seat, sharing = np.unique(seats, return_inverse=True, return_counts=True)
    return nodes[(sharing[seat] > 1) & (assignment[nodes] != level.outside)]


def fits(level: Level, assignment: Numbers) -> bool:
    return bool((excess_of(level, assignment) <= 0).all()) and not len(clashing(level, assignment))


def full_flows(level: Level) -> Table:
    """As an instance has them, with the first term's distances. One term lists each pair at both its ends."""
    flows = np.zeros((level.n, level.n))
    flows[np.repeat(np.arange(level.n), np.diff(level.first)), level.other] = level.flows[:, 0]
    return flows * (len(level.distances) / 2)


def packed_resources(level: Level) -> Level:
    """Without the least loads."""
    if not level.has_floors:
        return level
    return level._replace(
        weights=level.weights[:, :, :-1].copy(), room=level.room[:, :-1].copy(), has_floors=False
    )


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


def clustered(level: Level, labels: Indexes, largest: float, rng: np.random.Generator) -> tuple[Numbers, int]:
    """Each node's cluster, and their count. `largest` is a cluster's size at most, as a share of all."""
    n, sizes = level.n, node_sizes(level)
    block = rng.permutation(min(n, BLOCK)).astype(np.int32)
    order = (np.arange(0, n, BLOCK, dtype=np.int32)[:, None] + block).ravel()
    merger = graph.Merger(
        order[order < n], labels, sizes, unset(n), unset(n + 1), np.zeros(n, bool), rng.integers(0, 2**62, 1)
    )
    clusters = unset(n)
    return clusters, graph.cluster(
        level, merger, min(largest, GROWTH * sizes.mean()), unset(level.m), clusters
    )


def _blank(level: Level, n: int, links: int) -> Level:
    return level._replace(
        first=np.zeros(n + 1, np.int32),
        other=np.empty(links, np.int32),
        flows=np.zeros((links, len(level.distances))),
    )


def _trimmed(level: Level) -> Level:
    return level._replace(other=level.other[: level.first[-1]], flows=level.flows[: level.first[-1]])


def contracted(level: Level, clusters: Numbers, count: int) -> Level:
    coarse = _blank(level, count, len(level.other))._replace(
        weights=np.zeros((count, *level.weights.shape[1:])), home=unset(count), row=unset(count)
    )
    graph.contract(level, clusters, coarse, unset(count), unset(level.n), unset(count))
    if len(level.linear):
        nodes = np.flatnonzero(level.row >= 0)
        groups, group_of = np.unique(clusters[nodes], return_inverse=True)
        members = sparse.csr_array((np.ones(len(nodes)), (group_of, level.row[nodes])))
        row, linear = compact_rows(count, groups, members @ softened(level, nodes))
        coarse = coarse._replace(row=row, linear=linear)
    return _with_rivals(_trimmed(coarse), level, clusters)


def softened(level: Level, nodes: Indexes) -> Table:
    """The linear costs, in which a forbidden pair costs what it takes to move that node elsewhere alone.

    Otherwise a few scattered forbidden pairs would leave a large cluster no agent at all.
    """
    forbidden = np.isinf(level.linear)
    if not forbidden.any():
        return level.linear
    running = np.concatenate([[0], np.cumsum(np.abs(level.flows).sum(axis=1))])
    moving = np.zeros(len(level.linear))
    moving[level.row[nodes]] = np.diff(running[level.first])[nodes] * np.abs(level.distances).mean()
    finite = np.where(forbidden, 0, level.linear)
    return np.where(forbidden, (finite.max(axis=1) + moving)[:, None], finite)


def permitted(level: Level, assignment: Numbers) -> Numbers:
    """With each node that may not be where it is on its home, or on its cheapest agent."""
    if len(level.linear):
        nodes = np.flatnonzero(level.row >= 0)
        nodes = nodes[np.isinf(level.linear[level.row[nodes], assignment[nodes]])]
        assignment[nodes] = level.linear[level.row[nodes]].argmin(axis=1)
    return np.where(level.home >= 0, level.home, assignment)


def part_of(
    level: Level,
    nodes: Numbers,
    teams: list[Indexes],
    places: Numbers,
    reach: Table,
    distances: Table,
    room: Table,
) -> Level:
    """Of `nodes` alone, on `teams` of this level's agents. The rest is as for `graph.extract`."""
    links = int((level.first[nodes + 1] - level.first[nodes]).sum())
    part = _blank(level, len(nodes), links)._replace(linear=np.zeros((len(nodes), len(teams))))
    graph.extract(level, nodes, unset(level.n), places, np.ascontiguousarray(reach), part)
    priced, weights, team_of = np.flatnonzero(level.row[nodes] >= 0), level.weights[nodes], unset(level.m + 1)
    for number, team in enumerate(teams):
        part.linear[priced, number] += level.linear[np.ix_(level.row[nodes[priced]], team)].min(axis=1)
        team_of[team] = number
    if weights.shape[1] > 1:
        weights = np.stack([weights[:, team].mean(axis=1) for team in teams], axis=1)
    part.linear[np.isinf(part.linear).all(axis=1)] = 0  # sent to the wrong teams; `permitted` mends that
    row, linear = compact_rows(len(nodes), np.arange(len(nodes)), part.linear)
    alone = all(len(team) == 1 for team in teams)  # a team can part rivals, and need not open all its agents
    position = unset(level.n)
    position[nodes] = np.arange(len(nodes)) if alone else -1
    part = _trimmed(part)._replace(
        distances=np.ascontiguousarray(distances),
        row=row,
        linear=linear,
        weights=np.ascontiguousarray(weights),
        room=np.ascontiguousarray(room),
        home=team_of[level.home[nodes]],
        opening=alone * level.opening[[team[0] for team in teams]],
        outside=int(team_of[level.outside]),
    )
    return _with_rivals(part, level, position)
