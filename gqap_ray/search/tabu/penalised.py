"""The default tabu phase: walks from starting points that several operators compete to supply."""

from collections.abc import Sequence

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, better, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.operators import Operator
from gqap_ray.search.pool.elites import ElitePool
from gqap_ray.search.pool.parents import Parents
from gqap_ray.search.tabu.walker import WINDOW_JOBS, Walker

PHASE_EFFORT = 0.05  # seconds: long enough to hide the loop's overhead, short enough to exchange on time
MIN_SHARE = 0.04  # of the time, for each operator, so that one whose turn comes late is noticed
# A walk ends after 10**x iterations a job without gain, x drawn from one of these ranges.
LONG_PATIENCE, SHORT_PATIENCE = (0.3, 2.0), (0.0, 1.0)
MIN_PATIENCE = 10
POLISH_PATIENCE = 5  # iterations a job, for a solution that comes from the start or the glass


class PenalisedTabu:
    def __init__(
        self,
        data: ProblemData,
        budget: Budget,
        pool: ElitePool,
        parents: Parents,
        operators: Sequence[Operator],
        walker: Walker,
        rng: np.random.Generator,
    ) -> None:
        self._data, self._budget, self._pool, self._parents = data, budget, pool, parents
        self._walker, self._rng = walker, rng
        self._operators = {type(operator).__name__: operator for operator in operators}
        self._shares = Shares({name: operator.prior for name, operator in self._operators.items()}, MIN_SHARE)

    def run(self, current: Solution) -> Solution | None:
        """The best solution of this phase's walks."""
        budget, best = self._budget, None
        until = budget.effort() + PHASE_EFFORT
        if self._pool.offer(current) is not None and not self._walker.windowed:
            best = self._walker.walk(current.assignment, POLISH_PATIENCE * self._data.n) or current
            self._pool.offer(best)
        while not budget.done() and (best is None or budget.effort() < until):
            best = better(best, self._episode(current)) or current
        return best

    def _episode(self, current: Solution) -> Solution | None:
        name, began, leader = (
            self._shares.next(),
            self._budget.effort(),
            (self._pool.solutions() or [current])[0],
        )
        found = self._walk(self._operators[name].start(self._parents.draw(current.assignment)))
        rank = self._pool.offer(found) if found else None
        self._shares.spend(name, self._budget.effort() - began, 0.0 if rank is None else 1 / (1 + rank) ** 2)
        self._parents.count_walk(gained=improves(found, leader))
        return found

    def _walk(self, start: Assignment) -> Solution | None:
        jobs = min(self._data.n, WINDOW_JOBS)
        low, high = LONG_PATIENCE if self._data.quadratic and not self._walker.windowed else SHORT_PATIENCE
        return self._walker.walk(start, int(jobs * 10 ** self._rng.uniform(low, high)) + MIN_PATIENCE)
