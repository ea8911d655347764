"""What the search, HiGHS and the bounds all solve: an instance with its conditions compiled, a coarse
version of one, or what is left once some jobs are fixed. It evaluates, and leaves all choices to others."""

import hashlib
import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector, compact
from gqap_ray.problem.flows import Flows, Links, as_links, is_sparse, links_of, outgoing_costs, values_of
from gqap_ray.problem.pairs import Pairs
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.sizes import MAX_DENSE_JOBS
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.sums.outline import Outline
from gqap_ray.problem.sums.table import Sums

THIN = 0.1  # of all pairs of jobs; fewer flows are quicker to sum as links
NO_SUMS = Sums.none(0)  # for any number of agents


@dataclass(eq=False)
class Problem:
    """m agents and n jobs. Unless it is `in_full`, tables may be `Computed` and flows sparse."""

    costs: Table  # infinite where a job may not go
    weights: Table
    room: Vector
    distances: Table
    flows: Flows
    sums: Sums = NO_SUMS
    pairs: Pairs = field(default_factory=Pairs)

    @classmethod
    def of(cls, core: PlainInstance, sums: Sums = NO_SUMS) -> "Problem":
        thin = core.n > MAX_DENSE_JOBS or not core.tabled or 0 < core.flow_count < THIN * core.n**2
        flows = core.links if thin else core.dense_flows
        return cls(core.costs, core.weights, core.limits, core.distances, flows, sums, core.pairs)

    def __post_init__(self) -> None:
        self.m, self.n = self.weights.shape
        self.jobs = np.arange(self.n)
        self.sums = Sums.none(self.m) if self.sums is NO_SUMS else self.sums

    @property
    def outline(self) -> Outline:
        return self.sums.outline

    @property
    def tabled(self) -> bool:
        """Whether `distances` is an array."""
        return isinstance(self.distances, np.ndarray)

    @cached_property
    def flow_count(self) -> int:
        return int(np.count_nonzero(compact(values_of(self.flows))))

    @cached_property
    def quadratic(self) -> bool:
        return bool(self.flow_count and self.distances.any())

    @cached_property
    def links(self) -> Links:
        if is_sparse(self.flows):
            return self.flows
        return as_links(self.flows) if self.flow_count else links_of(self.n, [], [], [])

    @cached_property
    def in_full(self) -> "Problem":
        """As full tables. Its costs hold each job's flow to itself, and bar each pair that cannot be."""
        costs = self.placement_costs(np.full(self.n, -1), self.jobs)
        costs[self.weights > self.room[:, None]] = np.inf
        flows = _among(self.flows, None) if self.flow_count else np.broadcast_to(0.0, (self.n, self.n))
        return Problem(costs, self.weights, self.room, np.asarray(self.distances), flows, self.sums)

    def cost(self, assignment: Assignment) -> float:
        costs = self.costs[assignment, self.jobs] if self.costs.strides[0] else self.costs[0]
        cost = float(costs.sum())
        if self.sums.charges:
            cost += self.sums.cost(assignment)
        return cost + self._flow_cost(assignment) if self.quadratic else cost

    def _flow_cost(self, assignment: Assignment) -> float:
        from gqap_ray.problem.kernels.exact import link_cost, quadratic_cost

        if not self.tabled:
            return float(outgoing_costs(self.flows, self.distances, assignment).sum())
        summed: Any = link_cost if is_sparse(self.flows) else quadratic_cost
        return summed(*self._for_kernels, np.require(assignment, np.int64, ["C", "W"]))

    @cached_property
    def _for_kernels(self) -> list[np.ndarray]:
        """The flows and the distances, always as one type of array."""
        from gqap_ray.jit.compiling import as_writable

        flows = self.flows
        tables = [flows.indptr, flows.indices, flows.data] if is_sparse(flows) else [flows]
        return [as_writable(np.ascontiguousarray(table)) for table in (*tables, self.distances)]

    def fits(self, assignment: Assignment) -> bool:
        if assignment.min() < 0 or (self.spare(assignment) < 0).any() or not self._permits(assignment).all():
            return False
        return self.sums.hold(assignment)

    def spare(self, placed: Assignment) -> Vector:
        """The room that each agent has left; negative where it is overloaded. Jobs at -1 are not placed."""
        return self.room - agent_loads(self.weights, placed)

    def allowed(self, assignment: Assignment) -> Mask:
        """For each job, whether it could be where it is, if it were alone."""
        return self._permits(assignment) & (self.weights[assignment, self.jobs] <= self.room[assignment])

    def _permits(self, assignment: Assignment) -> Mask:
        return self.pairs.permit(assignment) & (self.costs[assignment, self.jobs] < np.inf)

    def without_forbidden(self, child: Assignment, parent: Assignment) -> Assignment:
        """Jobs that may not be where `child` has them stay where `parent` has them."""
        return np.where(self.allowed(child), child, parent)

    def placement_costs(self, placed: Assignment, jobs: Indexes) -> Table:
        """m×K: what each of `jobs` would cost on each agent, with the other jobs where `placed` has them."""
        costs = np.array(self.costs[:, jobs], order="C")
        if self.quadratic:
            if (to_itself := self.flows.diagonal()[jobs]).any():
                costs += np.outer(self.distances.diagonal(), to_itself)
            if placed.max() >= 0:
                self._add_flow_costs(placed, jobs, costs)
        if self.pairs:
            costs[~self.pairs.permitted(self.m, jobs)] = np.inf
        return costs

    def _add_flow_costs(self, placed: Assignment, jobs: Indexes, costs: Table) -> None:
        if not is_sparse(self.flows):
            from gqap_ray.problem.kernels.exact import add_flow_costs

            flows, distances = self._for_kernels
            placed, jobs = (np.require(each, np.int64, ["C", "W"]) for each in (placed, jobs))
            inflow, outflow = np.zeros((2, *costs.shape))
            add_flow_costs(flows, distances, placed, jobs, inflow, outflow, costs)
            return
        from scipy import sparse

        rows = np.where(placed >= 0, 1.0, 0.0), np.maximum(placed, 0), np.arange(self.n + 1)
        on = sparse.csr_array(rows, (self.n, self.m))
        to_itself = sparse.diags_array(self.flows.diagonal()[jobs]) @ on[jobs]
        out, inward = self.flows[jobs] @ on - to_itself, self.flows[:, jobs].T @ on - to_itself
        if self.tabled:
            costs += (out @ self.distances.T + inward @ self.distances).T
        else:  # computed distances are symmetric
            both = sparse.csr_array(out + inward)
            reached = np.unique(both.indices)
            costs += (both[:, reached] @ self.distances[reached]).T

    def reduced_costs(self, assignment: Assignment, prices: Vector) -> Table:
        """m×n: what moving each job to each agent would add, with capacity paid for at its price."""
        costs = self.placement_costs(assignment, self.jobs) + prices[:, None] * self.weights
        return costs - costs[assignment, self.jobs]

    def part(self, assignment: Assignment, jobs: Indexes, with_flows: bool = True) -> "Problem":
        """That of `jobs`, in full, with all others fixed. No sum bars a job from where it is."""
        placed, sums = assignment.copy(), self.sums
        placed[jobs] = -1
        costs, flows = self.placement_costs(placed, jobs), np.broadcast_to(0.0, (len(jobs), len(jobs)))
        if self.quadratic and with_flows:
            flows = _among(self.flows, jobs)
        if sums:
            sums, barred = sums.given(placed, jobs)
            costs[barred & (np.arange(self.m)[:, None] != assignment[jobs])] = np.inf
        return Problem(costs, self.weights[:, jobs], self.spare(placed), self.distances, flows, sums)

    # The methods from here on need it in full.

    def linear(self, costs: Table) -> "Problem":
        """The same constraints under other costs, with no quadratic term."""
        costs = np.where(np.isfinite(self.costs), costs, np.inf)
        return replace(self, costs=costs, flows=np.broadcast_to(0.0, (self.n, self.n)))

    def job_kinds(self) -> Indexes:
        """Equal numbers for jobs that differ in nothing."""
        tables, first_of = [*self.job_traits(), self.flows, self.flows.T], dict[bytes, int]()
        columns = (b"".join(table[:, job].tobytes() for table in tables) for job in range(len(self.flows)))
        digests = (hashlib.blake2b(column, digest_size=16).digest() for column in columns)
        return np.array([first_of.setdefault(digest, job) for job, digest in enumerate(digests)], np.int64)

    def job_traits(self) -> list[Table]:
        """All but the flows, with a column for each job."""
        return [self.costs, self.weights, *(self.sums.job_traits(self.n) if self.sums else ())]

    def hopeless(self, cutoff: float) -> Mask:
        """m×K: the pairs that are in no solution under `cutoff`, however well all else may go."""
        costs = np.where(self.weights <= self.room[:, None], self.costs, np.inf)
        d, jobs = self.distances, costs.shape[1]
        least_between = np.minimum(self.flows * d.min(), self.flows * d.max())
        bound = costs + least_between.sum() - least_between.sum(axis=0) - least_between.sum(axis=1)
        for job, other in itertools.permutations(range(jobs), 2):
            bound[:, job] += (
                self.flows[job, other] * d + self.flows[other, job] * d.T + costs[:, other]
            ).min(axis=1)
        return bound > cutoff


def _among(flows: Flows, jobs: Indexes | None) -> Table:
    """A full table of the flows between different jobs; of all, or of these."""
    table = flows if jobs is None else flows[np.ix_(jobs, jobs)]
    table = table.toarray() if is_sparse(table) else table
    if table.diagonal().any():
        table = table.copy()
        np.fill_diagonal(table, 0)
    return table
