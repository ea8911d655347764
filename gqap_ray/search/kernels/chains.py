"""Annealing along the flows, where agents are many and hold few nodes each.

A node tries the agents near its partners, and those that are cheap for it. Where it does not fit, it swaps
with a node there; where it has conflicts, the whole Kempe chain changes sides (Thompson and Dowsland 1996).
"""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.problem.arrays import Indexes, Mask
from gqap_ray.search.kernels.boundary import (
    COST,
    ODDS,
    Boundary,
    keep_if_best,
    move_cost,
    note_change,
    wished_agent,
)
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers
from gqap_ray.search.kernels.graph import Level, linear_cost
from gqap_ray.search.kernels.penalties import (
    move_penalty,
    opening_cost,
    shift,
    step_multipliers,
)

CURSOR, OURS, FOREIGN, UPHILL, WORK = range(5)  # in `counts`; the second and third are of proposed agents
LONGEST = 24  # nodes in a Kempe chain
NO_AGENTS = np.zeros((0, 0), np.int32)


class Rings(NamedTuple):
    """The nodes of each agent form a ring, which turns each time that it gives a partner for a swap."""

    head: Numbers
    following: Numbers
    preceding: Numbers
    odds: Numbers  # that a node takes part in a try: low for one whose many links make that slow
    chain: Numbers
    in_chain: Mask
    counts: Indexes
    conflicts: Conflicts  # which never clash, so the penalties need not know them
    movers: Numbers  # all nodes and agents, or those of a worker's lease
    agents: Numbers
    is_ours: Mask  # by agent
    cheap: Numbers  # for each row of linear costs, some agents, the cheapest first; or none


def empty_rings(
    level: Level,
    odds: Numbers,
    conflicts: Conflicts,
    movers: Numbers,
    agents: Numbers,
    cheap: Numbers = NO_AGENTS,
) -> Rings:
    head, following, preceding, chain = (
        np.full(size, -1, np.int32) for size in (level.m, level.n, level.n, LONGEST + 1)
    )
    in_chain, counts, is_ours = np.zeros(level.n, bool), np.zeros(5, np.int64), np.zeros(level.m, bool)
    is_ours[agents] = True
    return Rings(
        head, following, preceding, odds, chain, in_chain, counts, conflicts, movers, agents, is_ours, cheap
    )


class Climate(NamedTuple):
    temperature: float
    stiffness: float  # of the augmented Lagrangian
    price_step: float
    least_price: float  # of a rule, which may be broken even where loads may not stray
    hopeless: float  # a penalty that no saving could make up for
    # A draw below the first of these odds picks a partner's agent; below the next, one near that; below the
    # last, one near the node's own. Otherwise it is any, or a cheap one.
    beside: int
    near_partner: int
    near_itself: int


@inner
def link(rings: Rings, node: int, agent: int) -> None:
    if rings.head[agent] < 0:
        rings.head[agent] = rings.preceding[node] = node
    head = rings.head[agent]
    last = rings.preceding[head]
    rings.following[last] = rings.preceding[head] = node
    rings.following[node], rings.preceding[node] = head, last


@inner
def relink(rings: Rings, node: int, source: int, target: int) -> None:
    after, before = rings.following[node], rings.preceding[node]
    rings.following[before], rings.preceding[after] = after, before
    rings.head[source] = -1 if after == node else after
    link(rings, node, target)


@kernel
def begin(level: Level, front: Boundary, rings: Rings) -> None:
    for node in rings.movers:
        if level.home[node] < 0:
            link(rings, node, front.assignment[node])


@inner
def among_first(front: Boundary, ranked: Numbers, row: int) -> int:
    """The earlier in the row, the likelier."""
    return ranked[row, random_below(front.random, 1 + random_below(front.random, ranked.shape[1]))]


@inner
def proposed(level: Level, front: Boundary, rings: Rings, climate: Climate, node: int) -> int:
    wish = wished_agent(front, node)
    if wish >= 0:
        return wish
    dice, first, links = (
        random_below(front.random, ODDS),
        level.indptr[node],
        level.indptr[node + 1] - level.indptr[node],
    )
    if dice >= climate.near_itself or (dice < climate.near_partner and not links):
        if dice & 2 and len(rings.cheap) and level.row[node] >= 0:
            return among_first(front, rings.cheap, level.row[node])
        one = rings.agents[random_below(front.random, len(rings.agents))]
        other = rings.agents[random_below(front.random, len(rings.agents))]
        return other if dice & 1 and linear_cost(level, node, other) < linear_cost(level, node, one) else one
    if dice < climate.near_partner:
        node = level.indices[first + random_below(front.random, links)]
    agent = front.assignment[node]
    return agent if dice < climate.beside else among_first(front, front.near, agent)


