"""Answers the search's questions about an instance, so that no other part indexes its tables."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector, magnitude
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.subproblem import Subproblem, whole
from gqap_ray.search.kernels.exact import add_flow_costs, quadratic_cost
from gqap_ray.search.kernels.graph import link_cost
from gqap_ray.search.kernels.model import Model, Precision, build_model

# float32 has seven digits. Entries this far above the small ones, or outside this range, need more.
FLOAT32_SPREAD, FLOAT32_RANGE = 1e5, (1e-6, 1e9)
# With fewer jobs, plain walks are so quick that annealing and message passing add nothing.
MANY_JOBS = 60
MOST_STIRRED_JOBS = 1000  # with more, one sweep over all swaps takes too long


def kernel_dtype(instance: Instance) -> Precision:
    """float32 guides the search twice as fast, unless a few huge entries would drown the rest."""
    for table in (instance.weights, instance.distances, instance.dense_flows, instance.costs):
        sample = np.abs(table[:: max(len(table) // 64, 1)])
        small = np.quantile(sample[sample > 0], 0.1) if sample.any() else 1.0
        size = magnitude(table)
        if size > FLOAT32_SPREAD * small or size > FLOAT32_RANGE[1] or small < FLOAT32_RANGE[0]:
            return np.float64
    return np.float32


class ProblemData:
    """`charge` is told the estimated seconds of each answer that takes a while.

    If `sparse`, then `cost_if_feasible` builds no full table, and no other question should be asked.
    """

    def __init__(self, instance: Instance, charge: Callable[[float], None], sparse: bool = False) -> None:
        self._instance, self._charge, self._sparse = instance, charge, sparse
        self.m, self.n, self.jobs = instance.m, instance.n, np.arange(instance.n)
        self.quadratic, self.integral = instance.quadratic, instance.integral
        self.many_jobs = instance.n >= MANY_JOBS

    @cached_property
    def whole(self) -> Subproblem:
        return whole(self._instance)

    @cached_property
    def model(self) -> Model:
        return build_model(self.whole, kernel_dtype(self._instance))

    @cached_property
    def movable(self) -> Mask:
        """For each job, whether it has more than one agent open to it."""
        return self._instance.allowed.sum(axis=0) > 1

    @cached_property
    def job_kinds(self) -> Indexes:
        return self.whole.job_kinds()

    @cached_property
    def all_agents_full(self) -> bool:
        """True where, as in the QAP, every feasible insert is ruled out and every swap fits."""
        weights, weight = self._instance.weights, self._instance.weights[0, 0]
        if weight == 0 or not (weights == weight).all():
            return False
        return bool((self._instance.limits // weight).sum() == self.n)

    @property
    def swaps_only(self) -> bool:
        """A QAP, or one with several jobs to an agent."""
        return self.quadratic and self.all_agents_full

    @property
    def large_qap(self) -> bool:
        return self.many_jobs and self.swaps_only

    @property
    def stirrable(self) -> bool:
        """Whether annealing by swaps can pay."""
        return self.large_qap and self.n <= MOST_STIRRED_JOBS

    @property
    def counts_matter(self) -> bool:
        """Whether an agent that gets one job more is likely to be overloaded."""
        return self.all_agents_full or self.n <= 2 * self.m

    def cost(self, assignment: Assignment) -> float:
        instance = self._instance
        cost = float(instance.costs[assignment, self.jobs].sum())
        if not self.quadratic:
            return cost
        if not self._sparse:
            return cost + quadratic_cost(instance.dense_flows, instance.distances, assignment)
        links = instance.links
        self._charge(2e-5 + 2e-8 * self.n + 2e-9 * links.nnz)
        return cost + link_cost(links.indptr, links.indices, links.data, instance.distances, assignment)

    def cost_if_feasible(self, assignment: Assignment) -> float | None:
        instance = self._instance
        if not instance.conditions:
            return self.cost(assignment) if assignment.min() >= 0 and self.fits(assignment) else None
        self._charge(2e-4 + 2e-7 * self.n + 1e-8 * instance.flow_count)
        found = evaluate(instance, assignment)
        return float(found.cost) if found.feasible else None

    def weights(self, assignment: Assignment) -> Vector:
        """Of each job, where it is."""
        return self._instance.weights[assignment, self.jobs]

    def room(self, placed: Assignment) -> Vector:
        """What each agent has left; negative where it is overloaded."""
        return self._instance.limits - agent_loads(self._instance.weights, placed)

    def allowed(self, assignment: Assignment) -> Mask:
        """For each job, whether it may be where it is."""
        instance = self._instance
        return instance.permits(assignment) if self._sparse else instance.allowed[assignment, self.jobs]

    def fits(self, assignment: Assignment) -> bool:
        return bool((self.room(assignment) >= 0).all() and self.allowed(assignment).all())

    def without_forbidden(self, child: Assignment, parent: Assignment) -> Assignment:
        """Jobs that may not be where `child` has them stay where `parent` has them."""
        return np.where(self.allowed(child), child, parent)

    def placement_costs(self, placed: Assignment, jobs: Indexes) -> Table:
        """m×K: what each of `jobs` would cost on each agent, with the other jobs where `placed` has them."""
        instance, costs = self._instance, np.ascontiguousarray(self.whole.costs[:, jobs])
        if self.quadratic:
            inflow, outflow = np.zeros((2, *costs.shape))
            add_flow_costs(instance.dense_flows, instance.distances, placed, jobs, inflow, outflow, costs)
        self._charge(1e-4 + 1e-9 * len(jobs) * (self.n + self.m**2))
        return costs

    def reduced_costs(self, assignment: Assignment, prices: Vector) -> Table:
        """m×n: what moving each job to each agent would add, with capacity paid for at its price."""
        costs = self.placement_costs(assignment, self.jobs) + prices[:, None] * self._instance.weights
        return costs - costs[assignment, self.jobs]

    def subproblem(self, assignment: Assignment, jobs: Indexes) -> Subproblem:
        """Of `jobs`, with all others fixed where they are."""
        instance, placed = self._instance, assignment.copy()
        placed[jobs] = -1
        costs, no_flows = self.placement_costs(placed, jobs), np.broadcast_to(0.0, (len(jobs), len(jobs)))
        flows = instance.dense_flows[np.ix_(jobs, jobs)] if self.quadratic else no_flows
        return Subproblem(costs, instance.weights[:, jobs], self.room(placed), instance.distances, flows)
