"""The gate that every solution passes, and the best one so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.record import PHASES, Improvement, Record


class Incumbent:
    """Writes each improvement into the record, with its time and the phase that found it."""

    def __init__(self, data: ProblemData, budget: Budget, record: Record) -> None:
        self._data, self._budget, self._record = data, budget, record
        self.active_phase, self.phase_began = "tabu", budget.seconds()
        self.on_solution: Callable[[Solution], None] = lambda _: None
        self.gains = dict.fromkeys(PHASES, 0.0)

    @property
    def best(self) -> Solution | None:
        return self._record.best

    def consider(self, assignment: Assignment) -> Solution | None:
        """Check and cost an assignment on the instance itself, and keep it if it is the best so far."""
        # Copied first: one from Ray is read-only, and Numba would compile anew for it while the clock runs.
        assignment = np.array(assignment, dtype=np.int64)
        if (cost := self._data.cost_if_feasible(assignment)) is None:
            return None
        solution = Solution(cost, assignment)
        self.on_solution(solution)
        if improves(solution, self.best):
            self._record.improvements.append(
                Improvement(self._budget.seconds(), solution.cost, self.active_phase)
            )
            self.gains[self.active_phase] += self.best.cost - solution.cost if self.best else 0
            self._record.best = solution
        return solution

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Phases may lie within one another; each second counts for the innermost."""
        outer = self._switch(name)
        yield
        self._switch(outer)

    def _switch(self, name: str) -> str:
        began, self.phase_began = self.phase_began, self._budget.seconds()
        before, self.active_phase = self.active_phase, name
        self._record.phase_seconds[before] += self.phase_began - began
        return before
