"""What a move does to the counters, and what breaking them costs. Every kernel prices them through this."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, outlined, wide
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, compact
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.rules import SLOPE
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, conflicts_of, conflicts_on, enter
from gqap_ray.search.kernels.tallies import (
    MOVE_PRICE,
    OPEN_PRICE,
    PRICE,
    TOLL,
    UNIT,
    Tallies,
    adapt_rules,
    charge,
    concerns,
    count_rules,
    new_tallies,
    note_move,
    rule_penalty,
    rule_relief,
)

# In `broken`: the loads over their room, the pairs in conflict, and the rules.
VIOLATED, CLASHES, RULES = range(3)
RULE_RISE, RULE_FALL = 1.15, 0.95  # of the prices of rules, beside an augmented Lagrangian


@by_reference
class Penalties(NamedTuple):
    """The counters of one assignment, which every move must pass to `shift`."""

    weights: Table  # n × (m, or 1 where agents do not differ) × loads
    opening: Vector
    conflicts: Conflicts
    outside: int
    excess: Table  # m × loads
    units: Vector  # a usual job's weight in each load, in which overload is priced
    prices: Table  # m × loads
    clash_price: Vector  # one number
    population: Numbers  # the jobs on each agent
    census: Numbers  # of the counted groups
    broken: Indexes
    tallies: Tallies

    @property
    def load_cost(self) -> float:
        """What a usual job may add to the costs of overload and of the peak."""
        rules = self.tallies.rules
        return float((rules.peak_cost + rules.agents[:, SLOPE].max(initial=0)) * self.tallies.figures[UNIT])

    def set_prices(self, price: float) -> None:
        self.prices[:] = self.clash_price[:] = price
        if (tallies := self.tallies).active:
            tallies.ties[:, PRICE] = tallies.agents[:, PRICE] = tallies.figures[[MOVE_PRICE, OPEN_PRICE]] = (
                price
            )
            tallies.agents[:, TOLL] = np.minimum(
                price / tallies.figures[UNIT], tallies.rules.agents[:, SLOPE]
            )


def new_penalties(
    weights: Table,
    room: Table,
    opening: Vector,
    conflicts: Conflicts,
    outside: int,
    assignment: Any,
    tallies: Tallies,
) -> Penalties:
    """With no prices yet. The kernel that uses them begins with `count_all`."""
    units = np.abs(weights[:, 0]).mean(axis=0)
    units, population = np.where(units > 0, units, 1.0), np.zeros(len(room), np.int32)
    prices, broken = (np.zeros_like(room), np.zeros(1)), np.array([np.count_nonzero(room < 0), 0, 0])
    census = conflicts.census(assignment, len(room))
    return Penalties(
        weights,
        opening,
        conflicts,
        outside,
        -room,
        units,
        *prices,
        population,
        census,
        broken,
        tallies,
    )


def by_job(tables: list[Table], m: int, n: int) -> Table:
    """Weights of m×n each, as `Penalties` holds them."""
    rows = 1 if all((compact(table) == compact(table)[0]).all() for table in tables) else m
    return np.stack([table[:rows].T for table in tables], axis=2).copy() if tables else np.zeros((n, 1, 0))


def penalties_of(
    problem: Problem, assignment: Assignment, rng: np.random.Generator, with_capacity: bool = False
) -> Penalties:
    """The first capacity is for kernels that have no vector code for it."""
    m, n = problem.costs.shape
    counters = problem.counters or Counters.none(m)
    if with_capacity:
        counters = counters._replace(
            weights=[problem.weights, *counters.weights], room=[problem.room, *counters.room]
        )
    weights, room = by_job(counters.weights, m, n), np.array(counters.room).reshape(-1, m).T.copy()
    conflicts = conflicts_of(n, counters.group, counters.member)
    own = by_job([problem.weights], m, n) if counters.rules.active else weights
    tallies = new_tallies(counters.rules, own, rng)
    return new_penalties(
        weights, room, np.array(counters.opening), conflicts, counters.outside, assignment, tallies
    )


@inner
def weight_of(weights: Table, job: int, agent: int, resource: int) -> float:
    return weights[job, min(agent, weights.shape[1] - 1), resource]


@inner
def clashes_on(penalties: Penalties, assignment: Any, job: int, agent: int) -> int:
    if not len(penalties.conflicts.members) or agent == penalties.outside:
        return 0
    return conflicts_on(penalties.conflicts, assignment, penalties.census, job, agent)


@outlined
def new_clashes(penalties: Penalties, assignment: Any, job: int, target: int) -> int:
    return clashes_on(penalties, assignment, job, target) - clashes_on(
        penalties, assignment, job, assignment[job]
    )


@inner
def relief_of(penalties: Penalties, assignment: Any, job: int) -> float:
    """The most that clashes and rules could cost less if the job moves."""
    clashes = clashes_on(penalties, assignment, job, assignment[job]) if penalties.broken[CLASHES] else 0
    relief = 0.0
    if concerns(penalties.tallies, job):
        relief = rule_relief(penalties.tallies, penalties.population, assignment, wide(job))
    return relief + penalties.clash_price[0] * clashes


@inner
def add_load(penalties: Penalties, job: int, agent: int, sign: int) -> None:
    penalties.population[agent] += sign
    for resource in range(len(penalties.units)):
        was_over = penalties.excess[agent, resource] > 0
        penalties.excess[agent, resource] += sign * weight_of(penalties.weights, job, agent, resource)
        if was_over != (penalties.excess[agent, resource] > 0):
            penalties.broken[VIOLATED] += -1 if was_over else 1


@outlined
def count_all(penalties: Penalties, assignment: Any) -> None:
    for job in range(len(assignment)):
        add_load(penalties, job, assignment[job], 1)
        penalties.broken[CLASHES] += clashes_on(penalties, assignment, job, assignment[job])
    penalties.broken[CLASHES] //= 2
    if penalties.tallies.active:
        penalties.broken[RULES] = count_rules(penalties.tallies, penalties.population, assignment)


@inner
def all_hold(penalties: Penalties) -> bool:
    return penalties.broken[VIOLATED] + penalties.broken[CLASHES] + penalties.broken[RULES] == 0


@inner
def opening_cost(penalties: Penalties, source: int, target: int) -> float:
    """Of one job's move."""
    opened = penalties.opening[target] if penalties.population[target] == 0 else 0.0
    return opened - penalties.opening[source] if penalties.population[source] == 1 else opened


