"""The default tabu phase: children that several operators compete to supply, each finished by a walk."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, better
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.shares import Rota
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents
from gqap_ray.search.pool.population import Walk, gain_of

PHASE_EFFORT = 0.05  # seconds, which hides the overhead of the loop round it
MIN_SHARE = 0.01  # of the time, for each operator, so that one whose turn comes late is noticed


class Finish(Protocol):
    def __call__(self, start: Assignment, settled: bool) -> Solution | None:
        """The solution that an operator's assignment leads to."""


class Breeding:
    """`priors` scales the operators' own. With `polishes`, the start's and the glass's finds get a walk."""

    def __init__(
        self,
        budget: Budget,
        parents: Parents,
        operators: Sequence[Operator],
        finish: Finish,
        rng: np.random.Generator,
        priors: float = 1.0,
        polishes: bool = False,
    ) -> None:
        self._budget, self._parents, self._finish = budget, parents, finish
        self._operators = {operator.name: operator for operator in operators}
        left = [
            each.name
            for each in operators
            if parents.width > each.scouts and rng.random() * parents.width > each.scouts
        ]
        self._rota, self._priors, self._polishes = Rota(MIN_SHARE, rng, left), priors, polishes
        self._returned: Solution | None = None
        self._epoch = 0

    def run(self, current: Solution) -> Solution | None:
        """The best solution of this phase's walks."""
        budget, parents, best = self._budget, self._parents, None
        until = budget.effort() + PHASE_EFFORT
        from_start_or_glass = current is not self._returned and self._epoch == parents.epoch
        if from_start_or_glass and parents.offer(current) is not None and self._polishes:
            best = self._finish(current.assignment, settled=True) or current
            parents.offer(best)
        while not budget.done() and (best is None or budget.effort() < until):
            best = better(best, self._episode(current)) or current
        self._returned, self._epoch = best, parents.epoch
        return best

    def _episode(self, current: Solution) -> Solution | None:
        parents, began = self._parents, self._budget.effort()
        parents.prepare()
        epoch = parents.epoch
        priors = {
            name: self._priors * each.prior
            for name, each in self._operators.items()
            if each.founds or not parents.young
        }
        operator = self._operators[self._rota.next(priors, parents.tally)]
        found = self._finish(operator.start(parents.draw(current.assignment)), operator.settled)
        effort = self._budget.effort() - began
        self._rota.spend(operator.name, effort)
        if parents.epoch == epoch:  # or else it descends from a population that has been given up meanwhile
            rank = parents.offer(found) if found else None
            parents.note(Walk(operator.name, effort, gain_of(rank), found.cost if found else math.inf))
        return found
