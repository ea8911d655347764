"""Tabu search by swaps alone, for assignments in which every agent is full and must stay so.

The tables lie in panels of `WIDTH` jobs, so that each pass is a few long runs through memory.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, filled, fused, load, lowest, padded, store, where_less
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.model import Model, aligned, swap_distances
from gqap_ray.search.kernels.tabu import BEST_COST, BEST_ITERATION, COST, ITERATION

JOB, AGENT, UNTIL = range(3)  # a bar keeps a job off an agent until an iteration


class SwapWalk(NamedTuple):
    assignment: Assignment
    best: Assignment
    progress: Vector
    random: Indexes
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    seated: Indexes  # the jobs, agent by agent
    seat: Indexes  # where each job is in that
    first_seat: Indexes  # of each agent
    bars: Indexes
    bar_count: Indexes
    apart: Table
    table: Table  # what each job would cost on each agent; a row of a panel is an agent
    swap_cost: Table  # of jobs j < k, in row j of k's panel; infinite if barred
    own: Vector  # what each job costs where it is
    flow_change: Vector
    distance_change: Vector  # for each job
    agent_change: Vector  # the same for each agent


def new_walk(model: Model, kinds: Indexes, rng: np.random.Generator) -> SwapWalk:
    (m, n), real = model.exact_weights.shape, model.linear.dtype
    panels = padded(n) // WIDTH
    return SwapWalk(
        assignment=np.zeros(n, dtype=np.int64),
        best=np.zeros(n, dtype=np.int64),
        progress=np.zeros(4),
        random=rng.integers(0, 2**62, 1),
        kinds=kinds,
        seated=np.zeros(n, dtype=np.int64),
        seat=np.zeros(n, dtype=np.int64),
        first_seat=np.zeros(m + 1, dtype=np.int64),
        bars=np.zeros((2 * n + 2, 3), dtype=np.int64),
        bar_count=np.zeros(1, dtype=np.int64),
        apart=swap_distances(model),
        table=aligned((panels, m * WIDTH), real),
        swap_cost=aligned((panels, n * WIDTH), real, np.inf),
        own=aligned((n,), real),
        flow_change=aligned((n,), real),
        distance_change=aligned((n,), real),
        agent_change=aligned((m,), real),
    )


def begin(model: Model, walk: SwapWalk, start: Assignment) -> None:
    walk.assignment[:] = walk.best[:] = start
    walk.seated[:] = np.argsort(start)
    walk.seat[walk.seated] = np.arange(len(start))
    walk.first_seat[1:] = np.bincount(start, minlength=len(model.room)).cumsum()
    walk.progress[:] = walk.bar_count[:] = 0
    fill_tables(model, walk)


@inner
def cell(row: int | np.uint64, job: int | np.uint64) -> tuple[Any, Any]:
    """Unsigned indexes need no sign checks."""
    column, width = np.uint64(job), np.uint64(WIDTH)
    return column // width, np.uint64(row) * width + column % width


@kernel
def fill_tables(model: Model, walk: SwapWalk) -> None:
    n = len(walk.assignment)
    for panel in range(len(walk.table)):
        for agent in range(len(model.room)):
            total = load(model.linear[agent], panel * WIDTH)
            for term in range(len(model.flows)):
                for job in range(n):
                    distance = model.distances[term, np.uint64(walk.assignment[job]), agent]
                    total = total + distance * load(model.flows[term, job], panel * WIDTH)
            store(walk.table[panel], agent * WIDTH, total)
    note_own_costs(walk)
    for job in range(n):
        refresh_swaps(model, walk, job, job)


@kernel
def advance(model: Model, walk: SwapWalk, tenures: tuple[int, int], margin: float, iterations: int) -> None:
    """A tenure is at most n. A cost is lower only if it is by more than `margin`."""
    progress = walk.progress
    for _ in range(iterations):
        progress[ITERATION] += 1
        value, job, other = apply_bars(model, walk)
        # A barred swap is still made if it beats the best, by more than rounding could explain.
        if value >= (progress[BEST_COST] - progress[COST]) * 1.00001 - margin:
            value = np.inf
        free_value, first, second = best_swap(walk)
        if free_value < value:
            value, job, other = free_value, first, second
        if value == np.inf:
            continue
        for mover in (job, other):
            bar = walk.bars[walk.bar_count[0]]
            bar[JOB], bar[AGENT] = mover, walk.assignment[mover]
            bar[UNTIL] = (
                progress[ITERATION] + tenures[0] + random_below(walk.random, tenures[1] - tenures[0] + 1)
            )
            walk.bar_count[0] += 1
        swap(model, walk, job, other)
        if progress[COST] < progress[BEST_COST] - margin:
            progress[BEST_COST], progress[BEST_ITERATION] = progress[COST], progress[ITERATION]
            for each in range(len(walk.best)):
                walk.best[each] = walk.assignment[each]


@inner
def note_own_costs(walk: SwapWalk) -> None:
    for job in range(len(walk.assignment)):
        walk.own[job] = walk.table[cell(walk.assignment[job], job)]


@inner
def cost_of_swap(model: Model, walk: SwapWalk, job: int, other: int) -> Any:
    j, k, last = np.uint64(job), np.uint64(other), np.uint64(len(model.flows) - 1)
    a, b = np.uint64(walk.assignment[j]), np.uint64(walk.assignment[k])
    cost = (walk.table[cell(b, j)] - walk.own[j]) + (walk.table[cell(a, k)] - walk.own[k])
    cost += model.flows[0, j, k] * walk.apart[0, a, b]
    if last:
        cost += model.flows[last, j, k] * walk.apart[last, a, b]
    return np.float32(np.inf) if a == b or walk.kinds[j] == walk.kinds[k] else cost


@inner
def refresh_swaps(model: Model, walk: SwapWalk, job: int, first: int) -> None:
    """Recompute its swaps with the jobs from `first` on."""
    for other in range(first, job):
        walk.swap_cost[cell(other, job)] = cost_of_swap(model, walk, job, other)
    for other in range(job + 1, len(walk.assignment)):
        walk.swap_cost[cell(job, other)] = cost_of_swap(model, walk, job, other)


@inner
def apply_bars(model: Model, walk: SwapWalk) -> tuple[float, int, int]:
    """Lifts the bars that have run out and then sets the rest, as a swap may be under two.

    Returns the best swap that is barred.
    """
    bars, index = walk.bars, 0
    while index < walk.bar_count[0]:
        if bars[index, UNTIL] >= walk.progress[ITERATION]:
            index += 1
            continue
        job, agent = bars[index, JOB], bars[index, AGENT]
        for seat in range(walk.first_seat[agent], walk.first_seat[agent + 1]):
            other = walk.seated[seat]
            walk.swap_cost[cell(min(job, other), max(job, other))] = cost_of_swap(model, walk, job, other)
        walk.bar_count[0] -= 1
        for field in range(3):
            bars[index, field] = bars[walk.bar_count[0], field]
    value, first, second = np.inf, 0, 0
    for index in range(walk.bar_count[0]):
        job, agent = bars[index, JOB], bars[index, AGENT]
        for seat in range(walk.first_seat[agent], walk.first_seat[agent + 1]):
            other = walk.seated[seat]
            walk.swap_cost[cell(min(job, other), max(job, other))] = np.inf
            cost = np.float64(cost_of_swap(model, walk, job, other))
            if cost < value:
                value, first, second = cost, job, other
    return value, first, second


@inner
def rows_of(walk: SwapWalk, panel: int) -> int:
    return min((panel + 1) * WIDTH, len(walk.assignment)) - 1


@inner
def best_swap(walk: SwapWalk) -> tuple[float, int, int]:
    value, best_panel, best_lanes = np.inf, 0, filled(walk.own, np.inf)
    for panel in range(len(walk.swap_cost)):
        costs, least = walk.swap_cost[panel], filled(walk.own, np.inf)
        for row in range(rows_of(walk, panel)):
            lanes = load(costs, row * WIDTH)
            least = where_less(lanes, least, lanes, least)
        if lowest(least) < value:
            value, best_panel, best_lanes = np.float64(lowest(least)), panel, least
    store(walk.flow_change, 0, best_lanes)
    other = best_panel * WIDTH
    while other % WIDTH < WIDTH - 1 and walk.flow_change[other % WIDTH] != value:
        other += 1
    for job in range(rows_of(walk, best_panel)):
        if walk.swap_cost[cell(job, other)] == value:
            return value, job, other
    return np.inf, 0, 0


@inner
def swap(model: Model, walk: SwapWalk, job: int, other: int) -> None:
    a, b = walk.assignment[job], walk.assignment[other]
    change = np.float64(model.linear[b, job]) - np.float64(model.linear[a, job])
    change += np.float64(model.linear[a, other]) - np.float64(model.linear[b, other])
    for term in range(len(model.flows)):
        change += np.float64(model.flows[term, job, other]) * np.float64(walk.apart[term, a, b])
        change += shift_flows(model, walk, term, job, other)
    walk.progress[COST] += change
    walk.assignment[job], walk.assignment[other] = b, a
    walk.seat[job], walk.seat[other] = walk.seat[other], walk.seat[job]
    walk.seated[walk.seat[job]], walk.seated[walk.seat[other]] = job, other
    note_own_costs(walk)
    for mover in (job, other):
        refresh_swaps(model, walk, mover, 0)


@inner
def shift_flows(model: Model, walk: SwapWalk, term: int, job: int, other: int) -> float:
    """Update both tables for one term of a swap, and return its change in cost.

    The change is summed in float64 from the model, so the running cost does not drift with the tables.
    """
    flows, u, v, w = model.flows[term], walk.flow_change, walk.distance_change, walk.agent_change
    arrive, leave = model.distances[term, walk.assignment[other]], model.distances[term, walk.assignment[job]]
    for start in range(0, len(u), WIDTH):
        store(u, start, load(flows[job], start) - load(flows[other], start))
    for start in range(0, len(w), WIDTH):
        store(w, start, load(arrive, start) - load(leave, start))
    change = 0.0
    for each in range(len(walk.assignment)):
        v[each] = w[np.uint64(walk.assignment[each])]
        change += np.float64(u[each]) * np.float64(v[each])
    for panel in range(len(walk.table)):
        table, costs = walk.table[panel], walk.swap_cost[panel]
        their_flows, their_distances = load(u, panel * WIDTH), load(v, panel * WIDTH)
        for agent in range(len(model.room)):
            store(table, agent * WIDTH, fused(w[agent], their_flows, load(table, agent * WIDTH)))
        for row in range(rows_of(walk, panel)):
            cost = fused(their_flows - u[row], v[row] - their_distances, load(costs, row * WIDTH))
            store(costs, row * WIDTH, cost)
    return change
