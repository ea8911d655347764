"""The default magnifying glass: many jobs, each with only a few promising agents."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.glass.solver import SubproblemSolver
from gqap_ray.search.pool.elites import ElitePool

NODES = 200  # where the clock may not decide
FEW_FREE_JOBS, MANY_FREE_JOBS = 6, 40  # at first, with and without flows among them
FEWEST, MOST, SHRINK, GROW = 3, 2000, 0.7, 1.25  # the count of free jobs follows HiGHS's solve time
# A solve should take this long at first, and more as the run goes on. It is cut at OVERRUN times that.
FIRST_SECONDS, SECONDS_PER_SECOND, MOST_SECONDS, OVERRUN = 0.02, 0.01, 0.5, 3
MIN_SHARE = 0.05  # of the glass's time, for each kind of subproblem


def wanted_seconds(effort_so_far: float) -> float:
    return min(FIRST_SECONDS + SECONDS_PER_SECOND * effort_so_far, MOST_SECONDS)


class Chooser(Protocol):
    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        """About `size` jobs to free, and the agents open to each of them."""


@dataclass
class Lens:
    """A kind of subproblem. A `linearised` one can be far larger: it prices the flows among its free jobs
    at the current solution, and its answer is kept only if it truly costs less."""

    chooser: Chooser
    size: float
    linearised: bool = False
    prior: float = 1.0


class GuidedGlass:
    def __init__(
        self,
        data: ProblemData,
        budget: Budget,
        incumbent: Incumbent,
        solver: SubproblemSolver,
        pool: ElitePool,
        lenses: dict[str, Lens],
        columns: int | None,
    ) -> None:
        self._data, self._budget, self._incumbent, self._solver = data, budget, incumbent, solver
        self._pool, self._lenses, self._columns = pool, lenses, columns
        self._shares = Shares({name: lens.prior for name, lens in lenses.items()}, MIN_SHARE)

    def run(self, current: Solution) -> Solution:
        data, budget, kind = self._data, self._budget, self._shares.next()
        lens, began = self._lenses[kind], budget.effort()
        if self._pool.members and improves(self._pool.members[0].solution, current):
            current = self._pool.members[0].solution  # HiGHS is too slow to spend on any but the best
        assignment, result = current.assignment, None
        jobs, offered = lens.chooser.choose(assignment, min(self._columns or round(lens.size), data.n))
        if len(jobs):
            problem = data.subproblem(assignment, jobs)
            if lens.linearised:
                problem = problem.linear(data.placement_costs(assignment, jobs))
            problem.costs[~offered] = np.inf
            solving, wanted = budget.effort(), wanted_seconds(began)
            answer, found = self._solver.replaced(
                assignment, jobs, problem, budget.for_highs(OVERRUN * wanted, NODES)
            )
            slow = found.status == "stopped" or budget.effort() - solving > wanted
            lens.size = min(
                max(min(lens.size, 2 * len(jobs)) * (SHRINK if slow else GROW), FEWEST), data.n, MOST
            )
            result = None if answer is assignment else self._incumbent.consider(answer)
        budget.charge(1e-4)
        self._solver.count_step()
        gained = improves(result, current)
        self._shares.spend(kind, budget.effort() - began, gained)
        return result if result and gained else current
