"""Kernels that work on the instance's own float64 tables."""

from gqap_ray.jit.compiling import kernel
from gqap_ray.problem.arrays import Assignment, Indexes, Numbers, Table, Vector


@kernel
def quadratic_cost(flows: Table, distances: Table, assignment: Assignment) -> float:
    total = 0.0
    for job in range(len(assignment)):
        row, subtotal = distances[assignment[job]], 0.0
        for other in range(len(assignment)):
            subtotal += flows[job, other] * row[assignment[other]]
        total += subtotal
    return total


@kernel
def link_cost(
    indptr: Numbers, indices: Numbers, flows: Vector, distances: Table, assignment: Assignment
) -> float:
    total = 0.0
    for job in range(len(assignment)):
        for link in range(indptr[job], indptr[job + 1]):
            total += flows[link] * distances[assignment[job], assignment[indices[link]]]
    return total


@kernel
def add_flow_costs(
    flows: Table,
    distances: Table,
    placed: Assignment,
    jobs: Indexes,
    inflow: Table,
    outflow: Table,
    costs: Table,
) -> None:
    """Add to `costs[i, t]` what `jobs[t]` on agent i would pay for its flows with other placed jobs.

    `placed` holds -1 for a job that is nowhere. `inflow` and `outflow` are zeroed scratch like `costs`.
    """
    for other in range(len(placed)):
        if placed[other] >= 0:
            for t in range(len(jobs)):
                if jobs[t] != other:
                    inflow[placed[other], t] += flows[other, jobs[t]]
    for t in range(len(jobs)):
        for other in range(len(placed)):
            if placed[other] >= 0 and jobs[t] != other:
                outflow[placed[other], t] += flows[jobs[t], other]
    for source in range(len(distances)):
        sent, received, used = outflow[source], inflow[source], False
        for t in range(len(jobs)):
            used |= (sent[t] != 0) | (received[t] != 0)
        for agent in range(len(distances) if used else 0):
            row, towards, back = costs[agent], distances[agent, source], distances[source, agent]
            for t in range(len(jobs)):
                row[t] += towards * sent[t] + back * received[t]
