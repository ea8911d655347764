"""The breakout method (Morris 1993), with the costs left out: each broken limit gets the best of some moves
that touch it, and a higher price if none helps. It knows every counter, least loads too."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below, wide
from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.kernels.chains import CURSOR, Rings, link, relink
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level, linear_cost
from gqap_ray.search.kernels.penalties import (
    CLASHES,
    RULES,
    Penalties,
    all_hold,
    clashes_on,
    count_all,
    move_penalty,
    shift,
)
from gqap_ray.search.kernels.tallies import adapt_rules, rule_relief, short_penalty, wished

RULE_STEPS = (1.1, 0.99, 1.0, 1e6)  # as `adapt_rules` takes them


class Breakout(NamedTuple):
    assignment: Numbers
    penalties: Penalties
    rings: Rings
    random: Indexes


@kernel
def begin(level: Level, state: Breakout) -> None:
    count_all(state.penalties, state.assignment)
    for node in range(len(state.assignment)):
        if level.home[node] < 0:
            link(state.rings, node, state.assignment[node])


@inner
def change_of(level: Level, state: Breakout, node: int, target: int, partner: int) -> float:
    source = state.assignment[node]
    if node < 0 or target == source or level.home[node] >= 0 or linear_cost(level, node, target) == np.inf:
        return np.inf
    if partner >= 0 and (level.home[partner] >= 0 or linear_cost(level, partner, source) == np.inf):
        return np.inf
    return move_penalty(state.penalties, state.assignment, node, target, partner, 0.0, False)


@inner
def mend(level: Level, state: Breakout, agent: int, culprit: int, tries: int) -> bool:
    """By inserts from and to the agent, and by swaps; of the `culprit`, unless that is -1. Makes the best
    move if it does no harm, and says whether it helped."""
    assignment, rings, penalties = state.assignment, state.rings, state.penalties
    least, move = np.inf, (0, 0, 0)
    for turn in range(tries):
        node, other = culprit, random_below(state.random, len(assignment))
        if culprit < 0 <= rings.head[agent]:
            node = rings.head[agent] = rings.following[rings.head[agent]]
        target, partner = int(assignment[other]), other
        if turn % 4 == 1:
            target, partner = random_below(state.random, len(level.room)), -1
        elif turn % 4 == 2 and culprit < 0:
            node, target, partner = other, agent, -1
        elif turn % 4 == 2 and penalties.ruled:
            wish = wished(penalties.tallies, assignment, wide(node), state.random)
            if wish >= 0:
                target, partner = wish, rings.head[wish] if turn % 8 == 2 else -1
        change = change_of(level, state, node, target, partner)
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
    level: Level, state: Breakout, work: int, tries: int, stirs: int, rise: float, fading: float
) -> None:
    """It looks at the agents in turn, and while clashes or rules need it, at the nodes too."""
    penalties, counts, m = state.penalties, state.rings.counts, len(level.room)
    while work > 0 and not all_hold(penalties):
        at, work = counts[CURSOR], work - 1
        nodes = len(state.assignment) * (penalties.broken[CLASHES] + penalties.broken[RULES] > 0)
        counts[CURSOR] = at + 1 if at + 1 < m + nodes else 0
        node, agent = (at - m, int(state.assignment[at - m])) if at >= m else (-1, at)
        broken = node >= 0 and clashes_on(penalties, state.assignment, node, agent) > 0
        if penalties.broken[RULES]:
            if not at:
                adapt_rules(penalties.tallies, penalties.population, RULE_STEPS)
            broken |= (
                node >= 0
                and rule_relief(penalties.tallies, penalties.population, state.assignment, wide(node)) > 0
            )
            broken |= node < 0 and short_penalty(penalties.tallies, agent, penalties.population[agent]) > 0
        for resource in range(len(penalties.units) * (node < 0)):
            broken |= penalties.excess[agent, resource] > 0
            penalties.prices[agent, resource] -= fading * (penalties.prices[agent, resource] - 1)
        if not at:
            penalties.clash_price[0] -= fading * (penalties.clash_price[0] - 1)
        if not broken:
            continue
        work -= 2 * tries
        for _ in range(stirs):  # harmless moves elsewhere stir up the room that is left
            mend(level, state, random_below(state.random, m), -1, 1 + random_below(state.random, 3))
        if not mend(level, state, agent, node, tries):
            penalties.clash_price[0] += (
                rise * (node >= 0 and penalties.broken[CLASHES] > 0) / max(penalties.broken[CLASHES], 1)
            )
            for resource in range(len(penalties.units) * (node < 0)):
                penalties.prices[agent, resource] += rise * (penalties.excess[agent, resource] > 0)
