"""Annealing on a sparse level. Only nodes with a neighbour on another agent are visited, so a sweep costs
as much as the cut is long. Overload is allowed, at a price for each agent and resource,
and so are rivals on one agent."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.search.kernels.graph import Level, weight_of
from gqap_ray.search.kernels.rivals import Numbers, place, rivals_on

ACTIVE, CHANGED, VIOLATED, CLASHES, VISITS = range(5)  # in `counts`
COST, BEST_COST, CLASH_PRICE = range(3)  # in `costs`; the first two are counted from the start's
ODDS = 1024  # chances are given as so many in this


class Front(NamedTuple):
    assignment: Numbers
    best: Numbers  # the cheapest that fitted, but for the `changed` nodes
    changed: Numbers
    is_changed: Mask
    active: Numbers
    is_active: Mask
    roams: Mask  # visited even with all its neighbours beside it
    excess: Table  # m × resources
    prices: Table  # m × resources
    units: Vector  # a usual node's weight in each resource, in which overload is priced
    population: Numbers  # the nodes on each agent
    census: Numbers  # of the counted groups of rivals
    met: Numbers  # the node last visited on each agent, which is the partner for a swap
    near: Numbers  # m × a few: the agents nearest to each
    counts: Indexes
    costs: Vector
    random: Indexes
    noise: Vector  # exponential draws


class Schedule(NamedTuple):
    """For some sweeps. The temperature and the least price change by their factors after each."""

    sweeps: int
    temperature: float
    cooling: float
    floor: float
    firming: float
    rise: float  # of the price of an overloaded agent
    fall: float  # of any other
    curve: float  # how much each further unit of overload adds to the price
    jumps: int  # the odds of trying an agent that has none of the node's neighbours
    swaps: bool


@inner
def activate(level: Level, front: Front, node: int) -> None:
    if not front.is_active[node] and level.home[node] < 0:
        front.is_active[node], front.active[front.counts[ACTIVE]] = True, node
        front.counts[ACTIVE] += 1


@inner
def neighbours_agent(level: Level, front: Front, node: int) -> int:
    """A random one that is not the node's own, or -1."""
    begin, end, own = level.first[node], level.first[node + 1], front.assignment[node]
    link = begin + random_below(front.random, end - begin)
    for _ in range(end - begin):
        agent = front.assignment[level.other[link]]
        if agent != own:
            return agent
        link = link + 1 if link + 1 < end else begin
    return -1


@inner
def any_agent(level: Level, front: Front, node: int, beside: int) -> int:
    """One near `beside`, or the cheaper of two random ones."""
    m, row = len(level.room), level.row[node]
    if random_below(front.random, 2):
        return front.near[beside, random_below(front.random, front.near.shape[1])]
    first, second = random_below(front.random, m), random_below(front.random, m)
    return second if row >= 0 and level.linear[row, second] < level.linear[row, first] else first


@inner
def move_cost(level: Level, assignment: Numbers, node: int, target: int) -> float:
    source, row, total = assignment[node], level.row[node], 0.0
    for term in range(len(level.distances)):
        after, before = level.distances[term, target], level.distances[term, source]
        for link in range(level.first[node], level.first[node + 1]):
            agent = np.uint32(
                assignment[np.uint32(level.other[np.uint32(link)])]
            )  # unsigned: no test for wrapping
            total += level.flows[np.uint32(link), term] * (after[agent] - before[agent])
    return total + level.linear[row, target] - level.linear[row, source] if row >= 0 else total


@inner
def clashes_on(level: Level, front: Front, node: int, agent: int) -> int:
    return (
        0 if agent == level.outside else rivals_on(level.rivals, front.assignment, front.census, node, agent)
    )


@inner
def new_clashes(level: Level, front: Front, node: int, target: int) -> int:
    if not len(level.rivals.members):
        return 0
    return clashes_on(level, front, node, target) - clashes_on(level, front, node, front.assignment[node])


@inner
def strain(front: Front, agent: int, resource: int, added: float, curve: float) -> float:
    excess, unit = front.excess[agent, resource], front.units[resource]
    if excess <= 0 and excess + added <= 0:
        return 0.0
    before, after = max(excess, 0.0) / unit, max(excess + added, 0.0) / unit
    return front.prices[agent, resource] * (after - before) * (1 + curve * (after + before))


@inner
def move_strain(level: Level, front: Front, node: int, partner: int, target: int, curve: float) -> float:
    """What the overload costs more once `node` is on `target`, and any `partner` has come from there."""
    source, total = front.assignment[node], 0.0
    for resource in range(len(front.units)):
        gone, come = weight_of(level, node, source, resource), weight_of(level, node, target, resource)
        if partner >= 0:
            gone -= weight_of(level, partner, source, resource)
            come -= weight_of(level, partner, target, resource)
        total += strain(front, source, resource, -gone, curve) + strain(front, target, resource, come, curve)
    return total


