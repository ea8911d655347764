"""The steps of the plain annealer."""

import math
from typing import Any, NamedTuple

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.search.kernels.cell_moves import cell_change, has_entries, move_in_cells
from gqap_ray.search.kernels.cells import Cells
from gqap_ray.search.kernels.peaks import find_peaks
from gqap_ray.search.kernels.tie_moves import Tied, is_tied, note_ties, tie_change

# The chain's figures. Costs are counted from the start's; the last three are sums over one walk.
COST, BEST, UPHILL, FITTING, SPREAD = range(5)


class Landscape(NamedTuple):
    """Tables by agent and job are flat, with a step from one agent's row to the next."""

    costs: Any
    cost_step: int
    weights: Any  # of all resources, one after another
    first_weight: Any
    weight_step: Any
    per_job: Any  # turns each resource's excess into a count of usual jobs
    room: Any
    opening: Any
    distances: Any
    reversed_distances: Any
    indptr: Any
    partners: Any
    outflows: Any
    inflows: Any
    own_flows: Any
    near: Any


class Chain(NamedTuple):
    agents: Any
    best: Any
    following: Any  # each agent's jobs form a ring
    preceding: Any
    heads: Any
    counts: Any
    loads: Any
    cells: Cells
    tied: Tied
    broken: Any  # the count of loads and ties
    figures: Any
    random: Any


@inner
def _change(land: Landscape, chain: Chain, job: int, agent: int, sign: int) -> tuple[float, float]:
    """Add the job to the agent's loads, or take it off. Returns the rise in opening costs and in excess."""
    excess = 0.0
    for resource in range(len(land.per_job)):
        weight = land.weights[land.first_weight[resource] + land.weight_step[resource] * agent + job]
        before = chain.loads[resource, agent] - land.room[resource, agent]
        chain.loads[resource, agent] += sign * weight
        after = chain.loads[resource, agent] - land.room[resource, agent]
        excess += land.per_job[resource] * (max(after, 0.0) - max(before, 0.0))
        if (after > 0) != (before > 0):
            chain.broken[0] += 1 if after > 0 else -1
    chain.counts[agent] += sign
    opens_or_closes = chain.counts[agent] == (1 if sign > 0 else 0)
    return sign * land.opening[agent] if opens_or_closes else 0.0, excess


@inner
def _enter(chain: Chain, job: int, agent: int) -> tuple[float, float]:
    """The same in the cells, for a move to the agent."""
    before = chain.cells.charge[0]
    excess = move_in_cells(chain.cells, job, agent)
    return chain.cells.charge[0] - before, excess


@inner
def _shift(land: Landscape, chain: Chain, job: int, agent: int) -> tuple[float, float]:
    saved, freed = _change(land, chain, job, chain.agents[job], -1)
    paid, added = _change(land, chain, job, agent, 1)
    charged, excess = _enter(chain, job, agent)
    if is_tied(chain.tied, job):
        excess += tie_change(chain.tied, chain.agents, job, agent, -1)
        chain.agents[job] = agent
        chain.broken[0] += note_ties(chain.tied, chain.agents, job)
    chain.agents[job] = agent
    return saved + paid + charged, freed + added + excess


@inner
def _rise(land: Landscape, chain: Chain, job: int, source: int, target: int) -> float:
    out, back = land.distances, land.reversed_distances
    rise = land.costs[land.cost_step * target + job] - land.costs[land.cost_step * source + job]
    rise += land.own_flows[job] * (out[target, target] - out[source, source])
    for at in range(land.indptr[job], land.indptr[job + 1]):
        other = chain.agents[land.partners[at]]
        rise += land.outflows[at] * (out[target, other] - out[source, other])
        rise += land.inflows[at] * (back[target, other] - back[source, other])
    return rise


