"""A try of the annealing along the flows. Where a node does not fit, it swaps with one there. Where it has
conflicts, its Kempe chain changes sides (Thompson and Dowsland 1996).

Threads price a move from whatever they read. One that is accepted locks its agents and the sums that it
changes, and is checked against those again. Its flows are not, so the running cost may drift a little.
"""

import numpy as np

from gqap_ray.jit.compiling import inner, outlined, random_below, whole
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.cooling import Cooling
from gqap_ray.search.kernels.geometry import distance
from gqap_ray.search.kernels.graph import Level, far, linear_cost
from gqap_ray.search.kernels.locks import MET, release, take, take_rules
from gqap_ray.search.kernels.penalties import all_hold, move_penalty, opening_cost, shift
from gqap_ray.search.kernels.rings import relink
from gqap_ray.search.kernels.sparse_state import (
    BEST_COST,
    CHANGED,
    COLLISIONS,
    COMMITS,
    COST,
    DORMANT,
    LINK_SECONDS,
    LONGEST_CHAIN,
    VISIT_SECONDS,
    WORK,
    State,
    activate,
)
from gqap_ray.search.kernels.sparse_targets import partner_on, takes_part

Move = tuple[int, int, int, int]  # a node, its agent, its target, and a partner from there or -1


@outlined
def untabled_cost(level: Level, assignment: Numbers, node: int, source: int, target: int) -> float:
    total = 0.0
    for link in range(level.indptr[node], level.indptr[node + 1]):
        agent = assignment[level.indices[link]]
        farther = distance(level.geometry, target, agent) - distance(level.geometry, source, agent)
        total += level.flows[link, 0] * farther
    return total


@inner
def move_cost(level: Level, assignment: Numbers, node: int, source: int, target: int) -> float:
    begin, end = level.indptr[node], level.indptr[node + 1]
    total = linear_cost(level, node, target) - linear_cost(level, node, source)
    if level.distances.shape[1] == 0:
        return total + untabled_cost(level, assignment, node, source, target)
    for term in range(len(level.distances)):
        after, before = level.distances[term, target], level.distances[term, source]
        for link in range(begin, end):
            other = np.uint32(level.indices[np.uint32(link)])  # unsigned: no test for wrapping
            agent = np.uint32(assignment[other])
            total += level.flows[np.uint32(link), term] * (after[agent] - before[agent])
    return total


@outlined
def mutual_cost(level: Level, node: int, source: int, target: int, partner: int) -> float:
    """What a swap costs beyond its two moves, each of which is priced as if it joined the other node."""
    found, total = np.int32(-1), 0.0
    for link in range(level.indptr[node], level.indptr[node + 1]):  # no `break`, so that it goes by vectors
        found = max(found, np.int32(link if level.indices[np.uint32(link)] == np.int32(partner) else -1))
    for term in range(len(level.distances) if found >= 0 else 0):
        total += level.flows[found, term] * (
            far(level, term, source, target) + far(level, term, target, source)
        )
    return total


@outlined
def relocate(level: Level, state: State, node: int, target: int) -> None:
    if state.swaps:
        relink(state.rings, node, state.assignment[node], target)
    state.costs[COST] += shift(state.penalties, state.assignment, node, target)
    if state.common[DORMANT]:
        activate(level, state, node)
        for link in range(level.indptr[node], level.indptr[node + 1]):
            activate(level, state, level.indices[link])
    if state.threads == 1 and not state.is_changed[node]:
        state.is_changed[node], state.changed[state.counts[CHANGED]] = True, node
        state.counts[CHANGED] += 1


@inner
def keep_if_best(state: State, cooling: Cooling) -> None:
    """Only a thread that is alone knows, after each move, whether all limits hold."""
    if state.threads > 1 or state.costs[COST] > state.costs[BEST_COST] or cooling.progress < state.kept_from:
        return
    if all_hold(state.penalties):
        for index in range(state.counts[CHANGED]):
            node = state.changed[index]
            state.best[node], state.is_changed[node] = state.assignment[node], False
        state.counts[CHANGED], state.costs[BEST_COST] = 0, state.costs[COST]


@inner
def in_chain(state: State, length: int, node: int) -> bool:
    for member in state.chain[:length]:  # noqa: SIM110 (Numba compiles no generator)
        if member == node:
            return True
    return False


@outlined
def kempe_chain(level: Level, state: State, node: int, both: int) -> int:
    """Puts the node and all that must change sides with it into `chain`. Returns their number, or 0 if they
    are too many or one is pinned. `both` is the sum of the two agents' numbers."""
    conflicts, chain, length, at = state.chained, state.chain, 1, 0
    chain[0] = node
    while at < length <= LONGEST_CHAIN and level.home[chain[at]] < 0:
        mover, at = chain[at], at + 1
        across = both - state.assignment[mover]
        if across == level.outside:
            continue
        for group in conflicts.groups[conflicts.first_group[mover] : conflicts.first_group[mover + 1]]:
            members = conflicts.members[conflicts.first_member[group] : conflicts.first_member[group + 1]]
            state.costs[WORK] += LINK_SECONDS * len(members)
            for other in members:
                joins = state.assignment[other] == across and length <= LONGEST_CHAIN
                if joins and not in_chain(state, length, other):
                    chain[length], length = other, length + 1
    return length if at == length else 0