@inner
def kempe_chain(level: Level, front: Boundary, rings: Rings, node: int, target: int) -> int:
    """Puts the node and all that must change sides with it into `chain`. Returns their number, or 0 if they
    are too many or one is pinned."""
    conflicts, chain, length, at, both = rings.conflicts, rings.chain, 1, 0, front.assignment[node] + target
    chain[0], rings.in_chain[node] = node, True
    while at < length <= LONGEST and level.home[chain[at]] < 0:
        across = both - front.assignment[chain[at]]
        groups = conflicts.groups[conflicts.first_group[chain[at]] : conflicts.first_group[chain[at] + 1]]
        for group in groups[: len(groups) * (across != level.outside)]:
            rings.counts[WORK] += conflicts.first_member[group + 1] - conflicts.first_member[group]
            for other in conflicts.members[conflicts.first_member[group] : conflicts.first_member[group + 1]]:
                if front.assignment[other] == across and not rings.in_chain[other] and length <= LONGEST:
                    chain[length], rings.in_chain[other], length = other, True, length + 1
        at += 1
    for member in chain[:length]:
        rings.in_chain[member] = False
    return length if at == length else 0


@inner
def chain_pressure(front: Boundary, rings: Rings, length: int, both: int, stiffness: float) -> float:
    """What the penalties grow by. It moves the chain there and back."""
    assignment, pressure = front.assignment, 0.0
    for turn in range(2 * length):
        node = rings.chain[turn % length]
        if turn < length:
            pressure += move_penalty(
                front.penalties, assignment, node, both - assignment[node], -1, stiffness, True
            )
        shift(front.penalties, assignment, node, both - assignment[node])
    return pressure


@inner
def try_move(level: Level, front: Boundary, rings: Rings, climate: Climate, node: int, target: int) -> None:
    assignment, penalties, chain, counts = front.assignment, front.penalties, rings.chain, rings.counts
    both, length, partner, cost = assignment[node] + target, 1, rings.head[target], 0.0
    allowance = climate.temperature * front.noise[random_below(front.random, len(front.noise))]
    if len(rings.conflicts.members):
        length = kempe_chain(level, front, rings, node, target)
    if length == 1:
        pressure = move_penalty(penalties, assignment, node, target, -1, climate.stiffness, True)
        if partner >= 0 and random_below(front.random, 10) < (9 if pressure > allowance else 1):
            rings.head[target] = rings.following[partner]
            if random_below(front.random, ODDS) >= rings.odds[partner]:
                return
            if len(rings.conflicts.members) and kempe_chain(level, front, rings, partner, both - target) != 1:
                return
            pressure = move_penalty(penalties, assignment, node, target, partner, climate.stiffness, True)
            length, chain[1] = 2, partner
        else:
            cost = opening_cost(penalties, both - target, target)
        chain[0] = node
    else:
        pressure = chain_pressure(front, rings, length, both, climate.stiffness)
    if not length or pressure > climate.hopeless:
        return
    for mover in chain[:length]:
        cost += move_cost(level, assignment, mover, both - assignment[mover])
        counts[WORK] += level.indptr[mover + 1] - level.indptr[mover]
        assignment[mover] = both - assignment[mover]
    for mover in chain[:length]:
        assignment[mover] = both - assignment[mover]
    if cost + pressure <= allowance:
        counts[UPHILL] += cost + pressure > 0
        for mover in chain[:length]:
            relink(rings, mover, assignment[mover], both - assignment[mover])
            cost += shift(penalties, assignment, mover, both - assignment[mover])
            note_change(front, mover)
        front.costs[COST] += cost
        keep_if_best(front)


@kernel
def advance(level: Level, front: Boundary, rings: Rings, climate: Climate, tries: int) -> None:
    counts = rings.counts
    for _ in range(tries):
        node = rings.movers[counts[CURSOR]]
        if random_below(front.random, ODDS) < rings.odds[node]:
            target = proposed(level, front, rings, climate, node)
            counts[FOREIGN] += not rings.is_ours[target]
            if target != front.assignment[node] and rings.is_ours[target]:
                counts[OURS] += 1
                try_move(level, front, rings, climate, node, target)
        counts[CURSOR] = counts[CURSOR] + 1 if counts[CURSOR] + 1 < len(rings.movers) else 0
        if not counts[CURSOR]:
            step_multipliers(front.penalties, climate.stiffness, climate.price_step, climate.least_price)
