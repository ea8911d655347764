"""A smaller level from a larger one, by merging its nodes."""

import numpy as np
from scipy import sparse

from gqap_ray.jit.atomics import apart
from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.search.core.threads import together
from gqap_ray.search.kernels import merging
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.merging import Merger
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
RUNS = 8  # of nodes, for each thread


def clustered(
    level: Level,
    labels: Indexes,
    largest: float,
    rng: np.random.Generator,
    communities: bool = False,
    threads: int = 1,
) -> tuple[Numbers, int]:
    """Each node's cluster, and their count. `largest` is a cluster's size at most, as a share of all."""
    n, sizes = level.n, node_sizes(level)
    block = rng.permutation(min(n, BLOCK)).astype(np.int32)
    order = (np.arange(0, n, BLOCK, dtype=np.int32)[:, None] + block).ravel()
    merger = Merger(
        order[order < n], labels, sizes, unset(n), unset(n + 1), np.zeros(n, bool), rng.integers(0, 2**62, 1)
    )
    if communities:
        _merge_communities(level, merger, largest, rng, threads)
    clusters, largest = unset(n), largest if communities else min(largest, MULTILEVEL.growth * sizes.mean())
    shares = _shared_out(merger, np.array_split(merger.order, threads))
    joined = sum(together(lambda share: merging.join_neighbours(level, share, largest), shares))
    return clusters, merging.cluster(level, merger, largest, joined, unset(level.m), clusters)


def _shared_out(merger: Merger, orders: list[Numbers]) -> list[Merger]:
    return [merger._replace(order=order, random=apart(merger.random + at)) for at, order in enumerate(orders)]


def _merge_communities(
    level: Level, merger: Merger, largest: float, rng: np.random.Generator, threads: int
) -> None:
    """Leaves choose first, so that the hubs can follow them."""
    n, sizes, label, links = level.n, merger.sizes.copy(), numbers(np.arange(level.n)), np.diff(level.indptr)
    ranks = np.minimum(links[merger.order] + rng.integers(0, 2, n), 2**16 - 1).astype(np.uint16)
    order = merger.order[np.argsort(ranks, kind="stable")]
    # Runs of nodes by turns, so that all threads have their leaves first, and lie far apart.
    turns = np.arange(n) * (RUNS * threads) // n % threads
    shares = _shared_out(merger._replace(leader=label), [order[turns == each] for each in range(threads)])

    def propagate(share: Merger) -> None:
        ties, tied = np.zeros(n), unset(links.max(initial=0) + 1)
        for _ in range(MULTILEVEL.rounds):
            merging.propagate(level, share, largest, sizes, ties, tied)

    together(propagate, shares)
    leader = unset(n)
    leader[label] = np.arange(n)
    merger.leader[:] = np.where(np.bincount(label)[label] > 1, leader[label], -1)
    merger.sizes[:] = np.bincount(label, sizes)[label]


def _linked(level: Level, clusters: Numbers, count: int, threads: int) -> Level:
    """Each thread has room for all links of its clusters' nodes. The gaps are closed afterwards."""
    coarse = blank(level, count, len(level.indices))._replace(
        weights=np.zeros((count, *level.weights.shape[1:])), home=unset(count), row=unset(count)
    )
    head, chain, links = unset(count), unset(level.n), np.zeros(count + 1, np.int32)
    merging.list_members(level, clusters, head, chain, links[1:])
    before = np.cumsum(links)
    cuts = np.unique([0, *np.searchsorted(before, np.arange(threads) * before[-1] // threads), count])
    parts = list(np.column_stack([cuts[:-1], cuts[1:], before[cuts[:-1]]]))
    together(lambda part: merging.contract(level, clusters, coarse, head, chain, unset(count), part), parts)
    for first, last, begin in parts[1:]:
        at, length = coarse.indptr[first], coarse.indptr[last] - begin
        for values in (coarse.indices, coarse.flows):
            values[at : at + length] = values[begin : begin + length]
        coarse.indptr[first + 1 : last + 1] -= begin - at
    return coarse


def contracted(level: Level, clusters: Numbers, count: int, threads: int = 1) -> Level:
    coarse = _linked(level, clusters, count, threads)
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
