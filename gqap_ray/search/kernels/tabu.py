"""The default tabu search: every insert and swap is scanned, and overload is allowed at a price."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, filled, load, lowest, store, where_less
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.model import (
    Model,
    add_scaled,
    aligned,
    fill_excess,
    fill_table,
    pad,
    place,
    swap_correction,
)

# Slots of `Walk.progress`. Costs are counted from the assignment that the walk began with.
COST, BEST_COST, ITERATION, BEST_ITERATION = range(4)


class Rules(NamedTuple):
    inserts: bool
    swaps: bool
    capacitated: bool  # false where no scanned move can overload an agent
    min_tenure: int
    max_tenure: int
    penalty_rise: float
    penalty_fall: float
    min_penalty: float
    max_penalty: float


class Walk(NamedTuple):
    """Pair tables are n × padded n, and hold the swap of jobs j < k at [j, k]."""

    assignment: Assignment
    best: Assignment  # the cheapest feasible assignment met
    progress: Vector
    random: Indexes
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    excess: Vector
    penalties: Vector  # per agent, for a unit of overload
    table: Table
    barred_until: Table  # m × padded n: when a job may return to an agent
    swap_cost: Table
    swap_barred_until: Table
    swap_load: Table  # the change in the load of k's agent
    job_index: Vector  # 0, 1, 2, ... as floats, for the argmin
    job_excess: Vector  # of each job's agent
    job_penalty: Vector  # of each job's agent
    job_leave: Vector  # the penalised change from taking each job off its agent
    flow_change: Vector
    distance_change: Vector


def new_walk(model: Model, kinds: Indexes, penalties: Vector, rng: np.random.Generator) -> Walk:
    (m, n), real = model.exact_weights.shape, model.linear.dtype
    return Walk(
        assignment=np.zeros(n, dtype=np.int64),
        best=np.zeros(n, dtype=np.int64),
        progress=np.zeros(4),
        random=rng.integers(0, 2**62, 1),
        kinds=kinds,
        excess=np.zeros(m),
        penalties=penalties,
        table=aligned((m, n), real),
        barred_until=aligned((m, n), real),
        swap_cost=aligned((n, n), real, np.inf),
        swap_barred_until=aligned((n, n), real),
        swap_load=aligned((n, n), real),
        job_index=pad(np.arange(n, dtype=float), real),
        job_excess=aligned((n,), real),
        job_penalty=aligned((n,), real),
        job_leave=aligned((n,), real),
        flow_change=aligned((n,), real),
        distance_change=aligned((n,), real),
    )


@kernel
def begin(model: Model, walk: Walk) -> None:
    """Start afresh from `walk.assignment`."""
    fill_table(model, walk.assignment, walk.table)
    fill_excess(model, walk.assignment, walk.excess)
    for agent in range(len(walk.excess)):
        for job in range(len(walk.assignment)):
            walk.barred_until[agent, job] = np.inf if walk.assignment[job] == agent else 0
    for job in range(len(walk.assignment)):
        refresh_swaps(model, walk, job)
    walk.progress[COST] = walk.progress[ITERATION] = walk.progress[BEST_ITERATION] = 0
    walk.progress[BEST_COST] = np.inf
    if all_fit(walk):
        keep_best(walk)


@kernel
def advance(model: Model, walk: Walk, rules: Rules, iterations: int) -> None:
    n, progress = len(walk.assignment), walk.progress
    for _ in range(iterations):
        progress[ITERATION] += 1
        penalised = progress[COST]
        if rules.capacitated:
            penalised += overload_cost(walk)
            spread_agent_state(model, walk)
        # A barred move is still taken if it beats the best, by more than rounding could explain.
        aspiration = min(progress[BEST_COST] - penalised, 0.0) * 1.001 - 1e-4 * rules.min_penalty
        if progress[BEST_COST] == np.inf:
            aspiration = -np.inf
        insert_value, agent, job = best_insert(model, walk, aspiration) if rules.inserts else (np.inf, 0, 0)
        swap_value, first, second = (
            best_swap(model, walk, rules, aspiration) if rules.swaps else (np.inf, 0, 0)
        )
        if swap_value < insert_value:
            move(model, walk, rules, first, walk.assignment[second], second)
        elif insert_value < np.inf:
            move(model, walk, rules, job, agent, -1)
        feasible = not rules.capacitated or all_fit(walk)
        if rules.capacitated:
            adapt_penalties(walk, rules, feasible)
        if feasible and progress[COST] < progress[BEST_COST] - 1e-7 * rules.min_penalty / n:
            keep_best(walk)


@inner
def keep_best(walk: Walk) -> None:
    walk.progress[BEST_COST] = walk.progress[COST]
    walk.progress[BEST_ITERATION] = walk.progress[ITERATION]
    for job in range(len(walk.assignment)):
        walk.best[job] = walk.assignment[job]


@inner
def overload_cost(walk: Walk) -> float:
    total = 0.0
    for agent in range(len(walk.excess)):
        total += walk.penalties[agent] * max(walk.excess[agent], 0.0)
    return total


@inner
def all_fit(walk: Walk) -> bool:
    worst = 0.0
    for excess in walk.excess:
        worst = max(worst, excess)
    return worst == 0


@inner
def adapt_penalties(walk: Walk, rules: Rules, feasible: bool) -> None:
    """Overloaded agents get dearer; once all fit, all get cheaper."""
    for agent in range(len(walk.excess)):
        if feasible:
            walk.penalties[agent] = max(walk.penalties[agent] * rules.penalty_fall, rules.min_penalty)
        elif walk.excess[agent] > 0:
            walk.penalties[agent] = min(walk.penalties[agent] * rules.penalty_rise, rules.max_penalty)


@inner
def spread_agent_state(model: Model, walk: Walk) -> None:
    """Copy each agent's state to its jobs, so that the scans read nothing but rows."""
    for job in range(len(walk.assignment)):
        agent = walk.assignment[job]
        excess, penalty = walk.excess[agent], walk.penalties[agent]
        walk.job_excess[job], walk.job_penalty[job] = excess, penalty
        relief = min(max(excess, 0.0), model.exact_weights[agent, job])
        walk.job_leave[job] = -walk.table[agent, job] - penalty * relief


