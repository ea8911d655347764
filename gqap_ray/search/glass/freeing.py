"""What a MIP neighbourhood is, and what those share that free some jobs."""

from typing import ClassVar

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.solution import Solution
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import GLASS

FIRST_JOBS, FIRST_LINEAR_JOBS = 6, 40


class Neighbourhood:
    name: ClassVar[str]
    claim: ClassVar[float] = 0.0  # its least share of the time, if its gains come seldom but are large

    def __init__(self, parents: Parents, pool: ElitePool) -> None:
        self.parents, self.pool, self.context = parents, pool, parents.context
        self.problem, self.traits, self.rng = self.context.problem, self.context.traits, self.context.rng

    def supports(self) -> bool:
        raise NotImplementedError

    def run(self, current: Solution) -> Solution | None:
        raise NotImplementedError


class Freeing(Neighbourhood):
    """The number of free jobs follows HiGHS's time."""

    _size = 0.0

    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        """About `size` jobs to free, and the agents open to each of them."""
        raise NotImplementedError

    def run(self, current: Solution) -> Solution | None:
        context, problem = self.context, self.problem
        clock, assignment = context.clock, current.assignment
        wanted = min(GLASS.first_seconds + GLASS.more_seconds * clock.effort(), GLASS.most_seconds)
        self._size = self._size or (FIRST_JOBS if problem.quadratic else FIRST_LINEAR_JOBS)
        jobs, offered = self.choose(
            assignment, min(context.params.magnify.columns or round(self._size), problem.n)
        )
        clock.charge(1e-4 + 1e-9 * problem.n * problem.m)
        context.count_subproblem()
        if not len(jobs):
            return None
        part = problem.part(assignment, jobs)
        part.costs[~offered] = np.inf
        began, effort = clock.effort(), context.mip.effort(GLASS.overrun * wanted, GLASS.nodes)
        answer, found = context.mip.replaced(assignment, jobs, part, effort)
        size = resized(
            min(self._size, 2 * len(jobs)), found.status != "stopped" and clock.effort() - began <= wanted
        )
        self._size = min(max(size, GLASS.fewest_jobs), problem.n)
        return None if answer is assignment else context.incumbent.consider(answer)


def resized(size: float, was_quick: bool) -> float:
    return size * (GLASS.growing if was_quick else GLASS.shrinking)
