"""The reference evaluation that every reported solution goes through. It shares no code with the kernels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment, Vector
from gqap_ray.problem.flows import is_sparse, outgoing_costs
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import agent_loads

MOST_LISTED = 8


@dataclass(frozen=True)
class Evaluation:
    """`linear_cost` includes `opening_cost` and `skip_cost`."""

    linear_cost: float
    quadratic_cost: float
    loads: Vector
    violations: list[str]
    resource_loads: dict[str, Vector]
    opening_cost: float
    skip_cost: float

    @property
    def cost(self) -> float:
        return self.linear_cost + self.quadratic_cost

    @property
    def feasible(self) -> bool:
        return not self.violations


def listing(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) > MOST_LISTED:
        listed[MOST_LISTED - 1 :] = [f"{len(listed) - MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def linear_costs(instance: Instance, assignment: Assignment) -> Vector:
    """Of each job. One that must be placed, and is not, counts as nothing."""
    skips = 0.0 if instance.skip_costs is None else np.nan_to_num(instance.skip_costs, posinf=0)
    return np.where(assignment >= 0, instance.costs[assignment, np.arange(instance.n)], skips)


def _quadratic_cost(instance: Instance, assignment: Assignment) -> float:
    flows, placed = instance.held_flows, assignment >= 0
    if not instance.quadratic:
        return 0.0
    if is_sparse(flows):
        return outgoing_costs(flows, instance.distances, assignment).sum()
    total = 0.0
    for agent in np.unique(assignment[placed]):
        outflow = flows[assignment == agent].sum(axis=0)
        total += (outflow * instance.distances[agent, assignment])[placed].sum()
    return total


def evaluate(instance: Instance, assignment: Assignment) -> Evaluation:
    number, linear = int if instance.integral else float, linear_costs(instance, assignment)
    used = np.unique(assignment[assignment >= 0])
    opening = 0.0 if instance.opening_costs is None else instance.opening_costs[used].sum()
    loads = {each.name: agent_loads(each.weights, assignment) for each in instance.all_resources}
    violations = [*_broken_loads(instance, loads), *_broken_places(instance, assignment)]
    return Evaluation(
        linear_cost=number(linear.sum() + opening),
        quadratic_cost=number(_quadratic_cost(instance, assignment)),
        loads=loads.pop(""),
        violations=violations,
        resource_loads=loads,
        opening_cost=number(opening),
        skip_cost=number(linear[assignment < 0].sum()),
    )


def _broken_loads(instance: Instance, loads: dict[str, Vector]) -> Iterator[str]:
    for resource in instance.all_resources:
        for agent in np.flatnonzero(loads[resource.name] > resource.limits).tolist():
            capacity = resource.capacities[agent]
            yield (
                f"agent {instance.agent_label(agent)} is over its {resource.prefix}capacity "
                f"of {capacity:.12g} by {loads[resource.name][agent] - capacity:.12g}"
            )
    if (least := instance.min_loads) is not None:
        for agent in np.flatnonzero(loads[""] < instance.floors).tolist():
            yield (
                f"agent {instance.agent_label(agent)} is under its least load of {least[agent]:.12g} "
                f"by {least[agent] - loads[''][agent]:.12g}"
            )


def _broken_places(instance: Instance, assignment: Assignment) -> Iterator[str]:
    for job in np.flatnonzero((assignment < 0) & instance.required).tolist():
        yield f"job {instance.job_label(job)} has no agent"
    for job in np.flatnonzero((assignment >= 0) & ~instance.permits(assignment)).tolist():
        yield f"job {instance.job_label(job)} may not be on agent {instance.agent_label(assignment[job])}"
    agents = assignment.tolist() if instance.together or instance.apart else []
    for group in instance.together:
        if len({agents[job] for job in group}) > 1:
            yield f"jobs {listing(map(instance.job_label, group))} are not together"
    for group in instance.apart:
        holder: dict[int, int] = {}
        for job in group:
            if agents[job] >= 0 and (other := holder.setdefault(agents[job], job)) != job:
                yield (
                    f"jobs {instance.job_label(other)} and {instance.job_label(job)} are to be apart, "
                    f"but share agent {instance.agent_label(agents[job])}"
                )
