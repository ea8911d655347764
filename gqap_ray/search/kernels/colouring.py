"""PartialCol (Blöchliger and Zufferey 2008), on an ejection pool: a waiting node enters an agent that has
room for it, and its conflicts there leave. A tabu list keeps them from coming straight back."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.packing import (
    FEWEST,
    STEPS,
    WAITING,
    Packing,
    add_weight,
    enlist,
    has_room,
    may_go,
)

NEVER = 1 << 62


class Colouring(NamedTuple):
    indptr: Numbers  # the conflict graph
    indices: Numbers
    blocking: Numbers  # m × n: the value of a node's conflicts on an agent
    tabu: Indexes  # n × m: the step from which a node may return
    values: Numbers
    best: Numbers  # the latest assignment with the fewest waiting; or empty


@inner
def block(colouring: Colouring, node: int, agent: int, sign: int) -> None:
    row, value = colouring.blocking[agent], sign * colouring.values[node]
    for link in range(colouring.indptr[node], colouring.indptr[node + 1]):
        row[np.uint32(colouring.indices[np.uint32(link)])] += value


@kernel
def begin(level: Level, packing: Packing, colouring: Colouring) -> None:
    packing.counts[FEWEST] = packing.counts[WAITING]
    for node in range(len(packing.assignment)):
        if level.home[node] >= 0:
            for other in colouring.indices[colouring.indptr[node] : colouring.indptr[node + 1]]:
                colouring.tabu[other, level.home[node]] = NEVER
        elif packing.assignment[node] >= 0:
            block(colouring, node, packing.assignment[node], 1)


@inner
def best_entry(level: Level, packing: Packing, colouring: Colouring, step: int) -> tuple[int, int]:
    """A position in the pool and an agent, or -1: the move that leaves the least value waiting."""
    position, target, least, ties = -1, -1, NEVER, 0
    for at in range(packing.counts[WAITING]):
        node = np.uint32(packing.pool[at])
        for agent in packing.agents:
            loss = colouring.blocking[np.uint32(agent), node] - colouring.values[node]
            if loss > least or colouring.tabu[node, agent] > step:
                continue
            if may_go(level, packing.pool[at], agent) and has_room(
                level, packing.excess, packing.pool[at], agent
            ):
                ties = ties + 1 if loss == least else 1
                if ties == 1 or not random_below(packing.random, ties):
                    position, target, least = at, agent, loss
    return position, target


@kernel
def advance(
    level: Level, packing: Packing, colouring: Colouring, steps: int, tenure: int, ageing: int
) -> None:
    """Every `ageing` steps, unless that is 0, the value of one waiting node grows."""
    pool, counts = packing.pool, packing.counts
    for _ in range(steps):
        if not counts[WAITING]:
            break
        counts[STEPS] += 1
        if ageing and counts[STEPS] % ageing == 0:
            colouring.values[pool[random_below(packing.random, counts[WAITING])]] += 1
        at, agent = best_entry(level, packing, colouring, counts[STEPS])
        if at < 0:
            continue
        counts[WAITING] -= 1
        node, pool[at] = pool[at], pool[counts[WAITING]]
        until = counts[STEPS] + 1 + 3 * counts[WAITING] // 5 + random_below(packing.random, tenure)
        link = colouring.indptr[node]
        while colouring.blocking[agent, node]:
            other, link = colouring.indices[link], link + 1
            if packing.assignment[other] == agent:
                block(colouring, other, agent, -1)
                add_weight(level, packing.excess, other, agent, -1)
                enlist(packing, other, -1)
                colouring.tabu[other, agent] = until
        block(colouring, node, agent, 1)
        add_weight(level, packing.excess, node, agent, 1)
        packing.assignment[node] = agent
        if counts[WAITING] <= counts[FEWEST]:
            counts[FEWEST] = counts[WAITING]
            for each in range(len(colouring.best)):
                colouring.best[each] = packing.assignment[each]
