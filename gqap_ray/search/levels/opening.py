"""Which agents to use, and how full, where that costs something or is limited. Single moves seldom find it
out: an agent pays until its very last node has left."""

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.level import (
    filled_in,
    node_sizes,
    numbers,
    packed_resources,
    permitted,
)
from gqap_ray.search.tuning import Between

FULLNESS = Between(0.8, 1.0)  # of the agents that a new solution opens, in their scarcest resource
NOISE = 0.15  # in the order of the agents
SPARE = Between(0.01, 0.2)  # of an agent whose load costs something, as a part of its even load


def must_stay(level: Level) -> Mask:
    """The agents that cannot be closed, or whose closing is of no use."""
    staying = ~level.outline.worth_closing | (level.room < 0).any(axis=1)
    staying[level.home[level.home >= 0]] = True
    return staying


def shut(level: Level, agents: Mask | Indexes) -> Level:
    """With no room on these agents."""
    room = level.room.copy()
    room[agents] = np.minimum(room[agents], 0)
    return level._replace(room=room)


def narrowed(level: Level, rng: np.random.Generator) -> Level:
    """With only the room that a new solution should use."""
    return evened(with_cheap_agents(evened(level, None), rng), rng)


def evened(level: Level, rng: np.random.Generator | None) -> Level:
    """Soft capacities as hard ones, as far as they hold all. With `rng`, a peak cost evens them."""
    outline, room, sizes = level.outline, level.room.copy(), level.weights[:, :, 0].mean(axis=1)
    if not outline.charge_blocks:
        return level
    real, demand = (np.arange(level.m) != level.outside) & (room[:, 0] > 0), 1.01 * sizes.sum()
    if (soft := real & (outline.soft_room < np.inf)).any():
        left = np.maximum(outline.soft_room[soft], 0)
        lack = max(demand - room[real & ~soft, 0].sum() - left.sum(), 0)
        room[soft, 0] = np.minimum(room[soft, 0], left + lack / soft.sum() + sizes.mean() if lack else left)
    if outline.peak_cost and rng and real.any():
        rising = np.sort(room[real, 0])
        even = ((demand - np.cumsum(rising) + rising) / np.arange(len(rising), 0, -1)).max()
        room[real, 0] = np.minimum(
            room[real, 0], max(even * (1 + SPARE.draw(rng)), even + sizes.max() / 2, sizes.max())
        )
    return level._replace(room=room)


def within_open_limit(level: Level, nodes: Numbers, rng: np.random.Generator) -> Numbers:
    """The emptiest agents give up their nodes, until no more are open than may be."""
    is_open = level.outline.is_open(nodes)
    if (surplus := is_open.sum() - level.outline.most_open) <= 0:
        return nodes
    loads = np.bincount(nodes, node_sizes(level), level.m) * rng.lognormal(0, 0.3, level.m)
    is_open[np.argsort(np.where(is_open & ~must_stay(level), loads, np.inf))[: int(surplus)]] = False
    closed = ~is_open & (np.arange(level.m) != level.outside)
    return permitted(level, filled_in(shut(level, closed), numbers(np.where(closed[nodes], -1, nodes))))


def with_cheap_agents(level: Level, rng: np.random.Generator) -> Level:
    """Just enough agents keep their room: those that give the most of it for their cost, and lie together.

    Where opening is free, they are as many as the rules allow."""
    outline, pays = level.outline, (level.opening > 0).any()
    if not (pays or outline.selects_agents):
        return level
    packed, staying = packed_resources(level), must_stay(level)
    demand = packed.weights.mean(axis=1).sum(axis=0)
    shares = np.minimum(packed.room / np.where(demand > 0, demand, 1), 1)[:, demand > 0]
    shares[np.arange(level.m) == level.outside] = 0
    scarce = shares @ (shares.sum(axis=0) + 1e-9) ** -2.0 + 1e-12
    far = level.far(rng.integers(level.m), np.arange(level.m))[0]
    noise = NOISE * (rng.normal(size=level.m) + 2 * far / (np.abs(far).max() or 1))
    dearness = (level.opening if pays else 1) / scarce * np.exp(noise)
    if outline.selects_agents:
        dearness[outline.least_if_open > level.room[:, 0]] = np.inf
    order = np.argsort(np.where(staying, -np.inf, dearness), kind="stable")
    enough = (np.cumsum(shares[order], axis=0) * FULLNESS.draw(rng) >= 1).all(axis=1)
    count = max(enough.argmax() + 1 if enough.any() else level.m, staying.sum())
    if outline.selects_agents:
        lacking = np.cumsum(outline.least_if_open[order])
        filled = np.searchsorted(lacking, level.weights[:, :, 0].mean(axis=1).sum(), side="right")
        most_open = outline.most_open + 1 if level.outside >= 0 else outline.most_open
        most = int(max(min(most_open, filled), staying.sum(), 1))
        count = min(count, most) if pays or outline.most_open == np.inf else most
        if shares[order[:count]].sum(axis=0).min(initial=1) < 1:  # the roomiest may do, whatever they cost
            order = np.argsort(
                np.where(staying, -np.inf, np.where(dearness < np.inf, -scarce, np.inf)), kind="stable"
            )
    return shut(level, order[count:])


def can_bisect(level: Level) -> bool:
    """Bisection shares the nodes out by room, which is wrong where room need not be used, or must be."""
    return level.tabled and level.outside < 0 and not level.floors and not level.opening.any()
