"""Let agents pass on their whole loads, which no chain of good single moves would do."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents


class Rotation(Operator):
    """Two or three at random."""

    name = "rotation"

    def supports(self) -> bool:
        return self.traits.has_tables and self.problem.quadratic and not self.traits.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        problem, rng = self.problem, self.rng
        used = parent[rng.integers(problem.n)]
        others = rng.permutation(np.delete(np.arange(problem.m), used))[: rng.integers(1, 3)]
        ring, successor = np.append(others, used), np.arange(problem.m)
        successor[ring] = np.roll(ring, 1)
        return problem.without_forbidden(successor[parent], parent)


class Resizing(Operator):
    """In a grouping, a load that gains by growing gets a roomy agent, and any other one with a low floor."""

    name = "resizing"

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        counters, self._agents = (
            self.problem.counters,
            np.flatnonzero(
                np.arange(self.problem.m) != (self.problem.counters.outside if self.problem.counters else -1)
            ),
        )
        floors = -counters.room[-1] if counters and counters.has_floors else np.zeros(self.problem.m)
        self._limits = np.array([self.problem.room, floors])[:, self._agents]

    def supports(self) -> bool:
        differ = (self._limits != self._limits[:, :1]).any()
        return differ and self.traits.has_tables and self.traits.grouping and not self.traits.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        problem, agents, successor = self.problem, self._agents, np.arange(self.problem.m)
        costs = np.bincount(
            parent, problem.placement_costs(parent, problem.jobs)[parent, problem.jobs], problem.m
        )
        gains = (-costs / (np.bincount(parent, problem.weights[parent, problem.jobs], problem.m) + 1e-9))[
            agents, None
        ]
        pull = gains - np.quantile(gains, self.rng.uniform(0.3, 0.7))  # for a unit of weight
        successor[agents] = agents[linear_sum_assignment(-pull * np.where(pull > 0, *self._limits))[1]]
        return problem.without_forbidden(successor[parent], parent)