@outlined
def shift(penalties: Penalties, assignment: Any, job: int, target: int) -> float:
    """Move the job, in `assignment` too. Returns what the costs of overload and of the peak grow by."""
    source = assignment[job]
    if len(penalties.conflicts.members):
        penalties.broken[CLASHES] += new_clashes(penalties, assignment, wide(job), wide(target))
    add_load(penalties, job, source, -1)
    add_load(penalties, job, target, 1)
    enter(penalties.conflicts, assignment, penalties.census, job, target)
    before = charge(penalties.tallies)
    if concerns(penalties.tallies, job):
        penalties.broken[RULES] = note_move(
            penalties.tallies, penalties.population, assignment, wide(job), wide(source)
        )
    return charge(penalties.tallies) - before


@inner
def load_penalty(penalties: Penalties, agent: int, resource: int, added: float, stiffness: float) -> float:
    """What `added` weight costs. An overload of e units costs price × e. With a `stiffness`, it costs
    max(0, price + stiffness × e)² / (2 × stiffness) for either sign of e: the augmented Lagrangian (Hestenes
    1969)."""
    excess, unit = penalties.excess[agent, resource], penalties.units[resource]
    price = penalties.prices[agent, resource]
    if not stiffness:
        return price * (max(excess + added, 0.0) - max(excess, 0.0)) / unit
    slope = stiffness / unit
    before, after = max(price + slope * excess, 0.0), max(price + slope * (excess + added), 0.0)
    return (after - before) * (after + before) * (0.5 / stiffness)


@inner
def move_penalty(
    penalties: Penalties, assignment: Any, job: int, target: int, partner: int, stiffness: float
) -> float:
    """What the penalties grow by once `job` is on `target`, and `partner`, unless -1, has come from there."""
    source, total, weights = assignment[job], 0.0, penalties.weights
    for resource in range(len(penalties.units)):
        gone, come = weight_of(weights, job, source, resource), weight_of(weights, job, target, resource)
        if partner >= 0:
            gone -= weight_of(weights, partner, source, resource)
            come -= weight_of(weights, partner, target, resource)
        total += load_penalty(penalties, source, resource, -gone, stiffness)
        total += load_penalty(penalties, target, resource, come, stiffness)
    if concerns(penalties.tallies, job) or concerns(penalties.tallies, partner):
        total += rule_penalty(
            penalties.tallies, penalties.population, assignment, wide(job), wide(target), wide(partner)
        )
    if not len(penalties.conflicts.members):
        return total
    clashes = new_clashes(penalties, assignment, wide(job), wide(target))
    if partner >= 0:
        enter(penalties.conflicts, assignment, penalties.census, job, target)
        clashes += new_clashes(penalties, assignment, wide(partner), wide(source))
        enter(penalties.conflicts, assignment, penalties.census, job, source)
    return total + penalties.clash_price[0] * clashes


@inner
def scale_prices(penalties: Penalties, rise: float, fall: float, least: float, most: float) -> None:
    """What is broken gets dearer by one factor, and the rest cheaper by the other."""
    if penalties.tallies.active:
        adapt_rules(penalties.tallies, penalties.population, (rise, fall, least, most))
    factor = rise if penalties.broken[CLASHES] else fall
    penalties.clash_price[0] = min(max(penalties.clash_price[0] * factor, least), most)
    for agent in range(len(penalties.excess)):
        for resource in range(len(penalties.units)):
            factor = rise if penalties.excess[agent, resource] > 0 else fall
            penalties.prices[agent, resource] = min(
                max(penalties.prices[agent, resource] * factor, least), most
            )


@inner
def step_multipliers(penalties: Penalties, stiffness: float, step: float, least: float) -> float:
    """Of the augmented Lagrangian. Returns the worst overload, in units. No rule costs less than `least`."""
    if penalties.tallies.active:
        adapt_rules(penalties.tallies, penalties.population, (RULE_RISE, RULE_FALL, least, 1e9 * least))
    worst, price = -np.inf, penalties.clash_price[0]
    penalties.clash_price[0] = max(price + step * least if penalties.broken[CLASHES] else 0.9 * price, least)
    for agent in range(len(penalties.excess)):
        for resource in range(len(penalties.units)):
            over = penalties.excess[agent, resource] / penalties.units[resource]
            penalties.prices[agent, resource] = max(
                penalties.prices[agent, resource] + step * stiffness * over, 0.0
            )
            worst = max(worst, over)
    return worst
