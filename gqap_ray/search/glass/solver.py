"""Hands a subproblem to HiGHS, and puts the answer back into the assignment."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.milp.assignment import Placement, solve_exactly
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.solution import cost_tolerance
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.record import Record


@dataclass
class SubproblemSolver:
    data: ProblemData
    budget: Budget
    record: Record
    counts_steps: bool

    def cutoff(self, cost: float) -> float:
        """What a cost must be under to be an improvement, and no mere rounding."""
        return cost - (0.5 if self.data.integral else 10 * cost_tolerance(cost))

    def replaced(
        self, assignment: Assignment, jobs: Indexes, problem: Subproblem, effort: Effort
    ) -> tuple[Assignment, Placement]:
        """The assignment with `jobs` placed more cheaply, or placed at all; or as it was."""
        cutoff = self.cutoff(problem.cost_of(assignment[jobs])) if (assignment[jobs] >= 0).all() else np.inf
        found = solve_exactly(problem, effort, cutoff)
        self.record.subproblems += 1
        self.budget.charge(found.work)
        if found.assignment is not None and problem.cost_of(found.assignment) < cutoff:
            assignment = assignment.copy()
            assignment[jobs] = found.assignment
        return assignment, found

    def count_step(self) -> None:
        self.budget.charge(0, iterations=self.counts_steps)
