"""The best move of a tabu search. Vector code scans every insert and swap under the first capacity.

Any other sums come as `penalties`. The scan then gives a lower bound, and only the moves that it leaves
in the running are priced in full.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, outlined
from gqap_ray.jit.lanes import WIDTH, any_less, filled, load, lowest, store, where_less
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.cell_hints import stays_shut
from gqap_ray.search.kernels.penalties import Penalties, move_penalty, relief_of, relief_on, work_done
from gqap_ray.search.kernels.tables import Tables

# Slots of `TabuState.progress`. Costs are counted from the assignment that the run began with.
COST, BEST_COST, ITERATION, BEST_ITERATION, WORK = range(5)
PRICING_SECONDS = 2e-8  # of a move that the vector scan leaves in the running
Choice = tuple[float, int, int]  # a move's value, and its row and column in a table


class Settings(NamedTuple):
    inserts: bool
    swaps: bool
    capacitated: bool  # false where no scanned move can overload an agent
    min_tenure: int
    max_tenure: int
    penalty_rise: float
    penalty_fall: float
    min_penalty: float
    max_penalty: float
    weight: float  # of a usual job, which is what other sums price their units by


@by_reference
class TabuState(NamedTuple):
    """Pair tables are n × padded n, and hold the swap of jobs j < k at [j, k]."""

    assignment: Assignment
    best: Assignment  # the cheapest feasible assignment met
    progress: Vector
    random: Indexes
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    excess: Vector
    prices: Vector  # per agent, for a unit of overload
    agent_relief: Vector  # the most that the other sums' penalties could fall by on each agent
    table: Table
    barred_until: Table  # m × padded n: when a job may return to an agent
    swap_cost: Table
    swap_barred_until: Table
    swap_load: Table  # the change in the load of k's agent
    job_index: Vector  # 0, 1, 2, ... as floats, for the argmin
    job_excess: Vector  # of each job's agent
    job_penalty: Vector  # of each job's agent
    job_leave: Vector  # the penalised change from taking each job off its agent
    job_relief: Vector  # the most that the other sums' penalties could fall by if the job moves
    lanes: Vector  # scratch
    flow_change: Vector
    distance_change: Vector


@inner
def spread_agent_state(tables: Tables, state: TabuState) -> None:
    """Copy each agent's state to its jobs, so that the scans read nothing but rows."""
    for job in range(len(state.assignment)):
        agent = state.assignment[job]
        excess, penalty = state.excess[agent], state.prices[agent]
        state.job_excess[job], state.job_penalty[job] = excess, penalty
        relief = min(max(excess, 0.0), tables.exact_weights[agent, job])
        state.job_leave[job] = -state.table[agent, job] - penalty * relief


@inner
def spread_relief(state: TabuState, penalties: Penalties) -> float:
    """Returns the penalties of the loads. What closing an agent saves goes into `job_leave`."""
    total = 0.0
    for agent in range(len(state.excess)):
        state.agent_relief[agent] = relief_on(penalties, agent)
        total += state.agent_relief[agent]
    for job in range(len(state.assignment)):
        agent = state.assignment[job]
        state.job_relief[job] = state.agent_relief[agent] + (
            relief_of(penalties, job) if penalties.has_rules else 0.0
        )
        if penalties.population[agent] == 1:
            state.job_leave[job] -= penalties.opening[agent]
    return total


@outlined
def priced_in_full(
    state: TabuState, penalties: Penalties, best: Choice, row: int, first: int, swaps: bool, aspiration: float
) -> Choice:
    """`state.lanes` has some moves' bounds, and then their values under the first capacity alone."""
    barred = state.swap_barred_until if swaps else state.barred_until
    for lane in range(WIDTH):
        if state.lanes[lane] < best[0]:
            column = first + lane
            job, target, partner = (row, state.assignment[column], column) if swaps else (column, row, -1)
            value = np.float64(state.lanes[WIDTH + lane])
            value += move_penalty(penalties, state.assignment, job, target, partner, 0.0, best[0] - value)
            state.progress[WORK] += PRICING_SECONDS + work_done(penalties)
            if value < best[0] and (value < aspiration or barred[row, column] < state.progress[ITERATION]):
                best = value, row, column
    return best


