"""The breakout method (Morris 1993), with the costs left out: each broken limit gets the best of some moves
that touch it, and a higher price if none helps. It knows all sums and ties."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, outlined, random_below
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level, linear_cost
from gqap_ray.search.kernels.penalties import (
    TIES,
    Penalties,
    adapt_rules,
    all_hold,
    concerns,
    count_all,
    move_penalty,
    relief_of,
    relief_on,
    shift,
    wished,
    work_done,
)
from gqap_ray.search.kernels.rings import Rings, link_all, next_on, relink

TRY_SECONDS = 4e-8
RULE_STEPS = (1.1, 0.99, 1.0, 1e6)  # as `adapt_rules` takes them


@by_reference
class Breakout(NamedTuple):
    assignment: Numbers
    penalties: Penalties
    rings: Rings
    cursor: Indexes  # over the agents, and then the nodes
    random: Indexes


@kernel
def begin(level: Level, state: Breakout) -> None:
    count_all(state.penalties, state.assignment)
    link_all(level, state.rings, state.assignment)


@inner
def change_of(level: Level, state: Breakout, node: int, target: int, partner: int, cutoff: float) -> float:
    source = state.assignment[node]
    if node < 0 or target == source or level.home[node] >= 0 or linear_cost(level, node, target) == np.inf:
        return np.inf
    if partner >= 0 and (level.home[partner] >= 0 or linear_cost(level, partner, source) == np.inf):
        return np.inf
    return move_penalty(state.penalties, state.assignment, node, target, partner, 0.0, cutoff)


@outlined
def mend(level: Level, state: Breakout, agent: int, culprit: int, tries: int) -> bool:
    """By inserts from and to the agent, and by swaps; of the `culprit`, unless that is -1. Makes the best
    move if it does no harm, and says whether it helped."""
    assignment, rings, penalties = state.assignment, state.rings, state.penalties
    least, move = np.inf, (0, 0, 0)
    for turn in range(tries):
        node = culprit if culprit >= 0 else next_on(rings, assignment, agent)
        other = random_below(state.random, len(assignment))
        target, partner = int(assignment[other]), other
        if turn % 4 == 1:
            target, partner = random_below(state.random, len(level.room)), -1
        elif turn % 4 == 2 and culprit < 0:
            node, target, partner = other, agent, -1
        elif turn % 4 == 2 and concerns(penalties, node):
            wish = wished(penalties, assignment, node, state.random)
            if wish >= 0:
                target, partner = wish, rings.head[wish] if turn % 8 == 2 else -1
        change = change_of(level, state, node, target, partner, min(least, 0.0))
        if change < least:
            least, move = change, (node, target, partner)
    if least <= 0:
        node, target, partner = move
        source = assignment[node]
        relink(rings, node, source, target)
        shift(state.penalties, assignment, node, target)
        if partner >= 0:
            relink(rings, partner, target, source)
            shift(state.penalties, assignment, partner, source)
    return least < 0


@kernel
def advance(
    level: Level, state: Breakout, work: float, tries: int, stirs: int, rise: float, fading: float
) -> None:
    """It looks at the agents in turn, and while cells or ties need it, at the nodes too."""
    penalties, m = state.penalties, len(level.room)
    while work > 0 and not all_hold(penalties):
        at, work = state.cursor[0], work - TRY_SECONDS - work_done(penalties)
        by_nodes = penalties.broken[TIES] + penalties.cells.broken[0] > 0
        places = m + len(state.assignment) if by_nodes else m
        state.cursor[0] = at + 1 if at + 1 < places else 0
        if at == 0 and by_nodes:
            adapt_rules(penalties, RULE_STEPS)
        if at < m:
            for resource in range(len(penalties.units)):
                penalties.prices[at, resource] -= fading * (penalties.prices[at, resource] - 1)
        if (relief_on(penalties, at) if at < m else relief_of(penalties, at - m)) <= 0:
            continue
        work -= 2 * tries * TRY_SECONDS
        for _ in range(stirs):  # harmless moves elsewhere stir up the room that is left
            mend(level, state, random_below(state.random, m), -1, 1 + random_below(state.random, 3))
        agent, node = (at, -1) if at < m else (state.assignment[at - m], at - m)
        if not mend(level, state, agent, node, tries) and node < 0:
            for resource in range(len(penalties.units)):
                if penalties.excess[agent, resource] > 0:
                    penalties.prices[agent, resource] += rise
