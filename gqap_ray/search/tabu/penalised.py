"""The default tabu phase: walks from starting points that several operators compete to supply."""

from collections.abc import Sequence

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, better
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.shares import Rota
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents
from gqap_ray.search.pool.population import Walk
from gqap_ray.search.tabu.walker import WINDOW_JOBS, Walker

PHASE_EFFORT = 0.05  # seconds, which hides the overhead of the loop round it
MIN_SHARE = 0.01  # of the time, for each operator, so that one whose turn comes late is noticed
SWAP_PRIORS = 0.1  # a QAP's many short walks soon show what yields, so the priors count for less there
# A walk ends after 10**x iterations a job without gain, x drawn from one of these ranges.
LONG_PATIENCE = (0.3, 2.0)  # it must cross infeasible ground
SHORT_PATIENCE = (0.0, 1.0)  # on a window, on linear costs, or from a start that is nearly done
SWAP_PATIENCE, SETTLED_SWAP_PATIENCE = (-0.3, 1.1), (-1.0, 0.5)  # in a QAP, more children beat longer walks
MIN_PATIENCE = 10


class PenalisedTabu:
    def __init__(
        self,
        data: ProblemData,
        budget: Budget,
        parents: Parents,
        operators: Sequence[Operator],
        walker: Walker,
        rng: np.random.Generator,
    ) -> None:
        self._data, self._budget, self._parents, self._walker, self._rng = data, budget, parents, walker, rng
        self._operators, self._rota = (
            {operator.name: operator for operator in operators},
            Rota(MIN_SHARE, rng),
        )
        self._returned: Solution | None = None
        self._epoch = 0

    def run(self, current: Solution) -> Solution | None:
        """The best solution of this phase's walks."""
        budget, parents, best = self._budget, self._parents, None
        until = budget.effort() + PHASE_EFFORT
        from_start_or_glass = current is not self._returned and self._epoch == parents.epoch
        if from_start_or_glass and parents.offer(current) is not None and not self._walker.windowed:
            best = self._walk(current.assignment, settled=True) or current
            parents.offer(best)
        while not budget.done() and (best is None or budget.effort() < until):
            best = better(best, self._episode(current)) or current
        self._returned, self._epoch = best, parents.epoch
        return best

    def _episode(self, current: Solution) -> Solution | None:
        parents, began = self._parents, self._budget.effort()
        parents.prepare()
        epoch, scale = parents.epoch, SWAP_PRIORS if self._data.swaps_only else 1
        priors = {
            name: scale * each.prior
            for name, each in self._operators.items()
            if each.founds or not parents.young
        }
        operator = self._operators[self._rota.next(priors, parents.tally)]
        found = self._walk(operator.start(parents.draw(current.assignment)), operator.settled)
        effort = self._budget.effort() - began
        self._rota.spend(operator.name, effort)
        if parents.epoch == epoch:  # or else it descends from a population that has been given up meanwhile
            rank = parents.offer(found) if found else None
            parents.note(Walk(operator.name, effort, 0.0 if rank is None else 1 / (1 + rank) ** 2))
        return found

    def _walk(self, start: Assignment, settled: bool) -> Solution | None:
        data, stretch, powers = self._data, 1.0, SHORT_PATIENCE
        if data.swaps_only and not self._walker.windowed:
            stretch, powers = self._parents.stretch, SETTLED_SWAP_PATIENCE if settled else SWAP_PATIENCE
        elif data.quadratic and not (settled or self._walker.windowed):
            powers = LONG_PATIENCE
        patience = stretch * min(data.n, WINDOW_JOBS) * 10 ** self._rng.uniform(*powers)
        return self._walker.walk(start, int(patience) + MIN_PATIENCE)
