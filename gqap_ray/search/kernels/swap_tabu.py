"""Tabu search by swaps alone, for assignments in which every agent is full and must stay so.

It is the robust tabu search of Taillard (1991), with his update of all swaps' costs.
The tables lie in panels of `WIDTH` jobs, so that each pass is a few long runs through memory.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, filled, fused, load, lowest, padded, store, where_less
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.tables import Tables, aligned, swap_distances
from gqap_ray.search.kernels.tabu_scan import BEST_COST, BEST_ITERATION, COST, ITERATION

JOB, AGENT, UNTIL = range(3)  # a bar keeps a job off an agent until an iteration


@by_reference
class SwapTabuState(NamedTuple):
    assignment: Assignment
    best: Assignment
    progress: Vector
    random: Indexes
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    by_agent: Indexes  # the jobs, agent by agent
    place: Indexes  # where each job is in that
    first_place: Indexes  # of each agent
    bars: Indexes
    bar_count: Indexes
    apart: Table
    table: Table  # what each job would cost on each agent; a row of a panel is an agent
    swap_cost: Table  # of jobs j < k, in row j of k's panel; infinite if barred
    own: Vector  # what each job costs where it is
    flow_change: Vector
    distance_change: Vector  # for each job
    agent_change: Vector  # the same for each agent


def new_state(tables: Tables, kinds: Indexes, rng: np.random.Generator) -> SwapTabuState:
    (m, n), real = tables.exact_weights.shape, tables.linear.dtype
    panels = padded(n) // WIDTH
    return SwapTabuState(
        assignment=np.zeros(n, dtype=np.int64),
        best=np.zeros(n, dtype=np.int64),
        progress=np.zeros(4),
        random=rng.integers(0, 2**62, 1),
        kinds=kinds,
        by_agent=np.zeros(n, dtype=np.int64),
        place=np.zeros(n, dtype=np.int64),
        first_place=np.zeros(m + 1, dtype=np.int64),
        bars=np.zeros((2 * n + 2, 3), dtype=np.int64),
        bar_count=np.zeros(1, dtype=np.int64),
        apart=swap_distances(tables),
        table=aligned((panels, m * WIDTH), real),
        swap_cost=aligned((panels, n * WIDTH), real, np.inf),
        own=aligned((n,), real),
        flow_change=aligned((n,), real),
        distance_change=aligned((n,), real),
        agent_change=aligned((m,), real),
    )


def begin(tables: Tables, state: SwapTabuState, start: Assignment) -> None:
    state.assignment[:] = state.best[:] = start
    state.by_agent[:] = np.argsort(start)
    state.place[state.by_agent] = np.arange(len(start))
    state.first_place[1:] = np.bincount(start, minlength=len(tables.room)).cumsum()
    state.progress[:] = state.bar_count[:] = 0
    fill_tables(tables, state)


@inner
def cell(row: int | np.uint64, job: int | np.uint64) -> tuple[Any, Any]:
    """Unsigned indexes need no sign checks."""
    column, width = np.uint64(job), np.uint64(WIDTH)
    return column // width, np.uint64(row) * width + column % width


@kernel
def fill_tables(tables: Tables, state: SwapTabuState) -> None:
    n = len(state.assignment)
    for panel in range(len(state.table)):
        for agent in range(len(tables.room)):
            total = load(tables.linear[agent], panel * WIDTH)
            for term in range(len(tables.flows)):
                for job in range(n):
                    distance = tables.distances[term, np.uint64(state.assignment[job]), agent]
                    total = total + distance * load(tables.flows[term, job], panel * WIDTH)
            store(state.table[panel], agent * WIDTH, total)
    note_own_costs(state)
    for job in range(n):
        refresh_swaps(tables, state, job, job)


@kernel
def advance(
    tables: Tables, state: SwapTabuState, tenures: tuple[int, int], margin: float, iterations: int
) -> None:
    """A tenure is at most n. A cost is lower only if it is by more than `margin`."""
    progress = state.progress
    for _ in range(iterations):
        progress[ITERATION] += 1
        value, job, other = apply_bars(tables, state)
        # A barred swap is still made if it beats the best, by more than rounding could explain.
        if value >= (progress[BEST_COST] - progress[COST]) * 1.00001 - margin:
            value = np.inf
        free_value, first, second = best_swap(state)
        if free_value < value:
            value, job, other = free_value, first, second
        if value == np.inf:
            continue
        for mover in (job, other):
            bar = state.bars[state.bar_count[0]]
            bar[JOB], bar[AGENT] = mover, state.assignment[mover]
            tenure = tenures[0] + random_below(state.random, tenures[1] - tenures[0] + 1)
            bar[UNTIL] = progress[ITERATION] + tenure
            state.bar_count[0] += 1
        swap(tables, state, job, other)
        if progress[COST] < progress[BEST_COST] - margin:
            progress[BEST_COST], progress[BEST_ITERATION] = progress[COST], progress[ITERATION]
            for each in range(len(state.best)):
                state.best[each] = state.assignment[each]


@inner
def note_own_costs(state: SwapTabuState) -> None:
    for job in range(len(state.assignment)):
        state.own[job] = state.table[cell(state.assignment[job], job)]


@inner
def cost_of_swap(tables: Tables, state: SwapTabuState, job: int, other: int) -> Any:
    j, k, last = np.uint64(job), np.uint64(other), np.uint64(len(tables.flows) - 1)
    a, b = np.uint64(state.assignment[j]), np.uint64(state.assignment[k])
    cost = (state.table[cell(b, j)] - state.own[j]) + (state.table[cell(a, k)] - state.own[k])
    cost += tables.flows[0, j, k] * state.apart[0, a, b]
    if last:
        cost += tables.flows[last, j, k] * state.apart[last, a, b]
    return np.float32(np.inf) if a == b or state.kinds[j] == state.kinds[k] else cost


@inner
def refresh_swaps(tables: Tables, state: SwapTabuState, job: int, first: int) -> None:
    """Recompute its swaps with the jobs from `first` on."""
    for other in range(first, job):
        state.swap_cost[cell(other, job)] = cost_of_swap(tables, state, job, other)
    for other in range(job + 1, len(state.assignment)):
        state.swap_cost[cell(job, other)] = cost_of_swap(tables, state, job, other)


@inner
def apply_bars(tables: Tables, state: SwapTabuState) -> tuple[float, int, int]:
    """Lifts the bars that have run out and then sets the rest, as a swap may be under two.

    Returns the best swap that is barred.
    """
    bars, index = state.bars, 0
    while index < state.bar_count[0]:
        if bars[index, UNTIL] >= state.progress[ITERATION]:
            index += 1
            continue
        job, agent = bars[index, JOB], bars[index, AGENT]
        for place in range(state.first_place[agent], state.first_place[agent + 1]):
            other = state.by_agent[place]
            state.swap_cost[cell(min(job, other), max(job, other))] = cost_of_swap(tables, state, job, other)
        state.bar_count[0] -= 1
        for field in range(3):
            bars[index, field] = bars[state.bar_count[0], field]
    value, first, second = np.inf, 0, 0
    for index in range(state.bar_count[0]):
        job, agent = bars[index, JOB], bars[index, AGENT]
        for place in range(state.first_place[agent], state.first_place[agent + 1]):
            other = state.by_agent[place]
            state.swap_cost[cell(min(job, other), max(job, other))] = np.inf
            cost = np.float64(cost_of_swap(tables, state, job, other))
            if cost < value:
                value, first, second = cost, job, other
    return value, first, second


@inner
def rows_of(state: SwapTabuState, panel: int) -> int:
    return min((panel + 1) * WIDTH, len(state.assignment)) - 1


@inner
def best_swap(state: SwapTabuState) -> tuple[float, int, int]:
    value, best_panel, best_lanes = np.inf, 0, filled(state.own, np.inf)
    for panel in range(len(state.swap_cost)):
        costs, least = state.swap_cost[panel], filled(state.own, np.inf)
        for row in range(rows_of(state, panel)):
            lanes = load(costs, row * WIDTH)
            least = where_less(lanes, least, lanes, least)
        if lowest(least) < value:
            value, best_panel, best_lanes = np.float64(lowest(least)), panel, least
    store(state.flow_change, 0, best_lanes)
    other = best_panel * WIDTH
    while other % WIDTH < WIDTH - 1 and state.flow_change[other % WIDTH] != value:
        other += 1
    for job in range(rows_of(state, best_panel)):
        if state.swap_cost[cell(job, other)] == value:
            return value, job, other
    return np.inf, 0, 0


@inner
def swap(tables: Tables, state: SwapTabuState, job: int, other: int) -> None:
    a, b = state.assignment[job], state.assignment[other]
    change = np.float64(tables.linear[b, job]) - np.float64(tables.linear[a, job])
    change += np.float64(tables.linear[a, other]) - np.float64(tables.linear[b, other])
    for term in range(len(tables.flows)):
        change += np.float64(tables.flows[term, job, other]) * np.float64(state.apart[term, a, b])
        change += shift_flows(tables, state, term, job, other)
    state.progress[COST] += change
    state.assignment[job], state.assignment[other] = b, a
    state.place[job], state.place[other] = state.place[other], state.place[job]
    state.by_agent[state.place[job]], state.by_agent[state.place[other]] = job, other
    note_own_costs(state)
    for mover in (job, other):
        refresh_swaps(tables, state, mover, 0)


@inner
def shift_flows(tables: Tables, state: SwapTabuState, term: int, job: int, other: int) -> float:
    """Update both tables for one term of a swap, and return its change in cost.

    The change is summed in float64 from the data, so the running cost does not drift with the tables.
    """
    flows, u, v, w = tables.flows[term], state.flow_change, state.distance_change, state.agent_change
    arrive = tables.distances[term, state.assignment[other]]
    leave = tables.distances[term, state.assignment[job]]
    for start in range(0, len(u), WIDTH):
        store(u, start, load(flows[job], start) - load(flows[other], start))
    for start in range(0, len(w), WIDTH):
        store(w, start, load(arrive, start) - load(leave, start))
    change = 0.0
    for each in range(len(state.assignment)):
        v[each] = w[np.uint64(state.assignment[each])]
        change += np.float64(u[each]) * np.float64(v[each])
    for panel in range(len(state.table)):
        table, costs = state.table[panel], state.swap_cost[panel]
        their_flows, their_distances = load(u, panel * WIDTH), load(v, panel * WIDTH)
        for agent in range(len(tables.room)):
            store(table, agent * WIDTH, fused(w[agent], their_flows, load(table, agent * WIDTH)))
        for row in range(rows_of(state, panel)):
            cost = fused(their_flows - u[row], v[row] - their_distances, load(costs, row * WIDTH))
            store(costs, row * WIDTH, cost)
    return change
