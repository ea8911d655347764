"""A sparse problem laid out for the kernels, and the making of smaller ones from it."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import hide_from_kernels, inner, kernel, random_below
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.metric import NO_GEOMETRY, Geometry
from gqap_ray.problem.sums.outline import Outline
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, in_large_group
from gqap_ray.search.kernels.geometry import distance
from gqap_ray.search.kernels.penalties import Penalties, all_hold, count_all, new_penalties

hide_from_kernels(Sums)


@by_reference
class Level(NamedTuple):
    """A node is a job, or a cluster of jobs. With the others on x, node j on agent i costs

        linear[row[j], i] + rate[j] * price[i]
        + sum over terms r and links e of j of flows[e, r] * distances[r, i, x[indices[e]]].

    Each link is listed at both its ends. An agent's distance to itself is zero.
    """

    indptr: Numbers  # n + 1: where each node's links begin
    indices: Numbers
    flows: Table  # links × terms
    distances: Table  # terms × m × m; or 1 × 0 × 0, where `geometry` gives them
    row: Numbers  # -1 for a node whose linear cost is the same everywhere
    linear: Table  # rows × m, infinite where the node may not go
    rate: Vector  # n, or empty; costs of this form need no table, which would not stay in the cache
    price: Vector  # m
    weights: Table  # n × (m, or 1 where agents do not differ) × resources
    room: Table  # m × resources
    home: Numbers  # the agent that a node is pinned to, or -1
    sums: Sums  # beyond the loads
    conflicts: Conflicts  # of the sums
    outside: int  # the agent that stands for being left out, where no conflict counts; or -1
    floors: int  # so many of the last resources are least loads, with negative weights and room
    geometry: Geometry = NO_GEOMETRY

    @property
    def tabled(self) -> bool:
        return self.distances.shape[1] > 0

    def far(self, first: Any, second: Any) -> Table:
        """Each term's distances, for two arrays of agents that broadcast."""
        return self.distances[:, first, second] if self.tabled else self.geometry.between(first, second)[None]

    def penalties(self, rng: np.random.Generator | None = None) -> Penalties:
        return new_penalties(self.weights, self.room, self.sums, rng)

    @property
    def opening(self) -> Vector:
        return self.sums.opening

    @property
    def outline(self) -> Outline:
        return self.sums.outline

    @property
    def is_plain(self) -> bool:
        """Whether it has nothing but one capacity."""
        return self.room.shape[1] == 1 and not self.sums

    @property
    def has_linear_costs(self) -> bool:
        return bool(len(self.linear) or len(self.rate))

    @property
    def n(self) -> int:
        return len(self.row)

    @property
    def m(self) -> int:
        return len(self.room)


@inner
def linear_cost(level: Level, node: int, agent: int) -> float:
    cost = level.rate[node] * level.price[agent] if len(level.rate) else 0.0
    return cost + level.linear[level.row[node], agent] if level.row[node] >= 0 else cost


@inner
def far(level: Level, term: int, first: int, second: int) -> float:
    tabled = level.distances.shape[1] > 0
    return level.distances[term, first, second] if tabled else distance(level.geometry, first, second)


@kernel
def evaluate(level: Level, penalties: Penalties, assignment: Numbers) -> tuple[bool, float]:
    """Whether it breaks a limit, and its cost but for a constant."""
    count_all(penalties, assignment)
    total = penalties.cells.charge[0]
    for agent in range(len(level.room)):
        if penalties.population[agent]:
            total += penalties.opening[agent]
    for node in range(len(assignment)):
        agent = assignment[node]
        total += linear_cost(level, node, agent)
        for link in range(level.indptr[node], level.indptr[node + 1]):
            other = assignment[level.indices[link]]
            for term in range(len(level.distances)):
                total += 0.5 * level.flows[link, term] * far(level, term, agent, other)
    return not all_hold(penalties), total


