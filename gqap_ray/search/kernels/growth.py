"""A start that follows the flows: each node goes beside its partners (Hoefler and Snir 2011)."""

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.problem.arrays import Table
from gqap_ray.search.kernels.cells import Cells
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.construction import enter, entry_excess, room_left
from gqap_ray.search.kernels.graph import Level, far, linear_cost
from gqap_ray.search.kernels.penalties import weight_of

MOST_PARTNERS, MOST_SCANNED = 8, 4096  # near which a node looks; agents that it looks at if those are full


@inner
def cost_on(level: Level, assignment: Numbers, cells: Cells, excess: Table, node: int, agent: int) -> float:
    if agent == level.outside or room_left(level, excess, node, agent) < 0:
        return np.inf
    total = np.inf if entry_excess(cells, node, agent) > 0 else linear_cost(level, node, agent)
    for link in range(level.indptr[node], level.indptr[node + 1]):
        if assignment[level.indices[link]] >= 0:
            for term in range(level.flows.shape[1]):
                total += level.flows[link, term] * far(level, term, agent, assignment[level.indices[link]])
    return total


@kernel
def grow(
    level: Level, order: Numbers, near: Numbers, assignment: Numbers, cells: Cells, excess: Table
) -> None:
    """Of equal agents it takes the first, so a chain winds through a mesh row by row. Some may stay at -1."""
    m, last = len(level.room), 0
    for node in order:
        least, choice, partners = np.inf, -1, 0
        for other in level.indices[level.indptr[node] : level.indptr[node + 1]]:
            beside = assignment[other]
            if beside < 0 or partners == MOST_PARTNERS:
                continue
            partners += 1
            for rank in range(-1, near.shape[1]):
                agent = near[beside, rank] if rank >= 0 else beside
                cost = cost_on(level, assignment, cells, excess, node, agent)
                if cost < least or (cost == least and agent < choice):
                    least, choice = cost, agent
        for step in range(m if choice < 0 else 0):
            if step >= MOST_SCANNED and choice >= 0:
                break
            agent = (last + (step + 1) // 2 * (1 if step % 2 else -1)) % m  # outward from the last node's
            cost = cost_on(level, assignment, cells, excess, node, agent)
            if cost < least:
                least, choice = cost, agent
        if choice >= 0:
            last = choice
            enter(cells, assignment, node, choice)
            for resource in range(excess.shape[1]):
                excess[choice, resource] += weight_of(level.weights, node, choice, resource)
