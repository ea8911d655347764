"""Deal out anew the agents of some random jobs."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents

SHARE = (0.1, 0.4)  # of the jobs: after fewer the walk falls back, and after more it starts from nothing


@dataclass
class Shuffle(Operator):
    data: ProblemData
    parents: Parents
    rng: np.random.Generator
    name, founds = "shuffle", True

    def suits(self) -> bool:
        return True

    def start(self, parent: Assignment) -> Assignment:
        n, rng = self.data.n, self.rng
        count = n if self.parents.young else 2 + int(n * rng.uniform(*SHARE))
        if self.parents.slow_walks:
            count = 0  # each window is drawn anew, which is change enough
        jobs, child = rng.choice(n, min(count, n), replace=False), parent.copy()
        child[jobs] = rng.permutation(parent[jobs])
        return self.data.without_forbidden(child, parent)
