"""A subproblem laid out for the kernels, and the table of what each job would cost on each agent."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import WIDTH, load, padded, store
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Assignment, Table, Vector
from gqap_ray.problem.problem import Problem

Precision = type  # np.float32 or np.float64


@by_reference
class Tables(NamedTuple):
    """With the other jobs on x, job j on agent i costs

        linear[i, j] + sum over terms r and jobs s of flows[r, s, j] * distances[r, x[s], i].

    A linear problem has no term, one with a symmetric table has one, and any other has two.
    """

    linear: Table  # m × padded n, infinite where the job may not go
    flows: Table  # terms × n × padded n, zero on the diagonal
    distances: Table  # terms × m × padded m
    weights: Table  # m × padded n
    exact_weights: Table  # m × n, float64: loads are never rounded
    room: Vector  # m, float64
    grouping: bool  # only jobs that share an agent pay for their flow, so a move changes two rows of a table


def aligned(shape: tuple[int, ...], dtype: Any, fill: float = 0.0) -> Table:
    """An array with padded rows that start on a cache line."""
    shape = (*shape[:-1], padded(shape[-1]))
    size, item = int(np.prod(shape)), np.dtype(dtype).itemsize
    block = np.full(size + 64 // item, fill, dtype=dtype)
    start = -block.ctypes.data % 64 // item
    return block[start : start + size].reshape(shape)


def pad(table: Table, dtype: Any, fill: float = 0.0) -> Table:
    result = aligned(table.shape, dtype, fill)
    result[..., : table.shape[-1]] = table
    return result


def is_grouping(distances: Table) -> bool:
    """Whether all agents are equally far from each other."""
    alike = (distances == distances[0, -1]) | np.eye(len(distances), dtype=bool)
    return len(distances) > 1 and bool(alike.all())


def lay_out(problem: Problem, dtype: Precision, by_groups: bool = True) -> Tables:
    m, n = problem.costs.shape
    f, d, grouping = problem.flows, problem.distances, by_groups and is_grouping(problem.distances)
    if grouping:
        d = d - d[0, 1]  # what every flow pays is a constant
    if not (d.any() and f.any()):
        terms: list[tuple[tuple[Table, ...], Table]] = []
    elif np.array_equal(d, d.T):
        terms = [((f, f.T), d)]
    elif np.array_equal(f, f.T):
        terms = [((f,), d + d.T)]
    else:
        terms = [((f,), d), ((f.T,), d.T)]
    flows, distances = aligned((len(terms), n, n), dtype), aligned((len(terms), m, m), dtype)
    for term, (parts, table) in enumerate(terms):
        for part in parts:
            flows[term, :, :n] += part
        np.fill_diagonal(flows[term], 0)
        distances[term, :, :m] = table
    # Each job's cheapest cost is a constant; dropping it keeps float32's digits for the differences.
    linear = pad(problem.costs - problem.costs.min(axis=0), dtype, np.inf)
    weights = np.array(problem.weights, order="C")
    return Tables(linear, flows, distances, pad(weights, dtype), weights, np.array(problem.room), grouping)


def swap_distances(tables: Tables) -> Table:
    """terms × m × m: what a swap between two agents gets wrong about each unit of the pair's own flow."""
    d = tables.distances[:, :, : len(tables.room)]
    within = d.diagonal(axis1=1, axis2=2)
    return np.ascontiguousarray(d + d.transpose(0, 2, 1) - within[:, :, None] - within[:, None, :])


@inner
def add_scaled(row: Vector, factor: float, other: Vector) -> None:
    for start in range(0, len(row), WIDTH):
        store(row, start, load(row, start) + factor * load(other, start))


@kernel
def fill_table(tables: Tables, assignment: Assignment, table: Table) -> None:
    for agent in range(len(table)):
        for start in range(0, table.shape[1], WIDTH):
            total = load(tables.linear[agent], start)
            for term in range(0 if tables.grouping else len(tables.flows)):
                for job in range(len(assignment)):
                    distance = tables.distances[term, assignment[job], agent]
                    total = total + distance * load(tables.flows[term, job], start)
            store(table[agent], start, total)
    for job in range(len(assignment) if tables.grouping and len(tables.flows) else 0):
        agent = assignment[job]
        add_scaled(table[agent], tables.distances[0, agent, agent], tables.flows[0, job])


@inner
def shift_table(tables: Tables, table: Table, term: int, source: int, target: int, flows: Vector) -> None:
    """For these flows' far end going from one agent to another."""
    leave, arrive = tables.distances[term, source], tables.distances[term, target]
    for step in range(2 if tables.grouping else len(table)):
        agent = (target if step else source) if tables.grouping else step
        if arrive[agent] != leave[agent]:
            add_scaled(table[agent], arrive[agent] - leave[agent], flows)


@kernel
def fill_excess(tables: Tables, assignment: Assignment, excess: Vector) -> None:
    """Load minus room, for each agent."""
    for agent in range(len(tables.room)):
        excess[agent] = 0.0
    for job in range(len(assignment)):
        excess[assignment[job]] += tables.exact_weights[assignment[job], job]
    for agent in range(len(tables.room)):
        excess[agent] -= tables.room[agent]


@inner
def swap_correction(tables: Tables, job: int, other: int, a: int, b: int) -> float:
    """What two single moves miss about the flow between two jobs that trade agents a and b."""
    total = 0.0
    for term in range(len(tables.flows)):
        d = tables.distances[term]
        total += tables.flows[term, job, other] * (d[a, b] + d[b, a] - d[a, a] - d[b, b])
    return total


@inner
def place(tables: Tables, assignment: Assignment, excess: Vector, job: int, agent: int) -> None:
    excess[assignment[job]] -= tables.exact_weights[assignment[job], job]
    excess[agent] += tables.exact_weights[agent, job]
    assignment[job] = agent
