"""Annealing on full tables. Each job in turn tries its swaps (Connolly 1990), and then draws its agent from a
heat bath (Geman and Geman 1984).

Swaps need a table of what each job would cost on each agent, which a move changes in O(nm). Without swaps,
the table holds each job's flow to each agent instead: a move then takes O(n), and pricing a job O(m²).

With no `penalties` it only swaps, so every agent must be full. Penalties are convex, so their slopes give a
lower bound on a move, and few moves need pricing in full.
"""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, outlined, random_below
from gqap_ray.jit.lanes import WIDTH, filled, load, store, where_less
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.cooling import Cooling, end_sweep, set_climate
from gqap_ray.search.kernels.penalties import (
    Penalties,
    count_all,
    move_penalty,
    opening_cost,
    relief_of,
    shift,
    work_done,
)
from gqap_ray.search.kernels.tables import (
    Tables,
    add_scaled,
    aligned,
    fill_table,
    pad,
    shift_table,
    swap_correction,
    swap_distances,
)

NOISE = 1 << 13  # random draws, which are used again and again
TRY_SECONDS, CELL_SECONDS, PRICING_SECONDS = 2e-9, 6e-11, 3e-8  # a move not made; an entry; a move in full
VISIT_TRIES = 8


@by_reference
class State(NamedTuple):
    assignment: Assignment
    random: Indexes
    cursor: Indexes  # the job that is visited next
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    swaps: bool
    by_flows: bool  # whether the table holds flows, with a layer for each term; or else costs
    table: Table  # layers × m × padded n
    apart: Table
    weights: Table  # loads × (m, or 1 where agents do not differ) × padded n
    tolls: Table  # m × padded n: each job's weights on each agent, at the slopes of its penalties
    own: Vector  # what each job costs where it is, with its toll
    agent_of: Vector  # the assignment as floats
    costs: Vector  # of the job that is visited, on each agent
    priced: Vector  # the same with its tolls
    flow_change: Vector
    exponential: Vector  # a swap is made if it costs less than the temperature times one of these draws
    gumbel: Vector  # the least of the costs less the temperature times these is a draw from the heat bath


def new_state(
    tables: Tables, kinds: Indexes, penalties: Penalties | None, swaps: bool, rng: np.random.Generator
) -> State:
    (m, n), real, terms = tables.exact_weights.shape, tables.linear.dtype, len(tables.flows)
    by_flows = not swaps and terms > 0 and not tables.grouping  # where costs are as quick to update
    weights = np.zeros((0, 1, n)) if penalties is None else (penalties.weights / penalties.units).T
    return State(
        assignment=np.zeros(n, dtype=np.int64),
        random=rng.integers(0, 2**62, 1),
        cursor=np.zeros(1, np.int64),
        kinds=kinds,
        swaps=swaps,
        by_flows=by_flows,
        table=aligned((terms if by_flows else 1, m, n), real),
        apart=swap_distances(tables) if swaps else np.zeros((0, 0, 0), real),
        weights=pad(weights, real),
        tolls=aligned((0 if penalties is None else m, n), real),
        own=aligned((n,), real),
        agent_of=aligned((n,), real),
        costs=aligned((m,), real),
        priced=aligned((m,), real, np.inf),
        flow_change=aligned((n,), real),
        exponential=rng.exponential(size=NOISE + n).astype(real),
        gumbel=rng.gumbel(size=NOISE + m + WIDTH).astype(real),
    )


def sweep_work(m: int, n: int, penalties: Penalties | None) -> float:
    """With swaps, while no move is made."""
    return TRY_SECONDS * n * (n / 2 + VISIT_TRIES + (2 * m if penalties else 0))


@outlined
def price_job(tables: Tables, state: State, job: int) -> None:
    """Fill `state.costs`."""
    first = tables.linear if state.by_flows else state.table[0]
    for agent in range(len(tables.room)):
        state.costs[agent] = first[agent, job]
    if state.by_flows:
        for term in range(len(tables.flows)):
            for agent in range(len(tables.room)):
                if state.table[term, agent, job] != 0:
                    add_scaled(state.costs, state.table[term, agent, job], tables.distances[term, agent])


@outlined
def set_tolls(state: State, penalties: Penalties, stiffness: float, agent: int) -> None:
    row = state.tolls[agent]
    for k in range(0, len(row), WIDTH):
        store(row, k, filled(row, 0))
    for resource in range(len(penalties.units)):
        over = penalties.excess[agent, resource] / penalties.units[resource]
        slope = penalties.prices[agent, resource] + stiffness * over
        if slope > 0:
            add_scaled(row, slope, state.weights[resource, min(agent, state.weights.shape[1] - 1)])


