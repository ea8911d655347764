"""The lens that frees many jobs, each with only a few promising agents."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.glass.pacing import MOST, NODES, OVERRUN, next_size, wanted_seconds
from gqap_ray.search.glass.solver import SubproblemSolver

FEW_FREE_JOBS, MANY_FREE_JOBS = 6, 40  # at first, with and without flows among them


class Chooser(Protocol):
    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        """About `size` jobs to free, and the agents open to each of them."""


@dataclass
class Freeing:
    """A `linearised` subproblem can be far larger: it prices the flows among its free jobs at the current
    solution, so its answer may cost more than it seems."""

    data: ProblemData
    budget: Budget
    incumbent: Incumbent
    solver: SubproblemSolver
    fixed_size: int | None
    chooser: Chooser
    size: float
    linearised: bool = False

    def run(self, current: Solution) -> Solution | None:
        data, budget, assignment, result = self.data, self.budget, current.assignment, None
        wanted = wanted_seconds(budget.effort())
        jobs, offered = self.chooser.choose(assignment, min(self.fixed_size or round(self.size), data.n))
        if len(jobs):
            problem = data.subproblem(assignment, jobs)
            if self.linearised:
                problem = problem.linear(data.placement_costs(assignment, jobs))
            problem.costs[~offered] = np.inf
            solving = budget.effort()
            answer, found = self.solver.replaced(
                assignment, jobs, problem, budget.for_highs(OVERRUN * wanted, NODES)
            )
            slow = found.status == "stopped" or budget.effort() - solving > wanted
            self.size = next_size(self.size, len(jobs), slow, min(data.n, MOST))
            result = None if answer is assignment else self.incumbent.consider(answer)
        budget.charge(1e-4)
        self.solver.count_step()
        return result
