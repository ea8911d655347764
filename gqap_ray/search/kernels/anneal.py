"""Heat-bath annealing under an augmented Lagrangian, for instances too large to scan in full.

The flow between each job and each agent is kept instead of the cost table: a job is then priced in
O(m²) and moved in O(n), where the table needs O(nm) for every move.
"""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, filled, load, lowest, store, where_less
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.model import Model, add_scaled, aligned, fill_excess, pad, place

NOISE = 1 << 12


class Melt(NamedTuple):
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


def new_melt(model: Model, prices: Vector, rng: np.random.Generator) -> Melt:
    (m, n), real = model.exact_weights.shape, model.linear.dtype
    return Melt(
        assignment=np.zeros(n, dtype=np.int64),
        random=rng.integers(0, 2**62, 1),
        excess=np.zeros(m),
        prices=prices,
        agent_flows=aligned((len(model.flows), m, n), real),
        linear=pad(model.linear[:, :n].T, real, np.inf),
        weights=pad(model.exact_weights.T, real),
        pressure=aligned((m,), real),
        energy=aligned((m,), real),
        agent_index=pad(np.arange(m, dtype=float), real),
        noise=pad(rng.gumbel(size=NOISE + m + WIDTH), real),
    )


@kernel
def begin(model: Model, melt: Melt) -> None:
    """Start afresh from `melt.assignment`."""
    fill_excess(model, melt.assignment, melt.excess)
    for term in range(len(model.flows)):
        for agent in range(len(melt.excess)):
            for job in range(len(melt.assignment)):
                melt.agent_flows[term, agent, job] = 0
        for job in range(len(melt.assignment)):
            add_scaled(melt.agent_flows[term, melt.assignment[job]], 1.0, model.flows[term, job])


@inner
def price_job(model: Model, melt: Melt, job: int) -> None:
    """Fill `melt.energy` with the job's cost on each agent."""
    for k in range(0, len(melt.energy), WIDTH):
        store(melt.energy, k, load(melt.linear[job], k))
    for term in range(len(model.flows)):
        for agent in range(len(melt.excess)):
            flow = melt.agent_flows[term, agent, job]
            if flow != 0:
                add_scaled(melt.energy, flow, model.distances[term, agent])


@inner
def draw_agent(melt: Melt, job: int, temperature: float, stiffness: float) -> int:
    """Add the capacity term, max(0, pressure)² / (2 × stiffness), to the energies and sample from them."""
    offset = random_below(melt.random, NOISE)
    values, agents = filled(melt.energy, np.inf), filled(melt.energy, 0)
    for k in range(0, len(melt.energy), WIDTH):
        before = load(melt.pressure, k)
        after = before + stiffness * load(melt.weights[job], k)
        before, after = where_less(0, before, before, 0), where_less(0, after, after, 0)
        energy = load(melt.energy, k) + (0.5 / stiffness) * (after - before) * (after + before)
        store(melt.energy, k, energy)
        value = energy - temperature * load(melt.noise, offset + k)
        agents = where_less(value, values, load(melt.agent_index, k), agents)
        values = where_less(value, values, value, values)
    return int(lowest(where_less(lowest(values), values, np.inf, agents)))


@kernel
def sweep(model: Model, melt: Melt, temperature: float, stiffness: float, price_step: float) -> int:
    """Resample every job once, then move the prices. Returns the number of uphill moves."""
    for agent in range(len(melt.excess)):
        melt.pressure[agent] = melt.prices[agent] + stiffness * melt.excess[agent]
    uphill = 0
    for job in range(len(melt.assignment)):
        source = melt.assignment[job]
        price_job(model, melt, job)
        without_job = melt.excess[source] - model.exact_weights[source, job]
        melt.pressure[source] = melt.prices[source] + stiffness * without_job
        target = draw_agent(melt, job, temperature, stiffness)
        if target != source:
            uphill += melt.energy[target] > melt.energy[source]
            place(model, melt.assignment, melt.excess, job, target)
            for term in range(len(model.flows)):
                add_scaled(melt.agent_flows[term, source], -1.0, model.flows[term, job])
                add_scaled(melt.agent_flows[term, target], 1.0, model.flows[term, job])
        melt.pressure[target] = melt.prices[target] + stiffness * melt.excess[target]
    for agent in range(len(melt.excess)):
        melt.prices[agent] = max(melt.prices[agent] + price_step * stiffness * melt.excess[agent], 0.0)
    return uphill
