"""A subproblem laid out for the kernels, and the table of what each job would cost on each agent."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import WIDTH, load, padded, store
from gqap_ray.problem.arrays import Assignment, Table, Vector
from gqap_ray.problem.subproblem import Subproblem

Precision = type  # np.float32 or np.float64


class Model(NamedTuple):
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


def build_model(problem: Subproblem, dtype: Precision) -> Model:
    m, n = problem.costs.shape
    f, d = problem.flows, problem.distances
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
    return Model(linear, flows, distances, pad(weights, dtype), weights, np.array(problem.room))


def swap_distances(model: Model) -> Table:
    """terms × m × m: what a swap between two agents gets wrong about each unit of the pair's own flow."""
    d = model.distances[:, :, : len(model.room)]
    within = d.diagonal(axis1=1, axis2=2)
    return np.ascontiguousarray(d + d.transpose(0, 2, 1) - within[:, :, None] - within[:, None, :])


@inner
def add_scaled(row: Vector, factor: float, other: Vector) -> None:
    for start in range(0, len(row), WIDTH):
        store(row, start, load(row, start) + factor * load(other, start))


@kernel
def fill_table(model: Model, assignment: Assignment, table: Table) -> None:
    for agent in range(len(table)):
        for start in range(0, table.shape[1], WIDTH):
            total = load(model.linear[agent], start)
            for term in range(len(model.flows)):
                for job in range(len(assignment)):
                    distance = model.distances[term, assignment[job], agent]
                    total = total + distance * load(model.flows[term, job], start)
            store(table[agent], start, total)


@kernel
def fill_excess(model: Model, assignment: Assignment, excess: Vector) -> None:
    """Load minus room, for each agent."""
    for agent in range(len(model.room)):
        excess[agent] = 0.0
    for job in range(len(assignment)):
        excess[assignment[job]] += model.exact_weights[assignment[job], job]
    for agent in range(len(model.room)):
        excess[agent] -= model.room[agent]


@inner
def swap_correction(model: Model, job: int, other: int, a: int, b: int) -> float:
    """What two single moves miss about the flow between two jobs that trade agents a and b."""
    total = 0.0
    for term in range(len(model.flows)):
        d = model.distances[term]
        total += model.flows[term, job, other] * (d[a, b] + d[b, a] - d[a, a] - d[b, b])
    return total


@inner
def place(model: Model, assignment: Assignment, excess: Vector, job: int, agent: int) -> None:
    excess[assignment[job]] -= model.exact_weights[assignment[job], job]
    excess[agent] += model.exact_weights[agent, job]
    assignment[job] = agent