@inner
def note_own_costs(state: State, penalties: Penalties | None) -> None:
    for job in range(np.uint64(len(state.assignment))):
        agent = np.uint64(state.assignment[job])
        state.own[job] = state.table[0, agent, job]
        if penalties is not None:
            state.own[job] += state.tolls[agent, job]


@inner
def note_own_costs_on(state: State, penalties: Penalties | None, agent: int) -> None:
    for k in range(0, len(state.own), WIDTH):
        offset, costs = load(state.agent_of, k) - agent, load(state.table[0, agent], k)
        if penalties is not None:
            costs = costs + load(state.tolls[agent], k)
        store(state.own, k, where_less(offset * offset, 0.5, costs, load(state.own, k)))


@outlined
def reprice(state: State, penalties: Penalties | None, cooling: Cooling) -> None:
    if penalties is not None:
        for agent in range(len(state.tolls)):
            set_tolls(state, penalties, cooling.stiffness, agent)
    note_own_costs(state, penalties)


@kernel
def begin(tables: Tables, state: State, penalties: Penalties | None, samples: Vector) -> None:
    """Start from `state.assignment`, and sample the costs of swaps."""
    assignment = state.assignment
    for job in range(len(assignment)):
        state.agent_of[job] = assignment[job]
        if state.by_flows:
            for term in range(len(tables.flows)):
                add_scaled(state.table[term, assignment[job]], 1.0, tables.flows[term, job])
    if not state.by_flows:
        fill_table(tables, assignment, state.table[0])
    if penalties is not None:
        count_all(penalties, assignment)
    for slot in range(len(samples)):
        job, other = random_below(state.random, len(assignment)), random_below(state.random, len(assignment))
        a, b = assignment[job], assignment[other]
        if a != b and state.kinds[job] != state.kinds[other]:
            price_job(tables, state, job)
            samples[slot] = state.costs[b] - state.costs[a] + swap_correction(tables, job, other, a, b)
            price_job(tables, state, other)
            samples[slot] += state.costs[a] - state.costs[b]


@outlined
def move(
    tables: Tables,
    state: State,
    penalties: Penalties | None,
    cooling: Cooling,
    job: int,
    target: int,
    partner: int,
) -> None:
    """Put `job` on `target`, and `partner`, unless it is -1, where the job was."""
    source, change, rows = state.assignment[job], state.flow_change, 8
    for term in range(len(tables.flows)):
        flows = tables.flows[term]
        for k in range(0, len(change), WIDTH):
            lanes = load(flows[job], k)
            store(change, k, lanes - load(flows[partner], k) if partner >= 0 else lanes)
        if state.by_flows:
            add_scaled(state.table[term, source], -1.0, change)
            add_scaled(state.table[term, target], 1.0, change)
        else:
            shift_table(tables, state.table[0], term, source, target, change)
    if penalties is not None:
        shift(penalties, state.assignment, job, target)
        if partner >= 0:
            shift(penalties, state.assignment, partner, source)
        set_tolls(state, penalties, cooling.stiffness, source)
        set_tolls(state, penalties, cooling.stiffness, target)
    state.assignment[job] = state.agent_of[job] = target
    if partner >= 0:
        state.assignment[partner] = state.agent_of[partner] = source
    if state.swaps and (tables.grouping or not len(tables.flows)):
        note_own_costs_on(state, penalties, source)
        note_own_costs_on(state, penalties, target)
    elif state.swaps:
        note_own_costs(state, penalties)
        rows += 16 + len(tables.flows) * len(tables.room)
    cooling.work += 2 * PRICING_SECONDS + CELL_SECONDS * rows * len(change)


@outlined
def penalty_of(
    state: State, penalties: Penalties, cooling: Cooling, job: int, target: int, partner: int, cutoff: float
) -> float:
    penalty = move_penalty(penalties, state.assignment, job, target, partner, cooling.stiffness, cutoff)
    cooling.work += PRICING_SECONDS + work_done(penalties)
    return penalty


@outlined
def price_with_tolls(tables: Tables, state: State, penalties: Penalties, job: int) -> float:
    """Fill `state.costs` and `state.priced`. Returns the most that the job's leaving could save."""
    price_job(tables, state, job)
    for agent in range(len(tables.room)):
        state.priced[agent] = state.costs[agent] + state.tolls[agent, job]
    return state.priced[state.assignment[job]] + relief_of(penalties, job)


