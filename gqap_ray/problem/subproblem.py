"""What is left of an instance once some jobs are fixed."""

import hashlib
import itertools
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import agent_loads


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
    counters: Counters | None = None

    def cost_of(self, assignment: Assignment) -> float:
        between = self.flows * self.distances[np.ix_(assignment, assignment)]
        np.fill_diagonal(between, 0)
        charges = self.counters.cost(assignment, self.weights) if self.counters else 0
        return float(self.costs[assignment, np.arange(len(assignment))].sum() + between.sum() + charges)

    def fits(self, assignment: Assignment) -> bool:
        fits = bool((agent_loads(self.weights, assignment) <= self.room).all())
        return fits and (self.counters is None or self.counters.hold(assignment, self.weights))

    def linear(self, costs: Table) -> "Subproblem":
        """The same constraints under other costs, with no quadratic term."""
        jobs = costs.shape[1]
        costs = np.where(np.isfinite(self.costs), costs, np.inf)
        return self._replace(costs=costs, flows=np.broadcast_to(0.0, (jobs, jobs)))

    def job_kinds(self) -> Indexes:
        """Equal numbers for jobs that differ in nothing."""
        tables, first_of = [*self.job_traits(), self.flows, self.flows.T], dict[bytes, int]()
        columns = (b"".join(table[:, job].tobytes() for table in tables) for job in range(len(self.flows)))
        digests = (hashlib.blake2b(column, digest_size=16).digest() for column in columns)
        return np.array([first_of.setdefault(digest, job) for job, digest in enumerate(digests)], np.int64)

    def job_traits(self) -> list[Table]:
        """All but the flows, with a column for each job."""
        return [
            self.costs,
            self.weights,
            *(self.counters.job_traits(len(self.flows)) if self.counters else ()),
        ]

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


def whole(instance: Instance, counters: Counters | None = None) -> Subproblem:
    """The subproblem in which every job is free."""
    flows = instance.dense_flows
    costs = np.asarray(instance.costs) + np.outer(instance.distances.diagonal(), flows.diagonal())
    costs[~instance.allowed] = np.inf
    return Subproblem(
        costs, instance.weights, instance.limits, np.asarray(instance.distances), flows, counters
    )
