"""Agents that have much flow between them."""

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level

STRANGERS, PACKING_STRANGERS = 1e-3, 2.0  # the pull of any agent, in mean traffic


def traffic_of(level: Level, assignment: Numbers, nodes: slice = slice(None)) -> Table:
    """m×m: the flow between the agents; or that of a range of nodes, by the agents that they are on."""
    traffic = np.zeros((level.m, level.m))
    graph.add_traffic(level, assignment, *nodes.indices(level.n)[:2], traffic)
    return traffic


def nearby_agents(level: Level, traffic: Table, count: int, rng: np.random.Generator) -> Indexes:
    """Drawn by their traffic. Where packing matters too, those that share none have a fair chance."""
    chance = STRANGERS if level.is_plain and level.outside < 0 else PACKING_STRANGERS
    chosen, pull = [int(rng.integers(level.m))], np.full(level.m, chance * traffic.mean() or 1.0)
    while len(chosen) < count:
        pull += traffic[chosen[-1]]
        pull[chosen] = 0
        chosen.append(int((pull * rng.exponential(size=level.m)).argmax()))
    return np.sort(chosen)