@inner
def add_load(level: Level, front: Front, node: int, agent: int, sign: int) -> None:
    front.population[agent] += sign
    for resource in range(len(front.units)):
        front.counts[VIOLATED] -= front.excess[agent, resource] > 0
        front.excess[agent, resource] += sign * weight_of(level, node, agent, resource)
        front.counts[VIOLATED] += front.excess[agent, resource] > 0


@inner
def move(level: Level, front: Front, node: int, target: int) -> None:
    add_load(level, front, node, front.assignment[node], -1)
    add_load(level, front, node, target, 1)
    place(level.rivals, front.assignment, front.census, node, target)
    front.met[target] = node
    for link in range(level.first[node], level.first[node + 1]):
        activate(level, front, level.other[link])
    if not front.is_changed[node]:
        front.is_changed[node], front.changed[front.counts[CHANGED]] = True, node
        front.counts[CHANGED] += 1


@inner
def keep_if_best(front: Front) -> None:
    if front.counts[VIOLATED] + front.counts[CLASHES] == 0 and front.costs[COST] <= front.costs[BEST_COST]:
        for index in range(front.counts[CHANGED]):
            node = front.changed[index]
            front.best[node], front.is_changed[node] = front.assignment[node], False
        front.counts[CHANGED], front.costs[BEST_COST] = 0, front.costs[COST]


@kernel
def begin(level: Level, front: Front, samples: Vector) -> None:
    """Start from `front.assignment`, and sample the costs of moves at the cut."""
    for node in range(len(front.assignment)):
        add_load(level, front, node, front.assignment[node], 1)
        front.counts[CLASHES] += clashes_on(level, front, node, front.assignment[node])
        if front.roams[node] or neighbours_agent(level, front, node) >= 0:
            activate(level, front, node)
    front.counts[CLASHES] //= 2
    keep_if_best(front)
    for index in range(len(samples) if front.counts[ACTIVE] else 0):
        node = front.active[random_below(front.random, front.counts[ACTIVE])]
        target = neighbours_agent(level, front, node)
        target = target if target >= 0 else random_below(front.random, len(level.room))
        samples[index] = move_cost(level, front.assignment, node, target)


@inner
def visit(level: Level, front: Front, plan: Schedule, node: int, target: int, temperature: float) -> None:
    source, partner = front.assignment[node], -1
    allowance = temperature * front.noise[random_below(front.random, len(front.noise))]
    cost = move_cost(level, front.assignment, node, target)
    clashes, clash_price = new_clashes(level, front, node, target), front.costs[CLASH_PRICE]
    pressure = move_strain(level, front, node, -1, target, plan.curve) + clash_price * clashes
    opening = level.opening[target] * (front.population[target] == 0) - level.opening[source] * (
        front.population[source] == 1
    )
    if cost + opening + pressure <= allowance:
        cost += opening
    else:
        partner = front.met[target]
        if not (plan.swaps and pressure > 0 and partner >= 0 and front.assignment[partner] == target):
            return
        pressure = move_strain(level, front, node, partner, target, plan.curve)
        place(level.rivals, front.assignment, front.census, node, target)
        cost += move_cost(level, front.assignment, partner, source)
        clashes += new_clashes(level, front, partner, source)
        place(level.rivals, front.assignment, front.census, node, source)
        if not cost + pressure + clash_price * clashes <= allowance:
            return
    front.counts[CLASHES] += clashes
    for turn in range(1 + (partner >= 0)):
        move(level, front, partner if turn else node, source if turn else target)
    front.costs[COST] += cost
    keep_if_best(front)


@kernel
def anneal(level: Level, front: Front, plan: Schedule) -> None:
    temperature, floor = plan.temperature, plan.floor
    for _ in range(plan.sweeps):
        position = 0
        while position < front.counts[ACTIVE]:
            if plan.swaps:  # in a new order each time, or a node would always meet the same partners
                drawn = position + random_below(front.random, front.counts[ACTIVE] - position)
                front.active[position], front.active[drawn] = front.active[drawn], front.active[position]
            node = front.active[position]
            source, target = front.assignment[node], neighbours_agent(level, front, node)
            if target < 0 and not front.roams[node]:
                front.counts[ACTIVE] -= 1
                front.is_active[node], front.active[position] = False, front.active[front.counts[ACTIVE]]
                continue
            position += 1
            front.met[source] = node
            if target < 0 or (plan.jumps and random_below(front.random, ODDS) < plan.jumps):
                target = any_agent(level, front, node, target if target >= 0 else source)
            if target != source:
                visit(level, front, plan, node, target, temperature)
        front.counts[VISITS] += position
        temperature, floor = temperature * plan.cooling, floor * plan.firming
        price = front.costs[CLASH_PRICE] * (plan.rise if front.counts[CLASHES] else plan.fall)
        front.costs[CLASH_PRICE] = min(max(price, floor), 1e12 * floor)
        for agent in range(len(level.room)):
            for resource in range(len(front.units)):
                factor = plan.rise if front.excess[agent, resource] > 0 else plan.fall
                front.prices[agent, resource] = min(
                    max(front.prices[agent, resource] * factor, floor), 1e12 * floor
                )