@inner
def positive(lanes: Any) -> Any:
    return where_less(0, lanes, lanes, 0)


@inner
def argmin(values: Any, rows: Any, columns: Any) -> Choice:
    """The lowest lane's value, row and column."""
    value = lowest(values)
    column = lowest(where_less(value, values, np.inf, columns))
    row = lowest(where_less(value, values, np.inf, where_less(column, columns, np.inf, rows)))
    return np.float64(value), int(row), int(column)


@inner
def none_alone(penalties: Penalties) -> bool:
    """Whether no job has an agent to itself, so that no move closes one."""
    found = True
    for jobs in penalties.population:
        found &= jobs != 1
    return found


@inner
def best_insert(tables: Tables, state: TabuState, penalties: Penalties | None, aspiration: float) -> Choice:
    now, best, entry, relief = state.progress[ITERATION], (np.inf, 0, 0), 0.0, 0.0
    values, agents, jobs = filled(state.table, np.inf), filled(state.table, 0), filled(state.table, 0)
    shut = False
    if penalties is not None:
        shut = penalties.has_rules and none_alone(penalties)
    for agent in range(len(state.excess)):
        spare, penalty = max(-state.excess[agent], 0.0), state.prices[agent]
        if penalties is not None:
            entry = penalties.opening[agent] if penalties.population[agent] == 0 else 0.0
            relief = state.agent_relief[agent]
            if shut and not penalties.population[agent] and stays_shut(penalties.cells, agent):
                continue
        for k in range(0, len(state.job_index), WIDTH):
            value = load(state.table[agent], k) + load(state.job_leave, k)
            bound = value = value + penalty * positive(load(tables.weights[agent], k) - spare)
            if penalties is not None:
                bound = (value := value + entry) - relief - load(state.job_relief, k)
            barred = load(state.barred_until[agent], k)
            aspiring = where_less(barred, np.inf, where_less(bound, aspiration, bound, np.inf), np.inf)
            bound = where_less(barred, now, bound, aspiring)
            if penalties is None:
                agents = where_less(bound, values, agent, agents)
                jobs = where_less(bound, values, load(state.job_index, k), jobs)
                values = where_less(bound, values, bound, values)
            elif any_less(bound, best[0]):
                store(state.lanes, 0, bound)
                store(state.lanes, WIDTH, value)
                best = priced_in_full(state, penalties, best, agent, k, False, aspiration)
    return argmin(values, agents, jobs) if penalties is None else best


@inner
def best_swap(
    tables: Tables, state: TabuState, penalties: Penalties | None, settings: Settings, aspiration: float
) -> Choice:
    now, best = state.progress[ITERATION], (np.inf, 0, 0)
    values, firsts, seconds = filled(state.table, np.inf), filled(state.table, 0), filled(state.table, 0)
    for job in range(len(state.assignment) - 1):
        weights = tables.weights[state.assignment[job]]
        excess, penalty, relief = state.job_excess[job], state.job_penalty[job], state.job_relief[job]
        without_job, overload = excess - weights[job], max(excess, 0.0)
        for k in range((job + 1) // WIDTH * WIDTH, len(state.job_index), WIDTH):
            value = load(state.swap_cost[job], k)
            if settings.capacitated:
                theirs = load(state.job_excess, k)
                their_change = positive(theirs + load(state.swap_load[job], k)) - positive(theirs)
                own_change = positive(load(weights, k) + without_job) - overload
                value = value + penalty * own_change + load(state.job_penalty, k) * their_change
            bound = value if penalties is None else value - relief - load(state.job_relief, k)
            aspiring = where_less(bound, aspiration, bound, np.inf)
            bound = where_less(load(state.swap_barred_until[job], k), now, bound, aspiring)
            if penalties is None:
                firsts = where_less(bound, values, state.job_index[job], firsts)
                seconds = where_less(bound, values, load(state.job_index, k), seconds)
                values = where_less(bound, values, bound, values)
            elif any_less(bound, best[0]):
                store(state.lanes, 0, bound)
                store(state.lanes, WIDTH, value)
                best = priced_in_full(state, penalties, best, job, k, True, aspiration)
    return argmin(values, firsts, seconds) if penalties is None else best
