"""The default magnifying glass: many jobs, each with only a few promising agents."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.glass.solver import SubproblemSolver
from gqap_ray.search.pool.elites import ElitePool

CANDIDATES = 3  # other agents for each job; its further choices are seldom right, and swell the model
NODES = 200  # where the clock may not decide
# Free jobs at first, with and without flows among them. The count then follows HiGHS's solve time.
FIRST_QUADRATIC, FIRST_LINEAR, FEWEST, SHRINK, GROW = 6.0, 30.0, 3, 0.8, 1.15
# A solve should take this long at first, and more as the run goes on. It is cut at OVERRUN times that.
FIRST_SECONDS, SECONDS_PER_SECOND, MOST_SECONDS, OVERRUN = 0.02, 0.01, 0.25, 3
MIN_SHARE = 0.2  # of the glass's time, for each kind of subproblem
CROWD = (
    3  # moves must interlock to fit, so they are drawn from agents that hold this many times the free jobs
)
NOISE = 0.5  # in the order of the jobs, so that one solution gives many subproblems


class GuidedGlass:
    """Exact subproblems keep the flows among the free jobs. Linearised ones can be far larger: they
    price those flows at the current solution, and their answer is kept only if it truly costs less."""

    def __init__(
        self,
        data: ProblemData,
        budget: Budget,
        incumbent: Incumbent,
        solver: SubproblemSolver,
        pool: ElitePool,
        prices: Vector,
        rng: np.random.Generator,
        columns: int | None,
    ) -> None:
        self._data, self._budget, self._incumbent, self._solver = data, budget, incumbent, solver
        self._pool, self._prices, self._rng, self._columns = pool, prices, rng, columns
        self._sizes = {"exact": FIRST_QUADRATIC if data.quadratic else FIRST_LINEAR}
        if data.quadratic and data.many_jobs and not data.all_agents_full:
            self._sizes["linearised"] = FIRST_LINEAR
        self._shares = Shares(dict.fromkeys(self._sizes, 1.0), MIN_SHARE)

    def run(self, current: Solution) -> Solution:
        data, budget, kind = self._data, self._budget, self._shares.next()
        if budget.done():
            return current
        began, assignment = budget.effort(), current.assignment
        size = min(self._columns or round(self._sizes[kind]), data.n)
        jobs, candidates = self._choose(assignment, size)
        problem = data.subproblem(assignment, jobs)
        if kind == "linearised":
            problem = problem.linear(data.placement_costs(assignment, jobs))
        problem.costs[~_shortlist(candidates, problem.weights <= problem.room[:, None])] = np.inf
        solving, wanted = budget.effort(), min(FIRST_SECONDS + SECONDS_PER_SECOND * began, MOST_SECONDS)
        answer, found = self._solver.replaced(
            assignment, jobs, problem, budget.for_highs(OVERRUN * wanted, NODES)
        )
        self._solver.count_step()
        slow = found.status == "stopped" or budget.effort() - solving > wanted
        self._sizes[kind] = min(max(self._sizes[kind] * (SHRINK if slow else GROW), FEWEST), data.n)
        result = None if answer is assignment else self._incumbent.consider(answer)
        gained = improves(result, current)
        self._shares.spend(kind, budget.effort() - began, gained)
        return result if result and gained else current

    def _choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Table]:
        """The jobs nearest to moving among a few agents, and each one's score for every agent."""
        data, rng = self._data, self._rng
        scores = data.reduced_costs(assignment, self._prices)
        elites = self._pool.solutions()
        if elites and rng.random() < 0.5:  # where a good solution disagrees, its choice comes first
            scores[elites[int(rng.random() ** 2 * len(elites))].assignment, data.jobs] = scores.min()
        scores[assignment, data.jobs] = np.inf
        counts, order = np.bincount(assignment, minlength=data.m), rng.permutation(data.m)
        wanted = size if data.all_agents_full else CROWD * size
        agents = order[: max(np.searchsorted(np.cumsum(counts[order]), wanted) + 1, 3)]
        members = np.flatnonzero(np.isin(assignment, agents))
        regret = np.argsort(np.argsort(scores[np.ix_(agents, members)].min(axis=0)))
        jobs = members[np.argsort((1 + regret) * rng.lognormal(0, NOISE, len(members)))[:size]]
        scores[assignment, data.jobs] = -np.inf
        return jobs, scores[:, jobs]


def _shortlist(scores: Table, fits: Mask) -> Mask:
    """A mask of each job's best few agents among those it fits. Its own agent scores -inf."""
    scores = np.where(fits | (scores == -np.inf), scores, np.inf)
    return np.argsort(np.argsort(scores, axis=0, kind="stable"), axis=0) <= CANDIDATES
