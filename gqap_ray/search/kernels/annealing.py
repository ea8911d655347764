"""Simulated annealing that tries all moves in turn (Connolly 1990), from a table of what each job would cost.

With no `penalties` it only swaps, so every agent must be full. With them it inserts too, under an augmented
Lagrangian. That is convex, so its slope gives a lower bound, and few moves need pricing in full.
"""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, load, store, where_less
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.penalties import (
    Penalties,
    count_all,
    move_penalty,
    opening_cost,
    relief_of,
    shift,
    step_multipliers,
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

NOISE = 1 << 13
TEMPERATURE, STIFFNESS, FIRMNESS, PRICE_STEP, RUNAWAY = range(5)  # in `climate`
STIFFEN, RELAX, FIRMEST = 1.3, 1.1, 1e9  # the firmness multiplies the stiffness, and moves by these a sweep


class AnnealingState(NamedTuple):
    assignment: Assignment
    random: Indexes
    cursor: Indexes  # the two jobs whose swap is tried next
    climate: Vector
    apart: Table
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    table: Table  # m × padded n: what each job would cost on each agent
    priced: Table  # the same, with its weights at the penalties' slopes
    weights: Table  # loads × m × padded n
    own: Vector  # what each job is priced at where it is
    agent_of: Vector  # the assignment as floats
    flow_change: Vector
    noise: Vector  # exponential draws: a move is made if it costs less than the temperature times one


def new_state(
    tables: Tables, kinds: Indexes, penalties: Penalties | None, rng: np.random.Generator
) -> AnnealingState:
    (m, n), real = tables.exact_weights.shape, tables.linear.dtype
    weights = np.zeros((0, 1, n)) if penalties is None else (penalties.weights / penalties.units).T
    return AnnealingState(
        assignment=np.zeros(n, dtype=np.int64),
        random=rng.integers(0, 2**62, 1),
        cursor=np.array([0, 1]),
        climate=np.zeros(5),
        apart=swap_distances(tables),
        kinds=kinds,
        table=(table := aligned((m, n), real)),
        priced=table if penalties is None else aligned((m, n), real),
        weights=pad(weights, real),
        own=aligned((n,), real),
        agent_of=aligned((n,), real),
        flow_change=aligned((n,), real),
        noise=rng.exponential(size=NOISE + n + m).astype(real),
    )


@inner
def reprice(state: AnnealingState, penalties: Penalties, agent: int) -> None:
    row, stiffness = state.priced[agent], state.climate[STIFFNESS] * state.climate[FIRMNESS]
    for k in range(0, len(row), WIDTH):
        store(row, k, load(state.table[agent], k))
    for resource in range(len(penalties.units)):
        over = penalties.excess[agent, resource] / penalties.units[resource]
        slope = penalties.prices[agent, resource] + stiffness * over
        if slope > 0:
            add_scaled(row, slope, state.weights[resource, min(agent, state.weights.shape[1] - 1)])


@inner
def note_own_costs(state: AnnealingState) -> None:
    for job in range(len(state.assignment)):
        state.own[job] = state.priced[state.assignment[job], job]


@inner
def reprice_all(state: AnnealingState, penalties: Penalties | None) -> None:
    if penalties is not None:
        for agent in range(len(state.table)):
            reprice(state, penalties, agent)
    note_own_costs(state)


@inner
def move_cost(tables: Tables, state: AnnealingState, job: int, target: int, partner: int) -> float:
    source, table = state.assignment[job], state.table
    cost = np.float64(table[target, job] - table[source, job])
    if partner >= 0:
        cost += table[source, partner] - table[target, partner]
        cost += swap_correction(tables, job, partner, source, target)
    return cost


@kernel
def begin(tables: Tables, state: AnnealingState, penalties: Penalties | None) -> None:
    """Start afresh from `state.assignment`."""
    fill_table(tables, state.assignment, state.table)
    for job in range(len(state.assignment)):
        state.agent_of[job] = state.assignment[job]
    if penalties is not None:
        count_all(penalties, state.assignment)


@kernel
def sample_costs(tables: Tables, state: AnnealingState, costs: Vector) -> None:
    """Fill `costs` with those of random swaps; infinite where one would change nothing."""
    n = len(state.assignment)
    for slot in range(len(costs)):
        job, other = random_below(state.random, n), random_below(state.random, n)
        void = state.assignment[job] == state.assignment[other] or state.kinds[job] == state.kinds[other]
        costs[slot] = np.inf if void else move_cost(tables, state, job, state.assignment[other], other)


@inner
def move(
    tables: Tables, state: AnnealingState, penalties: Penalties | None, job: int, target: int, partner: int
) -> None:
    source, change = state.assignment[job], state.flow_change
    for term in range(len(tables.flows)):
        flows = tables.flows[term]
        for k in range(0, len(change), WIDTH):
            lanes = load(flows[job], k)
            store(change, k, lanes - load(flows[partner], k) if partner >= 0 else lanes)
        shift_table(tables, state.table, term, source, target, change)
        if penalties is not None and not tables.grouping:
            shift_table(tables, state.priced, term, source, target, change)
    for turn in range(1 + (partner >= 0)):
        mover, agent = (partner, source) if turn else (job, target)
        if penalties is not None:
            shift(penalties, state.assignment, mover, agent)
        state.assignment[mover] = state.agent_of[mover] = agent
    for agent in (source, target):
        if penalties is not None:
            reprice(state, penalties, agent)
        for k in range(0, len(change) if tables.grouping else 0, WIDTH):
            offset = load(state.agent_of, k) - agent
            own = where_less(offset * offset, 0.5, load(state.priced[agent], k), load(state.own, k))
            store(state.own, k, own)
    if not tables.grouping:
        note_own_costs(state)


@inner
def next_swap(
    tables: Tables, state: AnnealingState, job: int, first: int, relief: float, noise: Vector
) -> int:
    """The first partner from `first` on that passes the test, or n. Unsigned indexes need no sign checks."""
    a, last, real = state.assignment[job], len(tables.flows) - 1, state.own.dtype.type
    own, here, temperature = real(state.own[job] + relief), state.priced[a], real(state.climate[TEMPERATURE])
    flows, apart, kinds = tables.flows[0, job], state.apart[0, a], state.kinds
    more_flows, more_apart = tables.flows[last, job], state.apart[last, a]
    for other in range(np.uint64(first), np.uint64(len(state.assignment))):
        b = np.uint64(state.assignment[other])
        cost = (state.priced[b, np.uint64(job)] - own) + (here[other] - state.own[other])
        cost += flows[other] * apart[b]
        if last:
            cost += more_flows[other] * more_apart[b]
        if cost < temperature * noise[other] and state.assignment[other] != a and kinds[job] != kinds[other]:
            return np.int64(other)  # type: ignore[return-value]
    return len(state.assignment)


@inner
def full_cost(
    tables: Tables, state: AnnealingState, penalties: Penalties, job: int, target: int, partner: int
) -> float:
    stiffness = state.climate[STIFFNESS] * state.climate[FIRMNESS]
    cost = move_cost(tables, state, job, target, partner)
    cost += opening_cost(penalties, state.assignment[job], target) if partner < 0 else 0.0
    return cost + move_penalty(penalties, state.assignment, job, target, partner, stiffness, True)


@inner
def next_insert(tables: Tables, state: AnnealingState, penalties: Penalties, job: int, noise: Vector) -> int:
    """The first agent from a random one on that passes the test, or -1."""
    m, source = len(state.table), state.assignment[job]
    own, agent = (
        state.own[job] + relief_of(penalties, state.assignment, job),
        random_below(state.random, m),
    )
    for _ in range(m):
        agent = agent + 1 if agent + 1 < m else 0
        allowance = state.climate[TEMPERATURE] * noise[agent]
        bound = state.priced[agent, job] - own + opening_cost(penalties, source, agent)
        hopeful = bound < allowance and agent != source
        if hopeful and full_cost(tables, state, penalties, job, agent, -1) < allowance:
            return agent
    return -1


@inner
def end_sweep(state: AnnealingState, penalties: Penalties) -> None:
    """Flows can pull jobs together harder than the prices push back. The counters then stiffen."""
    climate = state.climate
    stiffness = climate[STIFFNESS] * climate[FIRMNESS]
    worst = step_multipliers(penalties, stiffness, climate[PRICE_STEP], stiffness / 2)
    firmness = climate[FIRMNESS] * STIFFEN if worst > climate[RUNAWAY] else climate[FIRMNESS] / RELAX
    climate[FIRMNESS] = min(max(firmness, 1.0), FIRMEST)
    reprice_all(state, penalties)


@kernel
def advance(
    tables: Tables, state: AnnealingState, penalties: Penalties | None, tries: float, move_tries: float
) -> int:
    """Try about `tries` moves in turn. Returns those made, each of which counts as `move_tries`."""
    made, n, relief = 0, len(state.assignment), 0.0
    reprice_all(state, penalties)
    while tries > 0:
        job, other = state.cursor[0], state.cursor[1]
        noise, target, partner = state.noise[random_below(state.random, NOISE) :], -1, -1
        if penalties is not None:
            relief = relief_of(penalties, state.assignment, job)
        found = next_swap(tables, state, job, other, relief, noise)
        tries -= found - other + 8
        if found < n:
            target, partner, state.cursor[1] = state.assignment[found], found, found + 1
            if penalties is not None:
                tries -= 15
                allowance = state.climate[TEMPERATURE] * noise[found]
                if not full_cost(tables, state, penalties, job, target, found) < allowance:
                    continue
        else:
            state.cursor[0] = (job + 1) % n
            state.cursor[1] = state.cursor[0] + 1
            if penalties is not None:
                if job == n - 1:
                    end_sweep(state, penalties)
                target = next_insert(tables, state, penalties, job, noise[n:])
                tries -= 2 * len(state.table)
        if target >= 0:
            move(tables, state, penalties, job, target, partner)
            made += 1
            tries -= move_tries
    return made
