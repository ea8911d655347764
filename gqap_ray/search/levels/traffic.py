"""Agents that lie near each other, have much flow between them, or are cheap for a node."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gqap_ray.problem.arrays import Indexes, Table, magnitude
from gqap_ray.problem.metric import EUCLIDEAN, MANHATTAN
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level

STRANGERS, PACKING_STRANGERS = 1e-3, 2.0  # the pull of any agent, in mean traffic
BLOCK = 64  # rows of distances that are sorted at a time


def traffic_of(level: Level, assignment: Numbers) -> Table:
    """m×m: the flow between the agents. It is empty where the distances have no table either."""
    if not level.tabled:
        return np.zeros((0, 0))
    traffic = np.zeros((level.m, level.m))
    graph.add_traffic(level, assignment, traffic)
    return traffic


def nearby_agents(level: Level, traffic: Table, count: int, rng: np.random.Generator) -> Indexes:
    """Drawn by their traffic. Where packing matters too, those that share none have a fair chance."""
    if not level.tabled:
        far = level.far(rng.integers(level.m), np.arange(level.m))[0] + 1e-30
        return np.sort(np.argpartition(far * rng.lognormal(0, 0.2, level.m), count - 1)[:count])
    chance = STRANGERS if level.is_plain and level.outside < 0 else PACKING_STRANGERS
    chosen, pull = [int(rng.integers(level.m))], np.full(level.m, chance * traffic.mean() or 1.0)
    while len(chosen) < count:
        pull += traffic[chosen[-1]]
        pull[chosen] = 0
        chosen.append(int((pull * rng.exponential(size=level.m)).argmax()))
    return np.sort(chosen)


def nearest_agents(level: Level, count: int, rng: np.random.Generator) -> Numbers:
    """For each agent, the nearest first. In a table, ties are broken at random."""
    m, distances, count = level.m, level.distances, max(min(count, level.m - 1), 1)
    if not level.tabled:
        return _nearest_points(level, count, rng)
    near, jitter = np.empty((m, count), np.int32), 1e-9 * magnitude(distances[0, 0]) * rng.random(2 * m)
    for first in range(0, m, BLOCK):  # which stays in the cache
        rows = np.arange(first, min(first + BLOCK, m))
        block = distances[:, first : first + BLOCK].sum(axis=0) + sliding_window_view(jitter, m)[rows]
        block[rows - first, rows] = np.inf
        near[rows] = _least(block, count)
    return near


def cheapest_agents(level: Level, count: int, rng: np.random.Generator) -> Numbers:
    """For each row of linear costs, the cheapest first, with ties broken at random.

    Each agent's mean cost is taken off, since those that are cheap for all cannot hold all."""
    linear, cheap = level.linear, np.empty((len(level.linear), min(count, level.m)), np.int32)
    sample = linear[:: 1 + len(linear) // (4 * BLOCK)]
    allowed = np.isfinite(sample)
    means = sample.sum(axis=0, where=allowed) / np.maximum(allowed.sum(axis=0), 1)
    jitter = 1e-9 * (np.abs(means).max() or 1.0) * rng.random(2 * level.m)
    for first in range(0, len(linear), BLOCK):
        block = linear[first : first + BLOCK] - means
        block += sliding_window_view(jitter, level.m)[rng.integers(level.m, size=len(block))]
        cheap[first : first + BLOCK] = _least(block, cheap.shape[1])
    return cheap


def _least(block: Table, count: int) -> Indexes:
    """The columns of each row's least entries, in rising order."""
    some = np.argpartition(block, count - 1, axis=1)[:, :count]
    return np.take_along_axis(some, np.take_along_axis(block, some, 1).argsort(axis=1), 1)


def _nearest_points(level: Level, count: int, rng: np.random.Generator) -> Numbers:
    from scipy.spatial import KDTree

    (kind, points, scales), near = level.geometry, rng.integers(0, level.m, (level.m, count), np.int32)
    if points.shape[1]:
        # In a tree, agents of one group have numbers that lie close.
        wraps = kind == MANHATTAN and np.isfinite(scales).all()
        tree = KDTree(points, boxsize=scales if wraps else None)
        near[: len(points)] = tree.query(points, count + 1, p=2 if kind == EUCLIDEAN else 1)[1][:, 1:]
    return near
