"""Annealing on a sparse level. Only nodes with a neighbour on another agent are visited, so a sweep costs
as much as the cut is long. Counters may be broken, each at a price of its own."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, outlined, random_below, wide
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.metric import Geometry
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.geometry import distance
from gqap_ray.search.kernels.graph import Level, linear_cost
from gqap_ray.search.kernels.penalties import (
    Penalties,
    all_hold,
    count_all,
    move_penalty,
    opening_cost,
    scale_prices,
    shift,
    step_multipliers,
)
from gqap_ray.search.kernels.tallies import concerns, wished

ACTIVE, CHANGED, VISITS = range(3)  # in `counts`
COST, BEST_COST = range(2)  # in `costs`, counted from the start's
ODDS = 1024  # chances are given as so many in this
WISHES = 300


class Boundary(NamedTuple):
    assignment: Numbers
    best: Numbers  # the cheapest that fitted, but for the `changed` nodes
    changed: Numbers
    is_changed: Mask
    active: Numbers
    is_active: Mask
    roams: Mask  # visited even with all its neighbours beside it
    penalties: Penalties
    met: Numbers  # the node last visited on each agent, which is the partner for a swap
    near: Numbers  # m × a few: the agents nearest to each
    counts: Indexes
    costs: Vector
    random: Indexes
    noise: Vector  # exponential draws


class Sweeps(NamedTuple):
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
    # If positive, prices are the multipliers of an augmented Lagrangian, whose stiffness is `floor`.
    price_step: float = 0.0


@inner
def activate(level: Level, front: Boundary, node: int) -> None:
    if not front.is_active[node] and level.home[node] < 0:
        front.is_active[node], front.active[front.counts[ACTIVE]] = True, node
        front.counts[ACTIVE] += 1


@inner
def neighbours_agent(level: Level, front: Boundary, node: int) -> int:
    """A random one that is not the node's own, or -1."""
    begin, end, own = level.indptr[node], level.indptr[node + 1], front.assignment[node]
    link = begin + random_below(front.random, end - begin)
    for _ in range(end - begin):
        agent = front.assignment[level.indices[link]]
        if agent != own:
            return agent
        link = link + 1 if link + 1 < end else begin
    return -1


@inner
def any_agent(level: Level, front: Boundary, node: int, beside: int) -> int:
    """One near `beside`, or the cheaper of two random ones."""
    m = len(level.room)
    if random_below(front.random, 2):
        return front.near[beside, random_below(front.random, front.near.shape[1])]
    first, second = random_below(front.random, m), random_below(front.random, m)
    return second if linear_cost(level, node, second) < linear_cost(level, node, first) else first


@outlined
def untabled_cost(
    geometry: Geometry, others: Numbers, flows: Table, assignment: Numbers, source: int, target: int
) -> float:
    total = 0.0
    for link in range(len(others)):
        agent = assignment[others[link]]
        total += flows[link, 0] * (distance(geometry, target, agent) - distance(geometry, source, agent))
    return total


@inner
def wished_agent(front: Boundary, node: int) -> int:
    """Now and then, one that a rule draws the node to. Else -1."""
    if not concerns(front.penalties.tallies, node) or random_below(front.random, ODDS) >= WISHES:
        return -1
    return wished(front.penalties.tallies, front.assignment, wide(node), front.random)


@inner
def move_cost(level: Level, assignment: Numbers, node: int, target: int) -> float:
    source, total, tabled = assignment[node], 0.0, level.distances.shape[1] > 0
    if not tabled:
        begin, end = level.indptr[node], level.indptr[node + 1]
        links = level.indices[begin:end], level.flows[begin:end]
        total = untabled_cost(level.geometry, *links, assignment, wide(source), wide(target))
    for term in range(len(level.distances) * tabled):
        after, before = level.distances[term, target], level.distances[term, source]
        for link in range(level.indptr[node], level.indptr[node + 1]):
            other = np.uint32(level.indices[np.uint32(link)])  # unsigned: no test for wrapping
            agent = np.uint32(assignment[other])
            total += level.flows[np.uint32(link), term] * (after[agent] - before[agent])
    return total + linear_cost(level, node, target) - linear_cost(level, node, source)


@inner
def note_change(front: Boundary, node: int) -> None:
    if not front.is_changed[node]:
        front.is_changed[node], front.changed[front.counts[CHANGED]] = True, node
        front.counts[CHANGED] += 1


@inner
def move(level: Level, front: Boundary, node: int, target: int) -> None:
    front.costs[COST] += shift(front.penalties, front.assignment, node, target)
    front.met[target] = node
    for link in range(level.indptr[node], level.indptr[node + 1]):
        activate(level, front, level.indices[link])
    note_change(front, node)


@inner
def keep_if_best(front: Boundary) -> None:
    if all_hold(front.penalties) and front.costs[COST] <= front.costs[BEST_COST]:
        for index in range(front.counts[CHANGED]):
            node = front.changed[index]
            front.best[node], front.is_changed[node] = front.assignment[node], False
        front.counts[CHANGED], front.costs[BEST_COST] = 0, front.costs[COST]


@kernel
def begin(level: Level, front: Boundary, samples: Vector) -> None:
    """Start from `front.assignment`, and sample the costs of moves at the cut."""
    count_all(front.penalties, front.assignment)
    for node in range(len(front.assignment)):
        if front.roams[node] or neighbours_agent(level, front, node) >= 0:
            activate(level, front, node)
    keep_if_best(front)
    for index in range(len(samples) if front.counts[ACTIVE] else 0):
        node = front.active[random_below(front.random, front.counts[ACTIVE])]
        target = neighbours_agent(level, front, node)
        target = target if target >= 0 else random_below(front.random, len(level.room))
        samples[index] = move_cost(level, front.assignment, node, target)


@inner
def visit(
    level: Level, front: Boundary, plan: Sweeps, node: int, target: int, temperature: float, curve: float
) -> None:
    source, partner, augmented = front.assignment[node], -1, plan.price_step > 0
    allowance = temperature * front.noise[random_below(front.random, len(front.noise))]
    cost = move_cost(level, front.assignment, node, target)
    pressure = move_penalty(front.penalties, front.assignment, node, target, -1, curve, augmented)
    opening = opening_cost(front.penalties, source, target)
    if cost + opening + pressure <= allowance:
        cost += opening
    else:
        partner = front.met[target]
        if not (plan.swaps and pressure > 0 and partner >= 0 and front.assignment[partner] == target):
            return
        pressure = move_penalty(front.penalties, front.assignment, node, target, partner, curve, augmented)
        front.assignment[node] = target
        cost += move_cost(level, front.assignment, partner, source)
        front.assignment[node] = source
        if not cost + pressure <= allowance:
            return
    for turn in range(1 + (partner >= 0)):
        move(level, front, partner if turn else node, source if turn else target)
    front.costs[COST] += cost
    keep_if_best(front)


@kernel
def anneal(level: Level, front: Boundary, plan: Sweeps) -> None:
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
            wish = wished_agent(front, node)
            target = wish if wish >= 0 else target
            if target != source:
                visit(level, front, plan, node, target, temperature, floor if plan.price_step else plan.curve)
        front.counts[VISITS] += position
        temperature, floor = temperature * plan.cooling, floor * plan.firming
        if plan.price_step:
            step_multipliers(front.penalties, floor, plan.price_step, floor / 2)
        else:
            scale_prices(front.penalties, plan.rise, plan.fall, floor, 1e12 * floor)
