"""The merging of a level's nodes into clusters, and the smaller level that they make.

Threads share out the nodes. One may act on a size or a choice that another has just changed, which makes a
slightly worse cluster and no wrong one (Gottesbüren, Heuer, Sanders and Schlag 2021).
"""

from typing import NamedTuple

from gqap_ray.jit.atomics import replace_if
from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Mask, Vector
from gqap_ray.search.kernels.conflicts import Numbers, in_large_group
from gqap_ray.search.kernels.graph import Level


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
    """A node's leader is set once, so no leader comes to have another."""
    leader = replace_if(merger.leader, other, -1, other)
    leader = other if leader < 0 else leader
    if replace_if(merger.leader, node, -1, leader) < 0:
        merger.sizes[leader] += merger.sizes[node]
        if in_large_group(level.conflicts, node):
            merger.guarded[leader] = True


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
        if choice != community[node]:
            merger.sizes[community[node]] -= own[node]
            merger.sizes[choice] += own[node]
            community[node] = choice


@kernel
def join_neighbours(level: Level, merger: Merger, largest: float) -> int:
    """Heavy-edge clustering (Karypis and Kumar 1998). Returns how many nodes joined another."""
    joined = 0
    for node in merger.order:
        if level.home[node] < 0 and merger.leader[node] < 0:
            other = strongest_tie(level, merger, node, largest)
            if other >= 0:
                join(level, merger, node, other)
                joined += 1
    return joined


@kernel
def cluster(
    level: Level, merger: Merger, largest: float, joined: int, anchors: Numbers, clusters: Numbers
) -> int:
    """After so many have `joined`. Numbers the clusters in the order of their nodes, and counts them.
    `anchors` is -1 for each agent."""
    n = len(clusters)
    for node in range(n):
        home = level.home[node]
        if home >= 0:  # all that is pinned to one agent acts as one
            anchors[home] = node if anchors[home] < 0 else anchors[home]
            merger.leader[node] = anchors[home]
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
def list_members(level: Level, clusters: Numbers, head: Numbers, chain: Numbers, links: Numbers) -> None:
    """Chains each cluster's nodes from its `head`, which is -1 at first, and adds up their `links`."""
    for node in range(len(clusters) - 1, -1, -1):
        chain[node], head[clusters[node]] = head[clusters[node]], node
        links[clusters[node]] += level.indptr[node + 1] - level.indptr[node]


@kernel
def contract(
    level: Level,
    clusters: Numbers,
    coarse: Level,
    head: Numbers,
    chain: Numbers,
    slot: Numbers,
    part: Indexes,
) -> None:
    """Fill in the zeroed links and weights of `coarse`. `slot` is -1 for each cluster.

    `part` has the first cluster to do, the one after the last, and where their links are to begin."""
    count = part[2]
    for group in range(part[0], part[1]):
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
