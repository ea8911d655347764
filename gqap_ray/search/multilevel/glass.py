"""The glass on sparse flows: its kinds of subproblem take turns by their yield, on the best solution."""

from collections.abc import Callable, Mapping

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.pool.elites import ElitePool

MIN_SHARE = 0.1


class LevelGlass:
    def __init__(
        self, lenses: Mapping[str, Callable[[Solution], Solution]], pool: ElitePool, budget: Budget
    ) -> None:
        self._lenses, self._pool, self._budget = lenses, pool, budget
        self._shares = Shares(dict.fromkeys(lenses, 1.0), MIN_SHARE)

    def run(self, current: Solution) -> Solution:
        if self._pool.members and improves(self._pool.members[0].solution, current):
            current = self._pool.members[0].solution
        kind, began = self._shares.next(), self._budget.effort()
        result = self._lenses[kind](current)
        self._shares.spend(kind, self._budget.effort() - began, result is not current)
        return result
