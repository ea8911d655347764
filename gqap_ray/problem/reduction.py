"""An instance with its side conditions compiled, as the search, HiGHS and the bounds all take it.

Merged jobs become one, and one more agent, at no distance from any, holds those that are left out. That
gives a plain instance, the core. What it cannot say is in the sums beside it, so it is a relaxation.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.errors import without_warnings
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, compact
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.pairs import Forbidden
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sizes import MAX_AGENTS, check_cells
from gqap_ray.problem.sums.block import summed_columns
from gqap_ray.problem.sums.presolve import without_idle
from gqap_ray.problem.sums.table import Sums
from gqap_ray.problem.sums.ties import NO_TIES, Ties


class Reduction:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.outside = instance, -1 if instance.skip_costs is None else instance.m
        stated = Compiler(instance, self.outside >= 0)
        for condition in instance.conditions.values():
            condition.compile(stated)
        leader = np.arange(instance.n)
        for jobs in stated.merged:
            leader[list(jobs)] = jobs[0]
        leads = leader == np.arange(instance.n)
        self._leaders, self._merged = np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]
        self._m, self._n = max(self.outside + 1, instance.m), len(self._leaders)
        sums = Sums(self._padded(stated.opening, 0), tuple(stated.blocks), self._ties(stated), self.outside)
        self.core, self.sums = instance, sums.merged(self._merged) if stated.merged else sums
        if stated.merged or self.outside >= 0:
            self.core = self._core(self._torn(sums.ties) if stated.merged else np.zeros((0, 2), np.int64))
        if self.sums:
            self.sums = without_idle(self.core.weights, self.core.limits, self.sums)

    def whole(self) -> Problem:
        return Problem.of(self.core, self.sums).in_full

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
        summed = summed_columns(table, self._merged, self._n)
        return (
            self._padded(summed, 0) if summed.strides[0] else np.broadcast_to(summed[0], (self._m, self._n))
        )

    def _padded(self, values: Table, fill: float) -> Table:
        return np.concatenate([values, np.full((self._m - self.instance.m, *values.shape[1:]), fill)])

    def _ties(self, stated: Compiler) -> Ties:
        instance, ties = self.instance, Ties(stated.ties, stated.spans, outside=self.outside)
        if not len(stated.ties):
            return NO_TIES
        if instance.metric and not instance.tabled:
            return ties._replace(geometry=instance.metric.geometry)
        return ties._replace(lengths=np.pad(instance.distances, (0, self._m - instance.m)))

    def _torn(self, ties: Ties) -> Indexes:
        """The pairs that merged jobs rule out by themselves, as where they are also to be apart."""
        (first, second), agents = self._merged[ties.jobs].T, np.arange(self._m)
        found = [np.zeros((2, 0), np.int64)]
        if len(within := np.flatnonzero(first == second)):
            tie, agent = np.nonzero(ties.breaks(within[:, None], agents, agents))
            found.append(np.array([first[within[tie]], agent]))
        for block in self.sums.relaxed.blocks:
            if (
                not block.dense
                and block.is_plain
                and compact(block.weights).max(initial=0) > block.most.min()
            ):
                found.append(np.array(np.nonzero(block.barred(self._n).T)))
        return np.hstack(found).T

    def _core(self, torn: Indexes) -> Instance:
        instance, merged, m, n = self.instance, self._merged, self._m, self._n
        skip_costs, ruled_out = None, [torn]
        if instance.skip_costs is not None:
            required = np.bincount(merged, np.isinf(instance.skip_costs)) > 0
            skip_costs = np.where(
                required, 0, np.bincount(merged, np.nan_to_num(instance.skip_costs, posinf=0))
            )
            ruled_out.append(
                np.column_stack([np.flatnonzero(required), np.full(required.sum(), self.outside)])
            )
        forbidden = instance.pairs.forbidden.merged(merged, m) | Forbidden.of_pairs(
            m, n, np.vstack(ruled_out)
        )
        homes, nowhere = defaultdict(set), np.full(n, -1)
        for job, agent in instance.pinned:
            homes[int(merged[job])].add(agent)
        pinned = {job: min(agents) for job, agents in homes.items()}
        for job, agents in homes.items():
            if len(agents) > 1 or (forbidden and forbidden.bars(job, pinned[job])):
                nowhere[job] = 0
                del pinned[job]
        flows = instance.held_flows
        if n < instance.n:
            links = instance.links.tocoo()
            flows = sparse.coo_array((links.data, (merged[links.row], merged[links.col])), shape=(n, n))
        with without_warnings():  # the instance has given them
            return Instance(
                weights=self._summed(instance.weights),
                capacities=self._padded(instance.resource.hard_capacities, np.inf),
                distances=self._distances(),
                flows=flows,
                forbidden=forbidden | Forbidden.of_masks(nowhere, np.ones((1, m), bool)),
                pinned=pinned,
                **self._costs(skip_costs),
            )

    def _costs(self, skip_costs: Vector | None) -> dict[str, Any]:
        """As rates and prices where they can be, which need no table."""
        instance, product = self.instance, self.instance.product
        if product and skip_costs is None:
            return {
                "costs": None,
                "prices": product.prices,
                "rates": np.bincount(self._merged, product.rates),
            }
        if not extreme_rows(instance.costs).any():
            if skip_costs is None:
                return {"costs": None}
            return {"costs": None, "prices": self._padded(np.zeros(instance.m), 1), "rates": skip_costs}
        costs = self._summed(np.asarray(instance.costs))
        if skip_costs is None:
            return {"costs": costs}
        check_cells("costs and skip costs", self._m, self._n)
        return {"costs": np.vstack([costs[: instance.m], skip_costs])}

    def _distances(self) -> Any:
        metric = self.instance.metric
        if metric and self._m > MAX_AGENTS:
            return replace(metric, agents=self._m)
        return np.pad(self.instance.distances, (0, self._m - self.instance.m))
