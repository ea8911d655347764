"""Which nodes the annealing along the flows tries, and where.

A node tries a neighbour's agent, or jumps: near that, near its own, or to one that is cheap for it.
"""

from gqap_ray.jit.compiling import inner, random_below
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level, linear_cost
from gqap_ray.search.kernels.penalties import concerns, is_troubled, wished
from gqap_ray.search.kernels.rings import next_on
from gqap_ray.search.kernels.sparse_state import FOCUS, ODDS, TROUBLED, State

WISHES = 300  # the odds of trying an agent that a rule draws the node to
WITHIN_ZONES = 960  # and of a jump that changes no cell of a common block
MOST_LOOKS = 24  # for a partner
# While limits are being mended, a node of one gets up to so many tries, and any other one in so many.
MOST_TRIES, THINNING = 100, 4


@inner
def neighbours_agent(level: Level, state: State, node: int) -> int:
    """A random one that is not the node's own, or -1."""
    begin, end, own = level.indptr[node], level.indptr[node + 1], state.assignment[node]
    link = begin + random_below(state.random, end - begin)
    for _ in range(end - begin):
        agent = state.assignment[level.indices[link]]
        if agent != own:
            return agent
        link = link + 1 if link + 1 < end else begin
    return -1


@inner
def among_first(state: State, ranked: Numbers, row: int) -> int:
    """The earlier in the row, the likelier."""
    return ranked[row, random_below(state.random, 1 + random_below(state.random, ranked.shape[1]))]


@inner
def jump(level: Level, state: State, node: int, neighbours: int) -> int:
    if neighbours < 0 and len(state.kindred) and random_below(state.random, ODDS) < WITHIN_ZONES:
        target = state.kindred[state.assignment[node], random_below(state.random, state.kindred.shape[1])]
        if target != state.assignment[node]:
            return target
    dice, m = random_below(state.random, 16), len(level.room)
    if dice < 8 and neighbours >= 0:
        return among_first(state, state.near, neighbours)
    if 8 <= dice < 12:
        return among_first(state, state.near, state.assignment[node])
    if dice & 2 and len(state.cheap) and level.row[node] >= 0:
        return among_first(state, state.cheap, level.row[node])
    one, other = random_below(state.random, m), random_below(state.random, m)
    return other if dice & 1 and linear_cost(level, node, other) < linear_cost(level, node, one) else one


@inner
def proposed(level: Level, state: State, node: int, neighbours: int) -> int:
    if concerns(state.penalties, node) and random_below(state.random, ODDS) < WISHES:
        wish = wished(state.penalties, state.assignment, node, state.random)
        if wish >= 0:
            return wish
    if neighbours < 0 or (state.jumps and random_below(state.random, ODDS) < state.jumps):
        target = jump(level, state, node, neighbours)
        if target != state.assignment[node] or neighbours < 0:
            return target
    return neighbours


@inner
def takes_part(level: Level, state: State, node: int) -> bool:
    links = level.indptr[node + 1] - level.indptr[node]
    return links <= state.many_links or random_below(state.random, links) < state.many_links


@inner
def tries_of(level: Level, state: State, node: int) -> int:
    if state.counts[FOCUS] and is_troubled(state.penalties, node, state.assignment[node]):
        state.counts[TROUBLED] += 1
        return state.counts[FOCUS]
    if state.counts[FOCUS] and random_below(state.random, THINNING):
        return 0
    return 1 if takes_part(level, state, node) else 0


@inner
def partner_on(state: State, node: int, agent: int) -> int:
    """By turns one that is in the same groups of hard rules, since that swap keeps them."""
    partner, likeness = next_on(state.rings, state.assignment, agent), state.penalties.cells.likeness
    if (
        partner >= 0
        and len(state.penalties.cells.blocks)
        and likeness[node]
        and random_below(state.random, 2)
    ):
        for _ in range(MOST_LOOKS):
            if likeness[partner] == likeness[node]:
                break
            partner = next_on(state.rings, state.assignment, agent)
    return partner