@inner
def positive(lanes: Any) -> Any:
    return where_less(0, lanes, lanes, 0)


@inner
def argmin(values: Any, rows: Any, columns: Any) -> tuple[float, int, int]:
    """The lowest lane's value, row and column."""
    value = lowest(values)
    column = lowest(where_less(value, values, np.inf, columns))
    row = lowest(where_less(value, values, np.inf, where_less(column, columns, np.inf, rows)))
    return np.float64(value), int(row), int(column)


@inner
def best_insert(model: Model, walk: Walk, aspiration: float) -> tuple[float, int, int]:
    now = walk.progress[ITERATION]
    values, agents, jobs = filled(walk.table, np.inf), filled(walk.table, 0), filled(walk.table, 0)
    for agent in range(len(walk.excess)):
        spare, penalty = max(-walk.excess[agent], 0.0), walk.penalties[agent]
        for k in range(0, len(walk.job_index), WIDTH):
            value = load(walk.table[agent], k) + load(walk.job_leave, k)
            value = value + penalty * positive(load(model.weights[agent], k) - spare)
            barred = load(walk.barred_until[agent], k)
            aspiring = where_less(barred, np.inf, where_less(value, aspiration, value, np.inf), np.inf)
            value = where_less(barred, now, value, aspiring)
            agents = where_less(value, values, agent, agents)
            jobs = where_less(value, values, load(walk.job_index, k), jobs)
            values = where_less(value, values, value, values)
    return argmin(values, agents, jobs)


