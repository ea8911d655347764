"""An instance with its side conditions compiled, as the search, HiGHS and the bounds all take it.

Merged jobs become one, and one more agent, at no distance from any, holds those that are left out. That
gives a plain instance, the core. What it cannot say is in the counters beside it, so it is a relaxation.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.errors import without_warnings
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, negated, row_sums
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.presolve import without_idle
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.rules import BY_DISTANCE, NO_RULES, Rules
from gqap_ray.problem.sizes import MAX_AGENTS, check_cells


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
        self._m, self._n = m + 1 if self.outside >= 0 else m, len(self._leaders)
        sizes = list(map(len, stated.conflicts))
        members = self._merged[np.fromiter(itertools.chain(*stated.conflicts), np.int64)]
        cells, counts = np.unique(
            np.repeat(np.arange(len(sizes)), sizes) * self._n + members, return_counts=True
        )
        group, member = np.divmod(cells.astype(np.int64), self._n)
        # Jobs that are to be both together and apart can only be left out.
        torn = {(job, agent) for job in member[counts > 1].tolist() for agent in range(m)}
        rules = self._rules(stated.rules) if instance.conditions else NO_RULES
        torn |= self._tied_to_themselves(rules)
        self.core = self._core(stated.skip_costs, torn) if stated.merged or self.outside >= 0 else instance
        self.counters = self._counters(stated, group, member, rules) if instance.conditions else None

    def whole(self) -> Problem:
        return Problem.of(self.core, self.counters).in_full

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

    def _rules(self, rules: Rules) -> Rules:
        """On the core's agents."""
        instance, spare = self.instance, self._m - self.instance.m
        if (rules.ties[:, 2] == BY_DISTANCE).any():
            if instance.metric and not instance.tabled:
                rules = rules._replace(geometry=instance.metric.geometry)
            else:
                rules = rules._replace(lengths=np.pad(instance.distances, (0, spare)))
        zones = np.pad(rules.zones, ((0, 0), (0, spare)), constant_values=-1)
        return rules._replace(agents=self._padded(rules.agents, 0), zones=zones, outside=self.outside)

    def _tied_to_themselves(self, rules: Rules) -> set[tuple[int, int]]:
        """Where merged jobs may not be, for a tie between them."""
        (first, second), agents = self._merged[rules.ties[:, :2]].T, np.arange(self._m)
        ties = np.flatnonzero(first == second)
        broken = np.nonzero(rules.breaks(ties[:, None], agents, agents))
        return set(zip(first[ties[broken[0]]].tolist(), broken[1].tolist(), strict=True))

    def _core(self, skip_costs: Vector | None, torn: set[tuple[int, int]]) -> Instance:
        instance, m, merged = self.instance, self.instance.m, self._merged
        costs, factors = np.broadcast_to(0.0, (self._m, self._n)), dict[str, Any]()
        if instance.product and skip_costs is None:
            factors = {
                "prices": instance.product.prices,
                "rates": np.bincount(merged, instance.product.rates),
            }
        elif extreme_rows(instance.costs).any():
            costs = self._summed(np.asarray(instance.costs))
        if skip_costs is not None:
            check_cells("costs and skip costs", self._m, self._n)
            costs = np.vstack([costs[:m], np.bincount(merged, skip_costs)])
        forbidden = {(int(merged[job]), agent) for job, agent in instance.forbidden}
        forbidden |= torn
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
                self._padded(instance.resource.hard_capacities, np.inf),
                self._distances(),
                flows,
                forbidden=forbidden,
                pinned=pinned,
                **factors,
            )

    def _distances(self) -> Any:
        metric = self.instance.metric
        if metric and self._m > MAX_AGENTS:
            return replace(metric, agents=self._m)
        return np.pad(self.instance.distances, (0, self._m - self.instance.m))

    def _counters(self, stated: Compiler, group: Indexes, member: Indexes, rules: Rules) -> Counters | None:
        reduced = self.core is not self.instance
        weights = [self._summed(table) if reduced else table for table, _ in stated.loads]
        room = [self._padded(limits, 2 * row_sums(table).max()) for table, limits in stated.loads]
        if stated.floors.any():
            weights.append(negated(self.core.weights))
            room.append(self._padded(-stated.floors, 0))
        shared, opening = np.bincount(group)[group] > 1, self._padded(stated.opening, 0)
        return without_idle(
            self.core.weights,
            self.core.limits,
            Counters(
                weights,
                room,
                opening,
                group[shared],
                member[shared],
                self.outside,
                rules.renumbered(self._merged),
            ),
        )
