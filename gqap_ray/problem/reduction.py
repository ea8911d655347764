"""An instance with its side conditions compiled, as the search, HiGHS and the bounds all take it.

Merged jobs become one, and one more agent, at no distance from any, holds those that are left out. That
gives a plain instance, the core. What it cannot say is in the counters beside it, so it is a relaxation.
"""

import itertools
from collections import defaultdict

import numpy as np
from scipy import sparse

from gqap_ray.errors import without_warnings
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, compact, negated, row_sums
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.presolve import without_idle
from gqap_ray.problem.sizes import check_cells
from gqap_ray.problem.subproblem import Subproblem, whole


class Reduction:
    def __init__(self, instance: Instance) -> None:
        self.instance, m, stated = instance, instance.m, Compiler(instance)
        for condition in instance.conditions.values():
            condition.compile(stated)
        self.outside = -1 if stated.skip_costs is None else m
        leader = np.arange(instance.n)
        for jobs in stated.merged:
            leader[list(jobs)] = jobs[0]
        leads = leader == np.arange(instance.n)
        self._leaders, self._merged = np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]
        self._m, self._n = m + (self.outside >= 0), len(self._leaders)
        sizes = list(map(len, stated.conflicts))
        members = self._merged[np.fromiter(itertools.chain(*stated.conflicts), np.int64)]
        cells, counts = np.unique(
            np.repeat(np.arange(len(sizes)), sizes) * self._n + members, return_counts=True
        )
        group, member = np.divmod(cells.astype(np.int64), self._n)
        # Jobs that are to be both together and apart can only be left out.
        torn = member[counts > 1].tolist()
        self.core = self._core(stated.skip_costs, torn) if stated.merged or self.outside >= 0 else instance
        self.counters = self._counters(stated, group, member) if instance.conditions else None

    def whole(self) -> Subproblem:
        return whole(self.core, self.counters)

    def inward(self, assignment: Assignment) -> Assignment:
        """Where nothing may be left out, -1 stays as it is."""
        if self.core is self.instance:
            return assignment
        return np.where(assignment[self._leaders] < 0, self.outside, assignment[self._leaders])

    def outward(self, assignment: Assignment) -> Assignment:
        if self.core is self.instance:
            return assignment
        return np.where(assignment == self.outside, -1, assignment)[self._merged]

    def _summed(self, table: Table) -> Table:
        """Over the jobs that are one. Equal rows stay so; else the outside gets a row of zeros."""
        rows = table if table.strides[0] else table[:1]
        summed: Table = np.array([np.bincount(self._merged, row, self._n) for row in rows])
        return np.broadcast_to(summed, (self._m, self._n)) if len(rows) == 1 else self._padded(summed, 0)

    def _padded(self, values: Table, fill: float) -> Table:
        return np.concatenate([values, np.full((self._m - self.instance.m, *values.shape[1:]), fill)])

    def _core(self, skip_costs: Vector | None, torn: list[int]) -> Instance:
        instance, m, merged = self.instance, self.instance.m, self._merged
        costs = (
            self._summed(instance.costs)
            if compact(instance.costs).any()
            else np.broadcast_to(0.0, (self._m, self._n))
        )
        if skip_costs is not None:
            check_cells("costs and skip costs", self._m, self._n)
            costs = np.vstack([costs[:m], np.bincount(merged, skip_costs)])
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
        flows = instance.held_flows
        if self._n < instance.n:
            links = instance.links.tocoo()
            flows = sparse.coo_array(
                (links.data, (merged[links.row], merged[links.col])), shape=(self._n,) * 2
            )
        with without_warnings():  # the instance has given them
            return Instance(
                costs,
                self._summed(instance.weights),
                self._padded(instance.capacities, np.inf),
                np.pad(instance.distances, (0, self._m - m)),
                flows,
                forbidden=forbidden,
                pinned=pinned,
            )

    def _counters(self, stated: Compiler, group: Indexes, member: Indexes) -> Counters | None:
        reduced = self.core is not self.instance
        weights = [self._summed(table) if reduced else table for table, _ in stated.loads]
        room = [self._padded(limits, 2 * row_sums(table).max()) for table, limits in stated.loads]
        if stated.floors.any():
            weights.append(negated(self.core.weights))
            room.append(self._padded(-stated.floors, 0))
        shared, opening = np.bincount(group)[group] > 1, self._padded(stated.opening, 0)
        return without_idle(
            self.core, Counters(weights, room, opening, group[shared], member[shared], self.outside)
        )
