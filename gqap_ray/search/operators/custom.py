"""A user's function as an operator."""

from collections.abc import Callable

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.reduction import Reduction
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents

Variation = Callable[[Assignment, Assignment, np.random.Generator], Assignment]  # of a parent and a mate


class Custom(Operator):
    """The function sees the user's own jobs and agents, and not the model's."""

    founds, needs_costs = True, False

    def __init__(self, name: str, vary: Variation, reduction: Reduction, parents: Parents) -> None:
        super().__init__(parents)
        self.name, self._vary, self._reduction = name, vary, reduction

    def start(self, parent: Assignment) -> Assignment:
        inward, outward = self._reduction.inward, self._reduction.outward
        child = inward(self._vary(outward(parent), outward(self.parents.mate(parent)), self.rng))
        return self.problem.without_forbidden(np.where(child < 0, parent, child), parent)
