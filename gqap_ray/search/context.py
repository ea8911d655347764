"""What all parts of one trajectory share: the instance, the budget, the generator and the best so far."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import magnitude
from gqap_ray.problem.instance import Array, Instance
from gqap_ray.problem.solution import Solution, agent_loads, cost_tolerance, proves, reaches
from gqap_ray.problem.subproblem import Subproblem, whole
from gqap_ray.search.budget import Budget
from gqap_ray.search.kernels.exact import add_flow_costs, quadratic_cost
from gqap_ray.search.kernels.model import Model, build_model
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.pool import ElitePool
from gqap_ray.search.record import Improvement, Record


def kernel_dtype(instance: Instance) -> Any:
    """float32 guides the search twice as fast, unless a few huge entries would drown the rest."""
    for table in (instance.weights, instance.distances, instance.flows, instance.costs):
        sample = np.abs(table[:: max(len(table) // 64, 1)])
        typical = np.quantile(sample[sample > 0], 0.1) if sample.any() else 1.0
        size = magnitude(table)
        if size > 1e5 * typical or size > 1e9 or typical < 1e-6:
            return np.float64
    return np.float32


class Context:
    def __init__(
        self, instance: Instance, params: Params, limits: Limits, record: Record, cancelled: threading.Event
    ) -> None:
        self.instance, self.params, self.record = instance, params, record
        self.budget = Budget(limits, record, cancelled)
        # A trajectory that goes on from a record must not replay its random numbers.
        self.rng = np.random.default_rng([record.seed, record.iterations])
        self.pool = ElitePool(params.pool.size, round(params.pool.min_distance * instance.n))
        self.prices = np.zeros(instance.m)  # the latest estimate of what a unit of capacity is worth
        self.jobs = np.arange(instance.n)
        self.active_phase, self.phase_began = "start", self.budget.seconds()

    @cached_property
    def problem(self) -> Subproblem:
        return whole(self.instance)

    @cached_property
    def model(self) -> Model:
        return build_model(self.problem, kernel_dtype(self.instance))

    @cached_property
    def all_agents_full(self) -> bool:
        """True where, as in the QAP, every feasible insert is ruled out and every swap fits."""
        weights, weight = self.instance.weights, self.instance.weights[0, 0]
        if weight == 0 or not (weights == weight).all():
            return False
        return bool((self.instance.limits // weight).sum() == self.instance.n)

    def done(self) -> bool:
        return self.budget.exhausted() or self.goal_reached()

    def goal_reached(self) -> bool:
        best, target, bound = self.record.best, self.budget.limits.target, self.record.lower_bound
        return best is not None and (reaches(best.cost, target) or proves(bound, best.cost))

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.active_phase = name
        yield
        began, self.phase_began = self.phase_began, self.budget.seconds()
        self.record.phase_seconds[name] += self.phase_began - began

    def count_tabu(self, iterations: int, work: float) -> None:
        self.record.tabu_iterations += iterations
        self.budget.charge(work, iterations)

    def consider(self, assignment: Array) -> Solution | None:
        """Check and cost an assignment on the instance itself, and keep it if it is the best so far."""
        # Copied first: one from Ray is read-only, and Numba would compile anew for it while the clock runs.
        instance, assignment = self.instance, np.array(assignment, dtype=np.int64)
        overloaded = (agent_loads(instance.weights, assignment) > instance.limits).any()
        if overloaded or not instance.allowed[assignment, self.jobs].all():
            return None
        cost = float(instance.costs[assignment, self.jobs].sum())
        if instance.quadratic:
            cost += quadratic_cost(instance.flows, instance.distances, assignment)
        solution = Solution(cost, assignment)
        if improves(solution, self.record.best):
            self.record.improvements.append(Improvement(self.budget.seconds(), cost, self.active_phase))
            self.record.best = solution
        return solution

    def placement_costs(self, placed: Array, jobs: Array) -> Array:
        """m×K: what each of `jobs` would cost on each agent, with the other jobs where `placed` has them."""
        costs = np.ascontiguousarray(self.problem.costs[:, jobs])
        if self.instance.quadratic:
            inflow, outflow = np.zeros((2, *costs.shape))
            add_flow_costs(self.instance.flows, self.instance.distances, placed, jobs, inflow, outflow, costs)
        self.budget.charge(1e-4 + 1e-9 * len(jobs) * (self.instance.n + self.instance.m**2))
        return costs

    def reduced_costs(self, assignment: Array) -> Array:
        """m×n: what moving each job to each agent would add, with capacity paid for at its price."""
        costs = self.placement_costs(assignment, self.jobs) + self.prices[:, None] * self.instance.weights
        return costs - costs[assignment, self.jobs]

    def free(self, assignment: Array, jobs: Array) -> Subproblem:
        """The subproblem of `jobs`, with all others fixed where they are. -1 is nowhere."""
        instance, placed = self.instance, assignment.copy()
        placed[jobs] = -1
        room = instance.limits - agent_loads(instance.weights, placed)
        flows = instance.flows[np.ix_(jobs, jobs)]
        return Subproblem(
            self.placement_costs(placed, jobs), instance.weights[:, jobs], room, instance.distances, flows
        )


def improves(new: Solution | None, old: Solution | None) -> bool:
    return new is not None and (old is None or new.cost < old.cost - cost_tolerance(old.cost))


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    return second if improves(second, first) else first