@inner
def chain_length(level: Level, state: State, node: int, both: int) -> int:
    return kempe_chain(level, state, node, both) if len(state.chained.members) else 1


@outlined
def secured(level: Level, state: State, move: Move, length: int) -> bool:
    """Whether this thread now holds all that the move changes, and its chain is still of this `length`."""
    (node, source, target, partner), locks, penalties = move, state.locks, state.penalties
    if not (take(locks, min(source, target)) and take(locks, max(source, target))):
        return False
    if partner >= 0 and not (
        state.assignment[partner] == target
        and chain_length(level, state, partner, source + target) == 1
        and take_rules(locks, penalties, partner, target, source)
    ):
        return False
    if state.assignment[node] != source or chain_length(level, state, node, source + target) != length:
        return False
    for index in range(length if penalties.has_rules else 0):
        if not take_rules(locks, penalties, state.chain[index] if index else node, source, target):
            return False
    return True


@inner
def end_commit(state: State, cooling: Cooling, stands: bool) -> None:
    """A commit collides if it has to wait, or if the move no longer `stands`."""
    if state.threads == 1:
        keep_if_best(state, cooling)
    else:
        state.counts[COMMITS] += 1
        state.counts[COLLISIONS] += 1 if state.locks.counts[MET] or not stands else 0
        release(state.locks)


@outlined
def shift_chain(
    level: Level, state: State, cooling: Cooling, length: int, both: int, allowance: float
) -> None:
    """It moves the chain there and back to price it."""
    assignment, penalties, cost, pressure = state.assignment, state.penalties, 0.0, 0.0
    for index in range(length):
        node = state.chain[index]
        source, target = assignment[node], both - assignment[node]
        cost += move_cost(level, assignment, node, source, target)
        cost += opening_cost(penalties, source, target)
        state.costs[WORK] += VISIT_SECONDS + LINK_SECONDS * (level.indptr[node + 1] - level.indptr[node])
        pressure += move_penalty(penalties, assignment, node, target, -1, cooling.stiffness, np.inf)
        shift(penalties, assignment, node, target)
    for node in state.chain[:length]:
        shift(penalties, assignment, node, both - assignment[node])
    if cost + pressure <= allowance:
        for node in state.chain[:length]:
            relocate(level, state, node, both - assignment[node])
        state.costs[COST] += cost


@outlined
def still_pays(state: State, cooling: Cooling, move: Move, left: float) -> bool:
    """Whether the penalties and the opening of agents still cost no more than is `left`."""
    node, source, target, partner = move
    left -= opening_cost(state.penalties, source, target) if partner < 0 else 0.0
    return (
        move_penalty(state.penalties, state.assignment, node, target, partner, cooling.stiffness, left)
        <= left
    )


@outlined
def commit(level: Level, state: State, cooling: Cooling, move: Move, cost: float, allowance: float) -> None:
    node, source, target, partner = move
    stands = state.threads == 1 or (
        secured(level, state, move, 1) and still_pays(state, cooling, move, allowance - cost)
    )
    if stands:
        state.costs[COST] += cost + (opening_cost(state.penalties, source, target) if partner < 0 else 0.0)
        relocate(level, state, node, target)
        if partner >= 0:
            relocate(level, state, partner, source)
    end_commit(state, cooling, stands)


@inner
def try_move(level: Level, state: State, cooling: Cooling, node: int, source: int, target: int) -> None:
    assignment, penalties, move = state.assignment, state.penalties, (node, source, target, -1)
    allowance = cooling.temperature * state.exponential[random_below(state.random, len(state.exponential))]
    length = chain_length(level, state, node, source + target)
    if length > 1:
        stands = state.threads == 1 or secured(level, state, move, length)
        if stands:
            shift_chain(level, state, cooling, length, source + target, allowance)
        end_commit(state, cooling, stands)
    if length != 1:
        return
    cost = move_cost(level, assignment, node, source, target)
    if cost == np.inf:
        return
    left = allowance - cost - opening_cost(penalties, source, target)
    pressure = move_penalty(penalties, assignment, node, target, -1, cooling.stiffness, left)
    if pressure <= left:
        commit(level, state, cooling, move, cost, allowance)
        return
    partner = partner_on(state, node, target) if state.swaps and pressure > 0 else -1
    if partner < 0 or not takes_part(level, state, partner):
        return
    if chain_length(level, state, partner, source + target) != 1:
        return
    cost += move_cost(level, assignment, partner, target, source)
    cost += mutual_cost(level, node, source, target, partner) if state.swaps_gain else 0.0
    pressure = move_penalty(penalties, assignment, node, target, partner, cooling.stiffness, allowance - cost)
    if cost + pressure <= allowance and not state.swaps_gain:  # few get this far
        cost += mutual_cost(level, node, source, target, partner)
    if cost + pressure <= allowance:
        commit(level, state, cooling, (node, source, target, whole(partner)), cost, allowance)
