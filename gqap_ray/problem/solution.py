"""Solutions, and the reference evaluation that every reported one goes through."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment, Table, Vector
from gqap_ray.problem.flows import is_sparse, outgoing_costs
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.instance import Instance


class Solution(NamedTuple):
    """A feasible assignment with its cost."""

    cost: float
    assignment: Assignment

    def __reduce__(self) -> tuple[Any, ...]:
        """Sent with one or two bytes a job, and not eight."""
        narrow = np.int8 if self.assignment.max(initial=0) < 128 else np.int16
        return _received, (self.cost, self.assignment.astype(narrow))


def _received(cost: float, agents: Assignment) -> Solution:
    return Solution(cost, agents.astype(np.int64))


@dataclass(frozen=True)
class Evaluation:
    linear_cost: float
    quadratic_cost: float
    loads: Vector
    violations: list[str]

    @property
    def cost(self) -> float:
        return self.linear_cost + self.quadratic_cost

    @property
    def feasible(self) -> bool:
        return not self.violations


def as_assignment(instance: Instance, agents: Any, numbers_are_indexes: bool = False) -> Assignment:
    """Check a user's agents, by 0-based index or by name: a list in job order, or a mapping from jobs."""
    if isinstance(agents, str | set) or not hasattr(agents, "__len__") or len(agents) != instance.n:
        raise InputError(f"an assignment must list one agent for each of the {instance.n} jobs")
    if isinstance(agents, Mapping):
        agents = _in_job_order(instance, list(agents), list(agents.values()))
    elif hasattr(agents, "axes") and not is_numbering(jobs := label_texts(agents.axes[0])):  # a pandas Series
        agents = _in_job_order(instance, jobs, list(agents))
    labels = instance.agent_labels
    if not labels.names and (listed := _plain_indexes(agents, instance.m)) is not None:
        return listed
    found = map(labels.index, agents) if numbers_are_indexes else labels.indexes("assignment", list(agents))
    return np.fromiter(found, dtype=np.int64)


def _plain_indexes(agents: Any, count: int) -> Assignment | None:
    """The quick way, for a million jobs."""
    if (
        isinstance(agents, list)
        and set(map(type, agents)) == {int}
        and 0 <= min(agents) <= max(agents) < count
    ):
        return np.array(agents, dtype=np.int64)
    whole = type(agents) is np.ndarray and agents.ndim == 1 and agents.dtype.kind in "iu"
    return agents.astype(np.int64) if whole and 0 <= agents.min() <= agents.max() < count else None


def _in_job_order(instance: Instance, jobs: list[Any], agents: list[Any]) -> list[Any]:
    by_job = dict(zip(instance.job_labels.indexes("assignment", jobs), agents, strict=False))
    if missing := [job for job in range(instance.n) if job not in by_job]:
        raise InputError(f"the assignment has no agent for job {instance.job_label(missing[0])}")
    return [by_job[job] for job in range(instance.n)]


def agent_loads(weights: Table, assignment: Assignment) -> Vector:
    """The load of each agent. Jobs at -1 are not placed."""
    placed = np.flatnonzero(assignment >= 0)
    loads = np.bincount(assignment[placed], weights[assignment[placed], placed], minlength=len(weights))
    return loads.astype(np.float64)


def evaluate(instance: Instance, assignment: Assignment) -> Evaluation:
    """Cost and feasibility in plain NumPy, sharing no code with the search's kernels."""
    linear, flows = instance.costs[assignment, np.arange(instance.n)].sum(), instance.held_flows
    quadratic = 0.0
    if instance.quadratic and is_sparse(flows):
        quadratic = outgoing_costs(flows, instance.distances, assignment).sum()
    elif instance.quadratic:
        for agent in np.unique(assignment):
            outflow = flows[assignment == agent].sum(axis=0)
            quadratic += (outflow * instance.distances[agent, assignment]).sum()
    loads = agent_loads(instance.weights, assignment)
    violations = [
        f"agent {instance.agent_label(agent)} is over its capacity of {instance.capacities[agent]:.12g} "
        f"by {loads[agent] - instance.capacities[agent]:.12g}"
        for agent in np.flatnonzero(loads > instance.limits).tolist()
    ] + [
        f"job {instance.job_label(job)} may not be on agent {instance.agent_label(assignment[job])}"
        for job in np.flatnonzero(~instance.permits(assignment)).tolist()
    ]
    number = int if instance.integral else float
    return Evaluation(number(linear), number(quadratic), loads, violations)


def cost_tolerance(cost: float) -> float:
    """Costs this close are one value summed in two orders. Below 1, so whole numbers stay apart."""
    return min(1e-11 * abs(cost), 0.25)


def improves(new: Solution | None, old: Solution | None) -> bool:
    return new is not None and (old is None or new.cost < old.cost - cost_tolerance(old.cost))


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    return second if improves(second, first) else first


def reaches(cost: float, target: float | None) -> bool:
    return target is not None and cost <= target + cost_tolerance(target)


def proves(bound: float | None, cost: float) -> bool:
    """Whether a lower bound meets a cost. One that lies above the cost is wrong, and proves nothing."""
    return bound is not None and abs(cost - bound) <= cost_tolerance(cost)


def gap_percent(cost: float | None, reference: float | None) -> float | None:
    """How far a cost lies above a reference, in percent of |reference|, or of 1 where that is zero."""
    if cost is None or reference is None:
        return None
    if abs(cost - reference) <= cost_tolerance(reference):
        return 0.0
    return 100 * (cost - reference) / (abs(reference) or 1)
