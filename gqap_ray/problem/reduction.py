"""An instance with side conditions, as the search and the bounds take it.

Jobs that go together become one, and one more agent, at no distance from any, holds those that are left
out. That gives a plain instance, the core. What it cannot say is kept beside it, so it is a relaxation.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from gqap_ray.errors import without_warnings
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, compact, negated, row_sums
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_cells
from gqap_ray.problem.subproblem import Extras


class Reduction:
    def __init__(self, instance: Instance) -> None:
        self._instance, m = instance, instance.m
        self.outside = -1 if instance.skip_costs is None else m
        leader = np.arange(instance.n)
        for group in instance.together:
            leader[list(group)] = group[0]
        leads = leader == np.arange(instance.n)
        self._leaders, self._merged = np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]
        self._m, self._n = m + (self.outside >= 0), len(self._leaders)
        groups = [np.unique(self._merged[list(group)], return_counts=True) for group in instance.apart]
        # Jobs that are to be both together and apart can only be left out.
        torn = [job for jobs, counts in groups for job in jobs[counts > 1].tolist()]
        self.core = self._core(torn) if instance.together or self.outside >= 0 else instance
        self.extras = self._extras([jobs for jobs, _ in groups if len(jobs) > 1])

    def inward(self, assignment: Assignment) -> Assignment:
        """Where nothing may be left out, -1 stays as it is."""
        return np.where(assignment[self._leaders] < 0, self.outside, assignment[self._leaders])

    def outward(self, assignment: Assignment) -> Assignment:
        if self.core is self._instance:
            return assignment
        return np.where(assignment == self.outside, -1, assignment)[self._merged]

    def _summed(self, table: Table) -> Table:
        """Over the jobs that are one. Equal rows stay so; else the outside gets a row of zeros."""
        rows = table if table.strides[0] else table[:1]
        summed: Table = np.array([np.bincount(self._merged, row, self._n) for row in rows])
        return np.broadcast_to(summed, (self._m, self._n)) if len(rows) == 1 else self._padded(summed, 0)

    def _padded(self, values: Table, fill: float) -> Table:
        return np.concatenate([values, np.full((self._m - self._instance.m, *values.shape[1:]), fill)])

    def _core(self, torn: list[int]) -> Instance:
        instance, m, merged = self._instance, self._instance.m, self._merged
        costs = (
            self._summed(instance.costs)
            if compact(instance.costs).any()
            else np.broadcast_to(0.0, (self._m, self._n))
        )
        if instance.skip_costs is not None:
            check_cells("costs and skip costs", self._m, self._n)
            costs = np.vstack([costs[:m], np.bincount(merged, instance.skip_costs)])
        forbidden = {(int(merged[job]), agent) for job, agent in instance.forbidden}
        forbidden |= {(job, agent) for job in torn for agent in range(m)}
        homes = defaultdict(set)
        for job, agent in instance.pinned:
            homes[int(merged[job])].add(agent)
        pinned = {job: min(agents) for job, agents in homes.items()}
        for job, agents in homes.items():
            if len(agents) > 1 or (job, pinned[job]) in forbidden:
                forbidden |= {(job, agent) for agent in range(self._m)}
                del pinned[job]
        links = instance.links.tocoo()
        with without_warnings():  # the instance has given them
            return Instance(
                costs,
                self._summed(instance.weights),
                self._padded(instance.capacities, np.inf),
                np.pad(instance.distances, (0, self._m - m)),
                sparse.coo_array((links.data, (merged[links.row], merged[links.col])), shape=(self._n,) * 2),
                forbidden=forbidden,
                pinned=pinned,
            )

    def _extras(self, apart: list[Indexes]) -> Extras | None:
        instance = self._instance
        if not set(instance.conditions.used) - {"together", "skip_costs"}:
            return None
        weights = [self._summed(each.weights) for each in instance.conditions.resources]
        room: list[Vector] = [
            self._padded(each.limits, 2 * row_sums(each.weights).max())
            for each in instance.conditions.resources
        ]
        if instance.min_loads is not None:
            weights.append(negated(self.core.weights))
            room.append(self._padded(-instance.floors, 0))
        opening = np.zeros(instance.m) if instance.opening_costs is None else instance.opening_costs
        return Extras(weights, room, self._padded(opening, 0), apart, self.outside)
