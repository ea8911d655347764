"""What a move does to the sums and ties, and what breaking them costs. Every kernel prices them through this.

Loads, which every job adds to on its agent, are held as vectors. All other sums are in the cells.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, outlined, random_below
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Numbers, Table, Vector, compact
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels.cell_hints import (
    entering_relief,
    in_broken_cell,
    leaving_relief,
    wished_by_cells,
)
from gqap_ray.search.kernels.cell_moves import cell_change, has_entries, most_relief, move_in_cells, place_all
from gqap_ray.search.kernels.cells import PEAK, Cells, new_cells
from gqap_ray.search.kernels.tallies import (
    NO_TALLIES,
    Tallies,
    foldable,
    new_tallies,
    overloaded,
    tally,
    tally_change,
)
from gqap_ray.search.kernels.tie_moves import (
    Tied,
    is_tied,
    new_tied,
    note_ties,
    tie_change,
    tie_relief,
    wished_by_ties,
)

LOADS, TIES = range(2)  # in `broken`
Steps = tuple[float, float, float, float]  # prices rise and fall by two factors, between a least and a most


@by_reference
class Penalties(NamedTuple):
    """Those of one assignment, which every move must pass to `shift`."""

    weights: Table  # n × (m, or 1 where agents do not differ) × loads
    opening: Vector
    excess: Table  # m × loads
    units: Vector  # a usual job's weight in each load, in which overload is priced
    prices: Table  # m × loads
    population: Numbers  # the jobs on each agent
    broken: Indexes
    cells: Cells
    tied: Tied
    has_rules: bool  # whether there are cells or ties
    tallies: Tallies = NO_TALLIES  # which then hold all the loads

    @property
    def usual_charge(self) -> float:
        """What a usual job may add to the cost of a priced sum."""
        ceilings = self.cells.constraints["ceiling"]
        ceilings = ceilings[np.isfinite(ceilings) & (ceilings > 0)]
        return float(np.median(ceilings)) if len(ceilings) else 0.0

    @property
    def broken_count(self) -> int:
        return int(self.broken.sum() + self.cells.broken[0])

    def price_rules(self, price: float) -> None:
        """A peak keeps its true price."""
        constraints = self.cells.constraints
        constraints["price"] = np.minimum(np.maximum(constraints["price"], price), constraints["ceiling"])
        self.tied.prices[:] = price
        self.cells.pressure[:] = np.inf

    def set_prices(self, price: float) -> None:
        self.prices[:] = price
        self.price_rules(price)


def new_penalties(weights: Table, room: Table, sums: Sums, rng: np.random.Generator | None) -> Penalties:
    """Of these loads and the `sums` beyond them, with no prices yet. A kernel begins with `count_all`."""
    units, m, n = np.abs(weights[:, 0]).mean(axis=0), len(room), len(weights)
    cells = new_cells(sums, n, rng)
    return Penalties(
        weights,
        np.array(sums.opening),
        -room,
        np.where(units > 0, units, 1.0),
        np.zeros_like(room),
        np.zeros(m, np.int32),
        np.array([np.count_nonzero(room < 0), 0]),
        cells,
        new_tied(sums.ties, m, n),
        bool(sums.blocks or len(sums.ties.jobs)),
    )


def tallied_penalties(weights: Table, room: Table, sums: Sums, rng: np.random.Generator) -> Penalties:
    """The same, with the loads in lanes if some are among the `sums`. Only an annealing can price those."""
    blocks = foldable(sums, len(weights))
    if weights.shape[1] > 1 or not blocks:
        return new_penalties(weights, room, sums, rng)
    tallies, rest = new_tallies(weights[:, 0], room, blocks), sums.without(tuple(blocks))
    penalties = new_penalties(weights[:, :, :0].copy(), room[:, :0].copy(), rest, rng)
    penalties.broken[LOADS] = np.count_nonzero((tallies.excess > 0) & np.isinf(tallies.ceilings))
    return penalties._replace(tallies=tallies)


def by_job(tables: list[Table], m: int, n: int) -> Table:
    """Weights of m×n each, as `Penalties` holds them."""
    rows = 1 if all((compact(table) == compact(table)[0]).all() for table in tables) else m
    return np.stack([table[:rows].T for table in tables], axis=2).copy() if tables else np.zeros((n, 1, 0))


def penalties_of(problem: Problem, rng: np.random.Generator, with_capacity: bool = False) -> Penalties:
    """The first capacity is for kernels that have no vector code for it."""
    m, weights, room = problem.m, problem.outline.weights, problem.outline.room
    if with_capacity:
        weights, room = [problem.weights, *weights], [problem.room, *room]
    rooms = np.array(room).reshape(-1, m).T.copy()
    return new_penalties(by_job(weights, m, problem.n), rooms, problem.sums.beyond_loads, rng)


@inner
def weight_of(weights: Table, job: int, agent: int, resource: int) -> float:
    return weights[job, min(agent, weights.shape[1] - 1), resource]


@inner
def concerns(penalties: Penalties, job: int) -> bool:
    """Whether any cell or tie could notice its move."""
    return penalties.has_rules and (has_entries(penalties.cells, job) or is_tied(penalties.tied, job))


@inner
def relief_of(penalties: Penalties, job: int) -> float:
    """About the most that cells and ties could cost less if the job moves."""
    relief = leaving_relief(penalties.cells, job) if has_entries(penalties.cells, job) else 0.0
    return relief + tie_relief(penalties.tied, job) if penalties.broken[TIES] else relief


@inner
def relief_on(penalties: Penalties, agent: int) -> float:
    """The same for loads and cells, if any job enters the agent or leaves it."""
    broken = penalties.cells.broken
    total = entering_relief(penalties.cells, agent) if broken[0] or broken[1] else 0.0
    for resource in range(len(penalties.units)):
        over = max(penalties.excess[agent, resource], 0.0) / penalties.units[resource]
        total += penalties.prices[agent, resource] * over
    return total


@outlined
def is_troubled(penalties: Penalties, job: int, agent: int) -> bool:
    """Whether it has a part in a hard limit that is broken."""
    if penalties.broken[LOADS] and (overloaded(penalties.tallies, agent) or relief_on(penalties, agent) > 0):
        return True
    if penalties.broken[TIES] and tie_relief(penalties.tied, job) > 0:
        return True
    return penalties.cells.broken[0] > 0 and in_broken_cell(penalties.cells, job)


@outlined
def wished(penalties: Penalties, assignment: Any, job: int, random: Indexes) -> int:
    """Another agent that one of the job's rules draws it to, or -1. No flow need lead there."""
    agent, summed = -1, has_entries(penalties.cells, job)
    if is_tied(penalties.tied, job) and not (summed and random_below(random, 2)):
        agent = wished_by_ties(penalties.tied, assignment, job, random)
    elif summed:
        agent = wished_by_cells(penalties.cells, job, random)
    return agent if agent != assignment[job] else -1


