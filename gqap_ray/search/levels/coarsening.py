"""A smaller level from a larger one, by merging its nodes."""

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.level import (
    blank,
    compact_rows,
    node_sizes,
    numbers,
    trimmed,
    unset,
    with_sums,
)
from gqap_ray.search.tuning import MULTILEVEL

BLOCK = 1 << 12  # nodes are visited at random within blocks that fit the processor's cache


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
    for _ in range(MULTILEVEL.rounds):
        graph.propagate(
            level, merger._replace(order=order, leader=label), largest, sizes, np.zeros(n), unset(n)
        )
    leader = unset(n)
    leader[label] = np.arange(n)
    merger.leader[:] = np.where(np.bincount(label)[label] > 1, leader[label], -1)
    merger.sizes[:] = merger.sizes[label]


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
    return with_sums(trimmed(coarse), level.sums.merged(clusters))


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
