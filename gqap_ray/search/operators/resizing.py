"""Let the agents of a grouping pass on their whole loads, which no chain of good single moves would do."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents

GROWING = (0.3, 0.7)  # the share of the loads that are to grow


class Resizing(Operator):
    """A load that gains by growing gets a roomy agent, and any other gets one with a low floor."""

    name, origin, prior = "resizing", Origin.CROSSED, 2.0

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        outline, m = self.problem.outline, self.problem.m
        self._agents = np.flatnonzero(np.arange(m) != self.problem.sums.outside)
        floors = -outline.room[-1] if outline.floors else np.zeros(m)
        self._limits = np.array([self.problem.room, floors])[:, self._agents]

    def supports(self) -> bool:
        differ = (self._limits != self._limits[:, :1]).any()
        return differ and self.traits.has_tables and self.traits.grouping and not self.traits.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        problem, agents, successor = self.problem, self._agents, np.arange(self.problem.m)
        placed = parent, problem.jobs
        costs = np.bincount(parent, problem.placement_costs(parent, problem.jobs)[placed], problem.m)
        loads = np.bincount(parent, problem.weights[placed], problem.m)
        gains = (-costs / (loads + 1e-9))[agents, None]  # for a unit of weight
        pull = gains - np.quantile(gains, 1 - self.rng.uniform(*GROWING))
        successor[agents] = agents[linear_sum_assignment(-pull * np.where(pull > 0, *self._limits))[1]]
        return problem.without_forbidden(successor[parent], parent)
