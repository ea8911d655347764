"""Annealing by swaps alone, for assignments in which every agent is full and must stay so."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, load, store
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.model import (
    Model,
    add_scaled,
    aligned,
    fill_table,
    swap_correction,
    swap_distances,
)

NOISE = 1 << 13


class Bath(NamedTuple):
    assignment: Assignment
    random: Indexes
    cursor: Indexes  # the two jobs whose swap is tried next
    apart: Table
    kinds: Indexes  # jobs of one kind are interchangeable, so never swapped
    table: Table  # m × padded n: what each job would cost on each agent
    own: Vector  # what each job costs where it is
    flow_change: Vector
    noise: Vector  # exponential draws: a swap is made if it costs less than the temperature times one


def new_bath(model: Model, kinds: Indexes, rng: np.random.Generator) -> Bath:
    (m, n), real = model.exact_weights.shape, model.linear.dtype
    return Bath(
        assignment=np.zeros(n, dtype=np.int64),
        random=rng.integers(0, 2**62, 1),
        cursor=np.array([0, 1]),
        apart=swap_distances(model),
        kinds=kinds,
        table=aligned((m, n), real),
        own=aligned((n,), real),
        flow_change=aligned((n,), real),
        noise=rng.exponential(size=NOISE + n).astype(real),
    )


@kernel
def begin(model: Model, bath: Bath) -> None:
    """Start afresh from `bath.assignment`."""
    fill_table(model, bath.assignment, bath.table)
    for job in range(len(bath.assignment)):
        bath.own[job] = bath.table[bath.assignment[job], job]


@inner
def swap_cost(model: Model, bath: Bath, job: int, other: int) -> float:
    a, b = bath.assignment[job], bath.assignment[other]
    singles = (bath.table[b, job] - bath.own[job]) + (bath.table[a, other] - bath.own[other])
    return singles + swap_correction(model, job, other, a, b)


@kernel
def sample_costs(model: Model, bath: Bath, costs: Vector) -> None:
    """Fill `costs` with those of random swaps; infinite where one would change nothing."""
    for slot in range(len(costs)):
        job, other = (
            random_below(bath.random, len(bath.assignment)),
            random_below(bath.random, len(bath.assignment)),
        )
        void = bath.assignment[job] == bath.assignment[other] or bath.kinds[job] == bath.kinds[other]
        costs[slot] = np.inf if void else swap_cost(model, bath, job, other)


@inner
def swap(model: Model, bath: Bath, job: int, other: int) -> None:
    a, b, change = bath.assignment[job], bath.assignment[other], bath.flow_change
    for term in range(len(model.flows)):
        flows, leave, arrive = model.flows[term], model.distances[term, a], model.distances[term, b]
        for k in range(0, len(change), WIDTH):
            store(change, k, load(flows[job], k) - load(flows[other], k))
        for agent in range(len(bath.table)):
            if arrive[agent] != leave[agent]:
                add_scaled(bath.table[agent], arrive[agent] - leave[agent], change)
    bath.assignment[job], bath.assignment[other] = b, a
    for each in range(len(bath.assignment)):
        bath.own[each] = bath.table[bath.assignment[each], each]


@inner
def next_swap(model: Model, bath: Bath, job: int, first: int, temperature: float) -> int:
    """The first partner from `first` on that passes the test, or n. Unsigned indexes need no sign checks."""
    a, own, last = bath.assignment[job], bath.own[job], len(model.flows) - 1
    noise, here = bath.noise[random_below(bath.random, NOISE) :], bath.table[a]
    flows, apart = model.flows[0, job], bath.apart[0, a]
    more_flows, more_apart = model.flows[last, job], bath.apart[last, a]
    for other in range(np.uint64(first), np.uint64(len(bath.assignment))):
        b = np.uint64(bath.assignment[other])
        cost = (
            (bath.table[b, np.uint64(job)] - own) + (here[other] - bath.own[other]) + flows[other] * apart[b]
        )
        if last:
            cost += more_flows[other] * more_apart[b]
        if (
            cost < temperature * noise[other]
            and bath.kinds[job] != bath.kinds[other]
            and bath.assignment[other] != a
        ):
            return np.int64(other)  # type: ignore[return-value]
    return len(bath.assignment)


@kernel
def stir(model: Model, bath: Bath, temperature: float, tries: float, swap_tries: float) -> int:
    """Try about `tries` swaps in turn. Returns those made, each of which counts as `swap_tries`."""
    made, n = 0, len(bath.assignment)
    while tries > 0:
        job, other = bath.cursor[0], bath.cursor[1]
        found = next_swap(model, bath, job, other, temperature)
        tries -= found - other + 8
        if found < n:
            swap(model, bath, job, found)
            made += 1
            tries -= swap_tries
            bath.cursor[1] = found + 1
        else:
            bath.cursor[0] = (job + 1) % n
            bath.cursor[1] = bath.cursor[0] + 1
    return made
