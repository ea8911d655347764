"""Permute the agents of some random jobs."""

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.operators.base import Operator

SHARE = (0.1, 0.4)  # of the jobs: after fewer the search falls back, and after more it starts from nothing


class Shuffle(Operator):
    name = "shuffle"

    def supports(self) -> bool:
        return self.traits.has_tables and not self.traits.windowed

    def start(self, parent: Assignment) -> Assignment:
        n, rng = self.problem.n, self.rng
        count = min(2 + int(n * rng.uniform(*SHARE)), n)
        jobs, child = rng.choice(n, count, replace=False), parent.copy()
        child[jobs] = rng.permutation(parent[jobs])
        return self.problem.without_forbidden(child, parent)
