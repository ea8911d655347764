"""The default magnifying glass: its kinds of subproblem take turns by their yield, on the best solution."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.pool.elites import ElitePool


class Lens(NamedTuple):
    """A kind of subproblem."""

    look: Callable[[Solution], Solution | None]
    prior: float = 1.0


class GuidedGlass:
    """Each lens gets at least `min_share` of the time."""

    def __init__(self, lenses: Mapping[str, Lens], pool: ElitePool, budget: Budget, min_share: float) -> None:
        self._lenses, self._pool, self._budget = lenses, pool, budget
        self._shares = Shares({name: lens.prior for name, lens in lenses.items()}, min_share)

    def run(self, current: Solution) -> Solution:
        if self._pool.members and improves(self._pool.members[0].solution, current):
            current = self._pool.members[0].solution  # HiGHS is too slow to spend on any but the best
        kind, began = self._shares.next(), self._budget.effort()
        result = self._lenses[kind].look(current)
        gained = improves(result, current)
        self._shares.spend(kind, self._budget.effort() - began, gained)
        return result if result and gained else current
