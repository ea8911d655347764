"""What is left of an instance once some jobs are fixed."""

import itertools
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import agent_loads


class Extras(NamedTuple):
    """A subproblem's side conditions. A least load is a resource whose weights and room are negative."""

    weights: list[Table]  # m×K for each further resource
    room: list[Vector]
    opening: Vector
    apart: list[Indexes]
    outside: int = -1  # the agent that stands for being left out, where rivals may meet

    def hold(self, assignment: Assignment) -> bool:
        fit = all(
            (agent_loads(weights, assignment) <= room).all()
            for weights, room in zip(self.weights, self.room, strict=True)
        )
        placed = (agents[agents != self.outside] for agents in (assignment[group] for group in self.apart))
        return fit and all(len(set(agents)) == len(agents) for agents in placed)


class Subproblem(NamedTuple):
    """K free jobs.

    `costs` (m×K) includes each job's flow to itself and its flows to and from the fixed jobs, and is
    infinite where the job may not go. The diagonal of `flows` is therefore to be ignored.
    """

    costs: Table
    weights: Table
    room: Vector
    distances: Table
    flows: Table
    extras: Extras | None = None

    def cost_of(self, assignment: Assignment) -> float:
        between = self.flows * self.distances[np.ix_(assignment, assignment)]
        np.fill_diagonal(between, 0)
        opening = self.extras.opening[np.unique(assignment)].sum() if self.extras else 0
        return float(self.costs[assignment, np.arange(len(assignment))].sum() + between.sum() + opening)

    def fits(self, assignment: Assignment) -> bool:
        fits = bool((agent_loads(self.weights, assignment) <= self.room).all())
        return fits and (self.extras is None or self.extras.hold(assignment))

    def linear(self, costs: Table) -> "Subproblem":
        """The same constraints under other costs, with no quadratic term."""
        jobs = costs.shape[1]
        costs = np.where(np.isfinite(self.costs), costs, np.inf)
        return self._replace(costs=costs, flows=np.broadcast_to(0.0, (jobs, jobs)))

    def job_kinds(self) -> Indexes:
        """Equal numbers for jobs that differ in nothing."""
        traits = np.vstack([self.costs, self.weights, self.flows, self.flows.T]).T
        first_of: dict[bytes, int] = {}
        return np.array(
            [first_of.setdefault(row.tobytes(), job) for job, row in enumerate(traits)], dtype=np.int64
        )

    def hopeless(self, cutoff: float) -> Mask:
        """m×K: the pairs that are in no solution under `cutoff`, however well all else may go."""
        costs = np.where(self.weights <= self.room[:, None], self.costs, np.inf)
        d, jobs = self.distances, costs.shape[1]
        least_between = np.minimum(self.flows * d.min(), self.flows * d.max())
        np.fill_diagonal(least_between, 0)
        bound = costs + least_between.sum() - least_between.sum(axis=0) - least_between.sum(axis=1)
        for job, other in itertools.permutations(range(jobs), 2):
            bound[:, job] += (
                self.flows[job, other] * d + self.flows[other, job] * d.T + costs[:, other]
            ).min(axis=1)
        return bound > cutoff


def whole(instance: Instance) -> Subproblem:
    """The subproblem in which every job is free."""
    flows = instance.dense_flows
    costs = instance.costs + np.outer(instance.distances.diagonal(), flows.diagonal())
    costs[~instance.allowed] = np.inf
    return Subproblem(costs, instance.weights, instance.limits, instance.distances, flows)
