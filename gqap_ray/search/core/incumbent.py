"""The gate that every solution passes, and the best one so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.clock import Clock
from gqap_ray.search.record import PHASES, Improvement, Record

JOB_SECONDS, FLOW_SECONDS = 2e-8, 1e-9  # to check and cost a solution


class Incumbent:
    """`best` is in the problem's jobs and agents. The record gets each improvement in the user's, `outward`,
    with its time and the phase and operator that found it."""

    def __init__(
        self, problem: Problem, clock: Clock, record: Record, outward: Callable[[Assignment], Assignment]
    ) -> None:
        self._problem, self._clock, self._record, self._outward = problem, clock, record, outward
        self.active_phase, self.phase_began = "tabu", clock.seconds()
        self.on_solution: Callable[[Solution], None] = lambda _: None
        self.gains = dict.fromkeys(PHASES, 0.0)
        self.best: Solution | None = None
        self._credit: tuple[str, str, str | None] = "", "", None  # a phase, its operator and its improver

    def reported(self, solution: Solution) -> Solution:
        return Solution(solution.cost, self._outward(solution.assignment))

    def consider(self, assignment: Assignment) -> Solution | None:
        """Check and cost an assignment in float64, and keep it if it is the best so far."""
        # Copied first: one from Ray is read-only, and Numba would compile anew for it while the clock runs.
        assignment = np.array(assignment, dtype=np.int64)
        self._clock.charge(JOB_SECONDS * self._problem.n + FLOW_SECONDS * self._problem.flow_count)
        if not self._problem.fits(assignment):
            return None
        solution = Solution(self._problem.cost(assignment), assignment)
        self.on_solution(solution)
        if improves(solution, self.best):
            self.gains[self.active_phase] += self.best.cost - solution.cost if self.best else 0
            self.best = solution
        if improves(solution, self._record.best):  # which a resumed one has from the start
            phase = self.active_phase
            credit = self._credit if self._credit[0] == phase else (phase, phase, None)
            step = Improvement(self._clock.seconds(), solution.cost, *credit, self._record.iterations)
            self._record.improvements.append(step)
            self._record.best = self.reported(solution)
        return solution

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Phases may lie within one another; each second counts for the innermost."""
        outer = self._switch(name)
        yield
        self._switch(outer)

    @contextmanager
    def operator(self, name: str, improver: str | None = None) -> Iterator[None]:
        """One try, which gets the credit for what the active phase finds meanwhile."""
        began, outer = self._clock.seconds(), self._credit
        self._credit = self.active_phase, name, improver
        yield
        self._credit = outer
        tries, seconds = self._record.operators.get(name, (0, 0.0))
        self._record.operators[name] = tries + 1, seconds + self._clock.seconds() - began

    def _switch(self, name: str) -> str:
        began, self.phase_began = self.phase_began, self._clock.seconds()
        before, self.active_phase = self.active_phase, name
        self._record.phase_seconds[before] += self.phase_began - began
        return before
