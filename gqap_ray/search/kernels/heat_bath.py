"""Heat-bath annealing (Geman and Geman 1984) under an augmented Lagrangian, for large instances.

The flow between each job and each agent is kept instead of the cost table: a job is then priced in
O(m²), or O(m) in a grouping, and moved in O(n), where the table needs O(nm) for every move.
"""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, filled, load, lowest, store, where_less
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.penalties import (
    Penalties,
    all_hold,
    count_all,
    move_penalty,
    opening_cost,
    shift,
    step_multipliers,
)
from gqap_ray.search.kernels.tables import Tables, add_scaled, aligned, fill_excess, pad, place
from gqap_ray.search.kernels.tallies import concerns

NOISE = 1 << 12


class HeatBathState(NamedTuple):
    assignment: Assignment
    random: Indexes
    excess: Vector
    prices: Vector  # Lagrange multipliers of the capacities
    agent_flows: Table  # terms × m × padded n
    linear: Table  # n × padded m
    weights: Table  # n × padded m
    pressure: Vector  # padded m: price + stiffness × excess
    energy: Vector  # padded m, scratch
    agent_index: Vector
    noise: Vector  # Gumbel draws: the argmin of energy - temperature × noise is a heat-bath sample


def new_state(tables: Tables, prices: Vector, rng: np.random.Generator) -> HeatBathState:
    (m, n), real = tables.exact_weights.shape, tables.linear.dtype
    return HeatBathState(
        assignment=np.zeros(n, dtype=np.int64),
        random=rng.integers(0, 2**62, 1),
        excess=np.zeros(m),
        prices=prices,
        agent_flows=aligned((len(tables.flows), m, n), real),
        linear=pad(tables.linear[:, :n].T, real, np.inf),
        weights=pad(tables.exact_weights.T, real),
        pressure=aligned((m,), real),
        energy=aligned((m,), real),
        agent_index=pad(np.arange(m, dtype=float), real),
        noise=pad(rng.gumbel(size=NOISE + m + WIDTH), real),
    )


@kernel
def begin(tables: Tables, state: HeatBathState, penalties: Penalties | None) -> None:
    """Start afresh from `state.assignment`."""
    fill_excess(tables, state.assignment, state.excess)
    if penalties is not None:
        count_all(penalties, state.assignment)
    for term in range(len(tables.flows)):
        for agent in range(len(state.excess)):
            for job in range(len(state.assignment)):
                state.agent_flows[term, agent, job] = 0
        for job in range(len(state.assignment)):
            add_scaled(state.agent_flows[term, state.assignment[job]], 1.0, tables.flows[term, job])


@inner
def price_job(tables: Tables, state: HeatBathState, job: int) -> None:
    """Fill `state.energy` with the job's cost on each agent."""
    for k in range(0, len(state.energy), WIDTH):
        store(state.energy, k, load(state.linear[job], k))
    for term in range(len(tables.flows)):
        for agent in range(len(state.excess)):
            flow = state.agent_flows[term, agent, job]
            if tables.grouping:
                state.energy[agent] += flow * tables.distances[term, agent, agent]
            elif flow != 0:
                add_scaled(state.energy, flow, tables.distances[term, agent])


@inner
def add_capacity(state: HeatBathState, job: int, stiffness: float) -> None:
    """Add max(0, pressure)² / (2 × stiffness) to the energies."""
    for k in range(0, len(state.energy), WIDTH):
        before = load(state.pressure, k)
        after = before + stiffness * load(state.weights[job], k)
        before, after = where_less(0, before, before, 0), where_less(0, after, after, 0)
        store(
            state.energy, k, load(state.energy, k) + (0.5 / stiffness) * (after - before) * (after + before)
        )


@inner
def counters_cost(
    state: HeatBathState, penalties: Penalties, job: int, agent: int, stiffness: float
) -> float:
    if agent == state.assignment[job]:
        return 0.0
    opening = opening_cost(penalties, state.assignment[job], agent)
    return opening + move_penalty(penalties, state.assignment, job, agent, -1, stiffness, True)


@inner
def draw_agent(state: HeatBathState, temperature: float, offset: int) -> int:
    values, agents = filled(state.energy, np.inf), filled(state.energy, 0)
    for k in range(0, len(state.energy), WIDTH):
        value = load(state.energy, k) - temperature * load(state.noise, offset + k)
        agents = where_less(value, values, load(state.agent_index, k), agents)
        values = where_less(value, values, value, values)
    return int(lowest(where_less(lowest(values), values, np.inf, agents)))


@kernel
def sweep(
    tables: Tables,
    state: HeatBathState,
    penalties: Penalties | None,
    temperature: float,
    stiffness: float,
    weight: float,
    price_step: float,
) -> int:
    """Resample every job once, then move the prices. Returns the number of uphill moves.

    While no counter binds, only the move that was drawn is checked. Each is as stiff as the first capacity
    is for a job of this `weight`.
    """
    binding, unit_stiffness = False, stiffness * weight**2
    if penalties is not None:
        binding = not all_hold(penalties)
        for agent in range(len(state.excess)):
            binding |= penalties.opening[agent] != 0
            for price in penalties.prices[agent]:
                binding |= price != 0
    for agent in range(len(state.excess)):
        state.pressure[agent] = state.prices[agent] + stiffness * state.excess[agent]
    uphill = 0
    for job in range(len(state.assignment)):
        source = state.assignment[job]
        price_job(tables, state, job)
        without_job = state.excess[source] - tables.exact_weights[source, job]
        state.pressure[source] = state.prices[source] + stiffness * without_job
        add_capacity(state, job, stiffness)
        offset = random_below(state.random, NOISE)
        target = draw_agent(state, temperature, offset)
        if penalties is not None:
            if (
                binding
                or concerns(penalties.tallies, job)
                or counters_cost(state, penalties, job, target, unit_stiffness)
            ):
                for agent in range(len(state.excess)):
                    state.energy[agent] += counters_cost(state, penalties, job, agent, unit_stiffness)
                target = draw_agent(state, temperature, offset)
            if target != source:
                shift(penalties, state.assignment, job, target)
                state.assignment[job] = source  # until `place` has seen where it was
        if target != source:
            uphill += state.energy[target] > state.energy[source]
            place(tables, state.assignment, state.excess, job, target)
            for term in range(len(tables.flows)):
                add_scaled(state.agent_flows[term, source], -1.0, tables.flows[term, job])
                add_scaled(state.agent_flows[term, target], 1.0, tables.flows[term, job])
        state.pressure[target] = state.prices[target] + stiffness * state.excess[target]
    for agent in range(len(state.excess)):
        state.prices[agent] = max(state.prices[agent] + price_step * stiffness * state.excess[agent], 0.0)
    if penalties is not None:
        step_multipliers(penalties, unit_stiffness, price_step, unit_stiffness / 2)
    return uphill
