"""Let two or three agents pass on their whole loads, which no chain of good single moves would do."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents

SWEEPS, REHEAT = 60, 0.6  # one window cannot settle so many moved jobs, so they are annealed first


@dataclass
class Exchange(Operator):
    data: ProblemData
    parents: Parents
    annealer: Annealer
    rng: np.random.Generator
    name = "exchange"

    def suits(self) -> bool:
        return self.data.quadratic and not self.data.all_agents_full

    def start(self, parent: Assignment) -> Assignment:
        data, rng = self.data, self.rng
        used = parent[rng.integers(data.n)]
        others = rng.permutation(np.delete(np.arange(data.m), used))[: rng.integers(1, 3)]
        ring, successor = np.append(others, used), np.arange(data.m)
        successor[ring] = np.roll(ring, 1)
        child = data.without_forbidden(successor[parent], parent)
        return self.annealer.cool(child, SWEEPS, REHEAT) if self.parents.slow_walks else child