@inner
def add_load(penalties: Penalties, job: int, agent: int, sign: int) -> float:
    """Returns what priced loads cost more."""
    penalties.population[agent] += sign
    if len(penalties.tallies.slopes):
        more, charge = tally(penalties.tallies, job, agent, sign)
        penalties.broken[LOADS] += more
        return charge
    for resource in range(len(penalties.units)):
        was_over = penalties.excess[agent, resource] > 0
        penalties.excess[agent, resource] += sign * weight_of(penalties.weights, job, agent, resource)
        if was_over != (penalties.excess[agent, resource] > 0):
            penalties.broken[LOADS] += -1 if was_over else 1
    return 0.0


@outlined
def count_all(penalties: Penalties, assignment: Any) -> None:
    for job in range(len(assignment)):
        add_load(penalties, job, assignment[job], 1)
        if is_tied(penalties.tied, job):
            penalties.broken[TIES] += note_ties(penalties.tied, assignment, job)
    place_all(penalties.cells, assignment)


@outlined
def count_broken(penalties: Penalties) -> None:
    """Anew, from the sums."""
    cells, tallies, loads, ties = penalties.cells, penalties.tallies, 0, 0
    for excess in penalties.excess.flat:
        loads += 1 if excess > 0 else 0
    for at in range(len(tallies.excess)):
        loads += tallies.excess[at] > 0 and tallies.ceilings[at] == np.inf
    for degree in penalties.tied.degrees:
        ties += degree > 0
    penalties.broken[LOADS], penalties.broken[TIES], cells.broken[0], cells.broken[1] = loads, ties, 0, 0
    for number in range(len(cells.blocks)):
        block, broken = cells.blocks[number], 0
        for at in range(block.first_constraint, block.first_constraint + bounded_count(block)):
            broken += cells.constraints[at].broken
        cells.broken[0 if block.hard else 1] += broken


@inner
def bounded_count(block: Any) -> int:
    """Of its constraints. A peak's has no bound."""
    return 0 if block.kind == PEAK else block.zones if block.by_zone else block.groups