@inner
def next_swap(
    tables: Tables,
    state: State,
    penalties: Penalties | None,
    job: int,
    first: int,
    saving: float,
    temperature: float,
    noise: Vector,
) -> int:
    """The first partner from `first` on whose bound passes the test, or n. Unsigned indexes are quicker."""
    a, terms, real = state.assignment[job], len(tables.flows), state.own.dtype.type
    table, own, heat, kinds = state.table[0], real(saving), real(temperature), state.kinds
    here, last = table[a], terms - 1
    flows, apart = tables.flows[0, job], state.apart[0, a]
    more_flows, more_apart = tables.flows[last, job], state.apart[last, a]
    for other in range(np.uint64(first), np.uint64(len(state.assignment))):
        b = np.uint64(state.assignment[other])
        if penalties is None:
            cost = (table[b, np.uint64(job)] - own) + (here[other] - state.own[other])
        else:
            cost = (state.priced[b] - own) + (
                here[other] + state.tolls[np.uint64(a), other] - state.own[other]
            )
        if terms > 0:
            cost += flows[other] * apart[b]
        if terms > 1:
            cost += more_flows[other] * more_apart[b]
        if cost < heat * noise[other] and state.assignment[other] != a and kinds[job] != kinds[other]:
            return np.int64(other)  # type: ignore[return-value]
    return len(state.assignment)


@inner
def try_swaps(
    tables: Tables,
    state: State,
    penalties: Penalties | None,
    cooling: Cooling,
    job: int,
    saving: float,
    work: float,
) -> float:
    """With the jobs after it, unless the `work` runs out. Returns the job's saving where it then is."""
    n, table, other = len(state.assignment), state.table[0], job
    noise = state.exponential[random_below(state.random, NOISE) :]
    cooling.work += TRY_SECONDS * (n - job)
    while cooling.work < work:
        other = next_swap(tables, state, penalties, job, other + 1, saving, cooling.temperature, noise)
        if other == n:
            break
        a, b = state.assignment[job], state.assignment[other]
        if penalties is not None:
            cost = table[b, job] - table[a, job] + (table[a, other] - table[b, other])
            cost += swap_correction(tables, job, other, a, b)
            cutoff = np.float64(cooling.temperature * noise[other] - cost)
            if not penalty_of(state, penalties, cooling, job, b, other, cutoff) < cutoff:
                continue
        move(tables, state, penalties, cooling, job, b, other)
        saving = state.own[job] if penalties is None else price_with_tolls(tables, state, penalties, job)
    return saving


@inner
def draw_agent(
    tables: Tables, state: State, penalties: Penalties, cooling: Cooling, job: int, saving: float
) -> None:
    source, temperature, m = state.assignment[job], cooling.temperature, len(tables.room)
    noise = state.gumbel[random_below(state.random, NOISE) :]
    if penalties.population[source] == 1:
        saving += penalties.opening[source]
    target, least = source, -temperature * noise[source]
    for agent in range(m):
        opening = penalties.opening[agent] if penalties.population[agent] == 0 else 0.0
        if state.priced[agent] + opening - saving - temperature * noise[agent] < least and agent != source:
            cost = state.costs[agent] - state.costs[source] + opening_cost(penalties, source, agent)
            cost -= temperature * noise[agent]
            cost += penalty_of(state, penalties, cooling, job, agent, -1, least - cost)
            if cost < least:
                target, least = agent, cost
    cooling.work += 2 * TRY_SECONDS * m + (CELL_SECONDS * len(tables.flows) * m * m if state.by_flows else 0)
    if target != source:
        move(tables, state, penalties, cooling, job, target, -1)


@kernel
def advance(tables: Tables, state: State, penalties: Penalties | None, cooling: Cooling, work: float) -> None:
    set_climate(cooling)
    reprice(state, penalties, cooling)
    while cooling.work < work and not cooling.finished:
        job, before = state.cursor[0], cooling.work
        saving = state.own[job] if penalties is None else price_with_tolls(tables, state, penalties, job)
        if state.swaps:
            saving = try_swaps(tables, state, penalties, cooling, job, saving, 2 * work)
        if penalties is not None:
            draw_agent(tables, state, penalties, cooling, job, saving)
        cooling.work += VISIT_TRIES * TRY_SECONDS
        cooling.progress += cooling.work_step * (cooling.work - before)
        state.cursor[0] = (job + 1) % len(state.assignment)
        if state.cursor[0] == 0:
            end_sweep(cooling, penalties)
            reprice(state, penalties, cooling)
