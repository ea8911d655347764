"""Which agents to use, where each costs something to open. Single moves seldom find that out: an agent
pays until its very last node has left."""

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask
from gqap_ray.search.improvers.multilevel.levels import packed_resources
from gqap_ray.search.kernels.graph import Level

FULLNESS = (0.8, 1.0)  # of the agents that a new solution opens, in their scarcest resource
NOISE = 0.15  # in the order of the agents


def must_stay(level: Level) -> Mask:
    """The agents that cannot be closed, or that cost nothing."""
    staying = (level.opening <= 0) | (level.room[:, -1] < 0)
    staying[level.home[level.home >= 0]] = True
    return staying


def shut(level: Level, agents: Mask | Indexes) -> Level:
    """With no room on these agents."""
    room = level.room.copy()
    room[agents] = np.minimum(room[agents], 0)
    return level._replace(room=room)


def with_cheap_agents(level: Level, rng: np.random.Generator) -> Level:
    """Just enough agents keep their room: those that give the most of it for their cost, and lie together."""
    if not (level.opening > 0).any():
        return level
    packed, staying = packed_resources(level), must_stay(level)
    demand = packed.weights.mean(axis=1).sum(axis=0)
    shares = np.minimum(packed.room / np.where(demand > 0, demand, 1), 1)[:, demand > 0]
    shares[np.arange(level.m) == level.outside] = 0
    scarce = shares @ (shares.sum(axis=0) + 1e-9) ** -2.0 + 1e-12
    far = level.distances[0][rng.integers(level.m)]
    noise = NOISE * (rng.normal(size=level.m) + 2 * far / (np.abs(far).max() or 1))
    dearness = level.opening / scarce * np.exp(noise)
    order = np.argsort(np.where(staying, -np.inf, dearness), kind="stable")
    enough = (np.cumsum(shares[order], axis=0) * rng.uniform(*FULLNESS) >= 1).all(axis=1)
    count = max(enough.argmax() + 1 if enough.any() else level.m, staying.sum())
    return shut(level, order[count:])


def can_bisect(level: Level) -> bool:
    """Bisection shares the nodes out by room, which is wrong where room need not be used, or must be."""
    return level.outside < 0 and not level.has_floors and not level.opening.any()