@inner
def all_hold(penalties: Penalties) -> bool:
    return penalties.broken[LOADS] + penalties.broken[TIES] + penalties.cells.broken[0] == 0


@inner
def opening_cost(penalties: Penalties, source: int, target: int) -> float:
    """Of one job's move."""
    opened = penalties.opening[target] if penalties.population[target] == 0 else 0.0
    return opened - penalties.opening[source] if penalties.population[source] == 1 else opened


@outlined
def shift(penalties: Penalties, assignment: Any, job: int, target: int) -> float:
    """Move the job, in `assignment` too. Returns what the priced sums cost more."""
    charge = add_load(penalties, job, assignment[job], -1) + add_load(penalties, job, target, 1)
    assignment[job], before = target, penalties.cells.charge[0]
    if is_tied(penalties.tied, job):
        penalties.broken[TIES] += note_ties(penalties.tied, assignment, job)
    move_in_cells(penalties.cells, job, target)
    return charge + penalties.cells.charge[0] - before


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
    penalties: Penalties,
    assignment: Any,
    job: int,
    target: int,
    partner: int,
    stiffness: float,
    cutoff: float,
) -> float:
    """What the penalties grow by once `job` is on `target`, and `partner`, unless -1, has come from there.

    Any value past the `cutoff` will do for one that is."""
    source, total, weights = assignment[job], 0.0, penalties.weights
    if len(penalties.tallies.slopes):
        total = tally_change(penalties.tallies, job, source, target, partner, stiffness)
    for resource in range(len(penalties.units)):
        gone, come = weight_of(weights, job, source, resource), weight_of(weights, job, target, resource)
        if partner >= 0:
            gone -= weight_of(weights, partner, source, resource)
            come -= weight_of(weights, partner, target, resource)
        total += load_penalty(penalties, source, resource, -gone, stiffness)
        total += load_penalty(penalties, target, resource, come, stiffness)
    if not penalties.has_rules:
        return total
    if is_tied(penalties.tied, job) or is_tied(penalties.tied, partner):
        total += tie_change(penalties.tied, assignment, job, target, partner)
    if len(penalties.cells.blocks) and total - most_relief(penalties.cells, job, partner) > cutoff:
        return total
    if has_entries(penalties.cells, job):
        total += cell_change(penalties.cells, job, target, partner, cutoff - total, False)
    elif has_entries(penalties.cells, partner):
        total += cell_change(penalties.cells, partner, source, -1, cutoff - total, False)
    return total


@inner
def work_done(penalties: Penalties) -> float:
    """On the cells, in estimated seconds, since it was last asked."""
    work = 0.0
    if penalties.has_rules:
        work, penalties.cells.work[0] = penalties.cells.work[0], 0.0
    return work


@outlined
def adapt_rules(penalties: Penalties, steps: Steps) -> None:
    """Of cells and ties: what is broken gets dearer, and the rest cheaper."""
    (rise, fall, least, most), cells, tied = steps, penalties.cells, penalties.tied
    cells.pressure[0] = 0.0
    for number in range(len(cells.blocks)):
        block = cells.blocks[number]
        for at in range(block.first_constraint, block.first_constraint + bounded_count(block)):
            each = cells.constraints[at]
            each.price = min(max(each.price * (rise if each.broken else fall), least), most, each.ceiling)
            cells.pressure[0] += each.price * each.excess if each.broken and block.hard else 0.0
    for tie in range(len(tied.prices)):
        tied.prices[tie] = min(max(tied.prices[tie] * (rise if tied.degrees[tie] else fall), least), most)


@inner
def scale_prices(penalties: Penalties, rise: float, fall: float, least: float, most: float) -> None:
    """The same for the loads too."""
    if penalties.has_rules:
        adapt_rules(penalties, (rise, fall, least, most))
    for agent in range(len(penalties.excess)):
        for resource in range(len(penalties.units)):
            factor = rise if penalties.excess[agent, resource] > 0 else fall
            penalties.prices[agent, resource] = min(
                max(penalties.prices[agent, resource] * factor, least), most
            )


@inner
def step_multipliers(penalties: Penalties, stiffness: float, step: float) -> float:
    """Of the augmented Lagrangian, but for the tallies. Returns the worst overload, in units."""
    worst = -np.inf
    for agent in range(len(penalties.excess)):
        for resource in range(len(penalties.units)):
            over = penalties.excess[agent, resource] / penalties.units[resource]
            penalties.prices[agent, resource] = max(
                penalties.prices[agent, resource] + step * stiffness * over, 0.0
            )
            worst = max(worst, over)
    return worst