@inner
def best_swap(model: Model, walk: Walk, rules: Rules, aspiration: float) -> tuple[float, int, int]:
    now = walk.progress[ITERATION]
    values, firsts, seconds = filled(walk.table, np.inf), filled(walk.table, 0), filled(walk.table, 0)
    for job in range(len(walk.assignment) - 1):
        weights = model.weights[walk.assignment[job]]
        excess, penalty = walk.job_excess[job], walk.job_penalty[job]
        without_job, overload = excess - weights[job], max(excess, 0.0)
        for k in range((job + 1) // WIDTH * WIDTH, len(walk.job_index), WIDTH):
            value = load(walk.swap_cost[job], k)
            if rules.capacitated:
                theirs = load(walk.job_excess, k)
                their_change = positive(theirs + load(walk.swap_load[job], k)) - positive(theirs)
                own_change = positive(load(weights, k) + without_job) - overload
                value = value + penalty * own_change + load(walk.job_penalty, k) * their_change
            aspiring = where_less(value, aspiration, value, np.inf)
            value = where_less(load(walk.swap_barred_until[job], k), now, value, aspiring)
            firsts = where_less(value, values, walk.job_index[job], firsts)
            seconds = where_less(value, values, load(walk.job_index, k), seconds)
            values = where_less(value, values, value, values)
    return argmin(values, firsts, seconds)


@inner
def move(model: Model, walk: Walk, rules: Rules, job: int, target: int, partner: int) -> None:
    """Put `job` on `target`, and `partner`, unless it is -1, where the job was."""
    source = walk.assignment[job]
    change = np.float64(model.linear[target, job]) - np.float64(model.linear[source, job])
    if partner >= 0:
        change += np.float64(model.linear[source, partner]) - np.float64(model.linear[target, partner])
        change += swap_correction(model, job, partner, source, target)
    for term in range(len(model.flows)):
        change += shift_flows(model, walk, term, job, target, partner)
    walk.progress[COST] += change
    relocate(model, walk, rules, job, target)
    if partner >= 0:
        relocate(model, walk, rules, partner, source)
        refresh_swaps(model, walk, partner)
    refresh_swaps(model, walk, job)


@inner
def relocate(model: Model, walk: Walk, rules: Rules, job: int, agent: int) -> None:
    tenure = rules.min_tenure + random_below(walk.random, rules.max_tenure - rules.min_tenure + 1)
    walk.barred_until[walk.assignment[job], job] = walk.progress[ITERATION] + tenure
    walk.barred_until[agent, job] = np.inf
    place(model, walk.assignment, walk.excess, job, agent)


@inner
def shift_flows(model: Model, walk: Walk, term: int, job: int, target: int, partner: int) -> float:
    """Update the table and all swap costs for one term of a move, and return its change in cost.

    The change is summed in float64 from the model, so the running cost does not drift with the table.
    """
    flows, u, v = model.flows[term], walk.flow_change, walk.distance_change
    arrive, leave = model.distances[term, target], model.distances[term, walk.assignment[job]]
    for k in range(0, len(u), WIDTH):
        store(u, k, load(flows[job], k) - load(flows[partner], k) if partner >= 0 else load(flows[job], k))
    change = 0.0
    for other in range(len(walk.assignment)):
        agent = walk.assignment[other]
        v[other] = arrive[agent] - leave[agent]
        change += np.float64(u[other]) * np.float64(v[other])
    for agent in range(len(walk.table)):
        add_scaled(walk.table[agent], arrive[agent] - leave[agent], u)
    for j in range(len(walk.assignment) - 1):
        row, own_flow, own_distance = walk.swap_cost[j], u[j], v[j]
        for k in range((j + 1) // WIDTH * WIDTH, len(u), WIDTH):
            store(row, k, load(row, k) - (own_flow - load(u, k)) * (own_distance - load(v, k)))
    return change


@inner
def refresh_swaps(model: Model, walk: Walk, job: int) -> None:
    """Recompute every swap that involves `job`."""
    table, a = walk.table, walk.assignment[job]
    for other in range(len(walk.assignment)):
        b = walk.assignment[other]
        j, k = min(job, other), max(job, other)
        if a == b or walk.kinds[job] == walk.kinds[other]:
            walk.swap_cost[j, k] = np.inf
            continue
        singles = (table[b, job] - table[a, job]) + (table[a, other] - table[b, other])
        walk.swap_cost[j, k] = singles + swap_correction(model, job, other, a, b)
        walk.swap_barred_until[j, k] = max(walk.barred_until[b, job], walk.barred_until[a, other])
        walk.swap_load[j, k] = model.weights[walk.assignment[k], j] - model.weights[walk.assignment[k], k]