@kernel
def add_traffic(level: Level, assignment: Numbers, traffic: Table) -> None:
    for node in range(len(assignment)):
        for link in range(level.indptr[node], level.indptr[node + 1]):
            ours, theirs = assignment[node], assignment[level.indices[link]]
            if ours != theirs:
                for term in range(level.flows.shape[1]):
                    traffic[ours, theirs] += abs(level.flows[link, term])


@by_reference
class Merger(NamedTuple):
    order: Numbers
    labels: Indexes  # only nodes with equal labels merge
    sizes: Vector  # of the nodes; those of the clusters' leaders grow
    leader: Numbers  # -1 at first
    waiting: Numbers  # n + 1, and -1 at first
    guarded: Mask  # the clusters that hold a member of a large group; false at first
    random: Indexes


@inner
def may_join(level: Level, merger: Merger, node: int, other: int, largest: float) -> bool:
    leader = other if merger.leader[other] < 0 else merger.leader[other]
    conflicts = level.conflicts
    if in_large_group(conflicts, node) and (merger.guarded[leader] or in_large_group(conflicts, leader)):
        return False  # they may be of different groups, but those are too long to look through
    for link in range(conflicts.first_group[node], conflicts.first_group[node + 1]):
        group = conflicts.groups[link]
        if group >= conflicts.large:
            for member in conflicts.members[
                conflicts.first_member[group] : conflicts.first_member[group + 1]
            ]:
                if member == other or merger.leader[member] == leader:
                    return False
    fits = merger.sizes[leader] + merger.sizes[node] <= largest
    return fits and merger.labels[other] == merger.labels[node] and level.home[other] < 0


@inner
def strongest_tie(level: Level, merger: Merger, node: int, largest: float) -> int:
    """The neighbour to merge with: much flow for its cluster's size, and a little chance."""
    choice, best = -1, 0.0
    for link in range(level.indptr[node], level.indptr[node + 1]):
        other = level.indices[link]
        if may_join(level, merger, node, other, largest):
            size = merger.sizes[other if merger.leader[other] < 0 else merger.leader[other]]
            flow = level.flows[link, 0] + level.flows[link, level.flows.shape[1] - 1]
            rating = flow * abs(flow) * (256 + random_below(merger.random, 64)) / size
            if rating > best:
                choice, best = other, rating
    return choice


@inner
def join(level: Level, merger: Merger, node: int, other: int) -> None:
    leader = other if merger.leader[other] < 0 else merger.leader[other]
    merger.leader[node] = merger.leader[leader] = leader
    merger.sizes[leader] += merger.sizes[node]
    merger.guarded[leader] |= in_large_group(level.conflicts, node)


@inner
def is_free(level: Level, node: int) -> bool:
    return level.home[node] < 0 and level.conflicts.first_group[node] == level.conflicts.first_group[node + 1]


@kernel
def propagate(level: Level, merger: Merger, largest: float, own: Vector, ties: Vector, tied: Numbers) -> None:
    """A round of label propagation with a size limit (Meyerhenke, Sanders and Schulz 2014): each node joins
    the community that it has the most flow with, unless it is pinned or has conflicts.

    `leader` has each node's community, `sizes` their sizes, and `own` the nodes'. `ties` is all zero."""
    community = merger.leader
    for node in merger.order:
        if not is_free(level, node):
            continue
        count = 0
        for link in range(level.indptr[node], level.indptr[node + 1]):
            other = level.indices[link]
            flow = level.flows[link, 0] + level.flows[link, level.flows.shape[1] - 1]
            if flow > 0 and merger.labels[other] == merger.labels[node] and is_free(level, other):
                tied[count] = community[other]
                if ties[community[other]] == 0:
                    count += 1
                ties[community[other]] += flow
        choice, best = community[node], 1024 * ties[community[node]]
        for each in tied[:count]:
            rating, ties[each] = (1020 + random_below(merger.random, 8)) * ties[each], 0
            if rating > best and each != community[node] and merger.sizes[each] + own[node] <= largest:
                choice, best = each, rating
        merger.sizes[community[node]] -= own[node]
        merger.sizes[choice] += own[node]
        community[node] = choice


