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
        return not self.model.sparse and self.model.quadratic and not self.model.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        model, rng = self.model, self.rng
        used = parent[rng.integers(model.n)]
        others = rng.permutation(np.delete(np.arange(model.m), used))[: rng.integers(1, 3)]
        ring, successor = np.append(others, used), np.arange(model.m)
        successor[ring] = np.roll(ring, 1)
        return model.without_forbidden(successor[parent], parent)


class Resizing(Operator):
    """In a grouping, a load that gains by growing gets a roomy agent, and any other one with a low floor."""

    name = "resizing"

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        counters, self._agents = (
            self.model.counters,
            np.flatnonzero(self.model.core.resource.hard_capacities < np.inf),
        )
        floors = -counters.room[-1] if counters and counters.has_floors else np.zeros(self.model.m)
        self._limits = np.array([self.model.core.limits, floors])[:, self._agents]

    def supports(self) -> bool:
        model, differ = self.model, (self._limits != self._limits[:, :1]).any()
        return differ and not model.sparse and model.grouping and not model.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        model, agents, successor = self.model, self._agents, np.arange(self.model.m)
        costs = np.bincount(parent, model.placement_costs(parent, model.jobs)[parent, model.jobs], model.m)
        gains = (-costs / (np.bincount(parent, model.weights(parent), model.m) + 1e-9))[agents, None]
        pull = gains - np.quantile(gains, self.rng.uniform(0.3, 0.7))  # for a unit of weight
        successor[agents] = agents[linear_sum_assignment(-pull * np.where(pull > 0, *self._limits))[1]]
        return model.without_forbidden(successor[parent], parent)
