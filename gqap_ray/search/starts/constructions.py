"""The textbook constructions. They take a moment, so all that suit the data are tried."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from gqap_ray.problem.arrays import Vector
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import (
    costless,
    excess_of,
    node_sizes,
    numbers,
    packed_resources,
    unset,
    without_linear_costs,
)
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.construction import Building, construct
from gqap_ray.search.kernels.graph import Level

MOST_CELLS, MOST_SATURATED = 200_000_000, 20_000  # pairs of a job and an agent; jobs for DSatur
CELL_SECONDS = 2e-9


def constructed(context: Context, finest: Finest) -> Numbers:
    """Each complete one goes to the incumbent. Returns one that leaves the least out, with those at -1."""
    level = packed_resources(finest.level)
    fullest, sizes = level.home.copy(), node_sizes(level)
    if level.n * level.m > MOST_CELLS:
        return fullest
    for turn, nodes in enumerate(chain(_constructions(level), _to_least_loads(finest.level))):
        context.clock.charge(2e-4 + CELL_SECONDS * level.n * level.m)
        if nodes.min() >= 0:
            context.incumbent.consider(finest.outward(nodes))
        fullest = nodes if not turn or sizes[nodes < 0].sum() < sizes[fullest < 0].sum() else fullest
        if context.stop.done() and context.incumbent.best:
            break
    return fullest


def _constructions(level: Level) -> Iterator[Numbers]:
    sizes, conflicts = node_sizes(level), level.conflicts
    groups, members = conflicts.memberships()
    degrees = np.bincount(members, np.diff(conflicts.first_member)[groups] - 1, level.n)
    by_room = np.lexsort((-level.room.sum(axis=1), level.opening / (_room_shares(level) + 1e-300)))
    by_room = by_room[np.argsort(by_room == level.outside, kind="stable")]
    if len(level.rate):  # the busiest job for its size to the cheapest place
        yield built(level, level.rate / sizes, np.argsort(level.price, kind="stable"), not len(level.linear))
    if len(level.linear) and level.m > 1:  # the greatest regret first
        cheapest = np.partition(level.linear, 1, axis=1)[:, 1]
        yield built(level, np.append(cheapest, 0)[level.row] / sizes, by_room, False)
    if len(members):
        yield built(level, degrees + sizes, by_room, True, saturation=level.n <= MOST_SATURATED)
    # First and best fit decreasing. Equal sizes go by their conflicts.
    priority = sizes * (1 + 1e-9 * degrees)
    yield built(level, priority, by_room, True)
    if np.ptp(sizes) or level.has_linear_costs:
        yield built(without_linear_costs(level), priority, by_room, False)
    if level.weights.shape[2] > 1:
        shares = level.weights.mean(axis=1) / (level.room.sum(axis=0) + 1e-300)
        yield built(level, shares.sum(axis=1), by_room, True)


def _to_least_loads(level: Level) -> Iterator[Numbers]:
    """The heaviest job goes to the agent that lacks the most (Graham 1969)."""
    if level.has_floors:
        weights, sizes = -level.weights[:, :, -1].mean(axis=1), node_sizes(level)
        agents = np.flatnonzero(np.arange(level.m) != level.outside)
        nodes = built(costless(level), weights * (1 + 1e-6 * sizes), agents, False)
        yield nodes if level.outside < 0 else numbers(np.where(nodes < 0, level.outside, nodes))


def _room_shares(level: Level) -> Vector:
    return (level.room / (level.room.sum(axis=0) + 1e-300)).sum(axis=1)


def built(
    level: Level, priority: Vector, agents: np.ndarray, first_fit: bool, saturation: bool = False
) -> Numbers:
    """Nodes in falling `priority`."""
    order, nodes = np.argsort(-priority, kind="stable"), level.home.copy()
    opening = np.where(np.isin(np.arange(level.m), nodes), 0, level.opening)
    tracked = level.n * saturation
    building = Building(
        nodes, numbers(order[nodes[order] < 0]), numbers(agents), excess_of(level, nodes), opening,
        unset(level.m), np.zeros((tracked, level.m), bool), np.zeros(tracked, np.int32),
    )  # fmt: skip
    construct(level, building, first_fit)
    return nodes