@kernel
def cluster(level: Level, merger: Merger, largest: float, anchors: Numbers, clusters: Numbers) -> int:
    """Heavy-edge clustering (Karypis and Kumar 1998). Numbers the clusters in the order of their nodes, and
    counts them. `anchors` is -1 for each agent."""
    n, joined = len(clusters), 0
    for node in merger.order:
        home = level.home[node]
        if home >= 0:  # all that is pinned to one agent acts as one
            anchors[home] = node if anchors[home] < 0 else anchors[home]
            merger.leader[node] = anchors[home]
        elif merger.leader[node] < 0:
            other = strongest_tie(level, merger, node, largest)
            if other >= 0:
                join(level, merger, node, other)
                joined += 1
    # The leaves of a star, and nodes with no links, can only merge with each other.
    for node in merger.order:
        links = level.indptr[node + 1] - level.indptr[node]
        if merger.leader[node] < 0 and (links <= 1 or 4 * joined < n) and (links > 0 or level.row[node] < 0):
            hub = level.indices[level.indptr[node]] if links else n
            other = merger.waiting[hub]
            if other >= 0 and may_join(level, merger, node, other, largest):
                join(level, merger, node, other)
            else:
                merger.waiting[hub] = node
    count = 0
    for node in range(n):
        if merger.leader[node] < 0 or merger.leader[node] == node:
            clusters[node] = count
            count += 1
    for node in range(n):
        if merger.leader[node] >= 0:
            clusters[node] = clusters[merger.leader[node]]
    return count


@kernel
def contract(
    level: Level, clusters: Numbers, coarse: Level, head: Numbers, chain: Numbers, slot: Numbers
) -> None:
    """Fill in the zeroed links and weights of `coarse`. `head` and `slot` are -1 for each cluster."""
    for node in range(len(clusters) - 1, -1, -1):
        chain[node], head[clusters[node]] = head[clusters[node]], node
    count = 0
    for group in range(len(head)):
        node, begin = head[group], count
        while node >= 0:
            for link in range(level.indptr[node], level.indptr[node + 1]):
                other = clusters[level.indices[link]]
                if other != group:
                    if slot[other] < begin:
                        slot[other], coarse.indices[count] = count, other
                        count += 1
                    for term in range(level.flows.shape[1]):
                        coarse.flows[slot[other], term] += level.flows[link, term]
            for agent in range(level.weights.shape[1]):
                for resource in range(level.weights.shape[2]):
                    coarse.weights[group, agent, resource] += level.weights[node, agent, resource]
            coarse.home[group] = level.home[node]
            node = chain[node]
        coarse.indptr[group + 1] = count


@kernel
def extract(
    level: Level, nodes: Numbers, position: Numbers, places: Numbers, reach: Table, part: Level
) -> None:
    """Copy the links among `nodes` into `part`, and add their other links to its linear costs.

    `position` is -1 for each node, before and after. `reach[term, places[s], i]` is the distance from the
    part's agent i to a node s outside it.
    """
    for index in range(len(nodes)):
        position[nodes[index]] = index
    count = 0
    for index in range(len(nodes)):
        for link in range(level.indptr[nodes[index]], level.indptr[nodes[index] + 1]):
            other = level.indices[link]
            for term in range(level.flows.shape[1]):
                if position[other] >= 0:
                    part.indices[count], part.flows[count, term] = position[other], level.flows[link, term]
                else:
                    costs, flow, away = (
                        part.linear[index],
                        level.flows[link, term],
                        reach[term, places[other]],
                    )
                    for agent in range(len(costs)):
                        costs[agent] += flow * away[agent]
            if position[other] >= 0:
                count += 1
        part.indptr[index + 1] = count
    for node in nodes:
        position[node] = -1
