"""What a MIP neighbourhood is, and what those share that free some jobs."""

from typing import ClassVar

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.solution import Solution
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import GLASS


class Neighbourhood:
    name: ClassVar[str]
    prior: ClassVar[float] = 1.0
    claim: ClassVar[float] = 0.0  # the glass's least share of the time at first, for one that is known to win

    def __init__(self, parents: Parents, pool: ElitePool) -> None:
        self.parents, self.pool, self.context = parents, pool, parents.context
        self.model, self.rng = self.context.model, self.context.rng

    def supports(self) -> bool:
        raise NotImplementedError

    def run(self, current: Solution) -> Solution | None:
        raise NotImplementedError


class Freeing(Neighbourhood):
    """The number of free jobs follows HiGHS's time. A `linearised` subproblem can be far larger: it prices
    the flows among them at the current solution, so its answer may cost more than it seems."""

    linearised: ClassVar[bool] = False
    _size = 0.0

    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        """About `size` jobs to free, and the agents open to each of them."""
        raise NotImplementedError

    def run(self, current: Solution) -> Solution | None:
        context, model, clock, assignment = self.context, self.model, self.context.clock, current.assignment
        result = None
        (first, growth, most), linear = GLASS.seconds, self.linearised or not model.quadratic
        wanted, self._size = min(first + growth * clock.effort(), most), self._size or (40 if linear else 6)
        size: float = context.params.magnify.columns or round(self._size)
        jobs, offered = self.choose(assignment, min(int(size), model.n))
        if len(jobs):
            problem = model.subproblem(assignment, jobs)
            if self.linearised and model.quadratic:
                problem = problem.linear(model.placement_costs(assignment, jobs))
            problem.costs[~offered] = np.inf
            began, effort = clock.effort(), context.mip.effort(GLASS.overrun * wanted, GLASS.nodes)
            answer, found = context.mip.replaced(assignment, jobs, problem, effort)
            quick = bool(found.status != "stopped" and clock.effort() - began <= wanted)
            size, (fewest, most_jobs) = min(self._size, 2 * len(jobs)) * GLASS.resize[quick], GLASS.free_jobs
            self._size = min(max(size, fewest), most_jobs, model.n)
            result = None if answer is assignment else context.incumbent.consider(answer)
        clock.charge(1e-4)
        context.count_subproblem()
        return result