@inner
def _relink(chain: Chain, job: int, source: int, target: int) -> None:
    after, before = chain.following[job], chain.preceding[job]
    chain.following[before] = after
    chain.preceding[after] = before
    chain.heads[source] = -1 if after == job else after
    _link(chain, job, target)


@inner
def _link(chain: Chain, job: int, target: int) -> None:
    following, preceding, heads = chain.following, chain.preceding, chain.heads
    if heads[target] < 0:
        heads[target] = preceding[job] = job
    head = heads[target]
    last = preceding[head]
    following[last] = preceding[head] = job
    following[job], preceding[job] = head, last


@kernel
def construct(land: Landscape, chain: Chain, order: Any, given: Any, tries: int) -> None:
    """Each job goes where it is given, or else where it breaks the least, and then costs the least."""
    m = len(chain.heads)
    find_peaks(chain.cells)
    for job in order:
        best, least, cheapest = given[job], math.inf, math.inf
        best = best if best >= 0 and land.costs[land.cost_step * best + job] < math.inf else -1
        first = random_below(chain.random, m) if tries < m else 0
        for count in range(m if best < 0 else 0):
            agent = (first + count) % m
            cost, excess = _change(land, chain, job, agent, 1)
            _change(land, chain, job, agent, -1)
            cost += land.costs[land.cost_step * agent + job]
            if has_entries(chain.cells, job):
                excess += cell_change(chain.cells, job, agent, -1, math.inf, False)
            if cost < math.inf and (excess < least or (excess == least and cost < cheapest)):
                best, least, cheapest = agent, excess, cost
            if count >= tries and least <= 0:
                break
        chain.agents[job] = best = max(best, 0)
        _change(land, chain, job, best, 1)
        _enter(chain, job, best)
        _link(chain, job, best)
    for job in order:
        if is_tied(chain.tied, job):
            chain.broken[0] += note_ties(chain.tied, chain.agents, job)


@kernel
def walk(land: Landscape, chain: Chain, steps: int, temperature: float, price: float) -> None:
    agents, figures, random, wait = chain.agents, chain.figures, chain.random, 0
    figures[UPHILL] = figures[FITTING] = figures[SPREAD] = 0
    for _ in range(steps):
        wait -= 1  # so that copying the best takes no more time than the steps
        fits = chain.broken[0] + chain.cells.broken[0] == 0
        if fits:
            figures[FITTING] += 1
        if fits and figures[COST] < figures[BEST] and wait < 0:
            figures[BEST], wait = figures[COST], len(agents) >> 6
            for each in range(len(agents)):
                chain.best[each] = agents[each]
        job, dice = random_below(random, len(agents)), random_below(random, 100)
        source, target = agents[job], random_below(random, len(chain.heads))
        degree = land.indptr[job + 1] - land.indptr[job]
        if dice < 70 and degree > 0:
            partner = land.partners[land.indptr[job] + random_below(random, degree)]
            target = land.near[agents[partner], random_below(random, land.near.shape[1])]
        if target == source or land.costs[land.cost_step * target + job] == math.inf:
            continue
        rise, other = _rise(land, chain, job, source, target), -1
        opened, excess = _shift(land, chain, job, target)
        if chain.heads[target] >= 0 and dice % 10 < (9 if excess > 0 else 1):
            other = chain.heads[target] = chain.following[chain.heads[target]]
            rise += _rise(land, chain, other, target, source)
            more = _shift(land, chain, other, source)
            opened, excess = opened + more[0], excess + more[1]
        rise += opened
        figures[SPREAD] += abs(rise) if rise < math.inf else 0
        if rise + price * excess <= -temperature * math.log((random_below(random, 1 << 30) + 1) / (1 << 30)):
            figures[COST] += rise
            if rise + price * excess > 0:
                figures[UPHILL] += 1
            _relink(chain, job, source, target)
            if other >= 0:
                _relink(chain, other, target, source)
        else:
            if other >= 0:
                _shift(land, chain, other, target)
            _shift(land, chain, job, source)
